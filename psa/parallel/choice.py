"""Which strategy class a name means, for each kind of search."""

from psa.parallel.islands import CooperativeIslands, SemiIndependentIslands
from psa.parallel.strategies import Cooperative, RepeatableIndependent, SemiIndependent, Strategy
from psa.parallel.world import Network
from psa.problem import Population, Search
from psa.settings import Settings


def make_strategy(settings: Settings, network: Network, search: Search) -> Strategy:
    if network.size == 1:
        return Strategy(network, search)
    if settings.strategy == "independent":
        return (RepeatableIndependent if settings.repeatable else Strategy)(network, search)
    cooperative = settings.strategy == "cooperative"
    if isinstance(search, Population):
        return (CooperativeIslands if cooperative else SemiIndependentIslands)(network, search, settings.seed)
    return (Cooperative if cooperative else SemiIndependent)(network, search)
