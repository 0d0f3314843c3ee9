"""Tries the objectives at values of the fields that `size` finds.

Some limits are helped by an easier value (more servers, less traffic) and others hurt by it. A search seeks
the hardest value that meets the first sort; if that breaks the second, so does every value.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any, Generic, TypeVar

from sojourn import work
from sojourn.errors import LimitExceeded, SojournError, Unreachable
from sojourn.models.extremes import Extreme, extremes_of, is_sampled
from sojourn.models.kinds.model import Model
from sojourn.models.percentiles import key_of
from sojourn.planning import levers
from sojourn.planning.check import GateRequest, Outcome
from sojourn.planning.noisy_search import ROUGH, Strain
from sojourn.planning.objectives import Goal, Judgement, Verdict
from sojourn.planning.substitution import Path, replaced
from sojourn.systems.effort import Effort
from sojourn.systems.system import System
from sojourn.variables.figure import Level, Notice

Value = TypeVar("Value", bound=Hashable)

# The most work that a run gets when it is only to trace a curve.
_ROUGH_SECONDS = 0.3
# `check` has the last word and gives an extreme little work, so a glance gains nothing by giving it more.
_SECONDS_AT_AN_EXTREME = 0.05
# A strain goes no farther from 0 than this.
_FAR = 5.0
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
        self._strains: dict[tuple[Value, float], Strain] = {}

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

    def _judged(self, extreme: Extreme, effort: Effort) -> Outcome | Verdict:
        """On the helped goals; a bare verdict where there are no figures."""
        system, own_times, is_heavy = extreme
        if not self.helped:
            return "fail" if any(pool.is_saturated for pool in system.pools()) else "pass"
        work.charge(1e-4, "the search")
        try:
            with work.Meter(math.inf, share=work.remaining() / 8):
                outcome = self.request.judge(system, self.helped, effort, own_times)
        except LimitExceeded:
            if is_heavy:  # `check` would leave its end of the interval open
                return "fail"
            raise
        self.level = outcome.level
        return outcome

    def glance(self, value: Value) -> Verdict:
        """The verdict on the helped goals, with no more work than that takes and no second try."""
        # A simulation goes on by itself until the verdict is clear.
        rough, verdicts = replace(self.effort, precision=max(self.effort.precision, ROUGH)), set()
        extremes = self._deciding_at(value)
        if extremes[1:]:
            rough = replace(rough, seconds=_SECONDS_AT_AN_EXTREME)
        for extreme in extremes:
            outcome = self._judged(extreme, rough)
            verdicts.add(outcome if isinstance(outcome, str) else outcome.verdict)
            if "fail" in verdicts:
                return "fail"
        return "pass" if verdicts == {"pass"} else "inconclusive"

    def strain(self, value: Value, precision: float) -> Strain:
        """Of the helped goal that is worst off, from runs of this precision."""
        if (value, precision) not in self._strains:
            seconds = _ROUGH_SECONDS if precision == ROUGH else math.inf
            effort = replace(self.effort, precision=precision, finest=math.inf, seconds=seconds)
            strains: list[Strain] = []
            for extreme in self._deciding_at(value):
                outcome = self._judged(extreme, effort)
                if isinstance(outcome, str):
                    strains.append(Strain(-_FAR if outcome == "pass" else _FAR, 0.0))
                else:
                    strains += map(_strain, outcome.judgements)
                if max(strains).value > 1:  # so plain a failure needs no second opinion
                    break
            worst = max(strains, key=lambda each: each.value + min(each.error, self.effort.precision))
            self._strains[value, precision] = worst
        return self._strains[value, precision]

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

    def passing(self, value: Value, neighbours: Iterable[Value]) -> Outcome:
        """The outcome at the hardest value that meets the helped goals, which must meet the others too."""
        outcome = self.check(value)
        if outcome.verdict != "pass":
            needs = "the objectives pull both ways: some need {}, where" if self.helped else "even at {},"
            raise Unreachable(f"{needs.format(self.describe(value))} {outcome.complaint(self.unit)}")
        doubts = [
            Notice(
                "neighbour_inconclusive", f"{self.describe(each)} may do too: {near.complaint(self.unit)}."
            )
            for each in neighbours
            if (near := self.checked.get(each)) and near.verdict == "inconclusive"
        ]
        return outcome._replace(notices=[*outcome.notices, *doubts])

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


def _strain(judgement: Judgement) -> Strain:
    """A simulated figure is taken at its value, and any other as its verdict has it."""
    goal, figure, verdict = judgement
    limit = goal.most if goal.most < math.inf else goal.least
    # For a service level, what is limited is the share that is late.
    limit = limit if goal.within is None or limit == goal.most else 1 - limit
    if figure is None or limit <= 0:
        return Strain(-_FAR if verdict == "pass" else _FAR, 0.0)
    ratio = 1 - goal.margin(figure.value) / limit
    value = min(math.log(max(ratio, math.exp(-_FAR))), _FAR)
    if figure.level == Level.SIMULATED:
        return Strain(value, math.log1p(min(figure.error / limit / max(ratio, 1.0), _FAR)))
    return Strain(min(value, 0.0) if verdict == "pass" else max(value, 1e-12), 0.0)


def _statistic(goal: Goal, shown: str) -> str:
    statistic = goal.metric.statistic
    if statistic is None:
        return f"a share of {shown} within {goal.given['within']}"
    return f"a {key_of(statistic) if isinstance(statistic, float) else statistic} of {shown}"
