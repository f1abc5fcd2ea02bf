"""Exit codes. 70 and 75 are the software error and the temporary failure of sysexits.h."""

from psa.results.result import UNFINISHED, Result

VALID = 0
NOT_VALID = 1
BAD_INPUT = 2
INTERNAL_ERROR = 70
STOPPED_EARLY = 75


def of(result: Result) -> int:
    if result.output is None:
        return BAD_INPUT  # the run file could not be written
    if result.stopped_by in UNFINISHED:
        return STOPPED_EARLY
    return VALID if result.feasible else NOT_VALID
