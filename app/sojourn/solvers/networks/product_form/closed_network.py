"""Closed and mixed networks, from the law of the closed customers at each station.

A closed customer finds the network as it would be without itself, and an open one finds it as it is. Given k
closed customers at a station, the open ones there are independent of all else; see `factors` for f.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn import work
from sojourn.caching import cached_method
from sojourn.numerics.arrays import Array
from sojourn.numerics.poisson import log_poisson
from sojourn.solvers.birth_death.rates import poisson_table
from sojourn.solvers.networks.product_form.convolution import Convolution, Node, seconds_for
from sojourn.solvers.networks.product_form.demands import Demands
from sojourn.solvers.networks.product_form.factors import log_factor_parts
from sojourn.solvers.networks.product_form.figures import ProductForm, Replica
from sojourn.systems.network import Network
from sojourn.systems.solution import SeenBy
from sojourn.variables.count_sum import table_sum
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred
from sojourn.variables.figure import Figure
from sojourn.variables.staged_time import StagedTime, staged_response
from sojourn.variables.variable import NoMethod, RandomVariable

# Past this many seconds of work, a simulation is the quicker way.
_WORTH = 6.0
# Open customers are tabulated until their weight has fallen by this power of e.
_DEPTH = 100.0
_MOST_CELLS = 1e7


def _table(pmf: Array, first: int = 0) -> CountTable:
    held = np.flatnonzero(pmf)
    return CountTable(pmf[held[0] : held[-1] + 1] / pmf.sum(), first + int(held[0]))


class _ClosedReplica(Replica):
    def __init__(self, whole: "ClosedNetwork", station: int) -> None:
        super().__init__(whole, station)
        self.whole = whole
        self.node = whole.node_places.get(station)
        self.independent = self.node is None
        self.open_load = whole.open_loads[station]

    @cached_property
    def _closed(self) -> tuple[Array, Array]:
        """The law of the closed customers over time, and as arrivals find it."""
        if self.node is None:
            return np.ones(1), np.ones(1)
        counts, flows = self.whole.convolution.counts(self.node), np.multiply(self.centre.visits, self.rates)
        shares = np.append(np.delete(flows, self.whole.closed).sum(), flows[self.whole.closed])
        return counts[0], shares @ counts / shares.sum()

    @cached_property
    def _factor(self) -> tuple[Array, Array, float]:
        """log f up to one past the most closed customers, its part with no server free, and its x."""
        servers, last = self.centre.servers, len(self._closed[0])
        load = min((servers or math.inf) - self.open_load, last)
        free, full = log_factor_parts(servers, self.open_load, load, last)
        return np.logaddexp(free, full), full, load

    @cached_property
    def stretch(self) -> float:
        if not self.open_load or self.centre.servers is None:
            return 1.0
        logs, _, load = self._factor
        given = np.arange(1, len(logs)) * np.exp(np.diff(logs)) / load
        return float(self._closed[0] @ given)

    @cached_property
    def _mean(self) -> float:
        return float(self._closed[0] @ np.arange(len(self._closed[0]))) + self.open_load * self.stretch

    def _with_open(self, closed: CountTable, servers: int) -> CountTable:
        (logs, _, load), open_load = self._factor, self.open_load
        reach = closed.last + _DEPTH + math.sqrt(2 * _DEPTH * closed.last)
        size = int(min(servers + reach / (1 - open_load / servers), 2e18))
        if servers > open_load + 3 * reach + math.sqrt(4 * _DEPTH * open_load):
            size = int(open_load + 3 * reach + math.sqrt(4 * _DEPTH * open_load))
        if size * len(closed.pmf) > _MOST_CELLS:
            raise NoMethod
        work.charge(len(closed.pmf) * (1e-5 + 2e-8 * size) + 1e-7 * size, "the counts of a mixed network")
        totals = np.arange(float(size))
        crowding = np.cumsum(np.log(np.maximum(totals / servers, 1.0)))
        opens, pmf = log_poisson(totals, open_load), np.zeros(size)
        given = log_poisson(np.arange(float(len(logs))), load) - logs
        for count, weight in enumerate(closed.pmf.tolist(), closed.first):
            pmf[count:] += weight * np.exp(given[count] + opens[: size - count] + crowding[count:])
        return _table(pmf)

    @cached_method
    def _count(self, at_arrivals: bool) -> CountTable:
        table, servers = _table(self._closed[at_arrivals]), self.centre.servers
        if not self.open_load:
            return table
        return self._with_open(table, servers) if servers else table_sum(table, poisson_table(self.open_load))

    def probability_empty(self) -> Figure:
        logs, _, load = self._factor
        return Figure(float(self._closed[0][0]) * math.exp(-logs[0] - load - self.open_load))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        at_arrivals = seen_by != "time"
        return Deferred(lambda: self._count(at_arrivals), None if at_arrivals else Figure(self._mean))

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        servers, at_arrivals, waiting = self.centre.servers, seen_by != "time", self._mean - self.load
        if servers is None:
            return CountTable(np.ones(1))
        # Near saturation the table is long, but then this difference loses nothing.
        known = not at_arrivals and self.open_load and waiting > 1e-3 * self.load
        return Deferred(lambda: self._count(at_arrivals).beyond(servers), Figure(waiting) if known else None)

    def _all_busy(self) -> float:
        logs, full, _ = self._factor
        return min(float(self._closed[1] @ np.exp(full - logs)[:-1]), 1.0)

    @cached_property
    def _completions(self) -> CountTable:
        """How many an arrival waits for."""
        return self._count(True).beyond((self.centre.servers or 1) - 1)

    def _wait_in_order(self) -> RandomVariable:
        return StagedTime(self._completions, (self.centre.servers or 1) * self.rate / self.load)

    def _response_in_order(self) -> RandomVariable:
        return staged_response(self._completions, self.centre.servers or 1, self.load / self.rate)


class ClosedNetwork(ProductForm):
    method = "product form, by convolution"
    is_open = False

    def __init__(self, network: Network, demands: Demands) -> None:
        super().__init__(network, demands)
        classes, centres = network.classes, demands.centres
        self.closed = closed = [place for place, each in enumerate(classes) if each.population]
        self._populations = [each.population for each in classes if each.population]
        self._thinking = np.array([classes[place].mean_think_time for place in closed], dtype=float)

        rates = [each.arrival_rate for each in classes]
        #: At one replica of each station.
        self.open_loads = [sum(map(float.__mul__, each.demands, rates)) / each.replicas for each in centres]

        #: The stations that a closed class visits; then the delays and the thinking, if there are any.
        self._nodes: list[Node] = []
        #: The place of each such station among the nodes.
        self.node_places: dict[int, int] = {}
        for station, centre in enumerate(centres):
            own = np.take(centre.demands, closed) / centre.replicas
            if own.any():
                self.node_places[station] = len(self._nodes)
                self._nodes.append(Node(own, centre.servers, self.open_loads[station], centre.replicas))
        pauses = (np.take(demands.delays, closed), self._thinking)
        self._nodes += [Node(times) for times in pauses if times.any()]
        self.is_affordable = seconds_for(self._populations, self._nodes) <= _WORTH

    @cached_property
    def convolution(self) -> Convolution:
        return Convolution(self._populations, self._nodes)

    @cached_property
    def rates(self) -> Sequence[float]:
        closed = iter(self.convolution.throughputs.tolist())
        return [next(closed) if each.population else each.arrival_rate for each in self.network.classes]

    def _replica(self, station: int) -> Replica:
        return _ClosedReplica(self, station)

    @cached_property
    def _requests(self) -> Array:
        """The law of the vector of closed customers who are not thinking."""
        if self._thinking.any():
            return np.flip(self.convolution.held_at(len(self._nodes) - 1))
        return np.flip(np.eye(1, math.prod(self.convolution.shape)).reshape(self.convolution.shape))

    def _closed_count(self, places: Sequence[int]) -> CountTable:
        kept = [self.closed.index(place) for place in places]
        joint = self._requests.sum(axis=tuple(set(range(len(self.closed))) - set(kept)))
        sums = sum(np.ix_(*map(np.arange, joint.shape)))
        return _table(np.bincount(np.ravel(sums), joint.ravel()).astype(float))

    def _mean_count(self, place: int) -> float:
        if place in self.closed:
            return self._closed_count([place]).mean().value
        return super()._mean_count(place)

    def _count(self, places: Sequence[int], seen_by: SeenBy) -> RandomVariable:
        if seen_by != "time" or not set(places) <= set(self.closed):
            raise NoMethod
        return self._closed_count(places)
