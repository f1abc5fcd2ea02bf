"""Which strategy class a name means, for each kind of search."""

from psa.core.search import Population, Replica, Search, TeamSearch, Trajectory
from psa.parallel.islands import CooperativeIslands, SemiIndependentIslands
from psa.parallel.replicas import CooperativeReplicas
from psa.parallel.strategies import Links, RepeatableIndependent, Strategy
from psa.parallel.teams import CooperativeTeam, SemiIndependentTeam
from psa.parallel.trajectories import Cooperative, SemiIndependent


def make_strategy(name: str, search: Search, links: Links, *, repeatable: bool) -> Strategy:
    if links.mailbox.network.size == 1:
        return (
            SemiIndependentTeam(search, links) if isinstance(search, TeamSearch) else Strategy(search, links)
        )
    if name == "independent":
        return (RepeatableIndependent if repeatable else Strategy)(search, links)
    cooperative = name == "cooperative"
    if cooperative and isinstance(search, Replica):
        return CooperativeReplicas(search, links)
    if isinstance(search, TeamSearch):
        return (CooperativeTeam if cooperative else SemiIndependentTeam)(search, links)
    if isinstance(search, Population):
        return (CooperativeIslands if cooperative else SemiIndependentIslands)(search, links)
    assert isinstance(search, Trajectory)
    return (Cooperative if cooperative else SemiIndependent)(search, links)
