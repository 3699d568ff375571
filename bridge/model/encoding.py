"""JSON as every output writes it."""

from datetime import UTC, datetime
from functools import lru_cache

import orjson

from bridge.model.times import TIMES_KEPT, format_time

_format_utc = lru_cache(maxsize=TIMES_KEPT)(format_time)


def _encode_time(value: object) -> str:
    if isinstance(value, datetime):
        return _format_utc(value) if value.tzinfo is UTC else format_time(value)  # local times that differ can be equal
    raise TypeError(f"{type(value).__name__} has no JSON form")


def to_json(data: object) -> bytes:
    # orjson's result keeps its whole working buffer, 32 kB for a state of 1.5, so what may be queued is a copy.
    return bytes(memoryview(orjson.dumps(data, _encode_time, orjson.OPT_PASSTHROUGH_DATETIME)))
