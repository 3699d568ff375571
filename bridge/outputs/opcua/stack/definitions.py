"""The DataTypeDefinition of a standard type, from the class that asyncua encodes it with."""

import dataclasses
import enum
import re
from collections.abc import Mapping

from asyncua import ua
from asyncua.ua import uaprotocol_auto

_Ids = ua.ObjectIds
_PLACE_OF_A_TRUE_ENCODING = 4  # SessionSecurityDiagnosticsDataType has a String there, which asyncua takes for its mask
_TYPE_NAME = re.compile(r"ua\.(\w+)")
_ANY_SUBTYPE = {"ExtensionObject": "Structure", "Variant": "BaseDataType"}


def standard_definition(number: int, supertype: int) -> ua.DataTypeDefinition | None:
    name = ua.ObjectIdNames.get(number, "")
    kind = getattr(uaprotocol_auto, name, None) or getattr(ua, name, None)  # `ua` has altered copies of a few
    if isinstance(kind, enum.EnumType):
        is_mask = issubclass(kind, enum.Flag)
        named: Mapping[str, int] = kind.__members__
        members = {key.removesuffix("_"): int(member) for key, member in named.items()}
        bits = {key: value.bit_length() - 1 for key, value in members.items() if value}
        return enum_definition(bits if is_mask else members)
    if number <= _Ids.DiagnosticInfo or number == _Ids.JsonNetworkMessage or not dataclasses.is_dataclass(kind):
        return None
    own = dataclasses.fields(kind)
    fields = [_field(field) for place, field in enumerate(own) if not _is_asyncuas_own(place, field)]
    encoding = ua.NodeId(getattr(_Ids, f"{name}_Encoding_DefaultBinary", 0))
    return ua.StructureDefinition(encoding, ua.NodeId(supertype), ua.StructureType.Structure, fields)


def enum_definition(members: dict[str, int]) -> ua.EnumDefinition:
    fields = [ua.EnumField(value, ua.LocalizedText(name), ua.LocalizedText(), name) for name, value in members.items()]
    return ua.EnumDefinition(fields)


def structure_field(name: str, data_type: int, *, is_array: bool = False) -> ua.StructureField:
    return ua.StructureField(
        Name=name, DataType=ua.NodeId(data_type), ValueRank=1 if is_array else -1, ArrayDimensions=[], IsOptional=False
    )


def _is_asyncuas_own(place: int, field: dataclasses.Field[object]) -> bool:
    return (place, field.name) == (0, "TypeId") or (field.name == "Encoding" and place < _PLACE_OF_A_TRUE_ENCODING)


def _field(field: dataclasses.Field[object]) -> ua.StructureField:
    hint = "ua.String" if field.name == "Encoding" else str(field.type)
    type_name = _TYPE_NAME.findall(hint)[-1]
    data_type = getattr(_Ids, _ANY_SUBTYPE.get(type_name, type_name))
    return structure_field(field.name.removesuffix("_"), data_type, is_array="list[" in hint)
