import os
import sys

from bridge.exports.files import save_text


def test_a_saved_file_and_then_its_folder_reach_the_disk(tmp_path, monkeypatch):
    path = tmp_path / "statement.csv"
    path.write_text("old")
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, path.read_text())))
    save_text(path, "new")
    expected = [(path.stat().st_ino, "old"), (tmp_path.stat().st_ino, "new")]
    assert synced == (expected[:1] if sys.platform == "win32" else expected)
