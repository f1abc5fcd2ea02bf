"""The cache on a cluster: full and read-only folders, stopped processes, and a numba that has changed."""

import fcntl
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import ROOT, TIMEOUT, clean_environment, run, script, unavailable, wait_for

from psa.core import signals
from psa.kernels import cache
from psa.kernels.cache import Cache

INNER = "from psa.kernels import jit\n@jit.inlined\ndef more(x): return x + 1"
OUTER = "from psa.kernels import jit\nfrom .inner import more\n@jit.compiled\ndef answer(x): return more(x)"
USE = "import sys\nfrom toy.outer import answer\nsys.stdout.write(f'{answer(1)}\\n')\n"


@pytest.fixture
def toy():
    for folder in ("toy", "tmp", "home"):
        Path(folder).mkdir()
    Path("toy/__init__.py").touch()
    Path("toy/inner.py").write_text(INNER)
    Path("toy/outer.py").write_text(OUTER)
    folders = {"PSA_CACHE_DIR": "cache", "TMPDIR": "tmp", "XDG_CACHE_HOME": "home"}
    return folders | {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONPATH": str(ROOT)}


@pytest.fixture
def kernels(toy, monkeypatch):
    for name in ("PSA_CACHE_DIR", "TMPDIR"):
        monkeypatch.setenv(name, toy[name])
    return Cache()


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def assert_nothing_is_written_elsewhere():
    assert names_in("toy") == ["__init__.py", "inner.py", "outer.py"]
    assert names_in("home") == []


def test_compilation_is_announced_once_and_never_stale(toy):
    cold, warm = script(USE, env=toy), script(USE, env=toy)
    assert (cold.stdout, warm.stdout) == ("2\n", "2\n")
    assert "compiling" in cold.stderr
    assert warm.stderr == ""
    inner, before = Path("toy/inner.py"), Path("toy/inner.py").stat()
    inner.write_text(inner.read_text().replace("+ 1", "+ 5"))
    os.utime(inner, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert script(USE, env=toy).stdout == "6\n"


@pytest.mark.slow
def test_many_ranks_fill_one_cache_and_leave_the_install_alone(toy):
    assert script(USE, 5, env=toy).stdout.split() == ["2"] * 5
    assert [path.suffix for path in Path("cache").iterdir()] == [".kernel"]
    assert_nothing_is_written_elsewhere()


@pytest.mark.slow
def test_a_warm_load_is_one_read_even_from_another_path(toy):
    script(USE, env=toy)
    shutil.copytree(ROOT / "psa", "image/psa")
    shutil.move("toy", "image")
    shutil.move("cache", "mounted-kernels")
    spy = """if True:
        import sys
        def note(event, arguments):
            if event == "fcntl.flock" or (event.startswith(("open", "os.")) and "mounted-" in str(arguments)):
                print(event, arguments[1])
        sys.addaudithook(note)\n"""
    warm = script(spy + USE, env=toy | {"PYTHONPATH": "image", "PSA_CACHE_DIR": "mounted-kernels"})
    assert (warm.stdout, warm.stderr) == ("open r\n2\n", "")


def test_others_may_read_a_folder_that_the_user_names(kernels):
    before = os.umask(0o002)
    kernels.write("entry", b"code")
    os.umask(before)
    assert [Path(path).stat().st_mode & 0o777 for path in ("cache", "cache/entry")] == [0o755, 0o644]


@pytest.mark.parametrize("damage", [lambda data: data[:-1], lambda data: data[:-1] + b"x", lambda data: b""])
def test_a_damaged_entry_counts_as_missing_and_is_replaced(kernels, damage):
    kernels.write("entry", b"code")
    Path("cache/entry").write_bytes(damage(Path("cache/entry").read_bytes()))
    assert kernels.read("entry") is None
    kernels.write("entry", b"code")
    assert kernels.read("entry") == b"code"


def test_an_unwritable_cache_folder_is_no_obstacle(kernels):
    Path("cache").touch()
    with kernels.turn_to_compile("entry"):
        kernels.write("entry", b"code")
    assert (kernels.read("entry"), kernels.failure) == (b"code", "")
    assert names_in(f"tmp/psa-cache-{os.getuid()}") == ["entry"]


def test_another_users_temporary_folder_is_not_trusted(kernels, monkeypatch):
    Path("cache").touch()
    kernels.write("entry", b"code")
    owner = os.getuid()
    Path(f"tmp/psa-cache-{owner}").rename(f"tmp/psa-cache-{owner + 1}")
    monkeypatch.setattr(os, "getuid", lambda: owner + 1)
    assert kernels.read("entry") is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        "cat /dev/zero > disk/filler",
        "for i in $(seq 20); do touch disk/$i; done",
        "mount -o remount,ro,bind disk",
    ],
    ids=["no bytes", "no inodes", "read-only"],
)
def test_a_full_or_read_only_disk_serves_what_it_has_and_stops_nothing(toy, spoil):
    mount = "mount -t tmpfs -o size=1m,nr_inodes=16 none disk"
    own_mounts = ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-root-user"]), "sh", "-c"]
    Path("disk").mkdir()
    if not shutil.which("unshare") or run([*own_mounts, mount]).returncode:
        unavailable("this user may not mount a tmpfs")
    Path("use.py").write_text(USE)
    Path("other.py").write_text(USE + "print(answer(1.5), answer(2j))")
    steps = f"""{mount}; "$0" use.py; {spoil}; find disk > before
        "$0" use.py 2> warm; "$0" other.py 2> cold; find disk > after"""
    finished = run(
        [*own_mounts, steps, sys.executable], toy | {"PSA_CACHE_DIR": "disk/psa", "TMPDIR": "disk"}
    )
    assert finished.stdout == "2\n2\n2\n2.5 (1+2j)\n"
    assert Path("warm").read_text() == ""
    assert Path("cold").read_text().count("cannot be kept") == 1
    assert [name for name in Path("after").read_text().split() if name.endswith((".tmp", ".lock"))] == []
    assert_nothing_is_written_elsewhere()


@pytest.mark.slow
def test_a_process_that_is_stopped_while_it_compiles_blocks_nobody(toy):
    stop = """if True:
        import os, signal
        from numba.core import event
        class Stop(event.Listener):
            def on_start(self, event): os.kill(os.getpid(), signal.SIGSTOP)
            def on_end(self, event): pass
        event.register("numba:compile", Stop())\n"""
    with subprocess.Popen([sys.executable, "-c", stop + USE], env=clean_environment(toy)) as holder:
        try:
            assert os.WIFSTOPPED(os.waitpid(holder.pid, os.WUNTRACED)[1])
            assert [path.suffix for path in Path("cache").iterdir()] == [".lock"]
            patient = "from psa.kernels import cache\ncache._PATIENCE = float('inf')\n"
            assert script(patient + USE, env=toy).stdout == "2\n"
            assert list(Path("cache").glob("*.kernel"))
        finally:
            holder.kill()


@pytest.mark.parametrize("ending", ["release", "signal", "patience"])
def test_waiting_for_a_holder_on_another_host_ends(kernels, monkeypatch, ending):
    def wait():
        with kernels.turn_to_compile("entry"):
            pass

    monkeypatch.setattr(cache, "_PATIENCE", 0.2 if ending == "patience" else 2 * TIMEOUT)
    polls = []
    monkeypatch.setattr(cache, "_holder_is_stopped", lambda lock: polls.append(lock))
    Path("cache").mkdir()
    with Path("cache/entry.lock").open("w") as lock, signals.caught():
        fcntl.flock(lock, fcntl.LOCK_EX)
        waiter = threading.Thread(target=wait, daemon=True)
        waiter.start()
        wait_for(lambda: polls or ending == "patience")  # that may run out before the first poll
        if ending == "release":
            fcntl.flock(lock, fcntl.LOCK_UN)
        if ending == "signal":
            signal.raise_signal(signal.SIGUSR1)
        waiter.join(TIMEOUT)
        assert not waiter.is_alive()


# Each edits numba as a later release might.
CHANGES = {
    "no _reduce": "del compiler.CompileResult._reduce",
    "another _reduce": "compiler.CompileResult._reduce = lambda self: {'library': 1}",
    "no _rebuild": "del compiler.CompileResult._rebuild",
    "no magic_tuple": "del codegen.CPUCodegen.magic_tuple",
    "no _nrt": "del cpu.CPUTargetOptions.__mro__[1]._nrt",
    "no _cache": "edit(('self._cache.', 'caching.NullCache().'))",
    "another load_overload": """if True:
        caching.NullCache.load_overload = lambda *arguments: None
        edit(('load_overload(sig,', 'load_overload(self, sig,'))""",
}
EDIT = """
import inspect, textwrap
from numba.core import caching, codegen, compiler, cpu, dispatcher
def edit(change):
    names = vars(dispatcher) | {"caching": caching}
    exec(textwrap.dedent(inspect.getsource(dispatcher.Dispatcher.compile)).replace(*change), names)
    dispatcher.Dispatcher.compile = names["compile"]
"""


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_numba_costs_only_the_cache(toy, change):
    script(USE, env=toy)
    more = "from psa.kernels.jit import compiled\nprint(compiled(lambda x: answer(x))(1.5))"
    finished = script(f"{EDIT}\n{CHANGES[change]}\n{USE}{more}", env=toy)
    assert finished.stdout == "2\n2.5\n", finished.stderr
    assert finished.stderr.count("does not work with numba") == 1
    assert_nothing_is_written_elsewhere()


@pytest.mark.slow
def test_a_kernels_own_fault_is_not_blamed_on_the_cache(toy):
    finished = script(USE.replace("answer(1)", "answer(None)"), env=toy)
    assert "TypingError" in finished.stderr
    assert "does not work with numba" not in finished.stderr


@pytest.mark.slow
def test_a_warm_start_imports_neither_numbas_compiler_nor_scipys_algebra():
    source = """
        import sys, psa
        psa.solve(psa.CoveringArray(3, [3] * 22), steps=300_000, seed=1)
        print([name for name in ("scipy.linalg", "numba.np.arraymath") if name in sys.modules])
    """
    script(source)
    assert script(source).stdout == "[]\n"
