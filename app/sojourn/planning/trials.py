"""Tries the objectives at values of the fields that `size` finds.

Some limits are helped by an easier value (more servers, less traffic) and others hurt by it. A search seeks
the hardest value that meets the first sort; if that breaks the second, so does every value.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Generic, TypeVar

from sojourn import work
from sojourn.errors import LimitExceeded, SojournError, Unreachable
from sojourn.models.extremes import Extreme, extremes_of, is_sampled
from sojourn.models.kinds.model import Model
from sojourn.models.percentiles import key_of
from sojourn.planning import levers
from sojourn.planning.check import GateRequest, Outcome
from sojourn.planning.objectives import Goal, Verdict
from sojourn.planning.substitution import Path, replaced
from sojourn.systems.system import System
from sojourn.variables.figure import Level

Value = TypeVar("Value", bound=Hashable)

# A simulation this rough costs a 25th of the usual, and is enough far from the boundary.
_ROUGH_PRECISION = 0.1
_MEASURE_MORE = "give more observations, or lower the confidence"


class Trials(Generic[Value]):
    def __init__(
        self,
        request: GateRequest,
        field: str,
        settings: Callable[[Value], dict[Path, Any]],
        describe: Callable[[Value], str],
    ) -> None:
        """`settings` gives what a value puts into the model, and `describe` words it for a message."""
        self.request = request
        self.unit = request.time_unit
        self._settings = settings
        self.describe = describe
        #: With the stand-ins.
        self.system = request.system()
        self.goals = request.goals(self.system)
        self.helped = levers.helped_by_easing(field, self.system, self.goals)
        # Every value gets the same seed, so that neighbours differ by the value and not by chance.
        self.effort = request.effort_for(self.goals)
        #: That of the latest glance.
        self.level = Level.EXACT
        self.checked: dict[Value, Outcome] = {}

    def model_at(self, value: Value) -> Model:
        fields = self.request.model_fields_given()
        for path, setting in self._settings(value).items():
            fields = replaced(fields, path, setting)
        return self.request.model_schema().parse(fields)

    def _deciding_at(self, value: Value) -> list[Extreme]:
        """The systems that must all pass: with confidence, the extremes that the samples allow."""
        model, confidence = self.model_at(value), self.request.confidence
        system = model.system()
        return (extremes_of(model, system, confidence) if confidence else []) or [
            Extreme(system, None, False)
        ]

    def _glance_at(self, extreme: Extreme) -> Verdict:
        system, own_times, is_heavy = extreme
        if not self.helped:
            return "fail" if any(pool.is_saturated for pool in system.pools()) else "pass"
        # Only the verdict counts here, and a simulation goes on until that is clear.
        rough = replace(self.effort, precision=max(self.effort.precision, _ROUGH_PRECISION))
        work.charge(1e-4, "the search")
        try:
            with work.Meter(math.inf, share=work.remaining() / 8):
                outcome = self.request.judge(system, self.helped, rough, own_times)
        except LimitExceeded:
            if is_heavy:  # `check` would leave its end of the interval open
                return "fail"
            raise
        self.level = outcome.level
        return outcome.verdict

    def glance(self, value: Value) -> Verdict:
        """The verdict on the helped goals, with no more work than that takes and no second try."""
        verdicts = set()
        for verdict in map(self._glance_at, self._deciding_at(value)):
            if verdict == "fail":
                return verdict
            verdicts.add(verdict)
        return "pass" if verdicts == {"pass"} else "inconclusive"

    def check(self, value: Value) -> Outcome:
        """Just what `check` would say."""
        if value not in self.checked:
            model = self.model_at(value)
            self.checked[value] = self.request.gate(model, model.system(), self.goals)
        return self.checked[value]

    def confirmed(self, value: Value) -> bool:
        """Whether `check` passes the helped goals."""
        outcome = self.check(value)
        verdicts = {"pass" if outcome.stable and outcome.surely_stable else "fail"}
        for half in self.helped:
            verdicts.add(outcome.verdict_on(half))
            figure = outcome.judgements[half.place].figure
            # Such a limit lies within the error of 0, where no easier value would settle it either.
            if figure and figure.value == 0 and half.verdict(figure) == "inconclusive":
                raise self.no_value(value)
        return verdicts == {"pass"}

    def passing(self, value: Value) -> Outcome:
        """The outcome at the hardest value that meets the helped goals, which must meet the others too."""
        outcome = self.check(value)
        if outcome.verdict != "pass":
            needs = "the objectives pull both ways: some need {}, where" if self.helped else "even at {},"
            raise Unreachable(f"{needs.format(self.describe(value))} {outcome.complaint(self.unit)}")
        return outcome

    def no_value(self, easiest: Value) -> SojournError:
        outcome, at = self.check(easiest), self.describe(easiest)
        if outcome.verdict == "fail":
            return Unreachable(f"even at {at}, {outcome.complaint(self.unit)}")
        if self.request.confidence and is_sampled(self.request):
            return Unreachable(f"even at {at}, {outcome.complaint(self.unit)}; {_MEASURE_MORE}")
        return LimitExceeded(
            f"at {at}, {outcome.complaint(self.unit)}, and the error cannot be made smaller "
            "within the work limit and any simulation.max_customers; relax the objective, or use a model "
            "that is solved exactly"
        )

    def require_service_to_fit(self, system: System, model: Model | None = None) -> None:
        """No number of servers and no lack of traffic makes a response faster than its service."""
        goals = [goal for goal in self.helped if goal.metric.name == "response_time"]
        goals = [goal for goal in goals if goal.metric.statistic != "variance"]
        # With timeouts, contention can weed out the slow requests.
        if not goals or "probability_of_failing" in system.losses():
            return
        confidence = self.request.confidence
        heaviest = extremes_of(model or self.request, system, confidence)[:1] if confidence else []
        for each, own_times, is_heavy in (Extreme(system, None, False), *heaviest):
            outcome = self.request.judge(each.without_contention(), goals, self.effort, own_times)
            for goal, figure, verdict in outcome.judgements:
                if verdict == "fail" and figure:
                    statistic = _statistic(goal, goal.show(figure.value, self.unit))
                    raise Unreachable(
                        f"for all that the sample shows, service alone may have {statistic}; {_MEASURE_MORE}"
                        if is_heavy
                        else f"service alone has {statistic}, so only faster service can help"
                    )


def _statistic(goal: Goal, shown: str) -> str:
    statistic = goal.metric.statistic
    if statistic is None:
        return f"a share of {shown} within {goal.given['within']}"
    return f"a {key_of(statistic) if isinstance(statistic, float) else statistic} of {shown}"
