"""Register lists: the points of any Modbus device, from a spreadsheet."""

import re
from dataclasses import replace
from pathlib import Path

from bridge.mapping.fields import Mapping
from bridge.mapping.options import NO_OPTIONS, Options
from bridge.mapping.register_list.header import open_list
from bridge.mapping.register_list.points import mapping_of
from bridge.mapping.register_list.reading import ListReading
from bridge.mapping.register_list.rows import causes_of

__all__ = ["causes_of", "load_register_list"]


def load_register_list(path: Path, options: Options = NO_OPTIONS) -> Mapping:
    """Reads a register list as a mapping. Raises ConfigError."""
    model = re.sub(r"[+#\x00-\x1f]", "_", path.stem)[:100]  # it becomes part of an MQTT topic
    if options.unit_id is not None:  # each meter has other points, and so needs a model of its own
        model += f"_{options.unit_id}"
    reading = ListReading(open_list(path, options), options, path.stem)
    mapping = mapping_of(model, reading.registers, reading.exponents, options.max_read)
    return replace(
        mapping,
        unread=mapping.unread | reading.secret_cells,
        rows={".".join(key): register.row.number for key, register in reading.registers.items()},
        private=reading.private,
        doubts=tuple(replace(doubt, problem=f"{path.name}: {doubt.problem}") for doubt in reading.doubts),
        rereadings=tuple(reading.rereadings),
        notes=tuple(f"{path.name}: {note}" for note in reading.notes),
    )
