"""Open classes alone: the stations' counts are independent, and each is that of M/M/c at its load.

Each customer present belongs to a class with that class's share of the load, whoever the others are. Arrivals
see the time averages, so a visit that is served in order takes as long as in M/M/c too.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.distributions.law import Percentile
from sojourn.solvers.birth_death.erlang_count import ErlangCount, ErlangQueue, poisson_count
from sojourn.solvers.networks.product_form.factors import log_factor
from sojourn.solvers.networks.product_form.figures import ProductForm, Replica
from sojourn.systems.solution import SeenBy
from sojourn.variables.count_sum import CountSum
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred
from sojourn.variables.exponential_wait import ExponentialResponse, ExponentialWait
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable


class _OpenReplica(Replica):
    @cached_property
    def count(self) -> ErlangCount:
        servers = self.centre.servers
        return ErlangCount(self.load, servers) if servers else poisson_count(self.load)

    @cached_property
    def stretch(self) -> float:
        return self.count.mean().value / self.load if self.load else 0.0

    def probability_empty(self) -> Figure:
        return Figure(self.count.probability_empty())

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self.count

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return ErlangQueue(self.count)

    def _all_busy(self) -> float:
        return self.count.all_busy

    def _wait_in_order(self) -> ExponentialWait:
        count = self.count
        return ExponentialWait(
            count.all_busy, (count.servers - self.load) * self.rate / self.load, count.some_idle
        )

    def _response_in_order(self) -> RandomVariable:
        return ExponentialResponse(self._wait_in_order(), self.rate / self.load)


def _thinned(replica: Replica, servers: int, own: float) -> RandomVariable:
    """The count of those who bring `own` of the replica's load."""
    whole, share = replica.number_in_system("time"), own / replica.load
    if share >= 1:
        return whole

    def table() -> CountTable:
        others = replica.load - own
        last = min(servers, int(whole.quantiles([Percentile.of_tail(1e-290)])[0].value))
        logs = log_factor(servers, others, own, last)
        gap = (servers - replica.load) / (servers - others) if last == servers else 1.0
        weights = np.exp(logs - logs.max())
        return CountTable(weights / (weights.sum() + weights[-1] * (1 - gap) / gap), 0, gap)

    mean = whole.mean().times(share)
    return Deferred(table, mean, whole.variance().times(share * share).plus(mean.times(1 - share)))


class OpenNetwork(ProductForm):
    method = "open product form: each station as M/M/c"
    is_open = True

    @cached_property
    def rates(self) -> Sequence[float]:
        return [each.arrival_rate for each in self.network.classes]

    def _replica(self, station: int) -> Replica:
        return _OpenReplica(self, station)

    def _count(self, places: Sequence[int], seen_by: SeenBy) -> RandomVariable:
        counts: list[RandomVariable] = []
        unhindered = sum(self.rates[place] * self.demands.delays[place] for place in places)
        for one in self.replicas:
            centre = one.centre
            own = sum(self.rates[place] * centre.demands[place] for place in places) / centre.replicas
            if centre.servers is None:
                unhindered += own
            elif own:
                counts += [_thinned(one, centre.servers, own)] * centre.replicas
        counts += [poisson_count(unhindered)] if unhindered else []
        return counts[0] if len(counts) == 1 else CountSum(counts)
