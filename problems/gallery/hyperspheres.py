"""Classification rules that are spheres (Huang, Ko and Lu, 2012).

With each attribute scaled to [0, 1], find the sphere that covers most members of a class and no outsider; or,
with --all-members, the one that covers all members and fewest outsiders. Only the centre is searched for,
since the nearest outsider or the farthest member fixes the radius. FILE has columns of numbers, and one that
names the classes; without it, the points are their fifteen. They solve a 0-1 programme. A count is flat
almost everywhere, so psa adds a fraction, below a half, for how near the next point is to changing it.

    psa solve problems/gallery/hyperspheres.py [FILE] --group 2
"""

import numpy as np
from records import read_classified

import psa

POINTS = np.array([
    (6, 8), (12, 20), (13, 8), (18, 12.5), (24, 19), (24, 14.5), (17.5, 17.5), (22, 17), (22, 15), (30, 11),
    (33.5, 7.5), (24.5, 3.5), (26.5, 8), (23.5, 7.5), (6, 30),
])  # fmt: skip
CLASSES = np.repeat(["1", "2", "3"], [6, 5, 4])
MARGIN = 1e-4  # between the squared distances of the covered and the others


def squared_distances(centre: np.ndarray, points: np.ndarray) -> np.ndarray:
    return ((points - centre) ** 2).sum(axis=1)


def nearness(gaps: np.ndarray, scale: float) -> float:
    """Of the points that are yet to be won. It is below a half."""
    return 0.499 * np.mean(scale / (scale + 30 * gaps)) if len(gaps) else 0.0


def members_covered(centre: np.ndarray, members: np.ndarray, outsiders: np.ndarray) -> float:
    distances = squared_distances(centre, members)
    gaps = distances - (squared_distances(centre, outsiders).min() - MARGIN)
    return np.sum(gaps <= 0) + nearness(gaps[gaps > 0], distances.std() + MARGIN)


def outsiders_covered(centre: np.ndarray, members: np.ndarray, outsiders: np.ndarray) -> float:
    distances = squared_distances(centre, members)
    gaps = distances.max() + MARGIN - squared_distances(centre, outsiders)
    return np.sum(gaps > 0) - nearness(gaps[gaps > 0], distances.std() + MARGIN)


def problem(file: str = "", /, group: int = 1, all_members: bool = False, reach: float = 1.0) -> psa.Custom:
    """The centre lies between -reach and 1 + 2 reach in each attribute."""
    points, _, classes = read_classified(file) if file else (POINTS, None, CLASSES)
    names = list(dict.fromkeys(classes))
    if not 1 <= group <= len(names):
        raise psa.InputError(
            f"--group counts the classes in the order in which they come, from 1 to {len(names)}"
        )
    scaled = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    is_member = classes == names[group - 1]

    def describe(centre: np.ndarray, members: np.ndarray, outsiders: np.ndarray) -> str:
        own, others = squared_distances(centre, members), squared_distances(centre, outsiders)
        radius = own.max() if all_members else others.min() - MARGIN
        counts = f"{np.sum(own <= radius)} of {len(own)} members, and {np.sum(others <= radius)} outsiders"
        sphere = f"a squared distance of {radius:.6g} from {centre.round(6).tolist()}"
        return f"class {names[group - 1]}: {counts}, within {sphere}"

    kind, count = (
        psa.Reals(-reach, 1 + 2 * reach, points.shape[1]),
        outsiders_covered if all_members else members_covered,
    )
    return psa.Custom(
        kind, count, maximize=not all_members, args=(scaled[is_member], scaled[~is_member]), describe=describe
    )
