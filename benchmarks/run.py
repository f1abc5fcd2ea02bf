"""Run the benchmarks, and write their tables and plots into the docs. README.md has the details.

Results are saved as they come, so the same command goes on after a stop.
"""

import argparse
import shlex
import sys
import time
from pathlib import Path

import arrays
import ca_records
import examples
import growth
import kills
import models
import packing
import pict
import plugins
import ranks
import reals
import routing
import starting
from harness import ROOT, Benchmark, Record, Results, Setup
from headlines import headlines
from measuring import measure, measure_on_ranks
from pages import PAGES, filled

from psa.parallel.environment import launched_as

MODULES = arrays, models, pict, routing, ranks, plugins, reals, examples, packing, starting, kills, growth
BENCHMARKS: dict[str, Benchmark] = {one.name: one for module in MODULES for one in module.BENCHMARKS}
ON_REQUEST = ("ternary",)
PEERS = {"tca": "TCA", "pict": "PICT", "essa": "the C version of essa"}
RESULTS = ROOT / "benchmarks/results"


def whole_results(folder: Path) -> dict[str, list[Record]]:
    """Those of each benchmark that has been run to its end, in the order of its cases."""
    whole = {}
    for name, benchmark in BENCHMARKS.items():
        results = Results(folder, name)
        if not results.missing(benchmark):
            whole[name] = results.in_order(benchmark)
    return whole


def figures_of(whole: dict[str, list[Record]]) -> dict[str, str]:
    figures, origins = {"records": ca_records.summary()}, {}
    for name, records in whole.items():
        figures |= BENCHMARKS[name].figures(records)
        origins.setdefault(f"commit {records[0]['commit']}, on {records[0]['machine']}", []).append(name)
    places = [
        f"{place} ({', '.join(names)})" if len(origins) > 1 else place for place, names in origins.items()
    ]
    figures["origin"] = f"Measured at {'; at '.join(places)}."
    if whole.keys() == BENCHMARKS.keys():
        figures["headlines"] = headlines(whole)
    return figures


def write_docs(folder: Path) -> None:
    whole = whole_results(folder)
    for name in BENCHMARKS:
        if name not in whole:
            print(
                f"{name} has runs missing, so its tables and the headlines stay as they are", file=sys.stderr
            )
        elif BENCHMARKS[name].draw:
            BENCHMARKS[name].draw(whole[name])
    figures = figures_of(whole)
    for page in PAGES:
        page.write_text(filled(page, figures))


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the public instances; without it, nothing is run")
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--results", type=Path, help="save results in this folder, and leave the docs alone")
    for peer, title in PEERS.items():
        parser.add_argument(f"--{peer}", type=shlex.split, metavar="COMMAND", help=f"runs {title}")
    parser.add_argument("--on-ranks", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    if launched_as() and not options.on_ranks:
        parser.error("run this without a launcher: it starts the ranks itself")
    return options


def main() -> None:
    options = read_options()
    folder = (options.results or RESULTS).resolve()
    if options.data:
        setup = Setup(options.data.resolve(), {peer: getattr(options, peer) for peer in PEERS})
        if options.on_ranks:
            measure_on_ranks(BENCHMARKS[options.on_ranks], setup, Results(folder, options.on_ranks))
            return
        for name in options.only or [name for name in BENCHMARKS if name not in ON_REQUEST]:
            benchmark, started = BENCHMARKS[name], time.monotonic()
            if benchmark.peer and not setup.commands[benchmark.peer]:
                print(f"{name} is left out: it needs --{benchmark.peer}", file=sys.stderr)
                continue
            measure(
                benchmark, setup, Results(folder, name), [sys.executable, *sys.argv, f"--on-ranks={name}"]
            )
            print(f"{name} is done, after {time.monotonic() - started:.0f} s", file=sys.stderr)
    if options.results:
        print(*figures_of(whole_results(folder)).values(), sep="\n\n")
    else:
        write_docs(folder)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("interrupted; run the command again to go on")
