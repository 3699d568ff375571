"""A Windows Python with the bridge in it, under wine.

It needs micromamba, and the system packages gcc, wine, wine64 and binutils-mingw-w64-x86-64.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
WORK = ROOT / "build" / "windows"
PYTHON = WORK / "python" / "python.exe"
PACKAGES = PYTHON.parent / "Lib" / "site-packages"
PREFIX = WORK / "prefix"
ENVIRONMENT = os.environ | {"WINEPREFIX": str(PREFIX), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree=;mshtml="}
_MODEM_LINES = WORK / "modem_lines.so"
PROGRAM = ("bash", "-c", 'LD_PRELOAD="$0" exec wine "$@" < <(:) > >(cat) 2> >(cat >&2)', _MODEM_LINES, PYTHON)
"""Under wine, Python starts only with pipes for its streams."""
_FOR_TESTS = ("pytest", "pytest-asyncio", "pytest-timeout", "hypothesis", "colorama", "amqtt")


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


def _run(*command):
    subprocess.run(list(map(str, command)), check=True, env=ENVIRONMENT, stdin=subprocess.DEVNULL, cwd=ROOT)


def prepare():
    for program in ("micromamba", "wine", "gcc", "x86_64-w64-mingw32-ld"):
        assert shutil.which(program), f"needs {program}"
    ready, constraints = WORK / "constraints.txt", (ROOT / "constraints.txt").read_text()
    if not (ready.exists() and ready.read_text() == constraints):
        shutil.rmtree(WORK, ignore_errors=True)
        _run(
            "micromamba",
            "create",
            "-yq",
            "-p",
            PYTHON.parent,
            "--platform",
            "win-64",
            "-c",
            "conda-forge",
            "python=3.11",
        )
        _install_packages()
        _add_what_wine_lacks()
        _run("wine", "wineboot", "--init")
        ready.write_text(constraints)
    _run("gcc", "-shared", "-fPIC", "-o", _MODEM_LINES, Path(__file__).with_name("modem_lines.c"))
    _run(sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--upgrade", "--target", PACKAGES, ".")


def _install_packages():
    """pip judges a marker by the system that it runs on, so they are taken off."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wanted = [line.partition(";")[0] for line in listed if "!= 'win32'" not in line]
    for_windows = "--only-binary=:all:", "--platform=win_amd64", "--python-version=3.11", f"--target={PACKAGES}"
    _run(sys.executable, "-m", "pip", "install", "-q", *for_windows, "-c", "constraints.txt", *wanted, *_FOR_TESTS)


def _add_what_wine_lacks():
    """Rust's libraries want ProcessPrng. An older function of Windows does the same."""
    (WORK / "random.def").write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    library = PYTHON.with_name("bcryptprimitives.dll")
    _run("x86_64-w64-mingw32-ld", "--shared", "--entry=0", "-o", library, WORK / "random.def")


def shut_down():
    """Ends only the programs of this prefix."""
    subprocess.run(["wineserver", "--kill"], env=ENVIRONMENT, check=False)
