"""Routes as CVRPLIB .sol files, and tours as TSPLIB .tour files."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from psa.errors import InputError, blaming, log
from psa.io.text import numbered_lines, require_few_words
from psa.io.tokeniser import Words
from psa.problems.routing.checker import cost_text
from psa.problems.routing.instance import Instance
from psa.problems.routing.rich.fleet import MAX_VEHICLES
from psa.problems.routing.roads import MAX_NODES, Roads

Routes = list[list[int]]

_MAX_WORDS = 5 * MAX_NODES  # enough for a route to each stop, with the depot at both ends


def format_sol(routes: Routes, cost: float) -> str:
    lines = [
        f"Route #{number}: {' '.join(map(str, route))}".rstrip() for number, route in enumerate(routes, 1)
    ]
    return "\n".join([*lines, f"Cost {cost_text(cost)}\n"])


def format_tour(instance: Instance, routes: Routes, cost: float) -> str:
    name = " ".join(instance.name.split())
    header = [f"NAME : {name}.tour", f"COMMENT : Length {cost_text(cost)}", "TYPE : TOUR"]
    nodes = [str(node + 1) for node in (instance.depot, *routes[0])]
    return "\n".join([*header, f"DIMENSION : {instance.size}", "TOUR_SECTION", *nodes, "-1", "EOF\n"])


def has_routes(text: str) -> bool:
    sign = r"(?im)^[^\S\n]*+(TOUR_SECTION|route\s*+#?\s*\d+\s*:|cost\s*+:?\s*[\d.]+\s*$)"
    return bool(re.search(sign, text[:100_000]))


def read_routes(
    path: Path, text: str, roads: Roads, depots: list[int], cost_of: Callable[[Routes], float]
) -> Routes:
    """Either format, told apart by content. In a rich instance a route's number is that of its vehicle."""
    with blaming(path):
        require_few_words(text, _MAX_WORDS, ",;")
    if section := re.search(r"(?im)^[^\S\n]*TOUR_SECTION.*", text):
        words = Words(text[section.end() :], first_line=1 + text.count("\n", 0, section.end()))
        return _tour(path, words, roads, depots[0])
    routes: Routes = []
    stated_cost, first_number = None, None
    for number, line in numbered_lines(text):
        line = line.strip()
        if match := re.match(r"route\s*#?\s*(\d{1,18})\s*:(.*)", line, re.I):
            route = [_node(path, number, word, 0, roads) for word in re.findall(r"[^\s,;]+", match[2])]
            first_number = min(int(match[1]), 1) if first_number is None else first_number
            place = len(routes) if isinstance(roads, Instance) else int(match[1]) - first_number
            if not isinstance(roads, Instance) and (
                not 0 <= place < MAX_VEHICLES or any(routes[place : place + 1])
            ):
                raise InputError(f"{path}, line {number}: route {match[1]} is given twice, or has no vehicle")
            routes += [[] for _ in range(len(routes), place + 1)]
            # Some tools write the depot at the ends of each route.
            routes[place] = route[1:-1] if len(route) > 1 and {route[0], route[-1]} <= {*depots} else route
        elif match := re.match(r"cost\s*:?\s*(\d{1,18}\.?\d{0,18})$", line, re.I):
            stated_cost = match[1]
        elif routes and re.match(r"\d|route\b", line, re.I):
            raise InputError(f"{path}, line {number}: expected 'Route #N: customers', found {line[:40]!r}")
    if not routes and (isinstance(roads, Instance) or not stated_cost):
        raise InputError(f"{path}: found neither 'Route #1: ...' lines nor a TOUR_SECTION")
    if stated_cost:
        _compare_costs(path, stated_cost, cost_of(routes), roads.rounding)
    return routes


def _compare_costs(path: Path, stated: str, cost: float, rounding: str) -> None:
    """Solvers that work in whole numbers state a multiple."""
    last_digit = 10.0 ** -len(stated.partition(".")[2])
    scale = 10.0 ** round(math.log10(float(stated) / cost)) if cost > 0 < float(stated) else 1.0
    if abs(scale * cost - float(stated)) > max(last_digit / 2, 1e-5 * scale * cost):
        log.warning(
            "%s states a cost of %s, but its routes cost %s with rounding %s (see --rounding)",
            *(path, stated, cost_text(cost), rounding),
        )
    elif scale != 1:
        log.warning("%s states a cost of %s, which is that of its routes times %g", path, stated, scale)


def _tour(path: Path, words: Words, roads: Roads, depot: int) -> Routes:
    nodes = []
    while (word := words.take()).upper() not in ("", "-1", "EOF"):
        nodes.append(_node(path, words.line, word, 1, roads))
    if depot not in nodes:
        raise InputError(f"{path}: the tour does not visit node {depot + 1}")
    if len(nodes) > 1 and nodes[0] == nodes[-1]:
        nodes.pop()
    start = nodes.index(depot)
    return [nodes[start + 1 :] + nodes[:start]]


def _node(path: Path, line: int, word: str, first: int, roads: Roads) -> int:
    if not re.fullmatch("[0-9]{1,18}", word) or not 0 <= int(word) - first < roads.size:
        last = roads.size - 1 + first
        raise InputError(
            f"{path}, line {line}: expected a number from {first} to {last}, found {word[:40]!r}"
        )
    return int(word) - first
