"""The Sparkplug B payload as protobuf message classes, with the fields that an edge node of meters needs."""

from enum import IntEnum
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto
_PACKAGE = "org.eclipse.tahu.protobuf"

# Fields by number. A type that starts in upper case is a message, and `*` makes it repeated.
_MESSAGES = {
    "Payload": {1: "timestamp uint64", 2: "metrics Metric*", 3: "seq uint64"},
    "Metric": {
        1: "name string",
        2: "alias uint64",
        3: "timestamp uint64",
        4: "datatype uint32",
        5: "is_historical bool",
        7: "is_null bool",
        9: "properties PropertySet",
        10: "int_value uint32",
        11: "long_value uint64",
        12: "float_value float",
        13: "double_value double",
        14: "boolean_value bool",
        15: "string_value string",
        16: "bytes_value bytes",
    },
    "PropertySet": {1: "keys string*", 2: "values PropertyValue*"},
    "PropertyValue": {1: "type uint32", 3: "int_value uint32", 6: "double_value double", 8: "string_value string"},
}


class DataType(IntEnum):
    INT8 = 1
    INT16 = 2
    INT32 = 3
    INT64 = 4
    UINT8 = 5
    UINT16 = 6
    UINT32 = 7
    UINT64 = 8
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    DATE_TIME = 13
    DOUBLE_ARRAY = 31


def _add_field(message: descriptor_pb2.DescriptorProto, number: int, declaration: str) -> None:
    name, kind = declaration.removesuffix("*").split()
    label = _Field.LABEL_REPEATED if declaration.endswith("*") else _Field.LABEL_OPTIONAL
    field = message.field.add(name=name, number=number, label=label)
    if kind in _MESSAGES:
        field.type = _Field.TYPE_MESSAGE
        field.type_name = f".{_PACKAGE}.{kind}"
    else:
        field.type = _Field.Type.Value(f"TYPE_{kind.upper()}")
    if name.endswith("_value"):
        if not message.oneof_decl:
            message.oneof_decl.add(name="value")
        field.oneof_index = 0


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", package=_PACKAGE, syntax="proto2")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, declaration in fields.items():
            _add_field(message, number, declaration)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(f"{_PACKAGE}.Payload"))


Payload = _payload_class()
