"""Values as 16-bit words, most significant first."""

import struct
from collections.abc import Sequence
from typing import TypeAlias

Words: TypeAlias = Sequence[int]


def pack(layout: str, *values: object) -> Words:
    data = struct.pack(f">{layout}", *values)
    return struct.unpack(f">{len(data) // 2}H", data)


def as_bytes(words: Words) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def as_float(words: Words, layout: str = "f") -> float:
    return float(struct.unpack(f">{layout}", as_bytes(words))[0])
