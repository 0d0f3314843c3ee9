"""G/M/c with no capacity. A customer who waits does so for an exponential time, at rate cμ (1 - σ)."""

import math
from functools import cached_property

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.general.gmc.chain import descend, time_averages
from sojourn.solvers.general.gmc.takacs import Servers
from sojourn.solvers.renewal import RenewalSolution
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred, Moments
from sojourn.variables.exponential_wait import NO_WAIT, ExponentialResponse, ExponentialWait
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable


def _geometric(first: float, ratio: float) -> Array:
    """The start of a geometric tail. A table knows only 1 - ratio, so a tiny ratio is written out in full."""
    return first * ratio ** np.arange(1 + int(-700 / math.log(ratio)) if 0 < ratio < 1e-3 else 1)


class UnboundedRenewal(RenewalSolution):
    method = "G/M/c: Takács' formula and the embedded chain"

    def __init__(self, queue: Queue, servers: int) -> None:
        super().__init__(queue)
        self.servers = Servers(self.interarrival, 1 / queue.service.mean, servers, queue.offered_load)

    @cached_property
    def _root(self) -> tuple[float, float]:
        """σ and 1 - σ; σ counts as 0 if nobody waits."""
        return self.servers.root if self.servers.delay[0] else (0.0, 1.0)

    @cached_property
    def _tables(self) -> tuple[CountTable, CountTable]:
        """Over time, and at arrivals."""
        servers, (ratio, gap) = self.servers, self._root
        if servers.count == 1:
            found, empty = np.array([gap]), 1 - servers.load
        else:
            found, _, empty = descend(servers, 1.0, np.ones(1), self._root)
            total = float(found.sum() + found[-1] * ratio / gap)
            found, empty = found / total, empty / total
        found = np.append(found[:-1], _geometric(found[-1], ratio))
        return CountTable(time_averages(found, empty, servers), tail_gap=gap), CountTable(found, tail_gap=gap)

    def probability_empty(self) -> Figure:
        return Figure(float(self._tables[0].pmf[0]))

    def probability_of_waiting(self) -> Figure:
        return Figure(self.servers.delay[0])

    def probability_of_no_wait(self) -> Figure:
        return Figure(self.servers.delay[1])

    def _queued(self, seen_by: SeenBy) -> tuple[float, float, float]:
        """The probability that anyone waits, and the mean and variance of the number who do."""
        ratio, gap = self._root
        share = self.servers.load / self.servers.count if seen_by == "time" else ratio
        some = self.servers.delay[0] * share
        return (
            some,
            some / gap,
            some * (ratio + self.servers.delay[1] + self.servers.delay[0] * (1 - share)) / gap**2,
        )

    def _variance_over_time(self) -> Figure:
        """From Σ nπ_n below c, which is C_1 times Takács' sum without its first term."""
        servers, (kept, lost) = self.servers, self.servers.within_reach
        load, (delayed, immediate, first_share) = servers.load, servers.delay
        odds = float(kept[0] / lost[0]) if len(kept) else 0.0
        _, mean, variance = self._queued("time")
        # The variance of the number of busy servers, that of the queue, and twice their covariance.
        found = odds * immediate * (1 - first_share) + (servers.count - 1) * delayed
        busy = load * (found + 1 - load)
        return Figure(busy + variance + 2 * mean * (servers.count - load))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        if seen_by != "time":
            return Deferred(lambda: self._tables[1])
        mean = Figure(self.servers.load + self._queued("time")[1])
        return Deferred(lambda: self._tables[0], mean, self._variance_over_time)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        (some, mean, variance), (ratio, gap) = self._queued(seen_by), self._root

        def table() -> CountTable:
            none = self.servers.delay[1] + (self.servers.delay[0] - some)
            return CountTable(np.append(none, _geometric(some * gap, ratio)), tail_gap=gap)

        return Deferred(table, Figure(mean), Figure(variance))

    def waiting_time(self) -> ExponentialWait:
        servers = self.servers
        delayed, immediate, _ = servers.delay
        if not delayed:
            return NO_WAIT
        return ExponentialWait(delayed, servers.count * servers.service_rate * self._root[1], immediate)

    def response_time(self) -> RandomVariable:
        return ExponentialResponse(self.waiting_time(), self.servers.service_rate)

    @cached_property
    def _slope(self) -> float:
        """1 + μ A*′(μ (1 - σ)), from which Takács' transforms give the second moments of a busy period."""
        return self.servers.slope_factor(self._root[1])

    def served_per_busy_period(self) -> RandomVariable | None:
        if self.servers.count != 1:
            return None
        ratio, gap = self._root
        return Moments(Figure(1 / gap), Figure(ratio * (2 / self._slope - 1) / gap / gap))

    def busy_period(self) -> RandomVariable | None:
        if self.servers.count != 1:
            return None
        mean = self.queue.service.mean / self._root[1]
        return Moments(Figure(mean), Figure(mean * mean * (2 / self._slope - 1)))

    def workload_law(self) -> RandomVariable:
        return ExponentialWait(self.servers.load, self.servers.service_rate * self._root[1])
