"""Register lists: CSV, Kepware's export, and workbooks, whole or by the XML of their sheet."""

import io
import zipfile

from bridge.mapping import Context
from bridge.mapping.encoding import limits
from bridge.mapping.options import Options
from bridge.mapping.register_list import load_register_list
from tests.fuzz import files
from tests.fuzz.inputs import Input
from tests.fuzz.values import check_group_decodes, readable_groups
from tests.mapping.register_list.test_files import ROWS, SAVED, workbook
from tests.mapping.register_list.test_kepware import EXPORT

MAX_LENGTH = 6000
WORDS = ("float64", "int64", "string9", "bool", "coil", "input", "CDAB", "rw", "1e99", "1e-99", "1/0", "²", "0x", "MWh")
SHEET = "xl/worksheets/sheet2.xml"
WORKBOOK = workbook(ROWS)
EVERY_COLUMN = (
    b"name;address;type;scale;offset;unit;table;access;group;order\n"
    b"a;40001;float32;1e3;-1,5;MWh;holding;rw;energy;CDAB\nb;30003.4;bool;;;;input;r;io;\n"
)


def members():
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def with_sheet(xml):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in (members() | {SHEET: xml}).items():
            archive.writestr(name, member)
    return content.getvalue()


def check(data):
    source = Input(data)
    addressing = source.choice((None, "modicon", "plain", "one_based"))
    content = with_sheet(source.rest) if source.rest.startswith(b"<worksheet") else source.rest
    with files.refusal_names_the_file():
        mapping = load_register_list(files.saved("list.csv", content), Options(addressing))
        for field in mapping.all_fields():
            assert 0 <= field.slot.address < field.slot.end <= 65536
            assert field.write is None or field.slot.space.name in ("holding", "coil")
            limits(field, Context())
        for group in readable_groups(mapping):
            for registers in (b"\xff", b"\x7f\x7e"):
                check_group_decodes(mapping, group, Context(), registers)


def seeds():
    yield from (b"\0" + content for content in (*SAVED.values(), EXPORT.encode(), WORKBOOK, members()[SHEET]))
    yield b"\1" + EVERY_COLUMN
