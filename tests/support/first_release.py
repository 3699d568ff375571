"""Files as the first release left them."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

FIXTURES = Path(__file__).parents[1] / "storage" / "fixtures"


def history_of_format_1(folder, readings):
    """The released fixture, with readings of `m` at the seconds from 1 on."""
    folder.mkdir(exist_ok=True)
    path = Path(shutil.copy(FIXTURES / "history-1.db", folder / "history.db"))
    content = '{"text":"","severity":100,"values":{"live.frequency":50.0},"details":{}}'
    insert = "INSERT INTO records VALUES (NULL, NULL, 'm', 'live', 'reading', 0, ?1 * 1000000, ?2, 1797837553 + ?1)"
    with closing(sqlite3.connect(path)) as file, file:
        file.executemany(insert, ((second, content) for second in range(1, readings + 1)))
    return path
