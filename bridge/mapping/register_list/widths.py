"""The types whose width a list leaves open, settled by the device's `types`, by the sizes or by the addresses."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import pairwise

from bridge.mapping.doubts import Alternative
from bridge.mapping.options import Options
from bridge.mapping.register_list.addresses import address_of
from bridge.mapping.register_list.headings import IGNORE, plain
from bridge.mapping.register_list.registers import registers_in
from bridge.mapping.register_list.row_doubts import RowDoubt
from bridge.mapping.register_list.rows import NOTHING, Row, RowError
from bridge.mapping.register_list.words import ListType, data_type, string_format, string_length, type_of
from bridge.model import ConfigError, UnknownName

_NARROW_OR_WIDE = {
    "int": ("int16", "int32"),
    "uint": ("uint16", "uint32"),
    "long": ("int32", "int64"),
    "ulong": ("uint32", "uint64"),
}
_TEXT = ("utf8", "string", "ascii", "char")
_COUNTED_IN = re.compile("16|reg|word|byte")
_MOST_TYPES_NAMED = 30
_IN_BRACKETS = re.compile(r".*\[ ?[0-9]+ ?\]")


class TypeWords:
    """Gives each row of one list its type."""

    def __init__(self, rows: Sequence[Row], options: Options) -> None:
        self.doubts: list[RowDoubt] = []
        self._rows = rows
        self._options = options
        self._by_word: dict[str, list[Row]] = {}
        for row in rows:
            self._by_word.setdefault(_word(row["type"]), []).append(row)
        self._stated = {_word(word): self._meaning(rows[0], word, meaning) for word, meaning in options.types}
        self._settled: dict[str, ListType] = {}
        open_words = [word for word in self._by_word if word not in self._stated and self._is_open(word)]
        if open_words:
            self._settle(open_words, _distances(rows, options))
        if "size" in rows[0].header.columns and not rows[0].header.is_iobroker:  # it reads a number by its type alone
            self._compare_sizes()

    def of(self, row: Row) -> ListType | None:
        """The row's type. None for a row that is left out. Raises RowError."""
        word = _word(row["type"])
        if word in self._stated:
            return self._stated[word]
        if word in ("int", "uint") and row["size"] not in NOTHING:
            if (registers := _size(row)) not in (1, 2):
                raise row.error(
                    "type", f"means 16 bits, but the column {row.title('size')} may say more. Give the width"
                )
            return ListType(_NARROW_OR_WIDE[word][registers - 1])
        if word in _TEXT and _size(row) is not None and _counts_clearly(row):
            return ListType(string_format(row, "size", 2 * registers)) if (registers := _size(row)) else None
        if word == "bitmap":  # makers number the bits of a longer one in their own ways
            return ListType("uint16") if _size(row) == 1 else None
        return self._settled.get(word) or data_type(word) or type_of(row, [self._leaving_out] if row["type"] else [])

    @cached_property
    def _leaving_out(self) -> Alternative:
        """One setting for all the types that are not known, so that it need be pasted only once."""
        unknown = [rows[0]["type"] for word, rows in self._by_word.items() if word and self._is_unknown(word)]
        types = dict(self._options.types) | dict.fromkeys(unknown[:_MOST_TYPES_NAMED], IGNORE)
        return Alternative("you do not need such rows, or else put a type in place of ignore", {"types": types})

    def _is_unknown(self, word: str) -> bool:
        if word in self._stated or word == "bitmap" or data_type(word):
            return False
        return word not in _TEXT or not all(
            _size(row) is not None and _counts_clearly(row) for row in self._by_word[word]
        )

    def _compare_sizes(self) -> None:
        formats = {
            word: found.format
            for word in self._by_word
            if word not in self._stated and word not in ("int", "uint")
            if (found := self._settled.get(word) or data_type(word)) and found.format[0] in "iuf"
        }
        widths = {row: registers_in(form) for word, form in formats.items() for row in self._by_word[word]}
        sizes = {row: int(row["size"]) for row in widths if re.fullmatch(r"0*[1-9][0-9]{0,2}", row["size"])}
        if all(size == widths[row] for row, size in sizes.items()) and "byte" not in plain(self._rows[0].title("size")):
            per_register = 1
        else:
            per_register = self._size_of_a_register(sizes, widths)
        self._doubt_size_of_int(counts_bytes=per_register == 2)
        for word, form in formats.items():
            rows = self._by_word[word]
            if odd := [row for row in rows if row in sizes and sizes[row] != per_register * widths[row]]:
                self._doubt_size(odd, form, {sizes.get(row, 0) / per_register for row in rows})

    def _doubt_size_of_int(self, *, counts_bytes: bool) -> None:
        """An `int` of the size 2 has 32 bits, unless that counts bytes. Other rows or the next address can show it."""
        words = [word for word in ("int", "uint") if word in self._by_word and word not in self._stated]
        rows = [row for word in words for row in self._by_word[word]]
        wide = [row for row in rows if row["size"] == "2" and _size(row) == 2]
        if not wide or any(row["size"] == "1" for row in rows):
            return
        if counts_bytes or 1 in map(_distances(self._rows, self._options).get, wide):
            self._doubt_width(words, 2, "has the size 2, which may count registers or bytes")

    def _size_of_a_register(self, sizes: dict[Row, int], widths: dict[Row, int]) -> int:
        """What the column of sizes counts: 1 for registers, 2 for bytes, or 16 for bits."""
        title = plain(self._rows[0].title("size"))
        if _COUNTED_IN.search(title):
            return 2 if "byte" in title else 1
        best = max((1, 2, 16), key=lambda unit: sum(size == unit * widths[row] for row, size in sizes.items()))
        distances = _distances(self._rows, self._options)
        room = [distances[row] - size for row, size in sizes.items() if row in distances]
        return 1 if room and min(room) == 0 else best  # the addresses follow each other by the size

    def _doubt_size(self, odd: list[Row], form: str, sizes: set[float]) -> None:
        first = odd[0]
        alternatives = [Alternative("the type is right", {"types": {first["type"]: form}})]
        wide = data_type(f"{form[:-2]}{16 * min(sizes):g}") if len(sizes) == 1 else None
        if (found := data_type(first["type"])) and found.order:
            alternatives = [Alternative("the type is right", {"types": {first["type"]: first["type"]}})]
            wide = None
        if wide:
            alternatives.insert(0, Alternative("the size is right", {"types": {first["type"]: wide.format}}))
        problem = f"{first['size']} in the column {first.title('size')} does not fit the type {first['type']}"
        remedy = "" if wide else "If the size is right, correct the type"
        self.doubts.append(RowDoubt(f"{problem} (row {first.number})", odd, alternatives, remedy))

    def is_ignored(self, row: Row) -> bool:
        return self._stated.get(_word(row["type"]), row) is None

    def _meaning(self, row: Row, word: str, meaning: str) -> ListType | None:
        source = row.header.sheet.source
        if _word(word) not in self._by_word:
            raise UnknownName(f"type in {source}:", word, [rows[0]["type"] for rows in self._by_word.values()])
        found = data_type(meaning)
        if found is None and meaning.lower() != IGNORE:
            raise ConfigError(
                f"{source}: `types` says that {word} means {meaning!r}. Use a type such as int32, or ignore"
            )
        return found

    def _is_open(self, word: str) -> bool:
        first = self._by_word[word][0]
        if word in _NARROW_OR_WIDE:
            return word.endswith("long") or any(row["size"] in NOTHING for row in self._by_word[word])
        return (string_length(word) or 0) > 1 and bool(_IN_BRACKETS.fullmatch(first["type"]))

    def _settle(self, words: list[str], distances: dict[Row, int]) -> None:
        room = {word: {distances.get(row) for row in self._by_word[word]} for word in words}
        for family, width in ((("int", "uint"), 1), (("long", "ulong"), 2)):
            seen = {distance for word in family for distance in room.get(word, ())}
            if 2 * width in seen and width not in seen:
                is_certain = width == 1 and not self._by_word.keys().isdisjoint(("short", "ushort"))
                self._widen([word for word in family if word in room], 2 * width, is_certain=is_certain)
        lengths = {word: length for word in words if (length := string_length(word))}
        for word in lengths:
            room[word] |= {_size(row) for row in self._by_word[word] if _counts_clearly(row)}
        if any(-(-length // 2) in room[word] for word, length in lengths.items()):
            return
        are_registers = any(length in room[word] for word, length in lengths.items())
        unsettled = {}
        for word, length in lengths.items():
            if are_registers and (wide := data_type(f"string{2 * length}")):
                self._settled[word] = wide
            elif data_type(f"string{2 * length}"):
                unsettled[word] = length
        if unsettled:
            as_registers = {word: f"string{2 * length}" for word, length in unsettled.items()}
            as_characters = {word: f"string{length}" for word, length in unsettled.items()}
            meanings = {"it counts registers": as_registers, "it counts characters": as_characters}
            self._doubt("may count registers or characters", meanings)

    def _widen(self, words: list[str], registers: int, *, is_certain: bool) -> None:
        if is_certain:
            self._settled |= {word: ListType(_NARROW_OR_WIDE[word][1]) for word in words}
        else:
            problem = f"mostly has {8 * registers} bits, but the addresses lie {registers} apart"
            self._doubt_width(words, registers, problem)

    def _doubt_width(self, words: Sequence[str], registers: int, problem: str) -> None:
        """The doubt whether these types take that many registers, or half as many."""
        narrow = {word: _NARROW_OR_WIDE[word][0] for word in words}
        wide = {word: _NARROW_OR_WIDE[word][1] for word in words}
        self._doubt(problem, {f"it has {16 * registers} bits": wide, f"it has {8 * registers} bits": narrow})

    def _doubt(self, problem: str, meanings: dict[str, dict[str, str]]) -> None:
        """`meanings` gives, for each alternative, the type of each word."""
        rows = [row for word in next(iter(meanings.values())) for row in self._by_word[word]]
        alternatives = [
            Alternative(meaning, {"types": {self._by_word[word][0]["type"]: form for word, form in types.items()}})
            for meaning, types in meanings.items()
        ]
        first = rows[0]
        self.doubts.append(
            RowDoubt(f"{first['type']} in the column {first.title('type')} {problem}", rows, alternatives)
        )


@lru_cache(maxsize=256)
def _word(text: str) -> str:
    """A type as it is compared. In `<f` and `>f`, as Python writes them, the sign is the byte order."""
    return text if text.startswith(("<", ">")) else plain(text)


def _counts_clearly(row: Row) -> bool:
    """Whether the row's size is in a known unit. A text's bare `Size` may count characters."""
    return row["size"] not in NOTHING and (row.header.is_iobroker or bool(_COUNTED_IN.search(plain(row.title("size")))))


def _size(row: Row) -> int | None:
    """The size that the row states, in registers."""
    if not re.fullmatch(r"[0-9]{1,3}", row["size"]):
        return None
    size = int(row["size"])
    if "byte" in plain(row.title("size")):
        return -(-size // 2)
    return size // 16 if size in (16, 32) and plain(row["type"]) in _NARROW_OR_WIDE else size


def _distances(rows: Sequence[Row], options: Options) -> dict[Row, int]:
    """How far the next higher address of the list is."""
    at: dict[tuple[str, int], list[Row]] = {}
    for row in rows:
        with suppress(RowError):
            address = address_of(row, options)
            at.setdefault((address.table, address.number), []).append(row)
    neighbours = ((here, there) for here, there in pairwise(sorted(at)) if here[0] == there[0])
    return {row: there[1] - here[1] for here, there in neighbours for row in at[here]}
