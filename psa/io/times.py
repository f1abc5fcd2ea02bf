"""Times of day and lengths of time, as people type them and spreadsheets save them. Both become minutes."""

import re

from psa.errors import InputError

DAY = 24 * 60
_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1 / 60),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 60.0),
}
_CLOCK = re.compile(
    r"""(?:(?P<days>\d{1,3})\ days?,\ |(?P<date>\d{1,4}[-./]\d{1,2}[-./]\d{1,4})[\ t])?
    (?P<hours>\d{1,3})
    (?:(?P<mark>[:.]|\ ?h\ ?)(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?)?
    \ ?(?P<suffix>[ap]\.?m\.?|h|hrs|uhr)?""",
    re.VERBOSE | re.ASCII,
)
_WORDS = {"noon": "12:00", "midday": "12:00", "midnight": "24:00"}
_AMOUNT = re.compile(r"(\d{1,9}(?:[.,]\d{1,2})?) ?([a-z]+)\.? ?", re.ASCII)


def time_of_day(cell: str) -> float | None:
    """None for anything else. A bare 8 or 8.30 is a number, so it needs a suffix, as in 8.30 am."""
    match = _clock_in(cell)
    if not match:
        return None
    hours, suffix = int(match["hours"]), match["suffix"] or ""
    if suffix.startswith(("a", "p")):
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + 12 * suffix.startswith("p")
    minutes = int(match["minutes"] or 0) + float(match["seconds"] or 0) / 60
    return DAY * int(match["days"] or 0) + 60 * hours + minutes


def date_in(cell: str) -> str | None:
    """The date before a time of day, as it is written."""
    match = _clock_in(cell)
    return match["date"] if match else None


def length_of_time(cell: str) -> float | None:
    """From 0:15, 1h30, 15 min, 1.5 h or 1 h 30 min. None for anything else, such as a bare number."""
    text = " ".join(cell.lower().split())
    parts = _AMOUNT.findall(text)
    if parts and not _AMOUNT.sub("", text) and all(unit in _UNITS for _, unit in parts):
        return sum(float(amount.replace(",", ".")) * _UNITS[unit] for amount, unit in parts)
    match = _clock_in(cell)
    return time_of_day(cell) if match and not match["date"] and match["suffix"] in (None, "h") else None


def minutes_per_unit(heading: str) -> float | None:
    """Of the unit that a heading names, as in `Service (s)` or `max_hours`."""
    return next(
        (_UNITS[word] for word in re.findall("[a-z]+", heading.lower())[::-1] if word in _UNITS), None
    )


def span_in(cell: str) -> tuple[str, str]:
    """The two ends of 8:00-12:00."""
    ends = re.split(r"\s*(?:-|\u2013|\u2014|\bto\b)\s*", cell, flags=re.I)
    if len(ends) != 2:
        raise InputError(f"expected two times, as in 8:00-12:00, found {cell[:40]!r}")
    return ends[0], ends[1]


def clock_text(minutes: float) -> str:
    """Past midnight the hours count on: 25:30."""
    return "{:02}:{:02}".format(*divmod(round(minutes), 60))


def _clock_in(cell: str) -> re.Match[str] | None:
    text = " ".join(cell.lower().split())
    match = _CLOCK.fullmatch(_WORDS.get(text, text))
    return match if match and (match["suffix"] or match["mark"] not in (None, ".")) else None
