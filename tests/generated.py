"""The files that are made from the code and the mappings. `make generate` writes them."""

import math
from pathlib import Path

from bridge.config.schema import site_schema
from bridge.exports.point_list import accepted_values, address_text, families, type_of
from bridge.mapping import built_in_file, built_in_models, load_mapping

ROOT = Path(__file__).parents[1]
LONGEST_IN_A_CELL = 100
SPECIAL_USES = {"scaled_registers", "in_data_logs"}

INTRODUCTION = """\
# {title}: points

Made from `mappings/{name}.yaml` by `make generate`. [{name}.md]({name}.md) describes the meter.

It has {count} points. `{{1..16}}` stands for each of those numbers, and such a row describes its first point. The
address is that of the first register or point ID, as the guide counts; `meterbridge points {name}` lists every point.
"""


def model_index():
    lines = ["# Built-in models", "", "Made from `mappings/` by `make generate`.", ""]
    lines += ["| `model` | meter | also named | protocols | found by `scan` | |", "|---" * 6 + "|"]
    for name in built_in_models():
        file = built_in_file(name)
        pages = "[notes](popular.md)" if file.identity else f"[notes]({name}.md), [points]({name}-points.md)"
        found = "no" if file.scan_order is None else "yes"
        lines.append(
            f"| `{name}` | {file.maker} {file.title} | {', '.join(file.aliases)} | {', '.join(file.protocols)} "
            f"| {found} | {pages} |"
        )
    return "\n".join(lines) + "\n"


def point_table(name):
    mapping = load_mapping(name)
    long_lists = {}
    lines = [INTRODUCTION.format(title=mapping.model.title, name=name, count=f"{len(mapping.model.points):,}")]
    for group in sorted(mapping.model.groups.values(), key=prominence):
        lines += [f"## {group.name}", "", f"{group.description}. {schedule(group)}".removeprefix(". ").strip(), ""]
        lines += ["| point | type | unit | write | address | meaning | values |", "|---" * 7 + "|"]
        for shown, point in families(group.points.values(), mapping):
            values = accepted_values(point, mapping)
            if len(values) > LONGEST_IN_A_CELL:
                number = long_lists.setdefault(values, len(long_lists) + 1)
                values = f"[list {number}](#list-{number})"
            cells = f"`{shown}`", type_of(point), point.unit, access(point), address(point, mapping), point.description
            lines.append("| " + " | ".join((cell or "").replace("|", r"\|") for cell in (*cells, values)) + " |")
        lines.append("")
    for values, number in long_lists.items():
        lines += [f"## List {number}", "", values, ""]
    return "\n".join(lines)


def prominence(group):
    return group.period or math.inf, group.name != "live", not group.on_connect, group.name


def schedule(group):
    if not group.readable:
        return ""
    if group.period:
        return f"Read every {group.period:g} s."
    return "Read on connecting." if group.on_connect else "Read on demand."


def access(point):
    notes = [point.write, "erases a log" if point.erases else None, "secret" if point.secret else None]
    return ", ".join(filter(None, notes))


def address(point, mapping):
    fields = mapping.fields.get(point.key, ())
    field = next((field for field in fields if not field.only & SPECIAL_USES), fields[0] if fields else None)
    if field is None:
        return ""
    slot = field.slot
    number = address_text(mapping, slot.address)
    return (
        f"{slot.space.name} {number}"
        if slot.space.name not in ("holding", "direct", "points", "analog", "stamped", "min_max")
        else number
    )


def generated_files():
    """{path: a function that gives its text}"""
    tables = {
        f"docs/meters/{name}-points.md": lambda name=name: point_table(name)
        for name in built_in_models()
        if not built_in_file(name).identity
    }
    return {"deploy/site.schema.json": site_schema, "docs/meters/README.md": model_index, **tables}


if __name__ == "__main__":
    for path, make in generated_files().items():
        (ROOT / path).write_text(make(), encoding="utf-8")
