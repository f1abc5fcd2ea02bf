"""Each plug-in of the gallery scores a known solution as plain arithmetic does, and reaches a target."""

import csv
import itertools
import math
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SAMPLES, assert_refused, psa, psa_json, slow
from PIL import Image

import psa as library
from psa.problems.plugin.loading import read

GALLERY = SAMPLES / "gallery"
HELPERS = {"graphs", "psplib", "records"}


def load(name, debug=False, **arguments):
    return read(str(GALLERY / f"{name}.py"), arguments, debug)


def names_in(name):
    sys.path.insert(0, str(GALLERY))
    return runpy.run_path(str(GALLERY / f"{name}.py"))


def score(problem, solution):
    verdict = problem.check(problem.encode(solution))
    assert verdict.feasible, verdict.faults
    return verdict.objective


THRESHOLDS = {
    "weight": [0.0317, 0.198, 0.249, 0.501],
    "mean": [32.23, 81.55, 126.89, 167],
    "spread": [25.3, 9.86, 17.12, 17.45],
}
VALVE_POINTS = [628.3185, *[299.1993] * 2, *[159.7331] * 6, *[77.3999] * 2, 87.685, 92.3999]
# Arguments, a solution, and its value: published, or found by enumeration or an exact method.
KNOWN = {
    "access_points": ({}, [0] * 6 + [3, 0, 0, 2, 0, 0], 0.3 + 0.15 + 0.15 + 0.4 * 408 / 470 / 0.95),
    "bass_fit": ({}, [1420134, 0.028893, 0.258910], 0.97291),
    "cubic": ({"example": 4}, [-1, -1, 1, 1], -83 / 3),
    "decomposition": ({"least": 4, "most": 4}, [1, 4, 6, 9, 0, 2, 3, 5, 7, 8], 27),
    "disassembly": ({"demand": "5,3,4,6", "supply": 18}, [5, 0, 0, 2, 0, 0, 0, 4, 0, 0, 0, 0, 0, 4, 0], 59),
    "earth_haulage": ({}, [0, 0, 45, 84, 0, 0, 57, 0, 1, 0], 31714.1),
    "economic_dispatch": (
        {},
        ([*VALVE_POINTS[:11], 2520 - sum(VALVE_POINTS) + 87.685, 92.3999], [0]),
        24169.918,
    ),
    "image_thresholds": ({}, THRESHOLDS, 0),
    "minmax_truss": ({}, [2.11221, 2.98712, 2**0.5, 2.98712], 1.039867),
    "parallel_machines": ({}, [0, 3, 4, 6, 1, 5, 2, 7], 1113),
    "pert_tradeoff": ({}, [2.7745, 2.9976, 2.6066, 2.5609, 3.5593, 2.1255], 21.0244),
    "relay_pricing": ({}, [0.5] * 6, 0.375),
    "robust_design": ({}, [0.84, 0, 0.16], -620.19),
    "service_composition": ({}, [0] * 11 + [0, 1, 0], 5),
    "stone_quotas": ({"goal": "emissions"}, [0] * 10, 43713.36),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_solution_has_its_value(name):
    arguments, solution, value = KNOWN[name]
    if name == "bass_fit":  # its start is a solve of its own, which would compile
        sales = np.array(names_in(name)["MOTHERBOARDS"], float)
        assert names_in(name)["error"](np.array(solution), sales, 5) == pytest.approx(value, rel=2e-3)
    else:
        assert score(load(name, **arguments), solution) == pytest.approx(value, rel=1e-4, abs=1e-30)


def random_solution(problem, seed=1):
    return problem.decode(problem._encoding.random(1, np.random.default_rng(seed))[0])


@pytest.mark.parametrize("seed", range(5))
def test_packed_boxes_keep_their_sides_and_do_not_overlap(seed):
    names, problem = names_in("box_packing"), load("box_packing")
    x = random_solution(problem, seed)
    near, far = names["packed"](x, names["BOXES"])
    assert np.array_equal(np.sort(far - near), np.sort(names["BOXES"]))
    assert all(
        (far[i] <= near[j]).any() or (far[j] <= near[i]).any() for i, j in itertools.combinations(range(7), 2)
    )
    assert near.min() == 0
    assert score(problem, x) == far.max(axis=0).prod()


def test_clusters_cost_their_squared_distances():
    Path("p.csv").write_text("name,x,y\na,0,0\nb,2,0\nc,10,5\nd,10,9\n")
    assert score(load("clustering", file="p.csv", clusters=2), [1, 0, 10, 7]) == 1 + 1 + 4 + 4


def test_crossdocks_count_stock_in_the_order_of_time():
    names = names_in("crossdocks")
    rows = [(900, 0, 0, 0), (10, 100, 0, 20), (800, 0, 0, 0), (20, -60, 0, 15), (30, -60, 0, 25)]
    cost, amount, dock, hour = np.array(rows).T
    options = names["Options"](np.array([0, 2, 5]), cost, amount, dock, hour, np.array([90]))
    scores = [names["cost_and_excess"](np.array(choices), options) for choices in [(0, 0), (1, 1), (1, 2)]]
    assert scores == [(1700, 0), (30, 60), (40, 10)]


def test_a_sphere_covers_the_members_that_are_nearer_than_any_outsider():
    Path("p.csv").write_text("x,class\n0,a\n1,a\n3,b\n4,a\n10,b\n")
    assert math.floor(score(load("hyperspheres", file="p.csv"), [0.05])) == 2
    assert math.ceil(score(load("hyperspheres", file="p.csv", all_members=True), [0.2])) == 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_parallelogram_linkage_traces_a_circle():
    angles = 0.3 + 0.4 * np.arange(5)
    Path("arc.csv").write_text(
        "x,y\n" + "".join(f"{7 + 3 * math.cos(one)},{3 * math.sin(one)}\n" for one in angles)
    )
    problem = load("linkage", file="arc.csv")
    assert score(problem, [0.5, 1, 0.5, 2, 1, 0.3, 1, 1, *[0.4] * 4]) == pytest.approx(0, abs=1e-20)
    assert score(problem, [0.5, 0.1, 0.1, 2, 1, 0.3, 1, 1, *[0.4] * 4]) == math.inf


def test_ordering_at_every_node_costs_each_nodes_own_demand():
    draw = np.random.RandomState(1)
    _, price, set_up = draw.uniform(1, 2, 15), draw.uniform(1, 2, 15), draw.uniform(3, 5, 15)
    (low, high), demand = np.sort(draw.uniform(5, 15, (15, 2))).T, draw.normal(8, 2, 15)
    paid = demand.clip(0, low) + 0.95 * (demand.clip(low, high) - low) + 0.9025 * (demand - high).clip(0)
    assert score(load("lot_sizing", stages=4), [1] * 15) == pytest.approx(set_up.sum() + price @ paid)


def test_a_cut_of_a_named_graph():
    Path("g.csv").write_text("From;To;Weight\nann;bo;2\nbo;cy;3,5\ncy;ann;4\ncy;di;1\n")
    problem = load("max_k_cut", file="g.csv", parts=2)
    assert score(problem, [0, 0, 1, 1]) == 7.5
    assert problem.check(np.array([0, 0, 1, 1])).notes == ["part 1: ann, bo", "part 2: cy, di"]


PROJECT = """\
RESOURCES
  - renewable                 :  1   R
  - nonrenewable              :  1   N
*****
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
   1        1          1           3
   2        2          0
   3        1          0
*****
REQUESTS/DURATIONS:
jobnr. mode duration  R 1  N 1
-----
  1      1     2       3    1
  2      1     3       2    5
         2     6       1    1
  3      1     4       2    1
*****
RESOURCEAVAILABILITIES:
  R 1  N 1
    4    9
*****
"""


def test_a_project_is_scheduled_within_its_resources():
    Path("p.mm").write_text(PROJECT, "utf-16")
    problem = load("project_scheduling", file="p.mm")
    assert score(problem, ([1, 2, 0], [0, 0, 0])) == 3 + 2 + 4
    assert score(problem, ([0, 1, 2], [0, 1, 0])) == 6


def test_rules_vote():
    Path("r.csv").write_text("x,y,class\n0,0,a\n0,9,a\n9,9,b\n9,9,b\n")
    problem = load("rule_pruning", file="r.csv", stage=1)
    assert [score(problem, kept) for kept in ([1] * 10, [1] * 5 + [0] * 5, [0] * 10)] == [3, 4, 0]


def test_tractors_have_every_route_and_count_each_trailer_once():
    names = names_in("tractor_routing")
    assert sum(1 for _ in names["routes_from"]((0,), 1)) == 31_631
    problem, routes = load("tractor_routing"), list(names["useful_routes"]().values())
    picks = random_solution(problem)
    assert score(problem, picks) == len(
        {leg for pick in picks for leg in itertools.pairwise(routes[pick])} & {*names["LEGS"]}
    )


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("lot_sizing", {"children": 3, "stages": 4}),
        ("max_k_cut", {}),
        ("max_k_cut", {"balanced": True}),
        ("tractor_routing", {}),
    ],
)
def test_deltas_and_states_are_right(name, arguments):
    problem = load(name, debug=True, **arguments)
    problem._compile = False
    assert library.solve(problem, steps=60, seed=1).feasible


# Arguments, the value to reach, and the steps for it. Where none is published or proved, see the next test.
TARGETS = {
    "access_points": ({}, 0.965510, 50_000),
    "bass_fit": ({}, 0.97291, 50_000),
    "box_packing": ({"boxes": 6}, 5880, 1_000_000),
    "cubic": ({}, -22, 1000),
    "decomposition": ({}, 6561 / 189, 5000),
    "disassembly": ({"demand": "5,3,4,6", "supply": 18}, 59, 100_000),
    "earth_haulage": ({}, 31714.1, 1_000_000),
    "economic_dispatch": ({"demand": 1800.0}, 17963.829, 300_000),
    "hyperspheres": ({}, 4, 10_000),
    "image_thresholds": ({}, 1e-18, 100_000),
    "linkage": ({}, 0.2025, 5000),
    "lot_sizing": ({}, 1616.26545, 1_000_000),
    "minmax_truss": ({}, 1.039867, 10_000),
    "parallel_machines": ({}, 888, 100),
    "pert_tradeoff": ({}, 21.0244, 20_000),
    "relay_pricing": ({"fairness": 0.026}, 0.458563, 100_000),
    "robust_design": ({}, -620.19, 20_000),
    "service_composition": ({}, 4, 1000),
    "stone_quotas": ({"goal": "tax"}, 68493.12, 100_000),
    "tractor_routing": ({}, 69, 50_000_000),
}


def reaches(problem, value, steps):
    result = library.solve(
        problem, steps=steps, target=value + problem.sign * 1e-4 * abs(value), seed=1, output="run.h5"
    )
    assert (result.feasible, result.stopped_by) == (True, "target"), result.objective
    assert "failed" not in result.details.get("answer", "")
    return result


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_is_reached(name, caplog):
    arguments, value, steps = TARGETS[name]
    reaches(load(name, **arguments), value, steps)
    assert "plain Python" not in caplog.text
    assert "drawn" not in caplog.text


def least_sum_of_squares():
    points = np.random.default_rng(1).random((9, 2)).round(2)
    np.savetxt("p.csv", points, delimiter=",", header="x,y", comments="", fmt="%.2f")

    def total(labels):
        return sum(points[labels == one].var(axis=0).sum() * np.sum(labels == one) for one in set(labels))

    return {"file": "p.csv"}, min(
        total(np.array([0, *rest])) for rest in itertools.product(range(3), repeat=8)
    )


def crossdocks_by_integer_programming():
    sys.path.insert(0, str(ROOT / "benchmarks"))
    optimum = runpy.run_path(str(ROOT / "benchmarks/examples.py"))["crossdocks_optimum"]
    return {"parties": 4}, optimum(*load("crossdocks", parties=4)._code.args)


def planted_colouring():
    ends = np.random.default_rng(1).integers(90, size=(600, 2))
    ends = ends[ends[:, 0] % 3 != ends[:, 1] % 3]
    np.savetxt("g.txt", ends + 1, "%d", header=f"90 {len(ends)}", comments="")
    return {"file": "g.txt"}, len(ends)


def cheapest_material():
    project, terms = load("project_scheduling", costs=1)._code.args
    return {"costs": 1}, (project.material @ terms.price).min(axis=1).sum()


def best_of_all_subsets():
    points, _, classes = names_in("records")["made_records"]()
    with Path("r.csv").open("w") as file:
        csv.writer(file).writerows([("x", "y", "class"), *zip(*points.T[:2], classes, strict=True)])
    arguments = {"file": "r.csv", "stage": 1}
    problem = load("rule_pruning", **arguments)
    return arguments, max(score(problem, kept) for kept in itertools.product((0, 1), repeat=10))


EXACT = {
    "clustering": least_sum_of_squares,
    "crossdocks": crossdocks_by_integer_programming,
    "max_k_cut": planted_colouring,
    "project_scheduling": cheapest_material,
    "rule_pruning": best_of_all_subsets,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
def test_an_optimum_that_is_known_by_other_means_is_reached(name):
    arguments, value = EXACT[name]()
    assert reaches(load(name, **arguments), value, 500_000).objective == pytest.approx(value, rel=1e-4)


@pytest.mark.slow
def test_the_haulier_gives_its_best_reply():
    names = names_in("earth_haulage")
    assert names["reply"](np.array(KNOWN["earth_haulage"][1]), 1_000_000) == (
        pytest.approx(9334.2, rel=1e-4),
        pytest.approx(14.19, abs=0.01),
    )


def test_the_markov_chain_of_a_project_with_equal_rates():
    assert names_in("pert_tradeoff")["duration"](np.ones(6), 5) == pytest.approx(
        (281 / 72, 3.110918, 0.770075), rel=1e-6
    )


@pytest.mark.parametrize("ranks", slow(2))
def test_a_picture_goes_in_and_its_classes_come_out(ranks):
    greys = np.random.default_rng(1).normal(np.tile([[60], [180]], (50, 100)), 8)
    Image.fromarray(greys.astype(np.uint8)).convert("RGB").save("in.png")
    solved = psa_json(
        f"solve {GALLERY}/image_thresholds.py in.png --classes 2 --steps 5000 --solution out.png", ranks
    )
    assert 90 < int(solved["answer"].split()[1]) < 150
    assert np.allclose(np.asarray(Image.open("out.png")), np.tile([[60], [180]], (50, 100)), atol=2)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("bass_fit", "sales\n5\n-3\n4\n", "line 3: column 'sales'"),
        ("box_packing", "l,w,h\n1,2,3\n1,2.5,3\n", "line 3: column 'w': expected a whole number"),
        ("box_packing", "l,w,h,count\n1,2,3,1000000000\n", "2 to 100 boxes"),
        ("clustering", "x,y\n1,2\n3,\n4,5\n", "line 3: column 'y'"),
        ("economic_dispatch", "pmin,pmax,a\n1,2,3\n", "no header line with the columns pmin, pmax, a, b"),
        ("image_thresholds", "no picture", "not a picture"),
        ("linkage", "x,y\n1,2\n", "3 to 50 points"),
        ("max_k_cut", "3 2\n1 2 1\n1 4 1\n", "line 3: an edge is two vertices from 1 to 3"),
        ("max_k_cut", "3 2\n1 2 1\n", "announces 2 edges"),
        ("parallel_machines", "time\n3\nlong\n", "line 3: column 'time'"),
        ("project_scheduling", PROJECT.replace("6       1", "6       x"), "line 16: expected whole numbers"),
        (
            "project_scheduling",
            PROJECT.replace("   2        2", "   2        3"),
            "line 8: expected as many modes",
        ),
        ("project_scheduling", PROJECT.replace("4    9", "2    9"), "no mode of activity 1"),
    ],
)
def test_a_bad_file_is_named_with_its_line(name, content, words):
    Path("input.txt").write_text(content)
    with pytest.raises(library.InputError, match=rf"^input\.txt.*{re.escape(words)}"):
        load(name, **{"image" if name == "image_thresholds" else "file": "input.txt"})


def test_a_file_is_given_by_position():
    assert_refused(psa(f"solve {GALLERY}/parallel_machines.py nowhere.csv"), "nowhere.csv")


def test_every_example_is_listed_has_a_target_and_uses_only_public_names():
    listing, plugins = (SAMPLES / "README.md").read_text(), sorted(SAMPLES.rglob("*.py"))
    assert [path.name for path in plugins if path.name not in listing] == []
    assert {path.stem for path in GALLERY.glob("*.py")} - HELPERS == TARGETS.keys() | EXACT.keys()
    code = "".join(path.read_text() for path in plugins)
    assert set(re.findall(r"\bpsa\.(\w+)", code)) <= set(library.__all__)
    assert not re.search(r"from psa|import psa\.", code)
