"""Plants one small bug at a time with mutmut, and lists those that the tests miss: `make mutate`.

It works on a copy under build/. mutmut changes only the bodies of functions without a decorator, so constants and
properties need tests that state them; tables.py does the state machine's tables. Texts are left alone,
since their wording is no behaviour.
"""

import argparse
import contextlib
import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import yaml

from tests.mutation.tables import mutate_tables
from tests.mutation.targets import TARGETS

ROOT = Path(__file__).resolve().parents[2]
CAUGHT = {"killed", "timeout"}


class Survivor(NamedTuple):
    name: str
    status: str
    function: str
    was: str
    becomes: str


def test_files(target):
    return sorted(str(path.relative_to(ROOT)) for pattern in target.tests for path in ROOT.glob(pattern))


def prepare(target, folder):
    shutil.rmtree(folder, ignore_errors=True)
    for name in ("bridge", "mappings", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "node_modules"))
    tests = test_files(target)
    if not tests:
        sys.exit(f"no test file matches {target.tests}")
    settings = {
        "source_paths": ["bridge"],
        "only_mutate": target.sources,
        "also_copy": ["mappings"],
        "pytest_add_cli_args_test_selection": tests,
        "pytest_add_cli_args": ["-p", "no:cacheprovider", "-p", "no:xdist", "--tb=line"],
        "disable_mutation_types": ["string.wrap", "string.lower", "string.upper"],
        "do_not_mutate_patterns": [r"log\.debug\("],
        "use_git_change_detection": False,
        "timeout_multiplier": 6.0,
        "timeout_constant": 3.0,  # a busy machine must not turn a survivor into a time-out
    }
    table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    (folder / "pyproject.toml").write_text(f"{(ROOT / 'pyproject.toml').read_text()}\n[tool.mutmut]\n{table}")


def run_mutmut(folder, names, processes):
    command = [sys.executable, "-m", "mutmut", "run", "--max-children", str(processes), *names]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    log = folder / "mutmut.log"
    with log.open("w") as output:
        if subprocess.run(command, cwd=folder, env=environment, stdout=output, stderr=output).returncode:
            sys.exit(f"mutmut failed; see {log}")


def results(folder):
    """The number of mutants by status, and the survivors."""
    with contextlib.chdir(folder):  # mutmut finds its settings and its files from there
        from mutmut.mutation.diff_apply import get_diff_for_mutant
        from mutmut.stats import status_by_exit_code

        counts, survivors = Counter(), []
        for meta in sorted(Path("mutants").rglob("*.py.meta")):
            for name, code in json.loads(meta.read_text())["exit_code_by_key"].items():
                if code is None:
                    continue
                status = status_by_exit_code[code]
                counts[status] += 1
                if status not in CAUGHT:
                    diff = get_diff_for_mutant(name, path=meta.relative_to("mutants").with_suffix("")).splitlines()[2:]
                    was, becomes = (" ".join(line[1:].strip() for line in diff if line[0] == sign) for sign in "-+")
                    function = name.rpartition(".")[2].partition("__mutmut")[0][2:].replace("ǁ", ".")
                    survivors.append(Survivor(name, status, function, was, becomes or f"without {was}"))
    return counts, survivors


def equivalents(name):
    path = Path(__file__).parent / "equivalent" / f"{name}.yaml"
    entries = yaml.safe_load(path.read_text()) or []
    if not all(entry.get("reason") for entry in entries):
        sys.exit(f"{path}: every entry needs a reason")
    return {(entry["function"], entry["becomes"]) for entry in entries}


def check(name, arguments):
    """True if every mutant is caught, or listed as equivalent."""
    folder = ROOT / "build" / "mutate" / name
    last_survivors = folder.with_suffix(".survivors")
    only = arguments.only + (last_survivors.read_text().split() if arguments.survivors else [])
    listed = equivalents(name)
    print(f"{name}: running; {folder / 'mutmut.log'} shows the progress", flush=True)
    prepare(TARGETS[name], folder)
    run_mutmut(folder, only, arguments.processes)
    counts, survivors = results(folder)
    if (module := TARGETS[name].tables) and not arguments.only:
        for table, was, becomes, has_survived in mutate_tables(module, test_files(TARGETS[name])):
            counts["survived" if has_survived else "killed"] += 1
            survivors += [Survivor("", "survived", table, was, becomes)] * has_survived
    missed = [survivor for survivor in survivors if (survivor.function, survivor.becomes) not in listed]
    outdated = set() if only else listed - {(survivor.function, survivor.becomes) for survivor in survivors}
    last_survivors.write_text("\n".join(survivor.name for survivor in missed))
    for survivor in missed:
        print(f"{survivor.status}: {survivor.function}\n      was: {survivor.was}\n  becomes: {survivor.becomes}")
    for function, becomes in sorted(outdated):
        print(f"listed as equivalent, but no survivor: {function}: {becomes}")
    print(
        f"{name}: {counts.total()} mutants, {counts['killed']} killed, {counts['timeout']} timed out, "
        f"{len(survivors) - len(missed)} equivalent, {len(missed)} survived"
    )
    return counts.total() > 0 and not missed and not outdated


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__.partition("\n")[0])
    parser.add_argument("target", nargs="?", choices=TARGETS, help="default: all")
    parser.add_argument("--only", action="append", default=[], metavar="GLOB", help="of mutants, such as '*_verdict*'")
    parser.add_argument("--survivors", action="store_true", help="only those of the last run, if just tests changed")
    parser.add_argument("--processes", type=int, default=1)
    arguments = parser.parse_args()
    passed = [check(name, arguments) for name in ([arguments.target] if arguments.target else TARGETS)]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
