"""M/G/∞ on a timeline. Nobody waits, and the count is Poisson, plus what is left of a backlog."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from sojourn.caching import cached_method
from sojourn.numerics.arrays import Array
from sojourn.numerics.poisson import poisson
from sojourn.solvers.birth_death.rates import binomial_table
from sojourn.solvers.timelines import panels
from sojourn.solvers.timelines.budget import Budget
from sojourn.solvers.timelines.changing_speed import ChangingSpeed
from sojourn.solvers.timelines.lagging_mean import LaggingMean
from sojourn.solvers.timelines.state import State, count_table, ticks_to_pass
from sojourn.solvers.timelines.times import ServedTime, numerical, total
from sojourn.systems.solution import SeenBy, Solution
from sojourn.systems.timeline import Nobody, Timeline, TimelineSolution
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.figure import ZERO, Figure
from sojourn.variables.variable import LawVariable, RandomVariable

_METHOD = "M/G/∞: a Poisson count whose mean lags the traffic"
_TOLERANCE = 1e-8

Result = TypeVar("Result")


class InfiniteTimeline(TimelineSolution):
    method = _METHOD

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.budget = Budget()
        self.lagging = lagging = LaggingMean(timeline, self.budget)
        self.law, self.durations, self.speeds = lagging.law, lagging.durations, lagging.speeds
        self.arrivals = self.durations * [system.arrival_rate for _, system in timeline.intervals]

    def _staying(self, index: int, shares: Array) -> Array:
        """The chance that one of the backlog is still there."""
        low, high = self.lagging.edges[index : index + 2]
        return self.law.sf(low + (high - low) * shares) if self.timeline.initial_number else 0 * shares

    def count_at(self, index: int, shares: Array) -> Array:
        return self.lagging.at(index, shares) + self.timeline.initial_number * self._staying(index, shares)

    def _average(self, index: int, function: Callable[[Array], Array], floor: float) -> tuple[Array, Array]:
        """Over an interval. Its first panels are short, where the count moves from one level to the next."""
        self.budget.charge(1e-4)
        fourths = math.log(self.durations[index] * self.speeds[index] / self.law.mean, 4)
        edges = [0.0, *4.0 ** np.arange(-min(math.ceil(fourths), 20), 0), 1.0]
        return panels.integral(function, edges, lambda mean: _TOLERANCE * np.abs(mean) + floor + 1e-200)

    @cached_method
    def count_mean(self, index: int) -> Figure:
        lagging = self.lagging
        mean, error = self._average(index, lambda shares: lagging.at(index, shares), 1e-13 * lagging.peak)
        ends = lagging.edges[index : index + 2]
        backlog = self.timeline.initial_number / self.durations[index] / self.speeds[index]
        left = backlog * self.law.excess(ends)
        return numerical(mean + left[0] - left[1], error + lagging.error(index) + 1e-14 * left[0])

    def spread(self, index: int, centre: float) -> Figure:
        """E[(N - centre)²] over an interval."""

        def squares(shares: Array) -> Array:
            count, staying = self.count_at(index, shares), self._staying(index, shares)
            return count - self.timeline.initial_number * staying**2 + (count - centre) ** 2

        mean, error = self._average(index, squares, 1e-13 * self.lagging.peak)
        return numerical(mean, error + self.lagging.error(index) * (1 + 2 * math.sqrt(abs(mean))))

    @cached_method
    def count_law(self, index: int) -> State:
        backlog = self.timeline.initial_number
        highest = math.ceil(ticks_to_pass(self.lagging.peak))
        self.budget.require(1e-6 * (highest + backlog))
        counts = np.arange(highest + 1.0)

        def cumulative(shares: Array) -> Array:
            self.budget.charge(len(shares) * (4e-8 * (highest + backlog) + 2e-4 * bool(backlog)))
            pmf = np.zeros((len(shares), highest + backlog + 1))
            pmf[:, : highest + 1] = poisson(counts, self.lagging.at(index, shares)[:, None])
            for row, staying in zip(pmf, self._staying(index, shares) if backlog else (), strict=False):
                left = binomial_table(backlog, float(staying), 1 - float(staying))
                self.budget.charge(3e-10 * highest * len(left.pmf))
                both = np.convolve(row[: highest + 1], left.pmf)
                row[:] = 0.0
                row[left.first : left.first + len(both)] = both
            return np.cumsum(pmf, axis=1)

        cdf, error = self._average(index, cumulative, 1e-10)
        pmf = np.diff(np.maximum.accumulate(np.maximum(cdf, 0.0)), prepend=0.0)
        return State(pmf[None, :], 0, 0, float(error.max()) + self.lagging.error(index) + 1e-11)

    def intervals(self) -> Sequence[Solution]:
        return [_Span(self, range(index, index + 1)) for index in range(len(self.durations))]

    def overall(self) -> Solution:
        return _Span(self, range(len(self.durations)))


class _Span(Solution):
    """One interval, or all of them."""

    method = _METHOD

    def __init__(self, whole: InfiniteTimeline, rows: range) -> None:
        self._whole = whole
        self._rows = rows
        self._duration = float(whole.durations[rows.start : rows.stop].sum())
        self._arrivals = float(whole.arrivals[rows.start : rows.stop].sum())

    def _require_arrivals(self) -> None:
        if not self._arrivals:
            raise Nobody

    def utilization(self) -> None:
        return None

    def throughput(self) -> Figure:
        whole, first, last = self._whole, self._rows[0], self._rows[-1]
        before, after = whole.count_at(first, np.zeros(1))[0], whole.count_at(last, np.ones(1))[0]
        if first == 0:  # Those of a backlog whose service takes no time finish in it too.
            before = whole.lagging.at(0, np.zeros(1))[0] + whole.timeline.initial_number
        error = whole.lagging.error(first) + whole.lagging.error(last) + 1e-14 * (before + self._arrivals)
        return numerical(max(self._arrivals + before - after, 0.0), error).times(1 / self._duration)

    def probability_empty(self) -> Figure:
        curve = self.number_in_system("time").curve(np.zeros(1))
        return numerical(curve.cdf[0], np.max(curve.error))

    def probability_of_waiting(self) -> Figure:
        self._require_arrivals()
        return ZERO

    probability_of_blocking = probability_of_waiting

    def _over_time(self, figure: Callable[[int], Result]) -> list[tuple[float, Result]]:
        """Of each interval, with its share of the time."""
        return [(self._whole.durations[index] / self._duration, figure(index)) for index in self._rows]

    def _mean_count(self) -> Figure:
        return total(self._over_time(self._whole.count_mean))

    def _count_variance(self) -> Figure:
        mean = self._mean_count()
        spread = total(self._over_time(lambda index: self._whole.spread(index, mean.value)))
        return spread.plus(numerical(0.0, mean.error**2))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return Deferred(
            lambda: count_table(self._over_time(self._whole.count_law)),
            self._mean_count,
            self._count_variance,
        )

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return CountTable(np.ones(1))

    def waiting_time(self) -> RandomVariable:
        self._require_arrivals()
        return NO_WAIT

    def response_time(self) -> RandomVariable:
        self._require_arrivals()
        whole = self._whole
        if (whole.speeds == 1).all():
            return LawVariable(whole.law)
        cohorts = [
            (whole.arrivals[index], ChangingSpeed(whole.lagging, index))
            for index in self._rows
            if whole.arrivals[index]
        ]
        return ServedTime(cohorts, whole.law.mean)
