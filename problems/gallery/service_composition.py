"""Composing web services (Lin, Lin, Chao and Lo, 2012).

A service runs once its inputs are known, and makes its outputs known. Use as few as possible to get the
wanted parameters from the given ones. They grow a plan backward from the goal, choosing greedily. psa goes
backward too, but searches for the choices: which service supplies a parameter that is still missing. The
small example is theirs. Their large ones cannot be rebuilt, so --layered is a made one, with 180 services.

    psa solve problems/gallery/service_composition.py --layered
"""

from typing import NamedTuple

import numpy as np

import psa

EXAMPLE = ["ABC>EF", "AB>H", "DE>I", "EF>J", ">KL", "G>L", "H>M", "IJK>MN", "L>N"]


class Request(NamedTuple):
    """Parameters are numbered so that a service's inputs come before its outputs."""

    needs: np.ndarray  # [service, i]: a parameter, filled up with the given parameter 0
    gives: np.ndarray  # likewise
    suppliers: np.ndarray  # [parameter, choice]: a service, or -1
    is_given: np.ndarray
    is_wanted: np.ndarray


def plan(choices: np.ndarray, request: Request) -> tuple[np.ndarray, int]:
    """Which services run, and how many of the parameters that they need have no supplier."""
    is_needed, is_known = request.is_wanted.copy(), request.is_given.copy()
    runs, missing = np.zeros(len(request.needs), np.bool_), 0
    for parameter in range(len(choices) - 1, -1, -1):
        service = request.suppliers[parameter, choices[parameter]]
        if is_needed[parameter] and not is_known[parameter]:
            if service < 0:
                missing += 1
            else:
                runs[service] = True
                for place in range(request.needs.shape[1]):
                    is_needed[request.needs[service, place]] = True
                    is_known[request.gives[service, place]] = True
    return runs, missing


def services_and_missing(choices: np.ndarray, request: Request) -> tuple[int, int]:
    runs, missing = plan(choices, request)
    return runs.sum(), missing


def describe(choices: np.ndarray, request: Request) -> str:
    return f"run the services {(np.flatnonzero(plan(choices, request)[0]) + 1).tolist()}"


def problem(layered: bool = False) -> psa.Custom:
    if layered:
        draw, count, given, wanted = np.random.RandomState(1), 7 * 12, range(12), range(72, 76)
        services = [
            [draw.permutation(12)[:2] + 12 * (one % 6 + side) for side in (0, 1)] for one in range(180)
        ]
    else:
        count, given, wanted = 14, range(4), [12, 13]
        services = [
            [[ord(letter) - ord("A") for letter in side] for side in one.split(">")] for one in EXAMPLE
        ]
    parameters = np.arange(count)
    offers = [
        [number for number, (_, outputs) in enumerate(services) if one in outputs] or [-1]
        for one in parameters
    ]
    request = Request(
        needs=np.array([[*inputs, 0, 0, 0][:3] for inputs, _ in services]),
        gives=np.array([[*outputs, 0, 0][:3] for _, outputs in services]),
        suppliers=np.array([np.resize(own, len(services)) for own in offers]),
        is_given=np.isin(parameters, given),
        is_wanted=np.isin(parameters, wanted),
    )
    kind = psa.Integers(0, [len(own) - 1 for own in offers])
    return psa.Custom(kind, services_and_missing, args=(request,), constraints=True, describe=describe)
