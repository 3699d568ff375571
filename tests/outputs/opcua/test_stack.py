"""What the `stack` package relies on in asyncua. A failure here after an upgrade names what has changed."""

import ast
import itertools
import struct
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pytest
from asyncua import ua
from asyncua.ua import ua_binary, uaerrors

from bridge.outputs import opcua
from bridge.outputs.opcua.space.values import data_value, stamps
from bridge.outputs.opcua.stack import codec
from bridge.outputs.opcua.stack.policies import policies


def test_the_release_is_the_one_that_the_package_was_written_for():
    assert version("asyncua").startswith("2.1.")


def test_only_the_stack_reaches_into_asyncua():
    root, public = Path(opcua.__file__).parent, {("asyncua", "ua"), ("asyncua.ua", "uaerrors")}
    for path in (path for path in root.rglob("*.py") if path.parent.name != "stack"):
        imports = [part for part in ast.walk(ast.parse(path.read_text())) if isinstance(part, ast.ImportFrom)]
        used = {
            (part.module, name.name) for part in imports for name in part.names if part.module.startswith("asyncua")
        }
        assert used <= public, path


async def test_piecewise_coding_matches_asyncuas():
    parameters = ua.ReadParameters(2.5, ua.TimestampsToReturn.Both, [ua.ReadValueId(ua.NodeId("a", 2), 13)] * 3)
    body = codec.Buffer(codec.encode(ua.ReadRequest(Parameters=parameters)))
    assert codec.decode_header(body)[0] == ua.ReadRequest().TypeId
    assert await codec.decode_request(ua.ReadParameters, body) == parameters

    response = ua.BrowseNextResponse(Parameters=ua.BrowseNextResult([ua.BrowseResult(ContinuationPoint=b"x")]))
    assert await codec.encode_response(response, 1000) == codec.encode(response)
    packed = codec.pre_encoded(ua.ObjectIds.Range_Encoding_DefaultBinary, struct.pack("<dd", 1, 2))
    assert ua_binary.extensionobject_from_binary(codec.Buffer(codec.encode(packed))) == ua.Range(1, 2)


def test_a_hand_packed_value_is_what_asyncua_reads():
    times = stamps(ua.TimestampsToReturn.Both, 1_782_900_000.123, 1_782_900_001.0)
    packed = data_value(ua.Variant(1.5), ua.StatusCodes.UncertainLastUsableValue, times, codec.encode_variant)
    value = ua_binary.struct_from_binary(ua.DataValue, codec.Buffer(packed))
    assert (value.Value.Value, value.StatusCode.name) == (1.5, "UncertainLastUsableValue")
    assert (value.SourceTimestamp.isoformat(), value.ServerTimestamp.second) == ("2026-07-01T10:00:00.123000+00:00", 1)


@pytest.mark.parametrize(
    "variant",
    [
        b"\x80" + struct.pack("<i", 100_000),
        b"\xc6" + struct.pack("<iiii", 0, 2, 300, 300),
        b"\x98" + b"\x01\0\0\0\x98" * 5000,
        b"\x8c" + struct.pack("<ii", 1000, -4),
    ],
    ids=["nulls", "matrix", "nesting", "negative length"],
)
async def test_a_few_bytes_cannot_claim_much_memory(variant):
    wish = struct.pack("<i", 1) + bytes(4) + struct.pack("<i", 1) + variant
    with pytest.raises(uaerrors.BadDecodingError):
        await codec.decode_request(ua.CallParameters, codec.Buffer(wish))


def empty_values(count):
    """An array of DataValues that take one byte each."""
    return struct.pack("<i", count) + bytes(count)


def in_extension_object(body):
    history_data = ua_binary.nodeid_to_binary(ua.NodeId(ua.ObjectIds.HistoryData_Encoding_DefaultBinary))
    return history_data + b"\1" + struct.pack("<i", len(body)) + body


@pytest.mark.parametrize(
    ("calls", "variant"),
    [
        (1, b"\x97" + empty_values(11_000)),
        (1, b"\x96" + struct.pack("<i", 11) + in_extension_object(empty_values(1000)) * 11),
        (30, b"\x98" + empty_values(7000)),
    ],
    ids=["in one array", "in structures", "in many operations"],
)
async def test_very_many_small_values_are_refused(calls, variant):
    wish = struct.pack("<i", calls) + (bytes(4) + struct.pack("<i", 1) + variant) * calls
    with pytest.raises(uaerrors.BadEncodingLimitsExceeded):
        await codec.decode_request(ua.CallParameters, codec.Buffer(wish))


@pytest.mark.parametrize(
    "decode", [codec.decode_header, partial(codec.decode_structure, ua.OpenSecureChannelRequest)], ids=["any", "open"]
)
def test_a_header_before_the_login_has_the_same_limit(decode):
    usual = bytes(2) + codec.encode(ua.RequestHeader())
    with pytest.raises(uaerrors.BadEncodingLimitsExceeded):
        decode(codec.Buffer(usual[:-3] + in_extension_object(empty_values(11_000))))


async def test_the_most_monitored_items_with_filters_still_decode():
    parameters = ua.MonitoringParameters(1, 5, ua.DataChangeFilter(), 5)
    target = ua.ReadValueId(ua.NodeId("m.live.frequency", 2), ua.AttributeIds.Value)
    item = ua.MonitoredItemCreateRequest(target, ua.MonitoringMode.Reporting, parameters)
    wish = struct.pack("<iii", 1, 0, 20_000) + codec.encode(item) * 20_000
    decoded = await codec.decode_request(ua.CreateMonitoredItemsParameters, codec.Buffer(wish))
    assert [wanted.ItemToMonitor for wanted in decoded.ItemsToCreate] == [target] * 20_000


def test_any_structure_in_a_header_is_decoded_or_refused_with_a_status():
    usual, outcomes = bytes(2) + codec.encode(ua.RequestHeader()), set()
    for encoding_id, filler in itertools.product(ua.extension_objects_by_typeid, (b"\0", b"\1\0\0\0", b"\xff")):
        extension = ua_binary.nodeid_to_binary(encoding_id) + b"\1" + struct.pack("<i", 200) + filler * 200
        try:
            codec.decode_header(codec.Buffer(usual[:-3] + extension))
            outcomes.add("decoded")
        except Exception as error:
            outcomes.add(type(error).__name__)
    assert outcomes == {"decoded", "BadDecodingError"}


def test_an_honest_matrix_still_decodes():
    matrix = ua.Variant([[1, 2], [3, 4]], ua.VariantType.Int32)
    assert ua_binary.variant_from_binary(codec.Buffer(codec.encode_variant(matrix))) == matrix


def test_the_policies_are_the_three_current_ones():
    names = [policy.uri.partition("#")[2] for policy in policies(ua.MessageSecurityMode.SignAndEncrypt)]
    assert names == ["Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256"]
