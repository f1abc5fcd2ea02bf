"""`psa cases` beside PICT on generated models: the sizes of their suites, and the times of whole commands."""

import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

from harness import SEEDS, Benchmark, Case, Record, Setup, grouped
from pages import table

from psa.problems.suites import choice

FAMILIES = "plain", "constraints", "negatives", "sub-models"
MOST_VALUES = {2: 10, 3: 7, 4: 4}  # of a parameter, by strength; PICT takes minutes with more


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


def cases(_: list[Record]) -> Iterator[Case]:
    for family in FAMILIES:
        for strength in [2] if family == "sub-models" else MOST_VALUES:
            yield from ({"family": family, "t": strength, "seed": seed} for seed in SEEDS)


def model_of(case: Case) -> str:
    """With 5 to 10 parameters."""
    draw = random.Random(f"{case['family']} {case['t']} {case['seed']}")
    most = draw.randint(2, 5 if case["family"] == "sub-models" else MOST_VALUES[case["t"]])
    least = draw.choice([2, 2, most])
    levels = [draw.randint(least, most) for _ in range(draw.randint(5, 10))]
    return generated_model(case["family"], levels, draw)


def run(setup: Setup, case: Case) -> Record:
    """PICT's size is the reference. psa's checker judges both suites."""
    with tempfile.TemporaryDirectory() as folder:
        model, printed = Path(folder, "model.pict"), Path(folder, "suite.tsv")
        model.write_text(model_of(case))
        suite = choice.read(str(model), case["t"])

        def generate(command: list[str]) -> tuple[int, float, bool]:
            started = time.monotonic()
            rows = subprocess.run(
                [*command, model, f"/o:{case['t']}"], capture_output=True, check=True
            ).stdout
            seconds = time.monotonic() - started
            printed.write_bytes(rows)
            return rows.count(b"\n") - 1, seconds, suite.check(suite.read_solution(printed)).feasible

        ours, theirs = generate([sys.executable, "-m", "psa", "cases"]), generate(setup.commands["pict"])
    if not ours[2]:
        raise SystemExit(f"no valid suite in {case}")
    names = "objective", "seconds", "valid", "reference", "pict_seconds", "pict_valid"
    return dict(zip(names, (*ours, *theirs), strict=True))


def size_ratio(runs: list[Record]) -> float:
    return geometric_mean(run["objective"] / run["reference"] for run in runs)


def figures(records: list[Record]) -> dict[str, str]:
    rows = []
    for family, runs in (grouped(records, "family") | {"all": records}).items():
        differences = [run["objective"] - run["reference"] for run in runs]
        counts = (
            sum(one < 0 for one in differences),
            differences.count(0),
            sum(one > 0 for one in differences),
        )
        times = (f"{median(run[name] for run in runs):.3f}" for name in ("seconds", "pict_seconds"))
        rows.append([family, " / ".join(map(str, counts)), f"{size_ratio(runs):.2f}", *times])
    headings = ["models", "psa's is smaller / equal / larger", "rows, psa / PICT", "psa, s", "PICT, s"]
    return {"pict": table(headings, rows)}


BENCHMARKS = (Benchmark("pict", cases, run, figures, peer="pict"),)
