"""The figures of one interval of a Markovian timeline, or of all of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.birth_death.rates import Rates
from sojourn.solvers.timelines.budget import Budget
from sojourn.solvers.timelines.cohort import Cohort
from sojourn.solvers.timelines.passage import Passage
from sojourn.solvers.timelines.state import State, count_table
from sojourn.solvers.timelines.steps import Stretch
from sojourn.solvers.timelines.times import TOLERANCE, ServedTime, numerical, share, total
from sojourn.systems.solution import SeenBy, Solution
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable

METHOD = "uniformisation from interval to interval"


@dataclass(eq=False)
class Row:
    """One interval. Its passage is solved when a figure first needs it."""

    duration: float
    rates: Rates
    passage: Callable[[], Passage]
    future: Callable[[], Iterator[Stretch]]
    budget: Budget
    speed_varies: bool

    @property
    def arrivals(self) -> float:
        return self.duration * self.rates.arrival_rate

    @property
    def average(self) -> State:
        return self.passage().average

    def _cohort(self, *, finished: bool) -> Cohort:
        return Cohort(self.passage(), self.future, self.budget, finished, self.speed_varies and finished)

    @cached_property
    def waits(self) -> Cohort:
        return self._cohort(finished=False)

    @cached_property
    def responses(self) -> Cohort:
        return self._cohort(finished=True)

    def mean(self, function: Callable[[State, Rates], Array]) -> Figure:
        """Of a function of the state, over the interval."""
        average = self.average
        self.budget.charge(2e-5 + 5e-9 * average.mass.size)
        values = function(average, self.rates)
        return numerical((average.mass * values).sum(), average.error * max(float(values.max()), 1.0))

    def count(self, function: Callable[[State, Rates], Array]) -> State:
        """The law of a count, as a table of one row."""
        average = self.average
        self.budget.charge(2e-5 + 1e-8 * average.mass.size)
        counts = np.broadcast_to(function(average, self.rates), average.mass.shape).astype(np.intp)
        first = int(counts.min())
        pmf = np.bincount((counts - first).ravel(), average.mass.ravel()).astype(float)
        return State(pmf[None, :], first, 0, average.error)


def _present(state: State, rates: Rates) -> Array:
    return state.columns + state.excess


def _waiting(state: State, rates: Rates) -> Array:
    return np.maximum(state.columns - rates.servers, 0.0)


def _on_duty(state: State, rates: Rates) -> Array:
    """The busy servers, without those that only stay to finish."""
    return np.minimum(state.columns, rates.servers)


def _admitted(state: State, rates: Rates) -> Array:
    return (_present(state, rates) < rates.capacity).astype(float)


class Span(Solution):
    """One interval, or all of them."""

    method = METHOD

    def __init__(self, rows: Sequence[Row], tolerance: float = TOLERANCE) -> None:
        self._tolerance = tolerance
        self._rows = rows
        self._duration = math.fsum(row.duration for row in rows)
        self._arriving = [row for row in rows if row.arrivals]
        self._arrivals = Figure(math.fsum(row.arrivals for row in rows))

    def _over_time(self, function: Callable[[State, Rates], Array]) -> Figure:
        return total([(row.duration / self._duration, row.mean(function)) for row in self._rows])

    def _arrivals_who_find(self, function: Callable[[State, Rates], Array]) -> Figure:
        return total([(row.arrivals, row.mean(function)) for row in self._arriving])

    def utilization(self) -> Figure | None:
        servers = sum(row.duration / self._duration * row.rates.servers for row in self._rows)
        return share(self._over_time(_on_duty), Figure(servers))

    def throughput(self) -> Figure:
        return self._over_time(
            lambda state, rates: rates.service_rate * (_on_duty(state, rates) + state.excess)
        )

    def probability_empty(self) -> Figure:
        return share(self._over_time(lambda state, rates: 1.0 * (_present(state, rates) == 0)), Figure(1.0))

    def probability_of_waiting(self) -> Figure:
        delayed = self._arrivals_who_find(
            lambda state, rates: _admitted(state, rates) * (state.columns >= rates.servers)
        )
        return share(delayed, self._arrivals_who_find(_admitted))

    def probability_of_blocking(self) -> Figure:
        if self._arriving and self._rows[0].rates.capacity == math.inf:
            return Figure(0.0)
        return share(
            self._arrivals_who_find(lambda state, rates: 1 - _admitted(state, rates)), self._arrivals
        )

    def probability_of_abandoning(self) -> Figure | None:
        if not self._rows[0].rates.patience_rate:
            return None
        served = total([(row.arrivals, row.waits.moment(0)) for row in self._arriving])
        return share(self._arrivals_who_find(_admitted).plus(served.times(-1)), self._arrivals)

    def _count(self, function: Callable[[State, Rates], Array]) -> RandomVariable:
        return count_table([(row.duration / self._duration, row.count(function)) for row in self._rows])

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._count(_present)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._count(_waiting)

    def _time(self, finished: bool) -> RandomVariable:
        rates = self._rows[0].rates
        scale = 1 / rates.service_rate / (1 if finished else math.sqrt(rates.servers + 1))
        cohorts = [(row.arrivals, row.responses if finished else row.waits) for row in self._arriving]
        return ServedTime(cohorts, scale, self._tolerance)

    def waiting_time(self) -> RandomVariable:
        return self._time(finished=False)

    def response_time(self) -> RandomVariable:
        return self._time(finished=True)
