"""Clustering by the genetic K-means algorithm (Krishna and Murty, 1999).

Split points into --clusters groups, with the least sum of squared distances to the groups' means. FILE has a
point in each row; every column of numbers counts, unscaled. `--solution OUT.tsv` gives each row's cluster. As
in their algorithm, every new solution takes one step of K-means. They evolve the points' labels, and psa the
centres.

    psa solve problems/gallery/clustering.py [FILE] --clusters 3
"""

from typing import Any

import numpy as np
from records import made_records, read_records

import psa


def assigned(x: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, float]:
    """Each point's nearest centre, and the sum of the squared distances."""
    centres, labels, total = x.reshape(-1, points.shape[1]), np.zeros(len(points), np.int64), 0.0
    for point in range(len(points)):
        least = np.inf
        for centre in range(len(centres)):
            squared = 0.0
            for axis in range(points.shape[1]):
                squared += (points[point, axis] - centres[centre, axis]) ** 2
            if squared < least:
                labels[point], least = centre, squared
        total += least
    return labels, total


def sum_of_squares(x: np.ndarray, points: np.ndarray) -> float:
    return assigned(x, points)[1]


def k_means_step(x: np.ndarray, points: np.ndarray) -> None:
    """Each centre goes to the mean of its points or, if it has none, to a random point."""
    centres, labels = x.reshape(-1, points.shape[1]), assigned(x, points)[0]
    for centre in range(len(centres)):
        own = np.flatnonzero(labels == centre)
        if not len(own):
            own = np.random.randint(0, len(points), 1)
        for axis in range(points.shape[1]):
            centres[centre, axis] = points[own, axis].mean()


def draw(axes: Any, x: np.ndarray, points: np.ndarray) -> None:
    axes.scatter(points[:, 0], points[:, 1 % points.shape[1]], c=assigned(x, points)[0], s=12, cmap="tab10")


def labels_by_row(x: np.ndarray, points: np.ndarray) -> str:
    return "row\tcluster\n" + "".join(
        f"{row}\t{label + 1}\n" for row, label in enumerate(assigned(x, points)[0], 1)
    )


def problem(file: str = "", /, clusters: int = 3) -> psa.Custom:
    points, names, _ = read_records(file) if file else made_records()
    if not 1 <= clusters <= len(points):
        raise psa.InputError(f"{len(points)} points make from 1 to {len(points)} clusters")

    def describe(x: np.ndarray, points: np.ndarray) -> str:
        sizes = np.bincount(assigned(x, points)[0], minlength=clusters)
        centres = (", ".join(map("{} {:.4g}".format, names, centre)) for centre in x.reshape(clusters, -1))
        return "\n".join(
            map("cluster {}: {} points around {}".format, range(1, clusters + 1), sizes, centres)
        )

    margin = 1e-9 * abs(points).max(axis=0)  # a mean may round to just beyond its points
    kind = psa.Reals(
        np.tile(points.min(axis=0) - margin, clusters), np.tile(points.max(axis=0) + margin, clusters)
    )
    return psa.Custom(
        kind,
        sum_of_squares,
        args=(points,),
        improve=k_means_step,
        describe=describe,
        draw=draw,
        writers={".tsv": labels_by_row},
    )
