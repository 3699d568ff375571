"""Finds the sheet and the row that head a register list, and what its columns hold."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from bridge.mapping.doubts import Alternative
from bridge.mapping.options import Options
from bridge.mapping.register_list.headings import IGNORE, SETTABLE, candidates, plain
from bridge.mapping.register_list.sheets import MAX_TITLE_ROWS, Sheet, read_sheets, tidy
from bridge.mapping.register_list.tables import table_named
from bridge.model import ConfigError, UnknownName

REQUIRED = ("name", "address", "type")
COMMENT_MARK = "#"
"""As a key of `columns`, it stands for the rows whose name starts with it."""
SCALE_ROW_MARK = "_SF"
"""As a key of `columns`, it stands for the rows whose name ends with it."""
_MARKS = {COMMENT_MARK: ("name", IGNORE), SCALE_ROW_MARK: ("scale_register", IGNORE)}

_IN_WORDS = {
    "scale": "it multiplies",
    "divisor": "it divides",
    "power_of_ten": "-2 stands for 0.01",
    "decimal_places": "2 stands for 0.01",
    IGNORE: "it has no effect on the values",
}
_LIST_SHEET = re.compile(r"(?:modbus)?register(?:s|list|map|table)")
_NO_VALUE_TITLES = ("navalue", "notavailablevalue", "invalidvalue")
_LONGEST_REMARK = 500
_CHANGE_A_VALUE = ("scale", "divisor", "unit", "order", "table")


@dataclass(frozen=True)
class Header:
    """The row of headings of a list, and what each column is taken to hold."""

    sheet: Sheet
    number: int
    titles: list[str]
    candidates: Mapping[str, list[int]]
    stated: Mapping[int, str]
    """By position, what the device's `columns` says."""
    given: tuple[tuple[str, str], ...] = ()
    """The device's `columns` as it is written, which advice must keep."""
    titled_table: str | None = None
    """The table that a title above the header names."""
    preface: str = ""
    """The text of the rows above the header."""

    @cached_property
    def is_iobroker(self) -> bool:
        """Whether it heads an export of ioBroker's Modbus adapter."""
        return "_address" in self.titles or "isScale" in self.titles

    @cached_property
    def columns(self) -> dict[str, int]:
        """The position of each known column, by its meaning."""
        return {meaning: positions[0] for meaning, positions in self.candidates.items()}

    @cached_property
    def rivals(self) -> list[tuple[str, int]]:
        """The meaning and position of each further column that may hold what changes a value."""
        return [(meaning, other) for meaning in _CHANGE_A_VALUE for other in self.candidates.get(meaning, ())[1:]]

    @property
    def unknown(self) -> list[int]:
        """The positions of the columns that have a title and no meaning."""
        known = {*self.columns.values(), *self.stated, *self.candidates.get("category", ())}
        return [position for position, title in enumerate(self.titles) if title and position not in known]

    @property
    def missing(self) -> list[str]:
        return [column for column in REQUIRED if column not in self.columns]

    def is_stated(self, meaning: str) -> bool:
        return self.columns.get(meaning) in self.stated

    def without(self, meanings: Collection[str]) -> "Header":
        return replace(self, candidates={key: found for key, found in self.candidates.items() if key not in meanings})

    def taking(self, position: int, meaning: str) -> "Header":
        """As if the device had said what the column holds."""
        others = {key: found for key, found in self.candidates.items() if found[0] != position}
        return replace(self, candidates=others | {meaning: [position]}, stated={**self.stated, position: meaning})

    def holds(self, position: int, content: str, meaning: str) -> Alternative:
        """The alternative that a column holds `content`, which is a word for the device's `columns`."""
        return Alternative(meaning, {"columns": dict(self.given) | {self.titles[position]: content}})

    def may_hold(self, position: int, *contents: str) -> list[Alternative]:
        """The alternatives that a column holds one of these, each in its usual words."""
        return [self.holds(position, one, _IN_WORDS.get(one, f"it holds the {one}")) for one in contents]


@dataclass(frozen=True, slots=True)
class ListFile:
    """An opened register list: its header, and what the rest of its workbook says."""

    header: Header
    other_sheets: list[str]
    """Those that hold a list too."""
    no_values: Mapping[str, str]
    """By the maker's word for a type, the pattern that means "no value", from a sheet of types."""


def open_list(path: Path, options: Options) -> ListFile:
    settings = _column_settings(path, options)
    sheets = read_sheets(path, options.encoding)
    if options.sheet is not None and plain(options.sheet) not in (plain(sheet.title) for sheet in sheets):
        raise UnknownName(f"sheet in {path}:", options.sheet, [sheet.title for sheet in sheets if sheet.title])
    tops = [(sheet, list(islice(sheet.rows, 1))) for sheet in sheets if sheet.title]
    no_values = {word: pattern for sheet, top in tops for word, pattern in _no_values(sheet, top).items()}
    sheets = [sheet.starting_with(top) for sheet, top in tops] or sheets
    headers = [header for sheet in sheets if (header := _find_header(sheet, settings))]
    chosen = _chosen(path, headers, options.sheet)
    header = replace(chosen, given=options.columns)
    present = {plain(title) for title in header.titles}
    for title, _ in options.columns:
        if title not in _MARKS and plain(title) not in present:
            raise UnknownName(f"column in {header.sheet.source}:", title, filter(None, header.titles))
    others = [other.sheet.title for other in headers if other is not chosen and not other.missing and other.sheet.title]
    return ListFile(header, others, no_values)


def _column_settings(path: Path, options: Options) -> dict[str, str]:
    for title, meaning in options.columns:
        allowed = _MARKS.get(title, SETTABLE)
        if meaning.lower() not in allowed:
            raise ConfigError(f"{path}: `columns` says that {title} holds {meaning!r}. Use one of {', '.join(allowed)}")
    return {plain(title): meaning.lower() for title, meaning in options.columns if plain(title) and title not in _MARKS}


def _chosen(path: Path, headers: list[Header], wanted_sheet: str | None) -> Header:
    if wanted_sheet is not None:
        headers = [header for header in headers if plain(header.sheet.title) == plain(wanted_sheet)]
    complete = [header for header in headers if not header.missing]
    if len(complete) > 1 and complete[0].sheet.delimiter is None:
        named = [header for header in complete if _LIST_SHEET.fullmatch(plain(header.sheet.title))]
        if len(named) != 1:
            raise ConfigError(f"{complete[1].sheet.source}: a second sheet with a register list. Name one in `sheet`")
        return named[0]
    if complete:
        return complete[0]
    if not headers:
        raise ConfigError(f"{path}: no header row. A register list needs the columns name, address and type")
    best = min(headers, key=lambda header: len(header.missing))
    raise ConfigError(
        f"{best.sheet.source}: row {best.number}: the header has no column {' or '.join(best.missing)}. "
        f"If it has another heading, add that heading to the device's `columns`, with the meaning {best.missing[0]}"
    )


def _find_header(sheet: Sheet, settings: Mapping[str, str]) -> Header | None:
    """The first row that has all the required columns, or else the one that comes nearest."""
    nearest = None
    table = None
    preface = ""
    for number, cells in islice(sheet.rows, MAX_TITLE_ROWS):
        titles = [tidy(cell) for cell in cells]
        stated = {position: settings[word] for position, word in enumerate(map(plain, titles)) if word in settings}
        header = Header(sheet, number, titles, candidates(titles, stated), stated, titled_table=table, preface=preface)
        if not header.missing:
            return header
        if len(header.missing) < len(nearest.missing if nearest else REQUIRED):
            nearest = header
        line = " ".join(titles)
        table = table_named(line) or table
        preface += f"{line[:_LONGEST_REMARK]}\n"
    return nearest


def _no_values(sheet: Sheet, top: list[tuple[int, list[str]]]) -> dict[str, str]:
    """Reads the sheet to its end if it is one of types."""
    titles = [plain(title) for _, cells in top for title in cells]
    found = [position for position, title in enumerate(titles) if title in _NO_VALUE_TITLES]
    if not found or titles[0] not in ("datatype", "type") or "address" in candidates(titles, {}):
        return {}
    rows = (cells for _, cells in sheet.rows if len(cells) > found[0])
    return {plain(cells[0]): pattern[0] for cells in rows if (pattern := re.match(r"0x[0-9A-Fa-f]+", cells[found[0]]))}
