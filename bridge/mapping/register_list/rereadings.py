"""The other orders, tables and addressings under which a whole list could be read, each with its settings."""

from collections.abc import Iterator, Mapping

from bridge.mapping.doubts import ORDERS, Alternative, Rereading, Settings
from bridge.mapping.options import Options
from bridge.mapping.register_list.counting import says_one_based
from bridge.mapping.register_list.header import Header
from bridge.mapping.register_list.headings import IGNORE
from bridge.mapping.register_list.kepware import is_kepware
from bridge.mapping.register_list.naming import Key
from bridge.mapping.register_list.registers import Register
from bridge.mapping.register_list.rows import NOTHING

Registers = Mapping[Key, Register]


def rereadings(registers: Registers, header: Header, options: Options) -> tuple[Alternative, ...]:
    return (*_shifts(registers, header, options), *_orders(registers, header), *_tables(registers, header, options))


def _shifts(registers: Registers, header: Header, options: Options) -> Iterator[Alternative]:
    addressing = "modicon" if is_kepware(header) else options.addressing or "plain"
    lower = Alternative("each address is 1 too high", rereading=Rereading(shift=-1))
    higher = Alternative("each address is 1 too low", rereading=Rereading(shift=1))
    if addressing == "plain" and all(register.address.number for register in registers.values()):
        lower = Alternative("it counts from 1", {"addressing": "one_based"}, lower.rereading)
    if addressing == "one_based" and not says_one_based(header.titles[header.columns["address"]]):
        higher = Alternative("it counts from 0", {"addressing": "plain"}, higher.rereading)
    yield lower
    yield higher


def _orders(registers: Registers, header: Header) -> Iterator[Alternative]:
    """The device's `order` is for the rows that give none. If all give one, more settings must take that away."""
    ordered = {one.row["type"]: one.format for one in registers.values() if one.type_gives_order}
    spared: frozenset[str] = frozenset()
    freeing: dict[str, object] = {}
    if ordered or "order" in header.columns:
        own = {key for key, one in registers.items() if one.row["order"] not in NOTHING or one.row["type"] in ordered}
        if any(one.is_number and one.size > 1 for key, one in registers.items() if key not in own):
            spared = frozenset(map(".".join, own))
        else:
            freeing = dict(_ignoring(header, "order")) | ({"types": dict(sorted(ordered.items()))} if ordered else {})
    for order in ORDERS:
        yield Alternative(f"the order is {order}", {"order": order} | freeing, Rereading(order=order, spared=spared))


def _tables(registers: Registers, header: Header, options: Options) -> Iterator[Alternative]:
    spared: frozenset[str] = frozenset()
    freeing: Settings = {}
    if "table" in header.columns or "function" in header.columns:
        own = [key for key, one in registers.items() if not {one.row["table"], one.row["function"]} <= set(NOTHING)]
        if len(own) < len(registers):
            spared = frozenset(map(".".join, own))
        else:
            freeing = _ignoring(header, "table", "function")
    is_fixed = options.addressing == "modicon" or is_kepware(header)
    is_mixed = bool(freeing) and len({register.address.table for register in registers.values()}) > 1
    is_written = any(one.writable and ".".join(key) not in spared for key, one in registers.items())
    for table in ("holding", "input"):
        can_be_set = not (is_fixed or is_mixed or (is_written and table == "input"))
        settings = {"table": table, **freeing} if can_be_set else {}
        yield Alternative(f"they are {table} registers", settings, Rereading(table=table, spared=spared))


def _ignoring(header: Header, *meanings: str) -> Settings:
    titles = [header.titles[position] for meaning in meanings for position in header.candidates.get(meaning, ())]
    return {"columns": dict.fromkeys(titles, IGNORE)} if titles else {}
