"""Adds a run file of each search that has none yet to the archive for the current format version.

Run it on two ranks: mpiexec -n 2 python tests/keep_runs.py
"""

import json
import zipfile
from pathlib import Path

from searches import PLUGIN, Search, searches

import psa
from psa.parallel.current import current_world
from psa.results.result import as_json
from psa.results.runfile import FORMAT_VERSION
from psa.run import loop
from psa.run.settings import STRATEGIES

ARCHIVE = PLUGIN.with_name(f"format-{FORMAT_VERSION}.zip")


def stop_half_way(budget, search, reason=loop.Budget.reason_to_stop):
    return reason(budget, search) or ("signal" if budget.spent(search.steps) >= 0.5 else None)


def main():
    world, loop.Budget.reason_to_stop, loop.SLICE_SECONDS = current_world(), stop_half_way, 1e-4
    kept = zipfile.ZipFile(ARCHIVE).namelist() if ARCHIVE.exists() else []
    families = Search("wide.portfolio", psa.CoveringArray(4, [3] * 24), "portfolio", 400_000)
    for number, (name, problem, method, steps) in enumerate([*searches(), families]):
        if f"{name}.h5" in kept:
            continue
        settings = {"method": method, "strategy": STRATEGIES[number % 3], "steps": steps, "seed": 1}
        result = psa.solve(problem, output=f"{name}.h5", **settings)
        if world.rank == 0:
            with zipfile.ZipFile(ARCHIVE, "a", zipfile.ZIP_LZMA) as archive:
                archive.write(result.output)
                archive.writestr(f"{name}.json", json.dumps(as_json(result)))
            Path(result.output).unlink()


if __name__ == "__main__":
    main()
