"""A model's capacity: the highest arrival rate that meets its objectives, with an interval.

The best estimate is where the figures themselves reach their limits. The low end is the highest rate that
passes in every system which the measurements allow, and the high end the lowest that fails in all of them.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, Self

from sojourn import work
from sojourn.caching import cached_method
from sojourn.errors import LimitExceeded, Unreachable, Unsupported
from sojourn.models.extremes import Extreme, extremes_of
from sojourn.models.fields import AsSent
from sojourn.models.intervals import Interval
from sojourn.models.kinds.model import Model
from sojourn.models.registry import KINDS
from sojourn.planning import levers
from sojourn.planning.check import GateRequest, Outcome
from sojourn.planning.search import bisected_rates, bracket
from sojourn.variables.figure import Level, Notice

#: The relative width at which a search stops.
_RESOLUTIONS = {Level.EXACT: 1e-7, Level.NUMERICAL: 2e-4, Level.SIMULATED: 8e-3}
_FIRST_STEP = 0.04
# A rate so many times above or below the first guess stands for no bound, or for none at all.
_REACH = 1e4
# A run far from the limit may stop at this relative half-width, and one near it after this much work.
_ROUGH, _SECONDS_A_RUN = 0.5, 0.12


class Capacity(NamedTuple):
    #: 0 if not even the lightest traffic meets the objectives.
    rate: float
    interval: Interval
    level: Level
    method: str
    notices: list[Notice]


class CapacityRequest(GateRequest):
    """A model and its objectives. Any arrival rate that it states is replaced."""

    @classmethod
    def lever(cls) -> str:
        return "traffic" if "traffic" in cls.model_fields else "arrival_rate"

    @classmethod
    def validated(cls, body: Any, as_sent: AsSent = lambda fault: fault) -> Self:
        # A rate as it was written tells whether the model carries units, so it stays.
        return super().validated({cls.lever(): 1.0} | body, as_sent)


@cache
def capacity_schema(kind: str) -> type[CapacityRequest]:
    schema = KINDS[kind].schema
    return type(f"{schema.__name__}Capacity", (CapacityRequest, schema), {"__module__": __name__})


def _plainly_fails(outcome: Outcome) -> bool:
    """Near saturation an interval is skewed, and the error, which is its wider half, overstates the lower."""
    return outcome.verdict == "fail" or any(
        figure and figure.value > 2 * goal.most for goal, figure, *_ in outcome.judgements
    )


class CapacitySearch:
    def __init__(self, request: CapacityRequest) -> None:
        self._request, self._lever = request, request.lever()
        stand_in = levers.STAND_INS[self._lever]
        system = self._model_at(stand_in).system()
        if not system.arrival_rate:
            raise Unsupported("no class has an arrival rate, so there is no capacity to find")
        self._rate_of_one = system.arrival_rate / stand_in if self._lever == "traffic" else 1.0
        self._start = levers.traffic_range(stand_in, system).start
        goals = request.goals(system)
        for goal in goals:
            request.require_plausible_limits(system, goal)
        self._goals = levers.helped_by_easing(self._lever, system, goals)
        if not self._goals:
            raise Unreachable("no objective sets a bound on the traffic; add one, such as a max on a time")
        seconds = math.inf if request.simulation.names_precision else _SECONDS_A_RUN
        effort = request.effort_for(goals)
        self._effort = replace(effort, precision=max(effort.precision, _ROUGH), seconds=seconds)
        self._level = Level.EXACT

    def _model_at(self, value: float) -> Model:
        return self._request.model_with({(self._lever,): value})

    def _judged(self, extreme: Extreme) -> Outcome:
        work.charge(1e-4, "the search")
        outcome = self._request.judge(extreme.system, self._goals, self._effort, extreme.own_times)
        self._level = max(self._level, outcome.level)
        return outcome

    @cached_method
    def _plain(self, value: float) -> Outcome:
        return self._judged(Extreme(self._model_at(value).system(), None, False))

    def _meets_limits(self, value: float) -> bool:
        outcome = self._plain(value)
        margins = (goal.margin(figure.value) for goal, figure, *_ in outcome.judgements if figure)
        return outcome.stable and min(margins, default=0.0) >= 0

    def _allowed(self, value: float, *, heaviest_first: bool) -> Iterator[Outcome | None]:
        """In each system that the measurements allow; None where one is past the work limit."""
        model, confidence = self._model_at(value), self._request.confidence
        extremes = extremes_of(model, model.system(), confidence) if confidence else []
        if not extremes:
            yield self._plain(value)
        # The lightest system passes if the others do, and the heaviest fails if they do.
        for extreme in extremes[:-1] if heaviest_first else extremes[:0:-1]:
            outcome = None
            with suppress(LimitExceeded), work.Meter(math.inf, share=work.remaining() / 8):
                outcome = self._judged(extreme)
            yield outcome

    def _surely_passes(self, value: float) -> bool:
        return all(each and each.verdict == "pass" for each in self._allowed(value, heaviest_first=True))

    def _may_pass(self, value: float) -> bool:
        return not all(each and _plainly_fails(each) for each in self._allowed(value, heaviest_first=False))

    def _steps(self, value: float, step: float, way: int) -> Iterator[float]:
        while 1 / _REACH < (value := value * (1 + step) ** way) / self._start < _REACH:
            yield value
            step *= 3

    def _boundary(self, passes: Callable[[float], bool], start: float, step: float) -> Interval:
        """The highest value that was seen to pass, and the lowest that was seen not to."""
        failing, passing = bracket(passes, start, self._steps(start, step, 1), self._steps(start, step, -1))
        if failing and passing:
            failing, passing = bisected_rates(passes, failing, passing, lambda: _RESOLUTIONS[self._level])
        return Interval(passing or 0.0, failing or math.inf)

    def estimate(self) -> Interval:
        """The values of the lever between which the figures themselves reach their limits."""
        ends = self._boundary(self._meets_limits, self._start, 0.5)
        if ends.high == math.inf:
            raise Unreachable(
                "the objectives set no bound on the traffic; add one that overload would break, such as a "
                "max on probability_of_failing"
            )
        return ends

    def rate(self) -> float:
        """The best estimate alone."""
        return self.estimate().low * self._rate_of_one

    def capacity(self) -> Capacity:
        best, beyond = self.estimate()
        # With nothing measured, only the computing error lies between the ends.
        step = _FIRST_STEP if self._request.confidence else _RESOLUTIONS[self._level]
        low = best and self._boundary(self._surely_passes, best, step).low
        high = self._boundary(self._may_pass, beyond, step)
        interval = (min(low, best), max(high.high, beyond) if high.low or best else 0.0)
        outcome = self._plain(best or beyond)
        notices = self._request.decision(self._model_at(best or beyond), outcome.notices).notices
        rates = Interval(*(end * self._rate_of_one for end in interval))
        return Capacity(best * self._rate_of_one, rates, self._level, outcome.method, notices)
