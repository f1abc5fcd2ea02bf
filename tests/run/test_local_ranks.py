"""`ranks=`, `callback=`, `stall=` and the history, from a script and from a notebook."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import TIMEOUT, clean_environment, psa_json, script, slow, wait_for

import psa


def ones():
    return psa.Custom(psa.Bits(40), sum, compile=False)


def stop_iteration(best):
    if best.objective < 10:
        raise StopIteration


@pytest.mark.parametrize("callback", [lambda best: best.objective < 10, stop_iteration])
def test_a_callback_stops_the_run(callback):
    result = psa.solve(ones(), method="vns", time=100, callback=callback, seed=1)
    assert (result.stopped_by, result.objective < 10) == ("callback", True)


def test_a_callback_sees_the_history():
    seen = []
    result = psa.solve(ones(), steps=3000, callback=lambda best: seen.append(best) or [1], seed=1)
    assert result.stopped_by == "steps"
    assert [best.solution.sum() for best in seen] == [best.objective for best in seen]
    assert [best.objective for best in seen] == result.history["objective"].tolist()
    assert (np.diff(result.history["objective"]) < 0).all()
    assert (np.diff(result.history["seconds"]) >= 0).all()


def test_a_callback_that_fails_does_not_cost_the_result():
    with pytest.raises(psa.SearchError, match="ZeroDivisionError") as failure:
        psa.solve(ones(), steps=3000, callback=lambda best: 1 / 0)
    assert failure.value.result.feasible


@pytest.mark.parametrize("strategy", ["independent", *slow("cooperative", "semi-independent")])
def test_a_run_that_stalls_ends_on_all_ranks(strategy):
    solved = psa_json(
        f"solve ca -t 2 -k 5 -v 3 --method sa --strategy {strategy} --time 10m --stall 0.3", ranks=2
    )
    assert (solved["stopped_by"], solved["feasible"]) == ("stall", True)


def test_a_script_starts_ranks_of_its_own():
    Path("data.py").write_text(
        "import numpy as np\ncentre = np.zeros(2)\ndef cost(x): return ((x - centre) ** 2).sum()"
    )
    finished = script("""
        import numpy as np
        import psa
        import data

        data.centre = np.array([1.0, 2.0])
        seen = []
        problem = psa.Custom({"point": psa.Reals(-5, 5, 2)}, lambda x: data.cost(x.point), compile=False)
        options = {"strategy": "independent", "callback": seen.append, "output": "run.h5"}
        result = psa.solve(problem, ranks=2, steps=4000, seed=1, **options)
        assert (result.ranks, result.steps) == (2, 8000)
        assert np.allclose(result.solution.point, [1, 2]), result.solution
        assert seen[-1].objective == result.objective == result.history["objective"][-1]
        assert psa.resume("run.h5", problem, ranks=2, steps=10).steps == 8020

        array = psa.solve(psa.CoveringArray(2, [3] * 5), ranks=2, method="sa", time=600, callback=bool)
        assert (array.ranks, array.stopped_by, array.solution.shape[1]) == (2, "callback", 5)

        failing = psa.Custom(psa.Bits(40), lambda x: x.sum() if x.sum() > 9 else 1 // 0, compile=False)
        try:
            psa.solve(failing, ranks=2, steps=10_000, seed=1)
        except psa.InputError as error:
            print(error.result.feasible, error)
    """)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.startswith("True")
    assert "script.py, line 19: ZeroDivisionError" in finished.stdout


@pytest.mark.slow
def test_ctrl_c_ends_a_scripts_ranks_with_the_best_so_far():
    options = "ranks=2, time=600, callback=lambda best: open('seen', 'w')"
    code = f"import psa; print(psa.solve(psa.CoveringArray(3, [3] * 9), {options}).stopped_by)"
    process = subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, env=clean_environment()
    )
    wait_for(lambda: Path("seen").exists() or process.poll() is not None)
    os.kill(process.pid, signal.SIGINT)
    assert process.communicate(timeout=TIMEOUT)[0] == "signal\n"


def test_a_solve_inside_a_cost_is_its_ranks_own():
    finished = script(
        """
        import psa

        def cost(x):
            inner = psa.Custom(psa.Bits(3), lambda y: abs(y - x).sum() - y.sum(), compile=False)
            reply = psa.solve(inner, steps=40, seed=1)
            return reply.objective

        result = psa.solve(psa.Custom(psa.Bits(3), cost, compile=False), method="sa", steps=30, seed=1)
        assert (result.ranks, result.objective) == (2, -3)
        assert psa.solve(psa.Custom(psa.Bits(3), sum, compile=False), ranks=1, steps=9).ranks == 1
    """,
        ranks=2,
    )
    assert finished.returncode == 0, finished.stderr


def test_what_cannot_be_sent_to_ranks_is_explained():
    with Path("log.txt").open("w") as log, pytest.raises(psa.InputError, match="cannot be sent"):
        psa.solve(psa.Custom(psa.Bits(2), lambda x: log.write("."), compile=False), ranks=2)


def test_a_notebook_runs_its_own_function_on_ranks_and_shows_the_result():
    from jupyter_client.manager import start_new_kernel

    cells = [
        "import psa\ndef cost(x):\n    return (x[0] - 1) ** 2",
        "problem = psa.Custom(psa.Reals(-5, 5, 1), cost, describe=lambda x: '<x>')",
        "psa.solve(problem, ranks=2, steps=300, seed=1)",
    ]
    messages, (manager, client) = [], start_new_kernel(startup_timeout=TIMEOUT, env=clean_environment())
    try:
        for cell in cells:
            reply = client.execute_interactive(cell, output_hook=messages.append, timeout=TIMEOUT)
            assert reply["content"]["status"] == "ok", reply["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    (shown,) = (
        one["content"]["data"]["text/html"] for one in messages if one["msg_type"] == "execute_result"
    )
    assert all(words in shown for words in ("valid: cost", "2 ranks", "&lt;x&gt;", "<svg"))
