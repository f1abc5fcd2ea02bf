"""How ranks start: launchers, CPUs, threads, memory, and input that differs between them."""

import shlex
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from helpers import ROOT, SAMPLES, assert_refused, python_on, run, script

import psa
from psa.core.memory import require_memory
from psa.parallel import environment
from psa.parallel.current import crowding
from psa.parallel.inputs import digest
from psa.run import loop

STEP = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
PMI = {"PMI_SIZE": "2", "PMI_RANK": "0"}
SHELL = STEP | {"SLURM_PTY_PORT": "1"}


@pytest.mark.parametrize(
    ("variables", "launched"),
    [
        ({}, False),
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, False),
        ({"SLURM_STEP_NUM_TASKS": "1", "PMI_SIZE": "1", "PMI_RANK": "0"}, False),
        ({"SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0"}, False),
        (SHELL, False),
        (SHELL | PMI, False),
        (STEP, True),
        (SHELL | {"SLURM_PROCID": "1"}, True),
        (SHELL | PMI | {"MPI_LOCALNRANKS": "2"}, True),
        (SHELL | {"OMPI_COMM_WORLD_SIZE": "2"}, True),
        ({"SLURM_STEP_NUM_TASKS": "1"} | PMI, True),
        ({"PMIX_RANK": "0"}, True),
        ({"PALS_RANKID": "0"}, True),
    ],
)
def test_what_counts_as_a_launch(variables, launched, monkeypatch):
    monkeypatch.setattr(environment, "os", SimpleNamespace(environ=variables))
    assert environment.is_launched() is launched


def test_ranks_are_crowded_when_they_outnumber_the_cpus_in_all_their_masks():
    def places(node, *masks):
        return [{"node": node, "cpus": mask} for mask in masks]

    roomy = places("a", [0], [1]) + places("b", [0, 1], [0, 1])
    assert crowding(roomy) is None
    assert "2 ranks on c share 1 CPU," in crowding(roomy + places("c", [3], [3]))


def test_a_rank_is_not_refused_the_memory_that_its_peers_have_taken_their_share_of(monkeypatch):
    node, new_search = SimpleNamespace(available=10**10), loop._new_search

    def late(*arguments):
        node.available = 0
        return new_search(*arguments)

    monkeypatch.setattr(psutil, "virtual_memory", lambda: node)
    monkeypatch.setattr(loop, "_new_search", late)
    assert psa.solve(psa.CoveringArray(3, [3] * 10), method="sa", steps=10).feasible
    with pytest.raises(psa.InputError, match="the limit is 250 MB"):
        require_memory(3e8, 0, ranks_on_node=4, free=10**9)


def test_a_digest_goes_by_content_and_not_by_layout():
    array = np.arange(6).reshape(2, 3)
    assert digest({"a": array}) == digest({"a": np.asfortranarray(array)})
    others = array, array + 1, array.reshape(3, 2), array[:0], np.int64(1), None
    assert len({digest({"a": other}) for other in others}) == len(others)


@pytest.mark.slow
def test_every_problem_has_the_same_digest_in_every_process():
    source = """
        import psa
        from helpers import SAMPLES
        from psa.parallel.inputs import digest
        from searches import problems
        suite = psa.Suite(psa.Model.read(SAMPLES / "checkout.pict"), 2)
        print([digest(one.to_dict()) for one in (suite, *(problem for problem, _ in problems().values()))])
    """
    first, second = (script(source, env={"PYTHONHASHSEED": seed}) for seed in "12")
    assert first.returncode == 0, first.stderr
    assert first.stdout == second.stdout


def psa_in(folders, arguments):
    """One rank in each folder, as on hosts that have their own files."""
    *launcher, _, _, python = python_on(1)
    rank = f"{shlex.quote(python)} -m psa {arguments}"
    ranks = [word for one in folders for word in (":", "-n", "1", "sh", "-c", f"cd {one} && exec {rank}")]
    return run([*launcher, *ranks[1:]])


FILES = {
    "stops.csv": ("x,y\n0,0\n0,1\n1,1\n", "x,y\n0,0\n0,1\n1,2\n"),
    "array.txt": ("0 0\n0 1\n1 0\n1 1\n", "0 0\n0 1\n1 0\n"),
    "own.py": tuple(
        f"import psa\nproblem = psa.Custom(psa.Bits(4), lambda x: {cost}, compile=False)\n"
        for cost in ("x.sum()", "x[0]")
    ),
}


@pytest.fixture
def hosts():
    for number, folder in enumerate("ab"):
        Path(folder).mkdir()
        for name, texts in FILES.items():
            Path(folder, name).write_text(texts[number])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "file"),
    [
        ("solve route stops.csv", "stops.csv"),
        ("solve ca -k 2 -v 2 --start array.txt", "array.txt"),
        ("solve own.py", "own.py"),
        ("verify ca -k 2 -v 2 --solution array.txt", "array.txt"),
    ],
)
def test_ranks_that_read_different_files_are_refused(hosts, arguments, file):
    assert_refused(psa_in("abb", arguments), f"{file}: ranks 1, 2 have another")
    Path("b", file).unlink()
    assert_refused(psa_in("ab", arguments), "rank 1", file, "cannot be read")
    assert not list(Path().rglob("*.h5"))


@pytest.mark.slow
def test_a_run_is_not_resumed_with_different_plug_ins(hosts):
    assert psa_in("a", "solve own.py --steps 10 -o run.h5").returncode == 0
    assert_refused(psa_in("ab", "resume run.h5 own.py --steps 10"), "own.py: rank 1 has another")


@pytest.mark.slow
def test_ranks_on_too_few_cpus_are_warned_of_once_and_resumed_on_fewer():
    pinned = ["taskset", "-c", str(environment.usable_cpus()[0]), sys.executable, "-m", "psa"]
    search = f"solve layout {SAMPLES}/articles.json --columns 4 --steps 10 -o run.h5 --ranks 5"
    finished = run([*pinned, *search.split()])
    assert finished.returncode == 0, finished.stderr
    assert finished.stderr.count("share 1 CPU") == 1
    assert run([*pinned, "resume", "run.h5", "--steps", "10"]).returncode == 0
    assert psa.load("run.h5").ranks == 1


# Says what numpy will find, at the moment when it is imported.
SPY = """
import os, sys
def spy(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print("threads:", os.environ.get("OMP_NUM_THREADS"))
sys.addaudithook(spy)
"""


@pytest.mark.slow
def test_the_command_and_ranks_get_one_thread_unless_the_user_says_otherwise(monkeypatch):
    def threads(*command, **variables):
        finished = run(command, {"PYTHONPATH": f"{Path.cwd()}:{ROOT}", **variables})
        return finished.stdout.splitlines()[0].removeprefix("threads: ")

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    Path("sitecustomize.py").write_text(SPY)
    Path("mine.py").write_text("import psa")
    assert threads(shutil.which("psa", path=Path(sys.executable).parent), "--version") == "1"
    assert threads(sys.executable, "-P", "-m", "psa", "--version") == "1"
    assert threads(sys.executable, "-m", "psa", "--version", OMP_NUM_THREADS="3") == "3"
    assert threads(*python_on(1), "mine.py") == "1"
    assert threads(sys.executable, "mine.py") == "None"
    assert threads(sys.executable, "-m", "mine", "psa") == "None"


SOLVE = "import psa; psa.solve(psa.CoveringArray(3, [3] * 10), method='sa', steps=10)"


@pytest.mark.slow
def test_one_unlaunched_rank_leaves_mpi_to_the_caller():
    finished = script(f"""
        import sys
        {SOLVE}
        assert "mpi4py.MPI" not in sys.modules
        from mpi4py import MPI
        assert MPI.Is_initialized()
    """)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.slow
def test_an_exception_in_the_callers_script_ends_all_ranks():
    rank = "psa.parallel.current.current_world().rank"
    Path("mine.py").write_text(f"{SOLVE}\nif {rank} == 1: 1 / 0\n{SOLVE}\n")
    finished = run([*python_on(2), "mine.py"])
    assert finished.returncode != 0
    assert "ZeroDivisionError" in finished.stderr
