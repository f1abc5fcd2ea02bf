"""Every method, with the capability that it needs from a problem.

| Capability | The problem returns |
| --- | --- |
| `move` | a `Landscape`: a start, a neighbourhood and temperatures |
| `crossover` | `Operators`: the same, with a crossover and a distance |
| `sized_move` | a `Landscape` on a `VectorNeighbourhood` |
| `split` | a `Splitter`: a `Landscape` whose solutions can be cut into regions, and joined |
| `real_vector`, `objectives` | an `Evaluator` of many points at a time, with one objective or several |
| `evaluation` | an `Evaluator` with one objective, for any encoding |

The other capabilities are those of one problem, and their methods live with it.
"""

import inspect
from pkgutil import resolve_name
from typing import NamedTuple

from psa.core.parameters import Parameters
from psa.core.problem import Problem
from psa.core.search import Context, Search


class Method(NamedTuple):
    needs: str
    # A class or function of (what the problem returns, parameters, context). It is imported only if used.
    maker: str

    @property
    def parameters(self) -> type[Parameters]:
        return inspect.signature(resolve_name(self.maker)).parameters["parameters"].annotation

    def search(self, problem: Problem, parameters: Parameters, context: Context) -> Search:
        return resolve_name(self.maker)(getattr(problem, self.needs)(context), parameters, context)


# Given parameters that its own choice does not take, `auto` is the first that does. So new methods go last.
METHODS = {
    "sa": Method("move", "psa.methods.annealing.annealer:simulated_annealing"),
    "de": Method("real_vector", "psa.methods.continuous.de:DifferentialEvolution"),
    "ga": Method("crossover", "psa.methods.population.ga:MemeticGa"),
    "pso": Method("crossover", "psa.methods.population.pso:MemeticPso"),
    "fans": Method("sized_move", "psa.methods.annealing.fans:Fans"),
    "obpso": Method("real_vector", "psa.methods.continuous.obpso:BarebonesSwarm"),
    "nm-pso": Method("real_vector", "psa.methods.continuous.nm_pso:SimplexSwarm"),
    "rga-pso": Method("real_vector", "psa.methods.continuous.tuned_pso:GeneticallyTunedSwarm"),
    "aia-pso": Method("real_vector", "psa.methods.continuous.tuned_pso:ImmuneTunedSwarm"),
    "moga": Method("objectives", "psa.methods.population.moga:Moga"),
    "portfolio": Method("array", "psa.problems.covering.searches:portfolio"),
    "essa": Method("essa_move", "psa.problems.covering.searches:essa_annealing"),
    "paco": Method("roads", "psa.problems.routing.searches:paco"),
    "lmsk": Method("tour", "psa.problems.routing.searches:lmsk"),
    "ga-ihr": Method("layers", "psa.problems.strip.layered:LayeredGenetic"),
    "regions": Method("split", "psa.methods.annealing.regions:Regions"),
    "steady-state": Method("evaluation", "psa.methods.population.steady_state:SteadyState"),
    "tempering": Method("move", "psa.methods.annealing.tempering:Tempering"),
    "pa": Method("move", "psa.methods.annealing.resampling:PopulationAnnealing"),
    "weighting": Method("bit_sets", "psa.problems.suites.weighting.search:TupleWeighting"),
    "vns": Method("sized_move", "psa.methods.annealing.vns:Vns"),
    "cma": Method("real_vector", "psa.methods.continuous.cma:CmaEs"),
    "local": Method("real_vector", "psa.methods.continuous.local:LocalSearch"),
    "hybrid": Method("real_vector", "psa.methods.continuous.hybrid:Hybrid"),
    "clonal": Method("evaluation", "psa.methods.population.clonal:ClonalSelection"),
}


def methods_of(problem: Problem | type[Problem]) -> list[str]:
    """The methods for this kind of problem."""
    return [name for name, method in METHODS.items() if method.needs in problem.capabilities]


def fitting_methods(problem: Problem) -> list[str]:
    """Those that suit this instance."""
    return [name for name in methods_of(problem) if problem.offers(METHODS[name].needs)]
