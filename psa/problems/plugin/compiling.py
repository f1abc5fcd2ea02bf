"""Compiling the user's functions, and the helpers that they call, into C functions.

numba freezes whatever a function takes from outside. So compiled code is used again only if all of that is
still the same.
"""

import hashlib
import math
import operator
import re
import types
from collections.abc import Callable, Hashable
from contextlib import suppress
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import literal_unroll
from numba.extending import overload

from psa.encodings.combined import ByName
from psa.kernels.calls import SIGNATURE, pointer_at
from psa.kernels.jit import inlined, load_compiler
from psa.kernels.numba_internals import private_options
from psa.methods.annealing.neighbourhood import Kernel, metropolis_loop
from psa.problems.plugin.functions import GENERATED, PluginError, is_users, plain
from psa.problems.plugin.kernels import moves_with_deltas

_MOST_KEPT = 24
_COPIED_BYTES = 100_000  # numba copies smaller arrays into the code, and may point to larger ones

# By all that went into them: entries, or why there is none. The latest used comes last.
_kept: dict[Hashable, Any] = {}


class Entry:
    def __init__(self, function: Callable[..., float]) -> None:
        self._function, self._c_function = function, numba.cfunc(SIGNATURE)(function)
        self.address = int(self._c_function.address)

    @cached_property
    def annealing_kernel(self) -> Kernel:
        """For a step: the Metropolis loop around it. A call by address takes longer than a quick delta."""
        # Compiled now, lest it inherit the options of psa's kernels, which cannot allocate.
        entry = numba.njit(SIGNATURE, forceinline=True, no_cpython_wrapper=True)(self._function)

        @inlined
        def step(allowed: float, first: int, second: int, third: int, frame: int, address: int) -> float:
            return entry(allowed, first, second, third, frame)

        loop = metropolis_loop(moves_with_deltas(step))
        return load_compiler().uncached_dispatcher(loop)


class Style(Enum):
    """How the user's functions are compiled."""

    CHECKED = auto()  # with checks on their indices
    QUICK = auto()
    # As psa's kernels are, if they allocate nothing. Counting references can take longer than a whole delta.
    BORROWING = auto()


def c_function(source: str, functions: dict[str, Any], constants: dict[str, Any], style: Style) -> Entry:
    """The `entry` of the source, which calls the user's functions by these names. Raises PluginError."""
    used = {name: value for name, value in constants.items() if re.search(rf"\b{name}\b", source)}
    key = source, *((name, _fingerprint(value, set())) for name, value in (functions | used).items())
    entry = _kept.pop(key, None) or _compiled(source, functions, used, style)
    _kept[key] = entry
    while len(_kept) > _MOST_KEPT:
        del _kept[next(iter(_kept))]
    if isinstance(entry, str):
        raise PluginError(entry)
    return entry


def _compiled(source: str, functions: dict[str, Any], constants: dict[str, Any], style: Style) -> Any:
    load_compiler()  # which tells numba of `pointer_at`
    names = {"np": np, "math": math, "carray": numba.carray, "pointer_at": pointer_at, **constants}
    names |= {"put": _put, "or_else": _or_else, "copy_into": _copy_into}
    known: dict[Any, Any] = {}
    try:
        names |= {
            name: _jitted(function, known, style, style is not Style.CHECKED)
            for name, function in functions.items()
        }
        exec(compile(source, GENERATED, "exec"), names)
        if "fill" in names:
            names["fill"] = numba.njit(no_cpython_wrapper=True)(names["fill"])
        return Entry(names["entry"])
    except Exception as error:
        return (
            _compiled(source, functions, constants, Style.QUICK)
            if style is Style.BORROWING
            else _reason(error)
        )


def _reason(error: Exception) -> str:
    """The user's line at which numba gave up, and the first thing that it had to say."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    places = [place for place in re.findall(r'File "([^"]+)", line (\d+)', text) if is_users(place[0])]
    reason = next((line.strip() for line in text.splitlines() if line.strip() and "pipeline" not in line), "")
    if re.search(r"setitem\(readonly|modify readonly", text):
        reason = "it writes to an array from outside; pass that in args, or make it the state of the Move"
    return "".join(f"{file}, line {line}: " for file, line in places[:1]) + reason[:160]


def _is_users_function(value: Any) -> bool:
    function = plain(value)
    return isinstance(function, types.FunctionType) and not (function.__module__ or "").startswith(
        ("numpy", "numba")
    )


def _jitted(function: Any, known: dict[Any, Any], style: Style, inline: bool = False) -> Any:
    """A compiled copy of the function, which calls compiled copies of the user's other functions."""
    function = plain(function)
    if not isinstance(function, types.FunctionType):
        raise PluginError(f"{type(function).__name__} is no plain function")
    if function not in known:

        def callable_copy(value: Any) -> Any:
            return _jitted(value, known, style) if _is_users_function(value) else value

        names, cells = dict(function.__globals__), tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
        options = private_options() if style is Style.BORROWING else {}
        known[function] = numba.njit(
            copy,
            boundscheck=style is Style.CHECKED,
            error_model="numpy",
            forceinline=inline,
            no_cpython_wrapper=True,
            **options,
        )
        names.update(
            {name: callable_copy(names[name]) for name in _names_in(function.__code__) if name in names}
        )
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = callable_copy(original.cell_contents)
    return known[function]


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


def _fingerprint(value: Any, seen: set[int], attributes: tuple[str, ...] = ()) -> Hashable:
    """Equal only if numba would freeze the same. `attributes` are the names that may be read of a module."""
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        place = _Identity(value) if value.nbytes >= _COPIED_BYTES or not value.flags.c_contiguous else None
        return (
            value.dtype,
            value.shape,
            hashlib.blake2b(np.ascontiguousarray(value).view(np.uint8).data).digest(),
            place,
        )
    if isinstance(value, tuple):
        return type(value), *(_fingerprint(item, seen) for item in value)
    if isinstance(value, bool | int | float | complex | str | bytes | np.number | np.bool_ | np.dtype | None):
        return type(value).__name__, repr(value)
    if _is_users_function(value):
        return _function_fingerprint(plain(value), seen)
    if (
        isinstance(value, types.ModuleType)
        and id(value) not in seen
        and is_users(getattr(value, "__file__", None) or "")
    ):
        read = (name for name in attributes if name in vars(value))
        return tuple((name, _fingerprint(vars(value)[name], seen | {id(value)}, attributes)) for name in read)
    return _Identity(value)


def _function_fingerprint(function: types.FunctionType, seen: set[int]) -> Hashable:
    code = function.__code__
    if id(function) in seen:
        return code
    names, seen = tuple(sorted(_names_in(code))), seen | {id(function)}
    outside = [function.__globals__.get(name) for name in names]
    with suppress(ValueError):  # a variable that has no value yet
        outside += [cell.cell_contents for cell in function.__closure__ or ()]
    return (
        code,
        code.co_filename,
        *(_fingerprint(one, seen, names) for one in (function.__defaults__, *outside)),
    )


class _Identity:
    """Keeps an object alive, so that no other can take its place."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __hash__(self) -> int:
        return id(self._value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other._value is self._value


def _put(out: Any, numbers: Any) -> int:
    """Write one number or many, as far as there is room. Returns how many there are."""
    raise NotImplementedError("for compiled code only")


@overload(_put, strict=False)
def _put_for(out: Any, numbers: Any) -> Any:
    def put_one(out: Any, numbers: Any) -> int:
        out[0] = numbers
        return 1

    def put_many(out: Any, numbers: Any) -> int:
        count = 0
        for number in numbers:
            if count < len(out):
                out[count] = number
            count += 1
        return count

    def put_mixed(out: Any, numbers: Any) -> int:
        count = 0
        for number in literal_unroll(numbers):
            out[count] = number
            count += 1
        return count

    if isinstance(numbers, numba.types.Number | numba.types.Boolean | numba.types.Optional):
        return put_one
    return put_mixed if isinstance(numbers, numba.types.Tuple | numba.types.NamedTuple) else put_many


def _or_else(result: Any, default: Any) -> Any:
    return default if result is None else result


@overload(_or_else, strict=False)
def _or_else_for(result: Any, default: Any) -> Any:
    is_none = isinstance(result, numba.types.NoneType)
    return (lambda result, default: default) if is_none else (lambda result, default: result)


@numba.njit
def _copy_into(target: Any, source: Any) -> None:
    """numba's own assignment to a slice takes seconds to compile."""
    if target.shape != source.shape:
        raise ValueError
    for place, value in enumerate(source.flat):
        target.flat[place] = value


@overload(operator.getitem, prefer_literal=True, strict=False)
def _part_by_name(parts: Any, name: Any) -> Any:
    has_names = issubclass(getattr(parts, "instance_class", object), ByName)
    if not (has_names and isinstance(name, numba.types.StringLiteral) and name.literal_value in parts.fields):
        return None
    place = parts.fields.index(name.literal_value)
    return lambda parts, name: parts[place]
