"""Prints the path of the newest Python on PATH or in pyenv."""

import os
import subprocess
import sys
from pathlib import Path


def version(python):
    """(0,) for one that cannot make an environment, such as pyenv's shim for a version that is not selected."""
    asked = subprocess.run(
        [python, "-c", "import ensurepip, sys; print(*sys.version_info[:3])"], capture_output=True, check=False
    )
    return (0,) if asked.returncode else tuple(map(int, asked.stdout.split()))


pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
print(max([sys.executable, *(path for folder in folders for path in folder.glob("python3.[1-9][0-9]"))], key=version))
