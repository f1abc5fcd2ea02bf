"""Projects in PSPLIB's formats, single-mode (.sm) and multi-mode (.mm)."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import psa

MOST_ACTIVITIES, MOST_PERIODS = 1000, 100_000
MOST_MODES, MOST_RESOURCES, MOST_CHARACTERS = 100, 100, 4_000_000


class Project(NamedTuple):
    precedes: np.ndarray  # [activity, activity]
    modes: np.ndarray  # [activity]: how many it has
    labels: np.ndarray  # [activity, mode]: its number in the file
    duration: np.ndarray  # [activity, mode]
    use: np.ndarray  # [activity, mode, renewable resource]
    material: np.ndarray  # [activity, mode, non-renewable resource]
    capacity: np.ndarray
    stock: np.ndarray


def project_of(
    precedes: np.ndarray, modes: list[list[list[int]]], capacity: list[int], stock: list[int]
) -> Project:
    """A mode is its number, its duration, and its needs. Those beyond a capacity are left out."""
    end = 2 + len(capacity)
    modes = [[mode for mode in own if (np.array(mode[2:end]) <= capacity).all()] for own in modes]
    if not all(modes):
        raise psa.InputError(f"no mode of activity {modes.index([]) + 1} fits the resources")
    counts = np.array([len(own) for own in modes])
    table = np.array([own + own[-1:] * (counts.max() - len(own)) for own in modes])
    if table[..., 1].max(axis=1).sum() > MOST_PERIODS:
        raise psa.InputError(f"the durations add up to more than {MOST_PERIODS:,} periods")
    parts = table[..., 0], table[..., 1], table[..., 2:end], table[..., end:]
    return Project(precedes, counts, *parts, np.array(capacity, int), np.array(stock, int))


def made_project() -> Project:
    generator = np.random.default_rng(0)
    modes = [
        [
            [mode, int(generator.integers(1, 4)) * mode, *generator.integers(1, 12 - 2 * mode, 4).tolist()]
            for mode in (1, 2, 3)
        ]
        for _ in range(12)
    ]
    return project_of(np.triu(generator.random((12, 12)) < 0.2, 1), modes, [12, 12], [50, 50])


def read_project(file: str) -> Project:
    if len(content := psa.read_text(file)) > MOST_CHARACTERS:
        raise psa.InputError(f"{file}: longer than the limit of {MOST_CHARACTERS:,} characters")
    lines = content.split("\n")

    def section(title: str) -> Iterator[tuple[int, list[int]]]:
        """The lines of numbers between a title and the next line of stars."""
        first = next(
            (line for line, text in enumerate(lines, 1) if title in "".join(text.upper().split())), None
        )
        if first is None:
            raise psa.InputError(f"{file}: it has no section {title}, so it is not in PSPLIB's format")
        for line, text in enumerate(lines[first:], first + 1):
            if text.lstrip().startswith("*"):
                return
            if re.match(r"\s*-?\d", text):
                require(
                    all(word.isdecimal() and len(word) < 10 for word in text.split()), line, "whole numbers"
                )
                yield line, list(map(int, text.split()))

    def require(holds: object, line: int, expected: str) -> None:
        if not holds:
            raise psa.InputError(f"{file}, line {line}: expected {expected}")

    jobs, limits = list(section("PRECEDENCERELATIONS")), list(section("RESOURCEAVAILABILITIES"))
    renewables, materials = (
        re.search(rf"(?im)^[ \t]*-[ \t]*{kind}[ \t]*:[ \t]*(\d{{1,9}})", content)
        for kind in ("renewable", "non-?renewable")
    )
    if not (2 <= len(jobs) <= MOST_ACTIVITIES and limits and renewables):
        raise psa.InputError(
            f"{file}: it needs 2 to {MOST_ACTIVITIES:,} activities, and its resources' counts and amounts"
        )
    precedes, modes, amounts = np.zeros((len(jobs), len(jobs)), bool), [], limits[0][1]
    count = int(renewables[1]) + int(materials[1]) if materials else max(int(renewables[1]), len(amounts))
    require(count <= MOST_RESOURCES, limits[0][0], f"at most {MOST_RESOURCES} resources")
    require(
        len(amounts) == count, limits[0][0], f"{count} amounts, for the renewable and nonrenewable resources"
    )
    for number, (line, row) in enumerate(jobs, 1):
        is_sound = (
            row[0] == number
            and row[2:3] == [len(row) - 3]
            and all(number < one <= len(jobs) for one in row[3:])
        )
        require(
            is_sound, line, f"activity {number}, its count of modes, and the count and numbers of later ones"
        )
        require(row[1] <= MOST_MODES, line, f"at most {MOST_MODES} modes")
        precedes[number - 1, [one - 1 for one in row[3:]]] = True
    for line, row in section("REQUESTS/DURATIONS"):
        is_new = len(row) == 3 + len(amounts) and row[0] == len(modes) + 1
        require(
            is_new or (modes and len(row) == 2 + len(amounts)),
            line,
            f"a mode, a duration and {len(amounts)} amounts",
        )
        modes += [[]] if is_new else []
        require(
            len(modes) <= len(jobs), line, f"only the {len(jobs)} activities that have precedence relations"
        )
        modes[-1].append(row[is_new:])
    for number, (line, row) in enumerate(jobs):
        require(
            [row[1]] == [len(own) for own in modes[number : number + 1]],
            line,
            "as many modes as are listed below",
        )
    try:
        return project_of(precedes, modes, amounts[: int(renewables[1])], amounts[int(renewables[1]) :])
    except psa.InputError as error:
        raise psa.InputError(f"{file}: {error}") from None
