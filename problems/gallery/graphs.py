"""Weighted graphs, for the plug-ins that cut them."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import psa

MOST_VERTICES, MOST_EDGES = 1_000_000, 5_000_000


class Graph(NamedTuple):
    """The edges of a vertex v are first[v] to first[v + 1]. Unsigned numbers make the quickest indices."""

    first: np.ndarray
    other: np.ndarray  # [edge]: the vertex at its other end
    weight: np.ndarray


def graph_of(vertices: int, ends: np.ndarray, weights: np.ndarray) -> Graph:
    is_edge = ends[:, 0] != ends[:, 1]  # a loop is never cut
    ends, weights = np.r_[ends[is_edge], ends[is_edge, ::-1]], np.tile(weights[is_edge], 2)
    order = np.lexsort(ends.T[::-1])
    first = np.searchsorted(ends[order, 0], np.arange(vertices + 1))
    is_small = (weights == np.rint(weights)).all() and abs(weights).sum() < 2**30
    return Graph(
        first.astype(np.uint32),
        ends[order, 1].astype(np.uint32),
        weights[order].astype(np.int32 if is_small else float),
    )


def random_graph(vertices: int, edges: int) -> Graph:
    generator = np.random.default_rng(0)
    return graph_of(vertices, generator.integers(vertices, size=(edges, 2)), generator.integers(1, 11, edges))


def read_graph(file: str) -> tuple[Graph, np.ndarray]:
    """And its vertices' names. An edge with no weight has 1."""
    if not file.lower().endswith((".csv", ".tsv", ".xlsx")):
        graph = _read_gset(file)
        return graph, np.arange(1, len(graph.first))
    table = psa.read_table(file, {"from|source|u": str, "to|target|v": str, "weight|w": 1.0})
    names, ends = np.unique([table["from"], table["to"]], return_inverse=True)
    return graph_of(len(names), ends.reshape(2, -1).T, table["weight"]), names


def _read_gset(file: str) -> Graph:
    """The numbers of vertices and edges, and then `u v weight` for each edge, counting from 1."""
    rows = _lines_of_numbers(file)
    header, counts = next(rows, (1, []))
    if not (
        len(counts) == 2
        and all(count.is_integer() for count in counts)
        and 2 <= counts[0] <= MOST_VERTICES
        and 0 <= counts[1] <= MOST_EDGES
    ):
        raise psa.InputError(
            f"{file}, line {header}: it must begin with the numbers of vertices (2 to {MOST_VERTICES:,}) "
            f"and of edges (up to {MOST_EDGES:,}), apart by spaces"
        )
    vertices, count = map(int, counts)
    table, found, unweighted, last_unweighted = np.empty((count, 3)), 0, 0, 0
    for found, (line, numbers) in enumerate(rows, 1):
        are_vertices = all(end.is_integer() and 1 <= end <= vertices for end in numbers[:2])
        if len(numbers) not in (2, 3) or not are_vertices or not math.isfinite(numbers[-1]):
            raise psa.InputError(
                f"{file}, line {line}: an edge is two vertices from 1 to {vertices}, and a weight"
            )
        if found > count:
            raise psa.InputError(f"{file}, line {line}: more edges than the {count} of line {header}")
        table[found - 1] = [*numbers, 1][:3]
        unweighted += len(numbers) == 2
        last_unweighted = line if len(numbers) == 2 else 0
    if found < count:
        raise psa.InputError(f"{file}, line {header}: it announces {count} edges, but {found} follow")
    if last_unweighted and unweighted == 1 < count:
        raise psa.InputError(
            f"{file}, line {last_unweighted}: only this edge has no weight; is the file cut short?"
        )
    return graph_of(vertices, table[:, :2].astype(int) - 1, table[:, 2])


def _lines_of_numbers(file: str) -> Iterator[tuple[int, list[float]]]:
    """Without comments, and titles above the first."""
    has_begun = False
    for line, match in enumerate(re.finditer("(?m)^.*$", psa.read_text(file)), 1):
        text = match[0].replace(";", " ").strip()
        try:
            numbers = [float(word) for word in text.split(maxsplit=10)]
        except ValueError:
            if has_begun and not text.startswith(("#", "%")):
                raise psa.InputError(
                    f"{file}, line {line}: expected numbers apart by spaces, not {match[0][:40]!r}"
                ) from None
            continue
        if numbers:
            has_begun = True
            yield line, numbers
