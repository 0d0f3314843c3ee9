"""The transient distribution of the state through one interval.

It is uniformised while it changes fast. The rest of the interval is one `long_step`, whose cost grows with
neither its length nor its traffic.
"""

import bisect
import math
from functools import cached_property

import numpy as np

from sojourn.errors import LimitExceeded
from sojourn.solvers.birth_death.rates import Rates
from sojourn.solvers.timelines.budget import Budget
from sojourn.solvers.timelines.long_step import long_step
from sojourn.solvers.timelines.state import State, mixed
from sojourn.solvers.timelines.steps import Step, step, with_servers
from sojourn.variables.variable import NoMethod

#: With so many arrivals in an interval, those at its end are seldom followed one by one.
BUSY = 1e5

_SETTLED = 1e-11
_FLOOR = 1e-16
# An interval that has cost this much, and has more than twice that ahead, is left to simulation.
_LONG_SECONDS = 2.0
_STEPS_BETWEEN_CHECKS = 4
# With fewer events than this ahead, uniformisation is the cheaper.
_EVENTS_FOR_A_LONG_STEP = 10_000


def stationary(rates: Rates) -> State | None:
    """None if there is none, or if it is too wide to tabulate."""
    if not rates.arrival_rate:
        return State(np.ones((1, 1)), 0, int(rates.servers))
    if rates.mode() == math.inf:
        return None
    try:
        table = rates.stationary(_FLOOR)
    except LimitExceeded:
        return None
    return State(table.pmf[None, :].copy(), table.first, int(rates.servers), 1e-15 * len(table.pmf))


class Passage:
    def __init__(
        self, before: State, rates: Rates, duration: float, budget: Budget, edge: float = 0.0
    ) -> None:
        """It pauses `edge` before its end, which spares `until` that time from repeating a step."""
        #: As the previous interval left it.
        self.before = before
        self.rates = rates
        self.duration = duration
        self._budget = budget
        #: At the start of each step, and at the end of the last.
        self._times, self._states = [0.0], [with_servers(before, int(rates.servers))]
        self._averages: list[tuple[float, State]] = []
        spent, pause = budget.spent, duration - edge * (rates.arrival_rate * duration < BUSY)
        while (now := self._times[-1]) < duration and not self._has_settled():
            before_step, until = budget.spent, pause if now < pause else duration
            taken = self._step(self._states[-1], until - now, len(self._averages))
            self._times.append(until if taken.duration == until - now else now + taken.duration)
            self._states.append(taken.end)
            self._averages.append((taken.duration, taken.average))
            ahead = (budget.spent - before_step) * (duration - self._times[-1]) / taken.duration
            if budget.spent - spent > _LONG_SECONDS and ahead > 2 * _LONG_SECONDS:
                raise NoMethod
        self.end = self._states[-1]
        self._pieces = [*self._averages, (duration - self._times[-1], self.end)]

    @cached_property
    def _limit(self) -> State | None:
        return stationary(self.rates)

    def _step(self, state: State, longest: float, taken: int) -> Step:
        """A long step is tried at first, and then whenever the number of steps `taken` has doubled."""
        is_long = self.rates.arrival_rate * longest > _EVENTS_FOR_A_LONG_STEP and not taken & (taken - 1)
        if is_long and (whole := long_step(state, self._limit, self.rates, longest, self._budget)):
            return whole
        return step(state, self.rates, longest, self._budget, averaged=True)

    def _has_settled(self) -> bool:
        steps, state = len(self._averages), self._states[-1]
        if not steps or steps % _STEPS_BETWEEN_CHECKS or (limit := self._limit) is None:
            return False
        if abs(limit.first - state.first) > limit.mass.size or 4 * state.mass.size < limit.mass.size:
            return False
        distance = state.distance(limit)
        if distance > _SETTLED + state.error:
            return False
        self._states[-1] = limit._replace(error=state.error + distance + limit.error)
        return True

    @cached_property
    def longest_queue(self) -> int:
        """The most that an arrival has to wait for."""
        return max(0, *(state.last - state.servers + len(state.mass) for _, state in self._pieces))

    @property
    def grows(self) -> bool:
        """Whether more are present at the end than on average, and have not settled."""
        end, average = (
            float((state.mass * (state.columns + state.excess)).sum()) for state in (self.end, self.average)
        )
        return end > average and self._times[-1] == self.duration

    @cached_property
    def columns(self) -> range:
        """Those that the law ever holds."""
        states = [state for _, state in self._pieces]
        return range(min(state.first for state in states), max(state.last for state in states) + 1)

    @cached_property
    def average(self) -> State:
        return mixed([(length / self.duration, state) for length, state in self._pieces])

    def until(self, time: float) -> tuple[State, State]:
        """The law at `time`, and what the time until then adds to the interval's average."""
        steps = bisect.bisect_right(self._times, time) - 1
        state, left, pieces = self._states[steps], time - self._times[steps], self._averages[:steps]
        while left > 0 and steps < len(self._averages):
            taken = self._step(state, left, len(pieces) - steps)
            state, left = taken.end, left - taken.duration
            pieces.append((taken.duration, taken.average))
        return state, mixed([(length / self.duration, each) for length, each in (*pieces, (left, state))])
