"""G/M/c, with or without a capacity, by the chain of the numbers that arrivals find.

    A, A*    the interarrival time and its transform, E[exp(-sA)]
    μ, a     the service rate and the offered load
    π_n      the probability that an arrival finds n customers
    φ_j      A*(jμ): the probability that none of j services ends between two arrivals
    σ        the root below 1 of σ = A*(cμ (1 - σ)); with no capacity, π_(n+1) = σ π_n from n = c - 1 on

Crossings up and down balance, so the time averages are p_n = a π_(n-1) / min(n, c).

    unbounded, bounded    the figures, without and with a capacity
    takacs                σ, and the probability of waiting
    chain                 the probabilities below c
"""

from sojourn.distributions.exponential import Exponential
from sojourn.solvers.general.gmc.bounded import BoundedRenewal
from sojourn.solvers.general.gmc.unbounded import UnboundedRenewal
from sojourn.solvers.renewal import is_plain_fcfs
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution


def solve(queue: Queue, effort: Effort) -> Solution | None:
    if not (queue.servers and isinstance(queue.service, Exponential) and is_plain_fcfs(queue)):
        return None
    if queue.capacity is None:
        return UnboundedRenewal(queue, queue.servers)
    return BoundedRenewal(queue, min(queue.servers, queue.capacity), queue.capacity)
