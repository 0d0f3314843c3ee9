"""What happens to one tagged customer, whose wait and service may cross into later intervals.

Those who come later do not delay it. So it is followed by uniformising those ahead of it, with no arrivals,
in legs that each have one set of rates.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.birth_death.rates import Rates
from sojourn.solvers.timelines import loops
from sojourn.solvers.timelines.budget import Budget
from sojourn.solvers.timelines.state import State, ticks_to_pass
from sojourn.solvers.timelines.steps import MEMORY, Stretch, step, with_servers


class _Leg(NamedTuple):
    #: The time since the arrival, when the leg begins.
    age: float
    duration: float
    service_rate: float
    clock: float = 0.0
    #: None once it can no longer be waiting.
    starts: Array | None = None

    def tally(self, time: float) -> tuple[float, ...]:
        """As `loops.tally` has it, for the services that start in the leg's first `time`."""
        if self.starts is None:
            return (0.0,) * 6
        clock, service = self.clock, min(self.service_rate / self.clock, 1.0)
        started, waited, squared, serving, area, moment = loops.tally(self.starts, clock * time, service)
        return started, waited / clock, squared / clock**2, serving, area / clock, moment / clock**2


def _is_plain(rates: Rates) -> bool:
    return bool(rates.servers) and not rates.patience_rate


class Fate:
    def __init__(
        self, found: State, future: Iterable[Stretch], budget: Budget, horizon: float, *, speed_varies: bool
    ) -> None:
        """Followed for `horizon`. Its service is followed through `future` too only if `speed_varies`."""
        self.legs: list[_Leg] = []
        state, age, served = found, 0.0, 0.0
        for left, rates in future:
            state = with_servers(state, int(rates.servers))
            if left == math.inf and not self.legs and len(state.mass) == 1 and _is_plain(rates):
                # Those ahead leave one at a time at a constant rate, so the wait is a mixture of Erlangs.
                budget.charge(1e-5 + 1e-8 * state.last)
                ahead = np.maximum(state.columns - rates.servers + 1, 0).astype(np.intp)
                starts = np.bincount(ahead, state.mass[0] * (state.columns < rates.capacity)).astype(float)
                clock = rates.servers * rates.service_rate
                duration = ticks_to_pass(len(starts)) / clock
                self.legs.append(_Leg(0.0, duration, rates.service_rate, clock, starts))
                state, age = state._replace(mass=np.empty((1, 0))), duration
            while left > 0 and state.mass.size and (age < horizon or not self.legs):
                # With a horizon of 0 there is still a leg, for those who start at once.
                taken = step(state, rates, min(left, horizon - age) or 1e-100, budget, tagged=True)
                self.legs.append(_Leg(age, taken.duration, rates.service_rate, taken.clock, taken.starts))
                state, left = taken.end, left - taken.duration
                age = horizon if taken.duration == horizon - age else age + taken.duration
            if not state.mass.size:
                if not speed_varies or served > MEMORY:
                    left = math.inf
                budget.charge(2e-6)
                self.legs.append(_Leg(age, left, rates.service_rate))
                age, served = age + left, served + left * rates.service_rate
            if age >= horizon:
                break
        self.error = state.error

    @property
    def longest(self) -> float:
        """No wait or response that matters is longer."""
        return self.legs[-1].age + MEMORY / self.legs[-1].service_rate

    def by(self, time: float, *, finished: bool) -> float:
        """The chance that its service has started, or finished, by that age."""
        started = serving = 0.0
        for leg in self.legs:
            if leg.age > time:
                break
            length = min(time - leg.age, leg.duration)
            tally = leg.tally(length)
            started += tally[0]
            serving = serving * math.exp(-leg.service_rate * length) + tally[3]
        return started - serving * finished

    def moments(self, serving: float = 0.0, *, finished: bool) -> Array:
        """Over those served, for a fate with no horizon: the chance, E[W] and E[W²]; or those of R.

        `serving` is a further weight of those who are in service already; it adds to the moments of R alone.
        """
        served = wait = wait_squared = area = moment = 0.0
        for leg in self.legs:
            started, waited, squared, at_end, own_area, own_moment = leg.tally(leg.duration)
            served += started
            wait += leg.age * started + waited
            wait_squared += leg.age * (leg.age * started + 2 * waited) + squared
            # R - W is the integral of the chance of being in service, and R² - W² twice that weighted by age.
            decay = min(leg.service_rate * leg.duration, 1e3)
            gone, remains = -math.expm1(-decay), math.exp(-decay)
            own_area += serving * gone / leg.service_rate
            own_moment += serving * (gone - decay * remains) / leg.service_rate**2
            area, moment = area + own_area, moment + leg.age * own_area + own_moment
            serving = serving * remains + at_end
        return np.array([served, wait + area * finished, wait_squared + 2 * moment * finished])
