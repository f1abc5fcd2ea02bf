"""`psa cases` beside PICT on models of up to 10 parameters: the sizes of their suites, and psa's time.

The models are PICT's own, as for `models_files.py`, and generated ones. Every suite of psa's is checked.
"""

import argparse
import json
import logging
import os
import random
import shlex
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from click.testing import CliRunner
from harness import print_table
from models_files import faults_in, pict_cases, suite_for

import psa
from psa.cli.cases import cases

Case = tuple[str, Path, list[str]]  # a family, a model, and flags

FAMILIES = "plain", "constraints", "negatives", "sub-models"
LIBRARY_CALL = "import psa; psa.cases({n: range(10) for n in 'abcdefghij'}, where=lambda a, b, c: a + b != c)"


def generated_model(family: str, levels: list[int], draw: random.Random) -> str:
    lines = [f"P{column}: {', '.join(map(str, range(level)))}" for column, level in enumerate(levels)]
    columns = range(len(levels))
    if family == "negatives":
        for column in draw.sample(columns, 3):
            lines[column] += ", ~-1"
    if family == "sub-models":
        members = [f"P{column}" for column in draw.sample(columns, len(levels))]
        for group in [members[:3], members[3:6]][: 1 + (len(levels) > 7)]:
            lines.append(f"{{{', '.join(group)}}} @ 2")
    for _ in range(draw.randint(2, 6) if family == "constraints" else 0):
        one, other = draw.sample(columns, 2)
        first, second = draw.randrange(1, levels[one]), draw.randrange(1, levels[other])
        forms = [
            f"IF [P{one}] = {first} THEN [P{other}] <> {second};",
            f"IF [P{one}] >= {first} THEN [P{other}] < {second};",
            f"[P{one}] <= [P{other}];",
        ]
        lines.append(draw.choice(forms))
    return "\n".join(lines) + "\n"


def generated_cases(folder: Path, count: int, seed: int) -> Iterator[Case]:
    """`count` for each family and strength. The widest parameter shrinks with the strength, to spare PICT."""
    draw = random.Random(seed)
    for family in FAMILIES:
        for strength, widest in {1: 10, 2: 10, 3: 7, 4: 4}.items():
            for number in range(0 if family == "sub-models" and strength > 2 else count):
                top = draw.randint(2, min(widest, 5) if family == "sub-models" else widest)
                least = draw.choice([2, 2, top])
                levels = [draw.randint(least, top) for _ in range(draw.randint(5, 10))]
                path = folder / f"{family}-{strength}-{number}.txt"
                path.write_text(generated_model(family, levels, draw))
                yield f"generated, {family}", path, [f"/o:{strength}"]


def largest_cases(folder: Path) -> Iterator[Case]:
    for family in FAMILIES[:3]:
        path = folder / f"10x10-{family}.txt"
        path.write_text(generated_model(family, [10] * 10, random.Random(1)))
        yield from (("10 parameters of 10 values", path, [f"/o:{strength}"]) for strength in (2, 3, 4))


def pict_rows(command: str, path: Path, flags: list[str], seconds: float) -> bytes | None:
    try:
        printed = subprocess.run([*shlex.split(command), path, *flags], capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return None
    return None if printed.returncode else printed.stdout


def compare_sizes(command: str, models: list[Case]) -> None:
    sizes, larger = defaultdict(list), []
    for family, path, flags in models:
        try:
            suite = suite_for(path, flags)
        except psa.InputError:
            continue
        if len(suite._parsed.levels) > 10 or (theirs := pict_rows(command, path, flags, 10)) is None:
            continue
        # In JSON, since a value may hold a tab.
        ours = CliRunner().invoke(cases, [str(path), *flags, "/f:json"], catch_exceptions=False).stdout_bytes
        assert not faults_in(suite, ours), (path, flags)
        rows = len(json.loads(ours)), theirs.count(b"\n") - 1
        sizes[family].append(rows)
        if rows[0] > rows[1]:
            larger.append(
                [path.name, " ".join(flags), *rows, "".join(faults_in(suite, theirs)[:1]) or "none"]
            )
    print_table(["models", "cases", "smaller", "equal", "larger", "psa / PICT, geometric mean"], (
        [family, len(pairs), sum(a < b for a, b in pairs), sum(a == b for a, b in pairs),
         sum(a > b for a, b in pairs), f"{geometric_mean(a / b for a, b in pairs):.3f}"]
        for family, pairs in sizes.items()
    ))  # fmt: skip
    print_table(["larger", "flags", "psa", "PICT", "fault in PICT's suite"], larger)


def timed(arguments: list[str], cache: str) -> tuple[float, bytes]:
    started, environment = time.monotonic(), {**os.environ, "PSA_CACHE_DIR": cache}
    printed = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    return time.monotonic() - started, printed.stdout


def compare_times(command: str, models: list[Case], pict_seconds: float) -> None:
    """Of whole processes. The first run has an empty kernel cache, which must stay empty."""
    table = []
    calls = [(path.stem, ["-m", "psa", "cases", str(path), *flags], flags) for _, path, flags in models]
    for name, arguments, flags in [*calls, ("psa.cases, 10x10 and a function", ["-c", LIBRARY_CALL], [])]:
        with tempfile.TemporaryDirectory() as cache:
            (cold, ours), (warm, _) = timed(arguments, cache), timed(arguments, cache)
            assert not any(Path(cache).iterdir())
        rows: list[object] = ["", ""]
        if flags:
            path = Path(arguments[3])
            assert not faults_in(suite_for(path, flags), ours), (path, flags)
            theirs = pict_rows(command, path, flags, pict_seconds)
            rows = [ours.count(b"\n") - 1, theirs.count(b"\n") - 1 if theirs else f"over {pict_seconds:g} s"]
        table.append([name, " ".join(flags), *rows, f"{cold:.2f}", f"{warm:.2f}"])
    print_table(["model", "flags", "psa", "PICT", "empty cache, s", "warm, s"], table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="with the folder pict")
    parser.add_argument("--pict", required=True, help="PICT's command")
    parser.add_argument("--pict-time", type=float, default=2, help="for each of the largest models")
    parser.add_argument("--count", type=int, default=3, help="generated models of each family and strength")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.getLogger("psa").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        own = [("PICT's own", path, flags) for path, flags in pict_cases(options.data.resolve() / "pict")]
        compare_sizes(options.pict, [*own, *generated_cases(Path(name), options.count, options.seed)])
        compare_times(options.pict, list(largest_cases(Path(name))), options.pict_time)


if __name__ == "__main__":
    main()
