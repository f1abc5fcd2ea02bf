"""Weighted graphs, for the plug-ins that cut them."""

import math
from typing import NamedTuple

import numpy as np

import psa

MOST_VERTICES = 1_000_000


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
    rows = []
    for line, text in enumerate(psa.read_text(file).splitlines(), 1):
        try:
            numbers = [float(word) for word in text.split()]
        except ValueError:
            if rows and not text.lstrip().startswith(("#", "%")):
                raise psa.InputError(
                    f"{file}, line {line}: expected numbers apart by spaces, not {text[:40]!r}"
                ) from None
            continue
        rows += [(line, numbers)] if numbers else []
    if (
        not rows
        or len(rows[0][1]) != 2
        or not (rows[0][1][0].is_integer() and 2 <= rows[0][1][0] <= MOST_VERTICES)
    ):
        raise psa.InputError(
            f"{file}: it must begin with the numbers of vertices (2 to {MOST_VERTICES:,}) and of edges"
        )
    (header, (vertices, count)), *edges = rows
    for line, numbers in edges:
        are_vertices = all(end.is_integer() and 1 <= end <= vertices for end in numbers[:2])
        if len(numbers) not in (2, 3) or not are_vertices or not math.isfinite(numbers[-1]):
            raise psa.InputError(
                f"{file}, line {line}: an edge is two vertices from 1 to {vertices:.0f}, and a weight"
            )
    if count != len(edges):
        raise psa.InputError(f"{file}, line {header}: it announces {count:g} edges, but {len(edges)} follow")
    table = np.array([[*numbers, 1][:3] for _, numbers in edges]).reshape(-1, 3)
    return graph_of(int(vertices), table[:, :2].astype(int) - 1, table[:, 2])
