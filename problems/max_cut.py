"""Max-cut: put each vertex on one of two sides, so that the edges between the sides weigh most.

FILE is in the format of Gset, or a table with the columns from, to and weight. Without it, a random graph is
cut.

    psa solve problems/max_cut.py G22.txt
"""

import numpy as np
from gallery.graphs import Graph, random_graph, read_graph

import psa


def cut(side: np.ndarray, graph: Graph) -> float:
    total = 0
    for vertex in range(len(side)):
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            total += graph.weight[edge] * (side[vertex] != side[graph.other[edge]])
    return total / 2


def gains(side: np.ndarray, graph: Graph) -> np.ndarray:
    """For each vertex, the weight of its edges to side 0, less that of its edges to side 1."""
    pull = np.zeros(len(side), graph.weight.dtype)
    for vertex in range(len(side)):
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            pull[vertex] += graph.weight[edge] * (1 - 2 * side[graph.other[edge]])
    return pull


def delta(side: np.ndarray, pull: np.ndarray, vertex: int, graph: Graph) -> float:
    return pull[vertex] * (1 - 2 * side[vertex])


def flip(side: np.ndarray, pull: np.ndarray, vertex: int, graph: Graph) -> None:
    side[vertex] = 1 - side[vertex]
    change = 2 - 4 * side[vertex]
    for edge in range(graph.first[vertex], graph.first[vertex + 1]):
        pull[graph.other[edge]] += change * graph.weight[edge]


def problem(file: str = "", /) -> psa.Custom:
    graph = read_graph(file)[0] if file else random_graph(200, 1000)
    vertices = len(graph.first) - 1
    move = psa.Move(delta, flip, choices=[vertices], state=gains)
    return psa.Custom(psa.Bits(vertices), cut, maximize=True, args=(graph,), move=move)
