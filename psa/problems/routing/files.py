"""Routes as CVRPLIB .sol files, and tours as TSPLIB .tour files."""

import re
from pathlib import Path

from psa.errors import InputError, log
from psa.io.text import numbered_lines, read_text
from psa.io.tokeniser import Words
from psa.problems.routing.checker import check_routes, cost_text
from psa.problems.routing.instance import Instance

Routes = list[list[int]]


def format_routes(instance: Instance, routes: Routes, extension: str) -> str:
    cost = cost_text(check_routes(instance, routes).objective)
    if extension == ".sol":
        lines = [f"Route #{number}: {' '.join(map(str, route))}" for number, route in enumerate(routes, 1)]
        return "\n".join([*lines, f"Cost {cost}\n"])
    header = [f"NAME : {' '.join(instance.name.split())}.tour", f"COMMENT : Length {cost}", "TYPE : TOUR"]
    nodes = [str(node + 1) for node in (instance.depot, *routes[0])]
    return "\n".join([*header, f"DIMENSION : {instance.size}", "TOUR_SECTION", *nodes, "-1", "EOF\n"])


def read_routes(path: Path, instance: Instance) -> Routes:
    """Either format, told apart by content."""
    text = read_text(path)
    if section := re.search(r"(?im)^[^\S\n]*TOUR_SECTION.*", text):
        words = Words(text[section.end() :], first_line=1 + text.count("\n", 0, section.end()))
        return _tour(path, words, instance)
    return _sol(path, text, instance)


def _sol(path: Path, text: str, instance: Instance) -> Routes:
    routes: Routes = []
    stated_cost = None
    for number, line in numbered_lines(text):
        line = line.strip()
        if match := re.match(r"route\s*#?\s*\d+\s*:(.*)", line, re.I):
            route = [_node(path, number, word, 0, instance) for word in re.findall(r"[^\s,;]+", match[1])]
            # Some tools write the depot at the ends of each route.
            has_depot_ends = len(route) > 1 and route[0] == route[-1] == instance.depot
            routes.append(route[1:-1] if has_depot_ends else route)
        elif match := re.match(r"cost\s*:?\s*(\d+\.?\d*)$", line, re.I):
            stated_cost = match[1]
        elif routes and re.match(r"\d|route\b", line, re.I):
            raise InputError(f"{path}, line {number}: expected 'Route #N: customers', found {line[:40]!r}")
    if not routes:
        raise InputError(f"{path}: found neither 'Route #1: ...' lines nor a TOUR_SECTION")
    routes = [route for route in routes if route]
    if stated_cost:
        cost = check_routes(instance, routes).objective
        if abs(cost - float(stated_cost)) > max(10.0 ** -len(stated_cost.partition(".")[2]) / 2, 1e-5 * cost):
            log.warning(
                "%s states a cost of %s, but its routes cost %s with rounding %s (see --rounding)",
                *(path, stated_cost, cost_text(cost), instance.rounding),
            )
    return routes


def _tour(path: Path, words: Words, instance: Instance) -> Routes:
    nodes = []
    while (word := words.take()).upper() not in ("", "-1", "EOF"):
        nodes.append(_node(path, words.line, word, 1, instance))
    if instance.depot not in nodes:
        raise InputError(f"{path}: the tour does not visit node {instance.depot + 1}")
    if len(nodes) > 1 and nodes[0] == nodes[-1]:
        nodes.pop()
    start = nodes.index(instance.depot)
    return [nodes[start + 1 :] + nodes[:start]]


def _node(path: Path, line: int, word: str, first: int, instance: Instance) -> int:
    if not re.fullmatch("[0-9]{1,18}", word) or not 0 <= int(word) - first < instance.size:
        last = instance.size - 1 + first
        raise InputError(
            f"{path}, line {line}: expected a number from {first} to {last}, found {word[:40]!r}"
        )
    return int(word) - first
