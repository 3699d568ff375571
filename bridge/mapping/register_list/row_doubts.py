"""A doubt while a list is being read, when its rows have no points yet."""

from collections.abc import Sequence
from dataclasses import dataclass

from bridge.mapping.doubts import Alternative
from bridge.mapping.register_list.rows import Row


@dataclass(frozen=True, slots=True)
class RowDoubt:
    """A question that the list leaves open, and the rows whose values depend on the answer."""

    problem: str
    rows: Sequence[Row]
    alternatives: Sequence[Alternative]
    remedy: str = ""
