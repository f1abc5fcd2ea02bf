"""Lot sizing on a tree of scenarios, with quantity discounts (Zhang, Song, Wu and Yin, 2012).

At each node of the tree one may order, for a set-up cost and a price that falls by 5 % at each of two
quantities. Stock costs too, and must not run out. They prove that some optimum orders just enough to last
until the next order, and use dynamic programming. Here that property is the encoding: a bit says whether a
node orders. They publish no instance, so these are made by their rules.

    psa solve problems/gallery/lot_sizing.py --children 2 --stages 10
"""

from typing import NamedTuple

import numpy as np

import psa


class Tree(NamedTuple):
    """Nodes are numbered breadth first. Demands and supplies are sums from the root on."""

    children: int
    holding: np.ndarray
    price: np.ndarray
    set_up: np.ndarray
    breaks: np.ndarray  # [node, 2]
    demand: np.ndarray
    stack: np.ndarray  # scratch


class Plan(NamedTuple):
    need: np.ndarray  # [node]: the supply that lasts until the next orders
    supply: np.ndarray
    cost: np.ndarray


def find_need(orders: np.ndarray, plan: Plan, node: int, tree: Tree) -> None:
    plan.need[node] = tree.demand[node]
    for child in range(tree.children * node + 1, min(tree.children * (node + 1) + 1, len(orders))):
        if not orders[child]:
            plan.need[node] = max(plan.need[node], plan.need[child])


def settle(orders: np.ndarray, plan: Plan, top: int, tree: Tree) -> float:
    """Work out supplies and costs from a node down, as far as they change. Returns the change in cost."""
    tree.stack[0], height, change = top, 1, 0.0
    while height:
        node, height = tree.stack[height - 1], height - 1
        before = plan.supply[(node - 1) // tree.children] if node else 0.0
        supply = max(plan.need[node], before) if orders[node] or not node else before
        bought, first, second = supply - before, tree.breaks[node, 0], tree.breaks[node, 1]
        paid = bought - 0.05 * max(bought - first, 0.0) - 0.0475 * max(bought - second, 0.0)
        own = (
            tree.holding[node] * (supply - tree.demand[node])
            + tree.price[node] * paid
            + tree.set_up[node] * (bought > 0)
        )
        if supply != plan.supply[node]:
            for child in range(tree.children * node + 1, min(tree.children * (node + 1) + 1, len(orders))):
                tree.stack[height], height = child, height + 1
        change += own - plan.cost[node]
        plan.supply[node], plan.cost[node] = supply, own
    return change


def plan_of(orders: np.ndarray, tree: Tree) -> Plan:
    plan = Plan(np.zeros(len(orders)), np.full(len(orders), -1.0), np.zeros(len(orders)))
    for node in range(len(orders) - 1, -1, -1):
        find_need(orders, plan, node, tree)
    settle(orders, plan, 0, tree)
    return plan


def cost(orders: np.ndarray, tree: Tree) -> float:
    return plan_of(orders, tree).cost.sum()


def flip(orders: np.ndarray, plan: Plan, node: int, tree: Tree) -> float:
    """Needs change up to the nearest order above, which is at the root if not before."""
    orders[node], top = 1 - orders[node], node
    while top == node != 0 or (top and not orders[top]):
        top = (top - 1) // tree.children
        find_need(orders, plan, top, tree)
    return settle(orders, plan, top, tree) + settle(orders, plan, node, tree)


def change(orders: np.ndarray, plan: Plan, node: int, kind: int, tree: Tree) -> float:
    """Flip a node; one time in four with its children, which shifts a rhythm of orders by one stage."""
    total, first = flip(orders, plan, node, tree), tree.children * node + 1
    for child in range(first, min(first + tree.children * (kind == 0), len(orders))):
        total += flip(orders, plan, child, tree)
    return total


def delta(orders: np.ndarray, plan: Plan, node: int, kind: int, tree: Tree) -> float:
    total = change(orders, plan, node, kind, tree)
    change(orders, plan, node, kind, tree)
    return total


def problem(children: int = 2, stages: int = 7, variation: float = 0.25) -> psa.Custom:
    if not (2 <= children <= 10 and 2 <= stages <= 17 and children**stages <= 200_000):
        raise psa.InputError(
            "a tree has 2 to 10 children, 2 stages or more, and children ^ stages up to 200,000"
        )
    nodes, draw = (children**stages - 1) // (children - 1), np.random.RandomState(1)
    costs = [draw.uniform(lower, upper, nodes) for lower, upper in [(1, 2), (1, 2), (3, 5)]]
    breaks, demand = np.sort(draw.uniform(5, 15, (nodes, 2))), draw.normal(8, 8 * variation, nodes).clip(0)
    for node in range(1, nodes):
        demand[node] += demand[(node - 1) // children]
    tree, move = (
        Tree(children, *costs, breaks, demand, np.zeros(nodes, int)),
        psa.Move(delta, change, [nodes, 4], state=plan_of),
    )
    return psa.Custom(psa.Bits(nodes), cost, args=(tree,), move=move)
