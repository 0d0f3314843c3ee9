"""The `check` operation: does this system meet its objectives?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

from sojourn.errors import LimitExceeded
from sojourn.evidence.sampling.own_times import OwnTimes
from sojourn.models.extremes import Extreme, measured_in
from sojourn.models.intervals import ConfidenceRequest, Ends, Interval
from sojourn.models.kinds.model import Model
from sojourn.models.report import Report, warnings
from sojourn.models.request import SystemRequest
from sojourn.models.stability import instability, overloaded_figure
from sojourn.models.validation import FieldError
from sojourn.planning import needs, readings
from sojourn.planning.luck import sampling_error_ignored
from sojourn.planning.objectives import Goal, Judgement, Objectives, Verdict
from sojourn.planning.observations import growths_needed, observations_needed
from sojourn.systems.effort import Effort
from sojourn.systems.system import Saturated, System
from sojourn.variables.figure import Figure, Level, Notice
from sojourn.work import Meter

# A figure whose verdict is clear need be no more precise than this, unless the request sets a precision.
_ENOUGH_PRECISION = 0.05
# Nor need an end of its interval be more precise than this.
_ENOUGH_AT_AN_END = 0.15
# An extreme may lie near a limit where the plain figure does not. It is given work as if that had cost this.
_CLOSE_CALL_SECONDS = 0.2
_HARDER_TRIES = 3
# The most work that one such try may choose to spend.
_HARDER_SECONDS = 5.0


class Outcome(NamedTuple):
    judgements: list[Judgement]
    stable: bool
    method: str
    notices: Sequence[Notice]
    #: With confidence, one for each judgement.
    intervals: Sequence[Interval] = ()
    #: Whether every system that the samples allow is stable.
    surely_stable: bool = True

    @property
    def verdict(self) -> Verdict:
        verdicts = {judgement.verdict for judgement in self.judgements}
        return "fail" if "fail" in verdicts else "inconclusive" if "inconclusive" in verdicts else "pass"

    def verdict_on(self, half: Goal) -> Verdict:
        """On one of the limits of a goal that was judged."""
        if self.intervals:
            return half.verdict_over(self.intervals[half.place])
        figure = self.judgements[half.place].figure
        return half.verdict(figure) if figure else "pass"

    @property
    def level(self) -> Level:
        return max(
            judgement.figure.level if judgement.figure else Level.EXACT for judgement in self.judgements
        )

    @property
    def doubt(self) -> float:
        """The errors of the inconclusive figures, added up."""
        return sum(
            figure.error for _, figure, verdict in self.judgements if figure and verdict == "inconclusive"
        )

    def complaint(self, unit: str) -> str:
        """What does not pass, in words."""
        if not self.stable:
            return "the queue is unstable"
        judged = zip_longest(self.judgements, self.intervals)
        return " and ".join(each.complaint(unit, span) for each, span in judged if each.verdict != "pass")


def uncounted_losses(system: System, goals: Sequence[Goal]) -> list[Notice]:
    """Times count the served alone, so a queue can meet a time limit by turning everyone away."""
    bounded = {goal.metric.name for goal in goals if goal.most < 1}
    floors = [
        goal for goal in goals if goal.least > 0 and (goal.metric.name == "throughput" or goal.of_arrivals)
    ]
    if floors or "probability_of_failing" in bounded:
        return []
    losses = " and ".join(name for name in system.losses() if name not in bounded)
    message = f"Times count served customers only, and no objective bounds the loss. Add a max on {losses}."
    return [Notice("losses_not_counted", message)] if losses else []


class ObjectiveRequest(SystemRequest):
    objectives: Objectives

    def goals(self, system: System) -> list[Goal]:
        goals = []
        for place, objective in enumerate(self.objectives):
            try:
                goal = objective.goal(place, self.time_unit)
            except FieldError as fault:
                raise fault.under("objectives", place) from None
            goals.append(goal._replace(metric=self.located(goal.metric, system, goal.pointer)))
        return goals

    def effort_for(self, goals: Sequence[Goal]) -> Effort:
        effort = self.effort(readings.response_percents([goal.metric for goal in goals]))
        enough = effort.precision if self.simulation.names_precision else _ENOUGH_PRECISION
        return replace(effort, precision=enough, finest=effort.precision)

    def judge(
        self, system: System, goals: Sequence[Goal], effort: Effort, own_times: OwnTimes | None = None
    ) -> Outcome:
        try:
            effort = replace(effort, needs=needs.of_goals(system, goals, own_times))
            evaluation = self.evaluate(system, effort, own_times)
            figures = [readings.goal_figure(evaluation, goal) for goal in goals]
        except Saturated as saturated:
            failures = [
                Judgement(
                    goal,
                    overloaded_figure(goal.metric, system, saturated.pool, goal.pointer),
                    "fail",
                )
                for goal in goals
            ]
            notice = Notice("unstable", f"The {instability(self, system, saturated).detail}.")
            return Outcome(failures, False, "stability check", [notice])
        judgements = [
            Judgement(goal, figure, goal.verdict(figure)) for goal, figure in zip(goals, figures, strict=True)
        ]
        return Outcome(judgements, True, evaluation.method, evaluation.notices())

    def outcome(
        self, system: System, goals: Sequence[Goal], effort: Effort, own_times: OwnTimes | None = None
    ) -> Outcome:
        """Tries harder for as long as a limit lies within a figure's error and work remains."""
        best = self.judge(system, goals, effort, own_times)
        for _ in range(_HARDER_TRIES):
            if not best.doubt or any(notice.code == "precision_not_reached" for notice in best.notices):
                break
            effort = replace(effort, finest=effort.finest / 64, tolerance=effort.tolerance / 20)
            try:
                with Meter(math.inf, share=_HARDER_SECONDS):
                    harder = self.judge(system, goals, effort, own_times)
            except LimitExceeded:
                break
            if harder.doubt > best.doubt:
                break
            best = harder
            if best.level == Level.SIMULATED:  # a run goes on by itself for as long as that helps
                break
        return best

    def verdicts(self, system: System, outcome: Outcome) -> dict[str, Any]:
        report, goals = Report(), [judgement.goal for judgement in outcome.judgements]
        for goal, figure, _ in outcome.judgements:
            report.add(figure, goal.given["metric"])
        return {
            "objectives": [judgement.as_json() for judgement in outcome.judgements],
            "accuracy": report.accuracy(outcome.method),
            "warnings": warnings([*self.notices(), *outcome.notices, *uncounted_losses(system, goals)]),
        }


class GateRequest(ObjectiveRequest, ConfidenceRequest):
    """Objectives on a steady state, which may allow for the luck of its samples."""

    def _over_extremes(
        self, model: Model, system: System, plain: Outcome, seconds: float, growth: float = 1.0
    ) -> tuple[Ends, list[bool]]:
        """Also whether each extreme that could be computed is stable."""
        goals, stable = [judgement.goal for judgement in plain.judgements], []
        effort = self.effort_for(goals)
        if not self.simulation.names_precision:
            effort = replace(effort, precision=_ENOUGH_AT_AN_END)
        # A foretold interval is not worth settling a close call for.
        judge, effort = (
            (self.outcome, effort) if growth == 1 else (self.judge, replace(effort, finest=math.inf))
        )

        def read(extreme: Extreme) -> list[Figure | None]:
            outcome = judge(extreme.system, goals, effort, extreme.own_times)
            stable.append(outcome.stable)
            return [judgement.figure for judgement in outcome.judgements]

        return Ends(model, system, self.confidence, seconds, plain.level, read, growth), stable

    def gate(self, model: Model, system: System, goals: Sequence[Goal]) -> Outcome:
        """What `check` says of the system that `model` describes."""
        with Meter(math.inf) as meter:
            plain = self.outcome(system, goals, self.effort_for(goals))
        if not self.confidence:
            return plain
        ends, stable = self._over_extremes(model, system, plain, max(meter.spent, _CLOSE_CALL_SECONDS))
        stable.append(plain.stable)
        judgements, intervals = [], []
        for place, (goal, figure, _) in enumerate(plain.judgements):
            intervals.append(ends.interval(place, goal.metric, figure))
            verdict = goal.verdict_over(intervals[-1]) if any(stable) else "fail"
            verdict = "inconclusive" if verdict == "pass" and not all(stable) else verdict
            judgements.append(Judgement(goal, figure, verdict))
        notices = [*plain.notices, *ends.notices]
        if plain.stable and not all(stable):
            notices.append(
                Notice("may_be_unstable", "The sample leaves open that the servers cannot keep up.")
            )
        return Outcome(judgements, plain.stable, plain.method, notices, intervals, all(stable))

    def verdicts(self, system: System, outcome: Outcome) -> dict[str, Any]:
        verdicts = super().verdicts(system, outcome)
        for objective, interval in zip(verdicts["objectives"], outcome.intervals, strict=False):
            objective["interval"] = interval.as_json()
        return verdicts


class CheckRequest(GateRequest):
    def _observations_needed(self, system: System, outcome: Outcome) -> dict[int, int | None]:
        """For each inconclusive objective, by its place: what the smallest sample would have to grow to."""
        samples = [sample for each in measured_in(self) for sample in each.distribution.as_samples]
        if not samples:
            return {}

        def foresee(growth: float) -> list[Interval]:
            ends, _ = self._over_extremes(self, system, outcome, 0.0, growth)
            return [ends.interval(goal.place, goal.metric, figure) for goal, figure, _ in outcome.judgements]

        summarised = any(sample.leanings for sample in samples)
        growths = growths_needed(outcome.judgements, outcome.intervals, foresee, summarised=summarised)
        size = min(sample.observations for sample in samples)
        return {place: observations_needed(size, growth) for place, growth in growths.items()}

    def answer(self) -> dict[str, Any]:
        system = self.system()
        outcome = self.gate(self, system, self.goals(system))
        answer = self.head() | {"verdict": outcome.verdict, "stable": outcome.stable}
        verdicts = self.verdicts(system, outcome)
        if not self.confidence:
            verdicts["warnings"] += warnings(sampling_error_ignored(self, [(system, outcome.judgements)]))
        elif any(judgement.verdict == "inconclusive" for judgement in outcome.judgements):
            needed = self._observations_needed(system, outcome)
            for place, count in needed.items():
                verdicts["objectives"][place]["observations_needed"] = count
            if needed and outcome.verdict == "inconclusive":
                answer["observations_needed"] = max(needed.values(), key=lambda count: count or math.inf)
        return answer | verdicts
