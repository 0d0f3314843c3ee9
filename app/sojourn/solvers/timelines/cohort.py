"""The waiting and response times of all who arrive in one interval.

Arrivals are Poisson, so they find the state as it is on average. All whose wait is sure to end before the
servers or their speed next change can be followed as one, from that average. That is the *bulk*. The others,
at the *edge*, each meet the change at a different age, so their shares are integrated over arrival times.
Their moments need no such integral: the sums of their ages obey linear equations, as the state's law does.

In a long and busy interval the edge is a tiny share of the arrivals, and most of the work. There it is
bracketed instead, by what would happen under the better and under the worse of the two sets of servers.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.caching import cached_method
from sojourn.numerics.arrays import Array
from sojourn.solvers.timelines import panels
from sojourn.solvers.timelines.budget import Budget
from sojourn.solvers.timelines.fate import Fate
from sojourn.solvers.timelines.passage import BUSY, Passage
from sojourn.solvers.timelines.state import State, ticks_to_pass
from sojourn.solvers.timelines.steps import MEMORY, Stretch, ages, shares_by
from sojourn.solvers.timelines.times import CohortTime, numerical
from sojourn.variables.figure import Figure

_ROUGH = 1e-4
# An edge is bracketed if that leaves at most this relative error.
_BRACKET_ERROR = 2e-3


@dataclass(eq=False)
class Cohort(CohortTime):
    passage: Passage
    #: From the interval's end on.
    future: Callable[[], Iterator[Stretch]]
    budget: Budget
    #: Whether the time is the response time, and not the wait.
    finished: bool
    #: Whether a later change of speed can move that time once service has begun.
    speed_varies: bool
    _moments: Sequence[Figure] = ()

    @cached_property
    def _reach(self) -> float:
        """If nothing changed, no arrival would be affected by anything later than this."""
        rates, queue = self.passage.rates, self.passage.longest_queue
        wait = ticks_to_pass(queue) / (rates.servers * rates.service_rate) if rates.servers else math.inf
        wait = min(wait, MEMORY / rates.patience_rate) if rates.patience_rate else wait
        return (wait if queue > 0 else 0.0) + MEMORY / rates.service_rate * self.speed_varies

    def _changes(self, within: float) -> Iterator[float]:
        """The times from the interval's end at which the servers or their speed change."""
        time, latest, future = 0.0, self.passage.rates, self.future()
        while time < within:
            duration, rates = next(future)
            self.budget.charge(5e-7)
            if (rates.servers, rates.service_rate) != (latest.servers, latest.service_rate):
                yield time
            time, latest = time + duration, rates

    def _edge(self, horizon: float) -> float:
        """How long before the interval's end the first arrive who may meet a change by that age."""
        reach, length = min(self._reach, horizon), self.passage.duration
        return min(reach - next(self._changes(reach), reach), length) if reach < math.inf else length

    def _fate(self, found: State, left: float, horizon: float) -> Fate:
        future = itertools.chain([(left, self.passage.rates)] if left else [], self.future())
        return Fate(found, future, self.budget, horizon, speed_varies=self.speed_varies)

    @cached_method
    def _bulk(self, edge: float, horizon: float) -> tuple[State, Fate]:
        """The law as the edge begins, and the fate of all who came before."""
        passage = self.passage
        state, found = passage.until(passage.duration - edge) if edge else (passage.end, passage.average)
        return state, self._fate(found, math.inf, horizon if edge < passage.duration else 0.0)

    @cached_property
    def _bracket(self) -> list[Fate] | None:
        """Of an arrival at the interval's end: if nothing changed, and at best and at worst."""
        passage, (lasts, later) = self.passage, next(self.future())
        now, end = passage.rates, passage.end
        if now.arrival_rate * passage.duration < BUSY or now.patience_rate or len(end.mass) > 1:
            return None
        sides = [
            replace(
                now,
                servers=pick(now.servers, later.servers),
                service_rate=pick(now.service_rate, later.service_rate),
            )
            for pick in (max, min)
        ]
        if not sides[1].servers:
            return None
        # Those who stay to finish count as waiting, which can only lengthen the worst wait.
        fates = [
            Fate(
                end._replace(servers=int(rates.servers)),
                [(math.inf, rates)],
                self.budget,
                math.inf,
                speed_varies=False,
            )
            for rates in (now, *sides)
        ]
        return fates if fates[-1].longest <= min(lasts, passage.duration) else None

    def _bracketed(self, edge: float, figure: Callable[[Fate], Array | float]) -> tuple[Array, Array] | None:
        """That figure over all who arrive, and what the edge leaves open of it."""
        if not (edge and self._bracket):
            return None
        same, best, worst = map(figure, self._bracket)
        share, whole = edge / self.passage.duration, figure(self._bulk(0.0, math.inf)[1])
        return np.asarray(whole + share * ((best + worst) / 2 - same)), share * np.abs(best - worst) / 2

    def _edge_moments(self, state: State, edge: float, order: int) -> tuple[list[float], float, float]:
        """The edge's sums of T^k up to that order, the error of its law, and the longest T that matters."""
        passage = self.passage
        found = ages(state, passage.rates, edge, passage.columns, order, self.budget)
        # T is an age at the interval's end, plus a time after it whose moments these are.
        after, error, longest = [], found.error, 0.0
        for waiting, serving in zip(found.waiting, found.serving, strict=True):
            weight = float(waiting.mass.sum()) or 1.0
            fate = self._fate(waiting._replace(mass=waiting.mass / weight), 0.0, math.inf)
            after.append(weight * fate.moments(serving / weight, finished=self.finished))
            error, longest = max(error, found.error + fate.error), max(longest, fate.longest)
        before = found.serving + found.finished if self.finished else found.started
        sums = [
            math.factorial(power) * before[power]
            + sum(math.perm(power, aged) * after[aged][power - aged] for aged in range(power + 1))
            for power in range(order + 1)
        ]
        return sums, error, longest + min(edge, self._reach)

    def _solve_moments(self, order: int) -> list[Figure]:
        edge, length = self._edge(math.inf), self.passage.duration
        found = self._bracketed(edge, lambda fate: fate.moments(finished=self.finished)[: order + 1])
        if found and np.all(found[1] <= _BRACKET_ERROR * found[0]):
            longest = self._bulk(0.0, math.inf)[1].longest
            return list(
                map(numerical, found[0], found[1] + self.passage.end.error * longest ** np.arange(order + 1))
            )
        state, bulk = self._bulk(edge, math.inf)
        values, error, longest = np.zeros(order + 1), self.passage.end.error, 0.0
        if edge < length:
            values += bulk.moments(finished=self.finished)[: order + 1]
            error, longest = error + bulk.error, bulk.longest
        if edge:
            sums, edge_error, edge_longest = self._edge_moments(state, edge, order)
            values += np.array(sums) / length
            error, longest = error + edge_error, max(longest, edge_longest)
        return [numerical(value, error * longest**power) for power, value in enumerate(values)]

    def moment(self, order: int) -> Figure:
        if not (order or self.passage.rates.patience_rate):
            if self.passage.rates.capacity == math.inf:
                return Figure(1.0)
            average = self.passage.average
            admitted = average.mass[average.columns + average.excess < self.passage.rates.capacity]
            return numerical(admitted.sum(), average.error)
        if order >= len(self._moments):
            self._moments = self._solve_moments(order)
        return self._moments[order]

    def about(self, time: float) -> float:
        return (
            self._bulk(0.0, math.inf)[1].by(time, finished=self.finished)
            if self.passage.rates.servers
            else 0.0
        )

    def _edge_share(self, state: State, edge: float, time: float, tolerance: float) -> Figure:
        passage, worst_error = self.passage, 0.0
        stretches, ahead, future = [(edge, passage.rates)], 0.0, self.future()
        while ahead <= time:
            self.budget.charge(1e-6)
            stretches.append(next(future))
            ahead += stretches[-1][0]

        def shares(moments: Array) -> Array:
            nonlocal worst_error
            found, error = shares_by(state, stretches, moments, time, self.budget)
            worst_error = max(worst_error, error)
            return found[:, int(self.finished)] / passage.duration

        # The share jumps or bends for those who meet a change at just that age.
        bends = (edge + change - time for change in self._changes(time))
        edges = [0.0, *(bend for bend in bends if 0 < bend < edge), edge]
        value, error = panels.integral(shares, edges, lambda _: tolerance, rough=tolerance >= _ROUGH)
        return numerical(value, error + worst_error)

    @cached_method
    def by(self, time: float, tolerance: float) -> Figure:
        edge = self._edge(time)
        found = self._bracketed(edge, lambda fate: fate.by(time, finished=self.finished))
        if found and found[1] <= max(tolerance, _BRACKET_ERROR * (0.5 - abs(float(found[0]) - 0.5))):
            return numerical(found[0], found[1] + 2 * self.passage.end.error)
        # Where the edge is the same for every time, so is the bulk's fate, and it is followed to its end.
        state, bulk = self._bulk(edge, time if time < self._reach else math.inf)
        share = numerical(bulk.by(time, finished=self.finished), self.passage.end.error + bulk.error)
        return share.plus(self._edge_share(state, edge, time, tolerance) if edge else 0.0)
