"""The adaptive penalty on a violated constraint."""

from psa.kernels.jit import inlined


@inlined
def adapted_penalty(
    penalty: float, is_feasible: bool, increase: float, decrease: float, least: float, most: float
) -> float:
    """It grows while the search is infeasible, and else shrinks, so the search keeps to the edge."""
    return min(max(penalty * (decrease if is_feasible else increase), least), most)
