"""Poisson classes that share one station in order of urgency.

Classes of one priority form a *level*, and are served in order within it. A customer first waits for the work
V that it finds and may not overtake. Each unit of that work is stretched by the more urgent work that arrives
meanwhile, and by what arrives during that: a *delay cycle*, whose transform is that of V at

    σ(s) = s + Σ λ (1 - S*(σ)),    summed over the more urgent classes.

    single_server     the figures at one server, for any laws. Start here
    several_servers   exponential servers of one rate
    figures           what those two share
    levels            each level's V and its delay cycle: moments and transforms
    streams           merged arrivals: their transform anywhere in the right half-plane, and σ
    times             waiting and response times, by inverting those transforms
    interruptions     the atoms of those times under preemption
    grain             the ripple that an inversion may miss
    counts            the numbers in system, from their generating functions
"""

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import TIE
from sojourn.solvers.priorities.levels import ranked_classes
from sojourn.solvers.priorities.several_servers import SeveralServers
from sojourn.solvers.priorities.single_server import SingleServer
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network
from sojourn.systems.solution import Solution


def solve(network: Network, effort: Effort) -> Solution | None:
    """For one replica, to which each request is one visit."""
    (station,), classes = network.stations, network.classes
    if station.sheds_load or not station.runs_to_completion or not station.servers:
        return None
    if not all(each.arrival_rate and each.interarrival is None for each in classes):
        return None
    laws = [flow.visit.service for (flow,) in network.flows]
    priorities = [each.priority if station.has_priorities else 1 for each in classes]
    rates, preemptive = [each.arrival_rate for each in classes], station.preempts
    if station.servers == 1:
        return SingleServer(ranked_classes(priorities, rates, laws, preemptive=preemptive), effort)
    mean = laws[0].mean
    if not all(isinstance(law, Exponential) and abs(law.mean - mean) <= TIE * mean for law in laws):
        return None
    # While all the servers are busy, they act as one that is so many times as fast.
    pooled = [Exponential(mean / station.servers)] * len(laws)
    ranked = ranked_classes(priorities, rates, pooled, preemptive=preemptive)
    return SeveralServers(ranked, laws[0], station.servers, effort)
