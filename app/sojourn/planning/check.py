"""The `check` operation: does this queue meet its objectives?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sojourn.errors import LimitExceeded
from sojourn.models.evaluation import QueueRequest
from sojourn.models.report import Report, warnings
from sojourn.models.stability import instability, overload
from sojourn.models.validation import FieldError
from sojourn.planning import readings
from sojourn.planning.objectives import Goal, Judgement, Objectives, Verdict
from sojourn.systems.queue import Effort, Queue, Tandem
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


def uncounted_losses(queue: Queue | Tandem, goals: Sequence[Goal]) -> list[Notice]:
    """Times count the served alone, so a queue can meet a time limit by turning everyone away."""
    if isinstance(queue, Tandem) or any(
        goal.metric.name == "throughput" and goal.least > 0 for goal in goals
    ):
        return []
    possible = {
        "probability_of_blocking": queue.capacity is not None or queue.join_probability < 1,
        "probability_of_abandoning": queue.mean_patience is not None,
    }
    bounded = {goal.metric.name for goal in goals if goal.most < 1}
    losses = " and ".join(name for name in possible if possible[name] and name not in bounded)
    message = f"Times count served customers only, and no objective bounds the loss. Add a max on {losses}."
    return [Notice("losses_not_counted", message)] if losses else []


class ObjectiveRequest(QueueRequest):
    objectives: Objectives

    def goals(self, queue: Queue | Tandem) -> list[Goal]:
        goals = []
        for place, objective in enumerate(self.objectives):
            try:
                goals.append(objective.goal(place, self.time_unit))
            except FieldError as fault:
                raise fault.under("objectives", place) from None
            readings.require_station(goals[-1].metric, queue, goals[-1].pointer)
        return goals

    def effort_for(self, goals: Sequence[Goal]) -> Effort:
        return self.effort(readings.response_percents([goal.metric for goal in goals]))

    def judge(self, queue: Queue | Tandem, goals: Sequence[Goal], effort: Effort) -> Outcome:
        if worst := overload(queue):
            figures = [readings.overloaded_figure(goal.metric, queue, worst, goal.pointer) for goal in goals]
            failures = [Judgement(goal, figure, "fail") for goal, figure in zip(goals, figures, strict=True)]
            notice = Notice("unstable", f"The {instability(queue, worst, self.time_unit).detail}.")
            return Outcome(failures, False, "stability check", [notice])
        evaluation = self.evaluate(queue, effort)
        judgements = []
        for goal in goals:
            if goal.within is None:
                figure = evaluation.figure(goal.metric, goal.pointer)
            else:
                figure = readings.service_level(evaluation, goal.metric, goal.within, goal.pointer)
            judgements.append(Judgement(goal, figure, goal.verdict(figure)))
        return Outcome(judgements, True, evaluation.method, evaluation.notices())

    def settle(self, queue: Queue | Tandem, goals: Sequence[Goal], first: Outcome) -> Outcome:
        """Tries harder for as long as a limit lies within a figure's error and work remains."""
        best, effort = first, self.effort_for(goals)
        for _ in range(_HARDER_TRIES):
            if not best.doubt or any(notice.code == "precision_not_reached" for notice in best.notices):
                break
            effort = replace(effort, precision=effort.precision / 4, tolerance=effort.tolerance / 20)
            try:
                with Meter(math.inf, share=_HARDER_SECONDS):
                    harder = self.judge(queue, goals, effort)
            except LimitExceeded:
                break
            if harder.doubt > best.doubt:
                break
            best = harder
        return best

    def verdicts(self, queue: Queue | Tandem, outcome: Outcome) -> dict[str, Any]:
        report, goals = Report(), [judgement.goal for judgement in outcome.judgements]
        for goal, figure, _ in outcome.judgements:
            report.add(figure, goal.given["metric"])
        return {
            "objectives": [judgement.as_json() for judgement in outcome.judgements],
            "accuracy": report.accuracy(outcome.method),
            "warnings": warnings([*self.notices(), *outcome.notices, *uncounted_losses(queue, goals)]),
        }


class CheckRequest(ObjectiveRequest):
    def answer(self) -> dict[str, Any]:
        queue = self.queue()
        goals = self.goals(queue)
        outcome = self.settle(queue, goals, self.judge(queue, goals, self.effort_for(goals)))
        head = {
            "kind": self.kind,
            "time_unit": self.time_unit,
            "verdict": outcome.verdict,
            "stable": outcome.stable,
        }
        return head | self.verdicts(queue, outcome)
