"""PICT's own test models beside PICT, and the ACTS models of the CT competition, on one core.

Each folder of PICT models may have an OPTIONS.txt, whose lines are "FILE OPTIONS -> RESULT". psa stops once
its suite is valid and, for PICT's models, no larger than PICT's.
"""

import argparse
import logging
import shlex
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from harness import Record, Results, print_table

import psa
from psa.problems.suites import choice

OPTIONS = {"d": "separator", "a": "alias_separator", "n": "negative_prefix", "e": "keep"}


def pict_cases(folder: Path) -> Iterator[tuple[Path, list[str]]]:
    for path in sorted(folder.rglob("*.txt")):
        if path.name == "OPTIONS.txt":
            for line in filter(str.strip, path.read_text().splitlines()):
                name, *flags = shlex.split(line.partition("->")[0].replace("%curdir%", f"{path.parent}/"))
                yield path.parent / name, flags
        elif path.parent != folder and not path.with_name("OPTIONS.txt").exists():
            yield path, []


def suite_for(path: Path, flags: list[str]) -> Any:
    given = {flag[1].lower(): flag[3:] for flag in flags}
    options = {name: given[letter] for letter, name in OPTIONS.items() if letter in given}
    return choice.read(str(path), int(given.get("o", 2)), case_sensitive="c" in given, **options)


def beside_pict(command: str, path: Path, flags: list[str]) -> Record:
    printed = subprocess.run([*shlex.split(command), path, *flags], capture_output=True)
    try:
        suite = suite_for(path, flags)
        size = printed.stdout.count(b"\n") - 1
        result = psa.solve(suite, time=10, target=size, seed=1)
    except psa.InputError as error:
        outcome = "refused by both" if printed.returncode else "refused"
        return {"outcome": outcome, "why": str(error).replace(f"{path.parent}/", "")}
    assert result.feasible
    outcome, faults = "no larger" if result.objective <= size else "larger", faults_in(suite, printed.stdout)
    if faults:
        outcome += "; PICT's suite is not valid"
    return {"outcome": outcome, "rows": result.objective, "pict": size, "why": "".join(faults[:1])}


def faults_in(suite: Any, table: bytes) -> list[str]:
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(table)
        try:
            return suite.check(suite.read_solution(Path(file.name))).faults
        except psa.InputError as error:
            return [str(error).removeprefix(f"{file.name}, ")]


def acts(path: Path, seconds: float) -> Record:
    result = psa.solve(psa.Suite(psa.Model.read(path), 2), time=seconds, seed=1)
    assert result.feasible
    return {
        "rows": result.objective,
        "bound": result.details["lower_bound"],
        "impossible": result.details["impossible"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="with the folders pict and acts")
    parser.add_argument("--pict", required=True, help="PICT's command")
    parser.add_argument("--time", type=float, default=30, help="for each ACTS model")
    options, results = parser.parse_args(), Results("models_files")
    logging.getLogger("psa").setLevel(logging.ERROR)
    for path, flags in pict_cases(options.data.resolve() / "pict"):
        case = " ".join([path.name, *(flag.replace(f"{path.parent}/", "") for flag in flags)])
        results.measure(partial(beside_pict, options.pict, path, flags), kind="pict", case=case)
    for path in sorted((options.data / "acts").glob("*.txt")):
        results.measure(partial(acts, path, options.time), kind="acts", case=path.stem)

    records = results.records(kind="pict")
    print_table(["psa's suite", "cases"], Counter(record["outcome"] for record in records).most_common())
    print_table(["case", "outcome", "psa", "PICT", "why"], (
        [record["case"], record["outcome"], record.get("rows", ""), record.get("pict", ""), record["why"]]
        for record in records if record["outcome"] != "no larger"
    ))  # fmt: skip
    columns = "case", "rows", "bound", "impossible"
    print_table(columns, ([record[name] for name in columns] for record in results.records(kind="acts")))


if __name__ == "__main__":
    main()
