"""The `check` operation: does this system meet its objectives?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sojourn.errors import LimitExceeded
from sojourn.models.report import Report, warnings
from sojourn.models.request import SystemRequest
from sojourn.models.stability import instability
from sojourn.models.validation import FieldError
from sojourn.planning import readings
from sojourn.planning.objectives import Goal, Judgement, Objectives, Verdict
from sojourn.systems.effort import Effort
from sojourn.systems.system import Saturated, System
from sojourn.variables.figure import Level, Notice
from sojourn.work import Meter

_HARDER_TRIES = 3
# The most work that one such try may choose to spend.
_HARDER_SECONDS = 5.0


class Outcome(NamedTuple):
    judgements: list[Judgement]
    stable: bool
    method: str
    notices: Sequence[Notice]

    @property
    def verdict(self) -> Verdict:
        verdicts = {judgement.verdict for judgement in self.judgements}
        return "fail" if "fail" in verdicts else "inconclusive" if "inconclusive" in verdicts else "pass"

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
        return " and ".join(each.complaint(unit) for each in self.judgements if each.verdict != "pass")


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
        return self.effort(readings.response_percents([goal.metric for goal in goals]))

    def judge(self, system: System, goals: Sequence[Goal], effort: Effort) -> Outcome:
        try:
            evaluation = self.evaluate(system, effort)
            figures = [readings.goal_figure(evaluation, goal) for goal in goals]
        except Saturated as saturated:
            failures = [
                Judgement(
                    goal,
                    readings.overloaded_figure(goal.metric, system, saturated.pool, goal.pointer),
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

    def outcome(self, system: System, goals: Sequence[Goal]) -> Outcome:
        """Tries harder for as long as a limit lies within a figure's error and work remains."""
        effort = self.effort_for(goals)
        best = self.judge(system, goals, effort)
        for _ in range(_HARDER_TRIES):
            if not best.doubt or any(notice.code == "precision_not_reached" for notice in best.notices):
                break
            effort = replace(effort, precision=effort.precision / 4, tolerance=effort.tolerance / 20)
            try:
                with Meter(math.inf, share=_HARDER_SECONDS):
                    harder = self.judge(system, goals, effort)
            except LimitExceeded:
                break
            if harder.doubt > best.doubt:
                break
            best = harder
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


class CheckRequest(ObjectiveRequest):
    def answer(self) -> dict[str, Any]:
        system = self.system()
        goals = self.goals(system)
        outcome = self.outcome(system, goals)
        head = {
            "kind": self.kind,
            "time_unit": self.time_unit,
            "verdict": outcome.verdict,
            "stable": outcome.stable,
        }
        return head | self.verdicts(system, outcome)
