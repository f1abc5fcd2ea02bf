"""A job: the runs that a job file asks for."""

import glob
import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

from psa.cluster import submissions
from psa.cluster.jobfile import JobFile
from psa.core.parameters import Rule
from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.errors import InputError, unknown
from psa.methods.registry import METHODS, methods_of
from psa.problems import BUILT_IN, BuiltIn
from psa.problems.reading import INSTANCE_FILES, read_solution
from psa.run.settings import RUN_OPTIONS, Settings

MAX_RUNS = 100_000

Options = dict[str, Any]

_FILES = (*INSTANCE_FILES, "start", "keep")
_JOB_KEYS = ("output", "sweep", "slurm")


@dataclass(frozen=True)
class Run:
    name: str
    output: Path
    ranks: int | None
    instance: Options  # for the problem's `from_options`
    arguments: Options  # for `psa.solve`

    @property
    def tag(self) -> str:
        return submissions.tag_of(self.name)

    def problem(self, file: JobFile) -> Problem:
        """Reads and checks the instance."""
        with _blaming(file, {**self.instance, **self.arguments}):
            problem = BUILT_IN[file.content["problem"]].from_options(**self.instance)
            if "start" in self.arguments:
                read_solution(problem, self.arguments["start"])
            return problem

    def to_dict(self) -> StateDict:
        return vars(self) | {"output": str(self.output)}

    @classmethod
    def from_dict(cls, state: StateDict) -> "Run":
        return cls(
            state["name"], Path(state["output"]), state["ranks"], state["instance"], state["arguments"]
        )


class Job:
    """Reading a job checks its keys and settings. `Run.problem` checks an instance."""

    def __init__(self, path: Path, origin: Path | None = None) -> None:
        """A copy of a job file means what it meant at its `origin`."""
        self.file = file = JobFile(path)
        self.origin = origin or path
        self.name = _plain(self.origin.stem)
        name = file.content.get("problem")
        if not isinstance(name, str) or name not in BUILT_IN:
            missing = f"the key problem is missing; choose from {', '.join(BUILT_IN)}"
            file.check_keys(file.content, ["problem", *_keys_of(*BUILT_IN.values()), *_JOB_KEYS])
            raise file.fault("problem", missing if name is None else unknown("problem", name, BUILT_IN))
        self._entry = BUILT_IN[name]
        self._kind, self._keys = self._entry.kind, _keys_of(self._entry)
        file.check_keys(file.content, ["problem", *self._keys, *_JOB_KEYS])
        output = file.content.get("output", f"results/{self.origin.stem}")
        if not isinstance(output, str) or "\0" in output:
            raise file.fault("output", "output must be the name of a folder")
        self.folder = _expanded(output)

        # A run keeps its name when the sweep around it changes, once it has a file or has been submitted.
        names = [one.run for one in submissions.latest(self.folder).values()]
        names += [old.stem for old in sorted(self.folder.glob("*_????????.h5"))]
        self._names_by_tag = {submissions.tag_of(name): name for name in names}

        fixed = {key: value for key, value in file.content.items() if key in self._keys}
        runs = [self._run(fixed | varied, varied) for varied in self._sweep()]
        self.runs = list({run.name: run for run in runs}.values())

    def _sweep(self) -> Iterator[Options]:
        """Each case, with every combination of its own lists and those of the sweep."""
        sweep = dict(self.file.table("sweep"))
        self.file.check_keys(sweep, [*self._keys, "case"], "sweep")
        cases = sweep.pop("case", [{}])
        if not cases or not isinstance(cases, list) or not all(isinstance(case, dict) for case in cases):
            raise self.file.fault("case", "case must be a list of tables")
        count = 0
        for case in cases:
            self.file.check_keys(case, self._keys, "sweep")
            axes = {key: self._choices(key, value) for key, value in (case | sweep | case).items()}
            count += math.prod(map(len, axes.values()))
            if count > MAX_RUNS:
                raise self.file.fault("sweep", f"the sweep has more than {MAX_RUNS:,} runs")
            yield from (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))

    def _choices(self, key: str, value: Any) -> list[Any]:
        if isinstance(value, dict):
            self.file.check_keys(value, ["from", "to", "step"], "sweep")
            with _blaming(self.file, {key: value}, key):
                first, last = (Rule(int).checked(f"{key}'s {end}", value.get(end)) for end in ("from", "to"))
                step = Rule(int, 1).checked("step", value.get("step", 1))
                value = list(range(first, last + 1, step)[: MAX_RUNS + 1])
        choices = value if isinstance(value, list) else [value]
        if key == "file":
            choices = [match for choice in choices for match in self._matches(choice)]
        if not choices:
            raise self.file.fault(key, f"{key} has no values to sweep over", "sweep")
        return choices

    def _matches(self, pattern: Any) -> list[Any]:
        if not isinstance(pattern, str) or "\0" in pattern or (self.origin.parent / pattern).exists():
            return [pattern]
        return sorted(glob.glob(pattern, root_dir=self.origin.parent)) or [pattern]  # noqa: PTH207

    def _run(self, options: Options, varied: Options) -> Run:
        with _blaming(self.file, options):
            rest = options | {key: self._locate(key, options[key]) for key in _FILES if key in options}
            ranks = Rule(int, 1, 10**6).checked("ranks", rest.pop("ranks")) if "ranks" in rest else None
            signature = self._entry.options()
            for key, option in signature.items():
                if option.default is option.empty and key not in options:
                    raise InputError(f"the key {key} is missing")
            instance = {key: rest.pop(key) for key in signature if key in rest}
            try:
                json.dumps(instance.get("arguments"))
            except TypeError:
                raise InputError("a date or a time among the arguments must be in quotes") from None
            settings = {key: rest.pop(key) for key in RUN_OPTIONS if key in rest}
            start = {"start": rest.pop("start")} if "start" in rest else {}
            parameters = self._for_method(settings.get("method", Settings.method), rest)
            Settings.checked(self._kind, parameters, **settings)

        # A run with other settings, or on an edited file, is another run, and must not count as done.
        arguments = settings | start | parameters
        identity = {**instance, **arguments, "ranks": ranks, "checkpoint_every": None}
        identity |= {key: _digest(identity[key]) for key in _FILES if key in identity}
        tag = hashlib.sha256(json.dumps(identity, sort_keys=True, default=str).encode()).hexdigest()[:8]
        labels = [
            Path(value).stem if key in _FILES else f"{key}-{value}"
            for key, value in varied.items()
            if key in identity
        ]
        name = self._names_by_tag.get(tag) or f"{_plain('_'.join(labels)) if labels else self.name}_{tag}"
        return Run(name, self.folder / f"{name}.h5", ranks, instance, arguments)

    def _for_method(self, method: Any, parameters: Options) -> Options:
        """In a sweep over methods, each takes the parameters that it has."""
        sweep = self.file.table("sweep")
        if "method" not in sweep or method not in ("auto", *methods_of(self._kind)):
            return parameters
        own = METHODS["sa" if method == "auto" else method].parameters
        return {key: value for key, value in parameters.items() if hasattr(own, key)}

    def _locate(self, key: str, name: Any) -> str:
        if not isinstance(name, str) or "\0" in name:
            raise InputError(f"{key} must be the name of a file; a list belongs under [sweep]")
        return str(self.origin.parent / _expanded(name))


@contextmanager
def _blaming(file: JobFile, options: Options, key: str | None = None) -> Iterator[None]:
    """Place an error at the key that its message names first."""
    try:
        yield
    except InputError as error:
        message = str(error)
        mentions = {
            name: message.find(str(options[name]) if name in _FILES else name.replace("_", " "))
            for name in options
        }
        named = [name for name, place in mentions.items() if place >= 0]
        key = key or min(named, key=lambda name: mentions[name], default=None)
        raise file.fault(key, error, "sweep" if key in file.table("sweep") else "") from None


def _keys_of(*entries: BuiltIn) -> list[str]:
    instance = [key for entry in entries for key in entry.options()]
    methods = [METHODS[name] for entry in entries for name in methods_of(entry.kind)]
    parameters = [item.name for method in methods for item in fields(method.parameters)]
    return list(dict.fromkeys([*instance, *RUN_OPTIONS, "ranks", "start", *parameters]))


def _expanded(name: str) -> Path:
    return Path(os.path.expanduser(name))  # noqa: PTH111 - pathlib's raises for a name such as ~data


def _plain(text: str) -> str:
    """Text that is safe as a file name and as a SLURM job name."""
    return re.sub(r"[^A-Za-z0-9_.^]+", "-", text).strip("-.")[:150] or "job"


@cache
def _digest(name: str) -> str:
    try:
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() if Path(name).is_file() else name
    except OSError:
        return name
