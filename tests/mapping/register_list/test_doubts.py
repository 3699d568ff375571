"""Which lists are in doubt and which are not, and that every piece of advice works when it is pasted."""

import io
import re

import openpyxl
import pytest
import yaml

from bridge.config import DeviceConfig
from bridge.devices.device_mapping import device_mapping
from bridge.mapping.doubts import setting_lines
from bridge.mapping.register_list import causes_of
from bridge.model import ConfigError
from tests.mapping.register_list.test_files import HEADER, workbook

PLAIN = "name,address,type\na,5,u16\n"
SUNSPEC = (
    "name,address,type,unit\nA,1,u16,A\nAphB,2,u16,A\nA_SF,3,sunssf,\nPhV,4,u16,V\nPPV,5,u16,V\nV_SF,6,i16,\n"
    "Alarm,7,u16,\n"
)


@pytest.fixture
def pasted(tmp_path):
    """Loads a list for a device whose entry has these lines. A later line replaces one for the same setting."""

    def pasted(content, *lines, name="m.csv"):
        (tmp_path / name).write_text(content)
        settings = {key: value for line in lines for key, value in yaml.safe_load(line).items()}
        return device_mapping(DeviceConfig(name="m", model=str(tmp_path / name), **settings), "modbus-tcp")

    return pasted


def understood(mapping, name):
    (field,) = mapping.fields[f"live.{name}"]
    slot = field.slot
    return {
        "table": slot.space.name,
        "address": slot.address,
        "format": slot.format.name,
        "order": slot.order,
        "scale": float(field.scale),
        "exponent": field.exponent,
    }


# The file's name, its text, the points in doubt, and what each alternative makes of the first of them.
DOUBTFUL = [
    ("Input_Registers.csv", PLAIN, "a", "table", ["input", "holding"]),
    ("m.tsv", "_address\tname\ttype\tcw\tisScale\n5\ta\tuint16be\t\tfalse\n", "a", "table", ["input", "holding"]),
    ("coils.csv", "name,address,type\na,5,bool\n", "a", "table", ["coil", "holding"]),
    ("m.csv", "Read with FC04\n" + PLAIN, "a", "table", ["input", "holding"]),
    ("m.csv", PLAIN + "Input registers\nVoltages\nb,5,u16\nHolding\nc,6,u16\n", "b", "table", ["input", "holding"]),
    ("m.csv", PLAIN + "# Input registers\nb,5,u16\n", "b", "table", ["input", "holding"]),
    ("m.csv", "name,address,type,Read FC\na,5,u16,0x04\nb,5,u16,3\n", "a", "table", ["input", "holding"]),
    ("m.csv", "name,address,type,Area\na,5,u16,MODBUS_INPUT_REGISTER\n", "a", "table", ["input", "holding"]),
    ("m.csv", "name,address,type,Register\na,5,u16,30006\n", "a", "table", ["input", "holding"]),
    ("m.csv", "name,address,type\na,40002,u16\n", "a", "address", [1, 40002, 40001]),
    ("m.csv", "name,address,type\na,40002,u16\nb,40003,u16\nc,12,u16\n", "a b c", "address", [1, 40002, 40001]),
    ("m.csv", "name,address,type\na,40002,u16\nb,40003,u16\nc,97001,u16\n", "a b", "address", [1]),
    ("m.csv", "name,address,type\na,0012,u16\nb,000A,u16\nc,0002,u16\n", "a b", "address", [18]),
    ("m.csv", "name,address,type\na,0012,f32\nb,0006,f32\n", "a", "address", [18, 12]),
    ("m.csv", "name,address,type,PDU address\na,5,u16,105\nb,6,u16,106\n", "a b", "address", [5, 105]),
    ("m.csv", "name,address,type,Slave ID\na,5,u16,1\nb,5,u16,2\n", "a b", "address", [5, 5]),
    ("m.csv", "name,address,type,Scale\na,5,u16,-2\nb,6,u16,\n", "a", "scale", [0.01, -2]),
    ("m.csv", "name,address,type,Scale\na,5,u16,1\nb,6,u16,0\n", "a b", "scale", [10]),
    ("m.csv", "name,address,type,SF\na,5,u16,2\nb,6,u16,\n", "a", "scale", [2, 0.5, 100, 0.01, 1]),
    ("m.csv", "name,address,type,Weight: {x}\na,5,u16,0.5\n", "a", "scale", [0.5, 2, 1]),
    ("m.csv", "name,address,type,Factor\na,5,u16,10\nb,6,u16,1\n", "a", "scale", [0.1, 10]),
    ("m.csv", SUNSPEC, "a aph_b phv ppv", "exponent", ["a_sf", None]),
    ("m.csv", "name,address,type,unit\na,1,u16,W\nb,2,u16,\nP scale factor,9,i16,\n", "a", "exponent", [None]),
    ("m.csv", "name,address,type,Words\na,0,float,4\nb,4,u16,1\n", "a", "format", ["float64", "float32"]),
    ("m.csv", "name,address,type,Size\na,0,float,4\nb,4,float,4\n", "a b", "format", ["float64", "float32"]),
    ("m.csv", "name,address,type\na,0,int\nb,2,uint\nc,4,f32\n", "a b", "format", ["int32", "int16"]),
    ("m.csv", "name,address,type,Size\na,0,int,2\nb,1,float,4\nc,3,float,4\n", "a", "format", ["int32", "int16"]),
    ("m.csv", "name,address,type,Size\na,0,uint,2\nb,1,uint,2\n", "a b", "format", ["uint32", "uint16"]),
    ("m.csv", "name,address,type,Notes\na,5,u16,Value weight: Volt*10\nb,6,u16,\n", "a", "scale", [0.1, 10, 1]),
    ("m.csv", "name,address,type,Comment\na,5,u16,1 LSB = 0.1 V\nb,6,f32,x0.01\n", "a b", "scale", [0.1, 1]),
    ("m.csv", "name,address,type,Comment\na,5,u32,divide by 100\n", "a", "scale", [0.01, 100, 1]),
    ("m.csv", "name,address,type\nU (0.1V),5,u16\n", "u_0_1v", "scale", [0.1, 1]),
    ("m.csv", "name,address,type,Format\na,5,u32,FIX2\nb,7,u32,ENUM\nc,9,u32,FIX0\n", "a", "scale", [0.01, 1]),
    ("m.csv", "name,address,type,Nachkommastellen\na,5,u16,1\nb,6,u16,0\n", "a", "scale", [0.1, 10, 1]),
    ("m.csv", "name,address,type,Signed\na,5,WORD,yes\nb,6,WORD,no\n", "a", "format", ["uint16"]),
    ("m.csv", "name,address,type,Range\na,5,u16,-500..500\nb,6,u16,0..9\n", "a", "format", ["uint16"]),
    ("m.csv", "name,address,type,unit,Coding\na,5,u32,kWh,BCD\n", "a", "format", ["uint32"]),
    ("m.csv", "The low word comes first\n" + PLAIN + "b,6,u32\n", "b", "order", ["ABCD", "CDAB", "BADC", "DCBA"]),
    ("m.csv", "Numbers start at 1\n" + PLAIN, "a", "address", [4, 5]),
]


@pytest.mark.parametrize(("name", "content", "points", "aspect", "meanings"), DOUBTFUL)
def test_each_alternative_settles_its_doubt_when_pasted(pasted, name, content, points, aspect, meanings):
    (doubt,) = pasted(content, name=name).doubts
    assert doubt.points == tuple(f"live.{point}" for point in points.split())
    found = []
    for alternative in doubt.alternatives:
        lines = setting_lines(alternative.settings)
        assert all(f"`{line}`" in doubt.message for line in lines)
        settled = pasted(content, *lines, name=name)
        assert settled.doubts == ()
        found.append(understood(settled, points.split()[0])[aspect])
    assert found == meanings


@pytest.mark.parametrize(
    "content",
    [
        "name,address,type\na,1,>f\nb,3,<f\nc,5,no\n",
        "name,address,type,Gain\na,1,u16,10\n",
        "name,address,type,Decimals\na,1,u16,2\n",
        "name,address,type,Scale (1/x)\na,1,u16,10\n",
        "name,address,type,Reihenfolge: 1\na,1,u32,CDAB\n",
        "name,address,type,Area\na,1,u16,input\n",
        "name,address,type,Byte Order,Word Order\na,1,u32,ABCD,CDAB\n",
        "name,address,type,Swap\na,1,u32,yes\n",
        "name,address,type,Offset\na,11,u16,1\nz,12,u16,2\n",
    ],
)
def test_the_advice_in_a_refusal_works_when_pasted(pasted, content):
    content += "" if "\nz," in content else "z,100,u16\n"
    with pytest.raises(ConfigError) as refusal:
        pasted(content)
    lines = re.findall(r"`(\w+: .+?)`", str(refusal.value))
    (cause,) = causes_of(refusal.value)
    assert lines == [line for one in cause.alternatives for line in setting_lines(one.settings)] != []
    assert cause.rows
    for line in lines:
        assert "live.z" in pasted(content, line).fields


def test_advice_keeps_what_the_device_has_already(pasted):
    content = "Was,address,type,Factor\na,5,u16,10\n"
    (doubt,) = pasted(content, "columns: {Was: name}").doubts
    assert setting_lines(doubt.alternatives[0].settings) == ["columns: {Was: name, Factor: divisor}"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("holding-registers.csv", PLAIN),
        *(
            ("m.csv", f"name,address,type,Notes\na,5,u16,{note}\n")
            for note in ("3x100 V", "0x10 = on", "10/100 Mbit", "0.1 A to 5 A", "max 100", "CT (100A)", "unsigned")
        ),
        ("m.csv", "name,address,type,scale,precision,Notes\na,5,u16,0.1,1,in 0.1 V\n"),
        ("input-module.csv", PLAIN),
        ("m.tsv", "_address\tname\ttype\tpoll\tcw\tisScale\n5\ta\tuint16be\ttrue\t\tfalse\n"),
        ("input-registers.csv", "name,address,type,table\na,5,u16,holding\n"),
        ("m.csv", PLAIN + "Analog inputs\nb,6,u16\nCoil temperatures\nc,7,u16\n"),
        ("m.csv", "name,address,type,Notes\na,5,u16,like input register 4\nb,6,u16,slow\nc,7,u16,fast\n"),
        ("m.csv", "name,address,type,deviceId\na,5,u16,3\nb,6,u16,3\n"),
        ("m.csv", "name,address,type,Register,Hex,End address\na,16,u32,17,0010,17\nb,18,u32,19,0012,19\n"),
        ("m.csv", "name,address,type,Register\na,5,u16,40006\n"),
        ("m.csv", "name,address,type\na,5,u16\nb,6,u16\nc,40001,u16\n"),
        ("m.csv", "name,address,type\na,0008,f32\nb,0010,f32\n"),
        ("m.csv", "name,address,type,scale,unit\na,5,i16,-1,W\nb,6,u16,1,V\n"),
        ("m.csv", "name,address,type,scale\na,5,i16,-1\nb,6,u16,0.1\n"),
        ("m.csv", "name,address,type,Size\na,0,float,4\nb,2,u16,2\n"),
        ("m.csv", "name,address,type,Size\na,0,int,2\nb,2,float,2\nc,4,int,1\n"),
        ("m.csv", "name,address,type,Bytes\na,0,int,2\nb,1,float,4\n"),
        ("m.csv", "name,address,type,Length\na,0,float,32\nb,2,u16,16\n"),
        ("m.csv", "name,address,type,unit\nW,0,float,W\nW_SF,2,i16,\n"),
        ("m.csv", "name,address,type,scale\n,-,,-\na,5,u16,0.1\nb,6,u16,0.1\nTotal,11,,0.2\n"),
    ],
)
def test_a_clear_list_has_no_doubt(pasted, name, content):
    assert pasted(content, name=name).doubts == ()


def test_the_name_of_a_sheet_can_name_the_table(load):
    book = openpyxl.load_workbook(io.BytesIO(workbook([HEADER, ["a", 0, "u16"]])))
    book.worksheets[1].title = "Input Registers"
    book.save(content := io.BytesIO())
    (doubt,) = load(content.getvalue(), name="m.xlsx").doubts
    assert [one.settings for one in doubt.alternatives] == [{"table": "input"}, {"table": "holding"}]


@pytest.mark.parametrize(
    "content",
    [
        "name,address,type\na,0012,u16\nb,000A,u16\n",
        "name,address,type,Scale\na,5,u16,1\nb,6,u16,-2\n",
        "name,address,type,Slave\na,5,u16,1\nb,5,u16,2\n",
        "name,address,type\na,0,int\nb,2,f32\n",
        SUNSPEC,
    ],
)
def test_points_does_not_hide_the_evidence_in_other_rows(pasted, content):
    assert [doubt.points for doubt in pasted(content, "points: [live.a]").doubts] == [("live.a",)]


def test_sunspecs_rows_find_their_factors(pasted):
    mapping = pasted(SUNSPEC, "columns: {_SF: scale_register}")
    exponents = {key: field.exponent for key, (field,) in mapping.fields.items() if field.exponent}
    assert exponents == {"live.a": "a_sf", "live.aph_b": "a_sf", "live.phv": "v_sf", "live.ppv": "v_sf"}


def test_each_meter_of_a_list_gets_its_own_rows(pasted):
    content = "Slave,name,address,type\n1,Bakery,5,u16\n2,Laundry,5,u16\n"
    first, second = (pasted(content, "columns: {Slave: unit_id}", f"address: {unit}") for unit in (1, 2))
    assert (list(first.fields), list(second.fields)) == (["live.bakery"], ["live.laundry"])
    assert first.model.name != second.model.name
    with pytest.raises(ConfigError, match="no row has the device's `address`, 3"):
        pasted(content, "columns: {Slave: unit_id}", "address: 3")


def test_iobrokers_factor_0_is_1_and_its_len_counts_registers(load, values):
    mapping = load("_address\tname\ttype\tlen\tfactor\n0\ta\tuint16be\t2\t0\n1\tb\tstring\t2\t1\n3\tc\tu16\t1\t10\n")
    words = {0: 7, 1: 0x4142, 2: 0x4344, 3: 5}
    assert (mapping.doubts, values(mapping, holding=words)) == ((), {"a": 7, "b": "ABCD", "c": 50})


def test_a_table_may_be_named_in_more_words(pasted):
    content = "name,address,type,table\na,5,u16,MODBUS_INPUT_REGISTER\nb,5,u16,MODBUS_HOLDING_REGISTER\n"
    assert [understood(pasted(content), name)["table"] for name in "ab"] == ["input", "holding"]


@pytest.mark.parametrize(
    "content",
    [
        "name,address,type\na,5,f32\n",
        "name,address,type,order,table\na,5,f32,BADC,input\n",
        "name,address,type,function\na,5,floatbe,4\n",
    ],
)
def test_the_settings_of_another_reading_give_just_that_reading(pasted, content):
    (before,) = pasted(content).all_fields()
    usable = [one for one in pasted(content).rereadings if one.settings]
    assert len(usable) == 7
    for alternative in usable:
        (field,) = pasted(content, *setting_lines(alternative.settings)).all_fields()
        change = alternative.rereading
        assert (field.slot.address, field.slot.order, field.slot.space.name) == (
            5 + change.shift,
            change.order or before.slot.order,
            change.table or before.slot.space.name,
        )


def test_another_order_can_be_pasted_where_the_devices_types_give_one(pasted):
    content = "name,address,type\na,5,counter\n"
    types = "types: {counter: uint32sw}"
    for alternative in pasted(content, types).rereadings:
        if order := alternative.rereading.order:
            assert understood(pasted(content, types, *setting_lines(alternative.settings)), "a")["order"] == order


def test_multiply_neither_hides_nor_drops_a_power_of_ten_from_another_row(pasted):
    turned = "multiply: {live.a: -1}"
    assert "live.a" in pasted(SUNSPEC, turned).doubts[0].points
    found = understood(pasted(SUNSPEC, turned, "columns: {_SF: scale_register}"), "a")
    assert (found["scale"], found["exponent"]) == (-1, "a_sf")


def test_a_row_whose_unit_id_is_no_number_is_not_left_out_silently(pasted):
    content = "Slave,name,address,type\n1,a,5,u16\n0x01,b,6,u16\n2,c,5,u16\n"
    assert len(pasted(content).doubts) == 1
    with pytest.raises(ConfigError, match=r"row 3.*'0x01' is not a meter's address"):
        pasted(content, "columns: {Slave: unit_id}", "address: 1")


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_sign_under_multiply_settles_no_scale_and_the_advice_keeps_it(pasted, sign):
    content = "name,address,type,unit,description\na,5,i16,W,0.1 W\n"
    turned = f"multiply: {{live.*: {sign}}}"
    (doubt,) = pasted(content, turned).doubts
    settled = [pasted(content, turned, *setting_lines(one.settings)) for one in doubt.alternatives]
    assert [understood(mapping, "a")["scale"] for mapping in settled] == [sign * 0.1, sign]
    assert not any(mapping.doubts for mapping in settled)
