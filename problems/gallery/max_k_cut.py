"""Max-k-cut: put each vertex in one of --parts, so that the edges between parts weigh most (Ling, 2012).

With --balanced the parts are equally large, which is max-k-section. FILE is in the format of Gset, or a table
with the columns from, to and weight. Without it, the graph is random, like Ling's. Ling's method is `--method
vns`: it relabels some vertices at random, and descends by the table of gains. psa takes the first gain and
not the greatest; and it keeps a section balanced throughout, where Ling balances a cut at the end.

    psa solve problems/gallery/max_k_cut.py [FILE] --parts 3
"""

import numpy as np
from graphs import Graph, random_graph, read_graph

import psa


def weights_to(part: np.ndarray, graph: Graph, parts: int) -> np.ndarray:
    """[vertex, part]: the weight of its edges into that part."""
    table = np.zeros((len(part), parts), graph.weight.dtype)
    for vertex in range(len(part)):
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            table[vertex, part[graph.other[edge]]] += graph.weight[edge]
    return table


def cut(part: np.ndarray, graph: Graph, parts: int) -> float:
    table, within = weights_to(part, graph, parts), 0.0
    for vertex in range(len(part)):
        within += table[vertex, part[vertex]]
    return (graph.weight.sum() - within) / 2


def other_part(own: int, choice: int) -> int:
    return choice + (choice >= own)


def gain(part: np.ndarray, table: np.ndarray, vertex: int, choice: int, graph: Graph, parts: int) -> float:
    return table[vertex, part[vertex]] - table[vertex, other_part(part[vertex], choice)]


def shift(table: np.ndarray, vertex: int, old: int, new: int, graph: Graph) -> None:
    for edge in range(graph.first[vertex], graph.first[vertex + 1]):
        table[graph.other[edge], old] -= graph.weight[edge]
        table[graph.other[edge], new] += graph.weight[edge]


def relabel(part: np.ndarray, table: np.ndarray, vertex: int, choice: int, graph: Graph, parts: int) -> None:
    old, part[vertex] = part[vertex], other_part(part[vertex], choice)
    shift(table, vertex, old, part[vertex], graph)


# In a section each vertex has a seat of its own, and the seats go round the parts.


def section(seat: np.ndarray, graph: Graph, parts: int) -> float:
    return cut(seat % parts, graph, parts)


def weights_by_seat(seat: np.ndarray, graph: Graph, parts: int) -> np.ndarray:
    return weights_to(seat % parts, graph, parts)


def gain_of_swap(seat: np.ndarray, table: np.ndarray, i: int, j: int, graph: Graph, parts: int) -> float:
    one, other, between = seat[i] % parts, seat[j] % parts, 0.0
    for edge in range(graph.first[i], graph.first[i + 1]):
        between += graph.weight[edge] * (graph.other[edge] == j and one != other)
    return table[i, one] - table[i, other] + table[j, other] - table[j, one] + 2 * between


def swap(seat: np.ndarray, table: np.ndarray, i: int, j: int, graph: Graph, parts: int) -> None:
    shift(table, i, seat[i] % parts, seat[j] % parts, graph)
    shift(table, j, seat[j] % parts, seat[i] % parts, graph)
    seat[i], seat[j] = seat[j], seat[i]


def problem(file: str = "", /, parts: int = 3, balanced: bool = False) -> psa.Custom:
    graph, names = read_graph(file) if file else (random_graph(100, 1500), np.arange(1, 101))
    if not 2 <= parts <= min(len(names), 100):
        raise psa.InputError("there may be 2 to 100 parts, and no more than vertices")
    common = {"maximize": True, "args": (graph, parts)}

    def describe(part: np.ndarray, *unused: object) -> str:
        return "\n".join(f"part {one + 1}: {', '.join(map(str, names[part == one]))}" for one in range(parts))

    if not balanced:
        move = psa.Move(gain, relabel, [len(names), parts - 1], state=weights_to)
        return psa.Custom(psa.Integers(0, parts - 1, len(names)), cut, move=move, describe=describe, **common)
    move = psa.Move(gain_of_swap, swap, state=weights_by_seat)
    return psa.Custom(
        psa.Permutation(len(names)),
        section,
        move=move,
        describe=lambda seats, *_: describe(seats % parts),
        **common,
    )
