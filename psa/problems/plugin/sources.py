"""The source code that joins the user's functions to a frame. Each text defines a function `entry`.

An entry takes a threshold, three choices and the frame's address. It returns NaN if the user's code fails.
Little stands inside `try`, which numba is slow to compile.
"""

from psa.encodings.choice import Choice
from psa.encodings.combined import Combined, solution_class
from psa.problems.plugin.code import UsersCode
from psa.problems.plugin.frame import FAILURES, SKIPS, Frame

_SCORE = """
def fill(table, out):
    genes, args = {trial}, ({args})
    {improvement}
    x = {x}
    result = cost(x, {arguments})
    {puts}
    signs, tolerance = {signs}, {tolerance}
    for place in range(len(out)):
        if math.isnan(out[place]):
            return False
        if place < len(signs):
            out[place] *= signs[place]
        elif place >= {first_equality}:
            out[place] = abs(out[place]) - tolerance
    return True

def entry(threshold, first, second, third, address):
    table = carray(pointer_at(address), 1, np.int64)
    out, counts = {scores}, {counts}
    try:
        if fill(table, out):
            return 0.0
    except Exception:
        pass
    if not counts[{SKIPS}]:
        return math.nan
    counts[{FAILURES}] += 1
    out[:] = math.inf
    return 0.0
"""

_STEP = """
def entry(threshold, first, second, third, address):
    table = carray(pointer_at(address), 1, np.int64)
    genes = {current}
    x, state, args = {x}, {state}, ({args})
    try:
        change = {sign} * delta({arguments})
        if change <= threshold:
            apply({arguments})
            {write_back}
        return change
    except Exception:
        return math.nan
"""

_REBUILD = """
def entry(threshold, first, second, third, address):
    table = carray(pointer_at(address), 1, np.int64)
    genes = {current}
    x, kept, args = {x}, {state}, ({args})
    try:
        built = state(x, {arguments})
        {copies}
        return 0.0
    except Exception:
        return math.nan
"""


def score_source(code: UsersCode, frame: Frame) -> str:
    """Improves the trial, if there is a hook for that, and fills in its scores."""
    args, x = _each_arg(code), _as_given(code, frame)
    is_together = any(source is True for source in code.sources)
    results, puts, place = iter(range(3)), [], 0
    for name, source, count in zip(
        ("cost", "constraints", "equalities"), code.sources, code.counts, strict=True
    ):
        if source:
            own = f"result[{next(results)}]" if is_together and (source is True or name == "cost") else None
            numbers = own or ("result" if name == "cost" else f"{name}(x, {args})")
            puts.append(f"if put(out[{place}:{place + count}], {numbers}) != {count}: return False")
            place += count
    improvement = f"x = {x}; x = or_else(improve(x, {args}), x); {_write_back(code, always=True)}"
    return _SCORE.format(
        **{name: frame.expression(getattr(frame, name)) for name in ("trial", "scores", "counts")},
        **{name: frame.expression(getattr(code, name)) for name in ("signs", "tolerance")},
        improvement=improvement if code.given.improve else "pass",
        x=x,
        args=_args(code, frame),
        arguments=args,
        puts="\n    ".join(puts),
        first_equality=code.objectives + code.inequalities,
        SKIPS=SKIPS,
        FAILURES=FAILURES,
    )


def step_source(code: UsersCode, frame: Frame) -> str:
    """Gives a move's delta on the current solution, and makes the move unless that is above the threshold."""
    assert code.move
    leading = ("x",) if frame.state is None else ("x", "state")
    choices = ("first", "second", "third")[: len(code.move.choices)]
    return _STEP.format(
        current=frame.expression(frame.current),
        x=_as_given(code, frame),
        sign=float(code.signs[0]),
        state=frame.expression(frame.state),
        args=_args(code, frame),
        arguments=", ".join([*leading, *choices, _each_arg(code)]),
        write_back=_write_back(code, always=False),
    )


def rebuild_source(code: UsersCode, frame: Frame) -> str:
    """Builds the move's state for the current solution."""
    places = [f"[{number}]" for number in range(len(frame.state))] if isinstance(frame.state, tuple) else [""]
    return _REBUILD.format(
        current=frame.expression(frame.current),
        x=_as_given(code, frame),
        args=_args(code, frame),
        state=frame.expression(frame.state),
        arguments=_each_arg(code),
        copies="; ".join(f"copy_into(kept{place}, built{place})" for place in places),
    )


def _args(code: UsersCode, frame: Frame) -> str:
    return "".join(f"{frame.expression(one, f'args[{place}]')}, " for place, one in enumerate(code.args))


def _each_arg(code: UsersCode) -> str:
    return "".join(f"args[{place}], " for place in range(len(code.args)))


def _as_given(code: UsersCode, frame: Frame) -> str:
    """As `Encoding.as_given` makes it of `genes`."""
    encoding, parts = code.encoding, []
    for _, own, places in encoding.parts():
        part = f"genes[{places.start}:{places.stop}]" if own is not encoding else "genes"
        part += ".astype(np.int64)" if own.dtype != encoding.dtype else ""
        if isinstance(own, Choice):
            part = (
                f"{frame.expression(own.labels, 'a list of labels')}[{part}{'[0]' if own.is_single else ''}]"
            )
        parts.append(part)
    if isinstance(encoding, Combined):
        return f"{frame.constant(solution_class(encoding.names))}({', '.join(parts)})"
    return parts[0]


def _write_back(code: UsersCode, always: bool) -> str:
    """From `x` to `genes`. Only parts of another type are copies, unless x is a new one."""
    encoding = code.encoding
    if not isinstance(encoding, Combined):
        return "copy_into(genes, x)" if always else "pass"
    parts = enumerate(encoding.parts())
    copied = [(number, places) for number, (_, own, places) in parts if always or own.dtype != encoding.dtype]
    return (
        "; ".join(f"copy_into(genes[{at.start}:{at.stop}], x[{number}])" for number, at in copied) or "pass"
    )
