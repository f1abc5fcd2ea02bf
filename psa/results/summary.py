"""A run in words and in a table, for the terminal and for the report."""

from psa.core.arrays import Floats
from psa.results.result import StoredRun

RANK_HEADINGS = "rank", "best", "steps", "accepted", "sent", "received", "exchanging", "saving"
LADDER_HEADINGS = "rung", "temperature", "swaps with the next"

_ENDINGS = {
    "time": "the time was up",
    "steps": "the steps were spent",
    "target": "the target was reached",
    "bound": "no solution can be better",
    "callback": "the callback stopped it",
    "stall": "nothing improved for the time given to stall",
    "signal": "stopped early by a signal; `psa resume` goes on",
    "deadline": "stopped early for the job's time limit; `psa resume` goes on",
    "running": "a checkpoint of a run that is still going, or was killed",
    "error": "a rank failed",
}


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def is_unchecked(run: StoredRun) -> bool:
    return run.result.details.get("checked") is False


def summary_of(run: StoredRun) -> dict[str, str]:
    result, details, summary = run.result, run.result.details, run.content["result"]["summary"]
    if result.solution is not None:
        verdict = "valid" if result.feasible else "NOT checked" if is_unchecked(run) else "NOT valid"
        summary = f"{verdict}: {summary}; found after {result.seconds_to_best:.2f} s"
    # A checker that knows a bound states it itself. One that only the search has proved is added here.
    if "lower_bound" in details and "the lower bound" not in summary:
        summary += f"; the lower bound is {details['lower_bound']:.10g}"
    remarks: dict[str, str] = {name: details[name] for name in ("answer", "origin") if name in details}
    if "failures" in details:
        remarks["failures"] = f"{counted(details['failures'], 'point')} failed, and counted as infeasible"
    if "satisfaction" in details:
        remarks["fuzzy"] = (
            f"satisfaction {details['satisfaction']:.3f}; the threshold is {details['threshold']:.10g}"
        )
    return {
        "problem": run.problem.describe(),
        "result": summary,
        **remarks,
        "search": f"{result.method}, {result.strategy}, {counted(result.ranks, 'rank')}, seed {result.seed}",
        "work": f"{result.steps:,} steps in {result.seconds:.2f} s; {_ENDINGS[result.stopped_by]}",
        "run file": result.output or "not written",
    }


def rank_rows(run: StoredRun) -> list[list[str]]:
    return [
        [
            str(rank),
            f"{record['bests']['objective'][-1]:.10g}" if record["bests"] else "",
            f"{record['steps']:,}",
            f"{record['accepted'] / max(record['steps'], 1):.2%}",
            str(record["messages_sent"]),
            str(record["messages_received"]),
            *(
                f"{record[name] / max(record['seconds'], 1e-9):.2%}"
                for name in ("exchange_seconds", "checkpoint_seconds")
            ),
        ]
        for rank, record in enumerate(run.rank_records())
    ]


def ladder_of(run: StoredRun) -> tuple[Floats, Floats] | None:
    """The first rank's temperatures in units of cost, coldest first, and the swap rates between them."""
    ladder = run.rank_records()[0].get("ladder")
    return (ladder["temperature"], ladder["swap_rate"]) if ladder else None


def ladder_rows(temperatures: Floats, swap_rates: Floats) -> list[list[str]]:
    rates = [*(f"{rate:.1%}" for rate in swap_rates), ""]
    return [[str(rung + 1), f"{temperatures[rung]:.4g}", rate] for rung, rate in enumerate(rates)]
