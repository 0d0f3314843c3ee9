"""M/G/∞: nobody waits, and the number in system is Poisson whatever the service law."""

import math

import numpy as np

from sojourn import limits
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.solvers.birth_death.delay import ErlangDelay
from sojourn.solvers.birth_death.erlang_count import poisson_count
from sojourn.solvers.birth_death.rates import binomial_table, poisson_table
from sojourn.solvers.birth_death.scope import is_plain_poisson
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution
from sojourn.variables.count_sum import table_sum
from sojourn.variables.count_table import CountTable
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.variable import LawVariable, RandomVariable


class InfiniteServers(ErlangDelay):
    """As M/M/c with servers that are never all busy."""

    method = "M/G/∞: Poisson count"

    def __init__(self, queue: Queue) -> None:
        limits.require_at_most(queue.offered_load, limits.OFFERED_LOAD, "the offered load", "/arrival_rate")
        self.queue, self._count, self._wait = queue, poisson_count(queue.offered_load), NO_WAIT

    def response_time(self) -> RandomVariable:
        return LawVariable(self.queue.service)


def solve(queue: Queue, effort: Effort) -> Solution | None:
    if queue.servers is None and queue.is_lossless and is_plain_poisson(queue):
        return InfiniteServers(queue)
    return None


def _mean_until(law: Law, time: float) -> float:
    """E[min(S, time)]."""
    at = np.array([time])
    excess = float(law.excess(at)[0])
    if excess < 0.999 * law.mean:
        return law.mean - excess
    points, weights = law.quadrature(upto=time)
    return float(weights @ np.minimum(points, time) + time * law.sf(at)[0])


def count_at(queue: Queue, time: float, initial_number: int) -> CountTable:
    """Those who came since time 0 and are still there, a Poisson count, plus those left from the start.

    Unless service is exponential, the queue must start empty.
    """
    service = queue.service
    if not isinstance(service, Exponential):
        assert not initial_number
        return poisson_table(queue.arrival_rate * _mean_until(service, time) if time else 0.0)
    gone = -math.expm1(-time / service.mean)
    staying = binomial_table(initial_number, math.exp(-time / service.mean), gone)
    return table_sum(poisson_table(queue.offered_load * gone), staying)
