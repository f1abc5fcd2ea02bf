"""Cubic minimisation over a box, or over its corners (Zhang, Wang and Ma, 2012).

The cost is sum b x^3 + x'Ax / 2 + a'x. They give no search, but a test that can prove a point optimal. The
answer says whether psa's point passes it; their example 6 is optimal, and fails.

    psa solve problems/gallery/cubic.py --example 2
"""

import numpy as np

import psa

# The bounds, whether only they are allowed, b, A or its diagonal, and a.
EXAMPLES = {
    1: ((1, 2), False, (7 / 3, 5, 2), [(3, 2, 1), (2, 2, 1), (1, 1, 1)], (1.5, 5, 3)),
    2: ((-1, 1), False, (-1, -3, 0, 0.5),
        [(-2, -2, 0, 1), (-2, -2, 0, 2), (0, 0, 3, 0), (1, 2, 0, -1)], (-1, -4, 0, 5)),
    3: ((-1, 1), False, (-1, 2 / 3, -3, 0), np.diag([-4, -1.2, -8, 1]), (-2, 5, -3, 0)),
    4: ((-1, 1), True, (4, 2.5, -3, -8 / 3),
        [(-3, 2, 0, 1), (2, -3, 1, 0), (0, 1, 6, -1), (1, 0, -1, -2)], (5, 4.5, -2, -2)),
    5: ((-1, 0), True, (3, -8, 5, 0.5), np.diag([-2, 8, -10 / 3, -6]), (1, -2, 3, 4)),
    6: ((-1, 0), True, (3, -8, 5, 0.5), np.diag([-2, -8, 10 / 3, -6]), (-1, 2, 3, 4)),
}  # fmt: skip
ROUNDING = 1e-5


def cubic(x: np.ndarray, cubes: np.ndarray, squares: np.ndarray, slopes: np.ndarray) -> float:
    return cubes @ x**3 + x @ squares @ x / 2 + slopes @ x


def problem(example: int = 2) -> psa.Custom:
    if example not in EXAMPLES:
        raise psa.InputError("the examples are 1 to 6")
    (lower, upper), corners_only, *terms = EXAMPLES[example]

    def describe(x: np.ndarray, cubes: np.ndarray, squares: np.ndarray, slopes: np.ndarray) -> str:
        gradient = squares @ x + slopes
        sides = np.select([x < lower + ROUNDING, x > upper - ROUNDING], [-1, 1], gradient)
        diagonal = 2 * sides * gradient / (upper - lower)
        margins = [
            *cubes * (lower - x),
            *cubes * (upper - x),
            *np.linalg.eigvalsh(squares - np.diag(diagonal)),
        ]
        is_proved = min(margins) > -ROUNDING and (corners_only or diagonal.max() < ROUNDING)
        return (
            f"x = {x.round(4).tolist()}, which the test {'proves' if is_proved else 'cannot prove'} optimal"
        )

    size = len(terms[0])
    kind = psa.Choice([float(lower), float(upper)], size) if corners_only else psa.Reals(lower, upper, size)
    return psa.Custom(kind, cubic, args=tuple(np.array(term, float) for term in terms), describe=describe)
