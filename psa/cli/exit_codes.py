"""Exit codes. 70 and 75 are the software error and the temporary failure of sysexits.h."""

VALID = 0
NOT_VALID = 1
BAD_INPUT = 2
INTERNAL_ERROR = 70
STOPPED_EARLY = 75
