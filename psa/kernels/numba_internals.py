"""Every use of numba's private interface. If that has changed, kernels are compiled afresh in each run."""

import pickle
from contextlib import ExitStack
from functools import cache
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

import numba

from psa.core import clock, phases
from psa.kernels.cache import CACHE
from psa.kernels.fingerprint import entry_name

# Kernels never allocate, so they are built without numba's runtime. That removes the reference counting
# which otherwise costs more than a whole annealing step.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


@cache
def private_options() -> dict[str, bool]:
    """Empty if this numba refuses them."""
    try:
        flags = resolve_name("numba.core.compiler:Flags")()
        resolve_name("numba.core.cpu:CPUTargetOptions").parse_as_flags(flags, dict(_PRIVATE_OPTIONS))
    except Exception as error:
        _note_change(error)
        return {}
    return _PRIVATE_OPTIONS


def attach_cache(dispatcher: Any, compiler: ModuleType) -> None:
    """Have a numba function compile off the run's clock, and through psa's cache."""
    try:
        dispatcher.compile = _CacheAdapter(dispatcher, compiler).compile
    except Exception as error:
        _note_change(error)


class _CacheAdapter:
    """Stands in for a dispatcher's own cache, which would write to the disk even to load."""

    def __init__(self, dispatcher: Any, compiler: ModuleType) -> None:
        self._dispatcher, self._compiler, self._numbas_compile = dispatcher, compiler, dispatcher.compile
        self._turn, self._was_consulted = ExitStack(), False
        self._numbas_cache = getattr(dispatcher, "_cache", None)
        # Code that needs numba's runtime cannot be loaded before that has been set up.
        self._is_attached = bool(private_options())
        if self._is_attached:
            dispatcher._cache = self  # noqa: SLF001

    def compile(self, *arguments: Any, **named: Any) -> Any:
        with clock.paused(), phases.aside("compiling kernels"):
            try:
                with self._turn:
                    entry_point = self._numbas_compile(*arguments, **named)
                if self._is_attached and not self._was_consulted:
                    raise AttributeError("its dispatcher does not consult `_cache`")
            except Exception as error:
                if not self._is_attached:
                    raise
                self._dispatcher._cache = self._numbas_cache  # noqa: SLF001
                self._is_attached = False
                # If the kernel is at fault, and not the cache, this raises again.
                entry_point = self._numbas_compile(*arguments, **named)
                _note_change(error)
            return entry_point

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's cache would first import all of its compiler, which takes longer than the rest of the start.
        self._was_consulted = True
        name = self._name(signature, context)
        if (content := CACHE.read(name)) is None:
            CACHE.announce_compilation()
            self._turn.enter_context(CACHE.turn_to_compile(name))
            if (content := CACHE.read(name)) is None:
                return None
        return resolve_name("numba.core.compiler:CompileResult._rebuild")(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process only
            return
        *parts, environments = result._reduce()  # noqa: SLF001
        # To load the unused environments of numba's own functions would import their modules, and with
        # those scipy.linalg.
        needed = [one for one in environments if one.consts or not _is_numbas(one.globals["__name__"])]
        content = resolve_name("numba.core.serialize:dumps")((*parts, tuple(needed)))
        CACHE.write(self._name(signature, result.target_context), content)

    def _name(self, signature: Any, context: Any) -> str:
        return entry_name(
            self._dispatcher.py_func, signature, context.codegen().magic_tuple(), self._compiler
        )


def _is_numbas(module: str) -> bool:
    return module.startswith("numba.")


def _note_change(error: Exception) -> None:
    cause = f"{type(error).__name__}: {error}".splitlines()[0][:100]
    CACHE.note_failure(f"psa's cache does not work with numba {numba.__version__} ({cause})")
