"""Reads the rows of one list as registers, and collects what is wrong with them, doubtful or left out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from fractions import Fraction

from bridge.mapping.doubts import Alternative, Doubt
from bridge.mapping.options import UNIT_ID, Options
from bridge.mapping.register_list.column_checks import FUNCTION_CODE, refuse_ambiguous_cells, refuse_ambiguous_columns
from bridge.mapping.register_list.counting import Counting
from bridge.mapping.register_list.doubts import column_doubts, powers_doubt, settled_header
from bridge.mapping.register_list.header import COMMENT_MARK, Header, ListFile
from bridge.mapping.register_list.headings import IGNORE, plain
from bridge.mapping.register_list.kepware import is_kepware, read_tag
from bridge.mapping.register_list.naming import Key, point_keys, snake_case
from bridge.mapping.register_list.overrides import renamed, stated_factors, stated_units, with_unit
from bridge.mapping.register_list.place_doubts import place_doubts
from bridge.mapping.register_list.registers import Register, read_register
from bridge.mapping.register_list.remarks import remark_doubts
from bridge.mapping.register_list.rereadings import rereadings
from bridge.mapping.register_list.row_doubts import RowDoubt
from bridge.mapping.register_list.rows import (
    NOTHING,
    NUMBER_OF,
    FaultyRows,
    Row,
    RowError,
    by_cause,
    read_rows,
    refuse_shifted_cells,
    row_numbers,
)
from bridge.mapping.register_list.scale_rows import ScaleRows
from bridge.mapping.register_list.secrets import EVERY_REGISTER, protect, secret_cells, secret_rows
from bridge.mapping.register_list.widths import TypeWords
from bridge.mapping.register_list.words import data_type, is_write_only
from bridge.model import ConfigError

_NEVER_REFUSED = ("function", "transform", "decimal", "invalid", "kind")
"""A list loads whatever these columns hold. A cell that cannot be understood is a doubt."""
_MARKS_ARE_NAMES = Alternative("such rows are points", {"columns": {COMMENT_MARK: "name"}})
_MARKS_ARE_COMMENTS = Alternative("such rows are comments", {"columns": {COMMENT_MARK: IGNORE}})


class ListReading:
    """The registers of a list, by their point's key. Raises ConfigError."""

    def __init__(self, file: ListFile, options: Options, stem: str) -> None:
        """`stem` is the file's name without its ending."""
        self.registers: dict[Key, Register] = {}
        self.exponents: dict[Key, Key] = {}
        self.doubts: list[Doubt] = []
        self.notes: list[str] = []
        self._file = file
        self._options = options
        self._header = file.header
        self._row_doubts: list[RowDoubt] = []
        self._passed_over: list[RowError] = []
        self._multiplied: dict[Key, Fraction] = {}
        self._left_out: dict[str, list[Row]] = {}
        self._is_kepware = is_kepware(file.header)
        self._marks = dict(options.columns).get(COMMENT_MARK, "").lower()
        rows = read_rows(file.header, marks_are_names=self._marks == "name")
        self._rows = self._of_this_meter(rows.registers)
        secrets = secret_rows(self._rows)
        if self._is_kepware:
            self._refuse_other_addressing()
        else:
            self._settle_columns()
            self._settle_addressing()
        self._types = TypeWords(self._rows, self._options)
        self._read_all()
        registers = list(self.registers.values())
        if not self._is_kepware:
            refuse_ambiguous_columns(registers, self._header)
            self._link_scale_rows()
            self._row_doubts += self._types.doubts
            self._row_doubts += column_doubts(self._rows)
            self._row_doubts += place_doubts(registers, self._rows, self._options, stem)
            self._row_doubts += self._cell_doubts()
            self._row_doubts += self._remark_doubts()
            self._collect_doubts([] if self._marks else rows.marked)
        self._multiply()
        self.secret_cells = secret_cells(secrets, registers, self._options)
        self.private = protect(self.secret_cells, registers, self._options)
        secret_numbers = {row.number for row in secrets}
        if secrets and any(row.number in secret_numbers for doubt in self._row_doubts for row in doubt.rows):
            self.private = EVERY_REGISTER  # it is not known where the secret lies
        self.rereadings = [one.on_top_of(options) for one in rereadings(self.registers, self._header, self._options)]
        self._collect_notes()

    def _of_this_meter(self, rows: list[Row]) -> list[Row]:
        unit = self._options.unit_id
        if UNIT_ID not in self._header.columns or unit is None:
            return rows
        for row in rows:
            if row[UNIT_ID] not in NOTHING and not row[UNIT_ID].isdecimal():
                raise row.error(UNIT_ID, "is not a meter's address, such as 1. Leave the cell empty for all meters")
        own = [row for row in rows if row[UNIT_ID] in NOTHING or row[UNIT_ID].lstrip("0") == str(unit).lstrip("0")]
        if not own:
            title = rows[0].title(UNIT_ID)
            raise ConfigError(f"{self._header.sheet.source}: no row has the device's `address`, {unit}, under {title}")
        return own

    def _use(self, header: Header) -> None:
        if header is not self._header:
            self._header = header
            for row in self._rows:
                row.header = header

    def _settle_columns(self) -> None:
        self._use(settled_header(self._rows))
        if doubt := powers_doubt(self._rows):
            self._row_doubts.append(doubt)
            self._use(self._header.taking(self._header.columns["scale"], "power_of_ten"))

    def _refuse_other_addressing(self) -> None:
        addressing = self._options.addressing
        if addressing not in (None, "modicon"):
            source = self._header.sheet.source
            raise ConfigError(f"{source}: Kepware's addresses are Modicon's. Remove the device's `addressing`")

    def _settle_addressing(self) -> None:
        counting = Counting(self._rows, self._options)
        self._use(counting.header)
        self._options = counting.options
        self._row_doubts += counting.doubts
        if odd := set(counting.odd_rows):
            self._left_out["whose address is not one of Modicon's"] = counting.odd_rows
            self._rows = [row for row in self._rows if row not in odd]

    def _read_all(self) -> None:
        errors = []
        first_rows: dict[Key, Row] = {}
        keys = renamed(point_keys(self._rows), self._options, self._header.sheet.source)
        units = stated_units(keys, self._options, self._header.sheet.source)
        self._multiplied = stated_factors(keys, self._options, self._header.sheet.source)
        for row, key in keys.items():
            try:
                refuse_shifted_cells(row)
                if isinstance(key, RowError):
                    raise key
                if (first := first_rows.setdefault(key, row)) is not row:
                    twin = f"{'.'.join(key)}, as does row {first.number}"
                    raise row.error("name", "becomes {detail}. Rename one", twin)
                if register := self._read(with_unit(row, units[key]) if key in units else row):
                    self.registers[key] = register
            except RowError as error:
                if not self._is_wanted(("live", "?") if isinstance(key, RowError) else key):
                    continue
                if self._marks == "name" or not NUMBER_OF.match(row["name"]):
                    errors.append(error)
                elif not self._marks:
                    problem = f"{error.in_words}. The row is taken for a comment"
                    self._add_doubt(RowDoubt(problem, [row], [_MARKS_ARE_COMMENTS], "If not, correct it"), ())
        if errors:
            raise FaultyRows(errors, self._repeated_names())
        if not self.registers:
            raise ConfigError(
                f"{self._header.sheet.source}: no row that is wanted can be read. Check `points` and `types`"
            )

    def _multiply(self) -> None:
        """Comes after the doubts, which go by the list's own scales."""
        for key, factor in self._multiplied.items():
            register = self.registers.get(key)
            if register and register.is_number:
                register.scale *= factor
                register.offset *= factor

    def _repeated_names(self) -> list[str]:
        """For a refusal: `points` needs these rows' new names, and cannot show them yet."""
        names = {row: (row["group"], snake_case(row["name"]), row.categories) for row in self._rows}
        uses = Counter(names.values())
        repeated = [row for row, name in names.items() if uses[name] > 1 and name[1]]
        return [f"No error: a repeated name gets its address at the end ({row_numbers(repeated)})"] if repeated else []

    def _is_wanted(self, key: Key) -> bool:
        patterns = self._options.points
        return patterns is None or any(fnmatchcase(".".join(key), pattern) for pattern in patterns)

    def _read(self, row: Row) -> Register | None:
        if self._is_kepware:
            return None if self._types.is_ignored(row) else read_tag(row, self._options.order)
        found = self._types.of(row)
        if found is None or is_write_only(row):
            reason = f"of the type {row['type']}" if found is None else "that can only be written"
            self._left_out.setdefault(reason, []).append(row)
            return None
        try:
            register = read_register(row, found, self._options, self._file.no_values.get(plain(row["type"])))
            refuse_ambiguous_cells(register, self._options)
        except RowError as error:
            return self._read_without_cell(row, error)
        return register

    def _read_without_cell(self, row: Row, error: RowError) -> Register | None:
        filled = [column for column in _NEVER_REFUSED if row[column] not in NOTHING]
        column = next((column for column in filled if row.header.columns[column] == error.position), None)
        if column is None and "function" in filled and not FUNCTION_CODE.fullmatch(plain(row["function"])):
            column = "function"  # its table does not go with the row's type or access
            doubt = row.error(column, "does not go with the rest of its row")
        else:
            doubt = error
        if column is None or row.header.is_stated(column):
            raise error
        register = self._read(replace(row, header=row.header.without([column])))
        self._passed_over.append(doubt)
        return register

    def _link_scale_rows(self) -> None:
        scale_rows = ScaleRows(self.registers, self._options)
        self.exponents = scale_rows.exponents
        self._passed_over += scale_rows.passed_over
        self._row_doubts += scale_rows.doubts

    def _cell_doubts(self) -> Iterator[RowDoubt]:
        for position in dict.fromkeys(error.position or 0 for error in self._passed_over):
            errors = [error for error in self._passed_over if error.position == position]
            ignored = self._header.holds(position, IGNORE, "the column has no effect on the values")
            problem = ". ".join(by_cause(errors))
            yield RowDoubt(problem, [error.row for error in errors], [ignored], "If it has one, correct the cell")

    def _remark_doubts(self) -> Iterator[RowDoubt]:
        """A column that is in doubt as a whole is settled first."""
        wanted = {key: register for key, register in self.registers.items() if self._is_wanted(key)}
        ways = (way for doubt in self._row_doubts for way in doubt.alternatives)
        in_doubt = {title for way in ways for title in way.settings.get("columns", ())}
        header = self._header
        for position in header.unknown:
            if header.titles[position] in in_doubt:
                header = header.taking(position, IGNORE)
        scaled = {key for key, factor in self._multiplied.items() if abs(factor) != 1}  # a sign settles no scale
        return remark_doubts(wanted, {*scaled, *self.exponents}, header, self._options)

    def _collect_doubts(self, marked: list[Row]) -> None:
        """All rows are evidence, but a doubt counts only if it touches a point that is wanted."""
        if self._row_doubts:
            wanted = {one.row.number: key for key, one in self.registers.items() if self._is_wanted(key)}
            for doubt in self._row_doubts:
                if rows := [row for row in doubt.rows if row.number in wanted]:
                    self._add_doubt(replace(doubt, rows=rows), tuple(".".join(wanted[row.number]) for row in rows))
        marked = [row for row in marked if data_type(row["type"]) and self._options.points is None]
        if marked:
            name = f"{marked[0]['name'][:60]!r} in the column {marked[0].title('name')}"
            problem = f"{name} is taken for a comment ({row_numbers(marked)})"
            self._add_doubt(RowDoubt(problem, marked, [_MARKS_ARE_NAMES, _MARKS_ARE_COMMENTS]), ())

    def _add_doubt(self, doubt: RowDoubt, points: tuple[str, ...]) -> None:
        alternatives = tuple(one.on_top_of(self._options) for one in doubt.alternatives)
        numbers = tuple(row.number for row in doubt.rows)
        self.doubts.append(Doubt(doubt.problem, points, alternatives, numbers, doubt.remedy))

    def _collect_notes(self) -> None:
        if self._header.unknown and not self._is_kepware:
            titles = ", ".join(self._header.titles[position] for position in self._header.unknown)
            self.notes.append(f"these columns are ignored: {titles}")
        if self.private and (secrets := [one.row for one in self.registers.values() if one.is_secret]):
            self.notes.append(f"these rows hold a secret, and are never read: {row_numbers(secrets)}")
        if self._file.other_sheets:
            self.notes.append(f"these sheets are ignored: {', '.join(self._file.other_sheets)}")
        self.notes += [f"rows {reason} are left out: {row_numbers(rows)}" for reason, rows in self._left_out.items()]
