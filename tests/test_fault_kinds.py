import re
from pathlib import Path

from bridge.faults import FaultKind

PAGE = Path(__file__).parents[1] / "docs" / "faults.md"


def test_the_manual_has_every_kind_once_with_a_meaning_and_a_remedy():
    kinds = PAGE.read_text().partition("\n## Kinds\n")[2]
    listed = re.findall(r"^\| `(\w+)` \| [^|]{10,} \| [^|]{10,} \|$", kinds, re.MULTILINE)
    assert sorted(listed) == sorted(FaultKind)
