"""The `check` operation: does this system meet its objectives?"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

from pydantic import Field, ModelWrapValidatorHandler, computed_field, model_validator

from sojourn.doubts import DOUBTS, Doubt
from sojourn.errors import LimitExceeded
from sojourn.evidence.sampling.own_times import OwnTimes
from sojourn.models.extremes import Extreme
from sojourn.models.intervals import Confidence, ConfidenceRequest, Ends
from sojourn.models.kinds.model import Model
from sojourn.models.report import Report
from sojourn.models.stability import instability, overloaded_figure
from sojourn.models.substitution import Path, replaced
from sojourn.models.validation import faults_under
from sojourn.planning import bare_limits, readings
from sojourn.planning.losses import counting_the_lost, losses_not_counted
from sojourn.planning.objectives import Goal, Judgement, Objectives, Verdict
from sojourn.planning.verdict import Decision, worst
from sojourn.systems.effort import Effort
from sojourn.systems.system import Saturated, System
from sojourn.variables.figure import Figure, Level, Notice
from sojourn.work import Meter

# A figure whose verdict is clear need be no more precise than this, unless the request sets a precision.
_ENOUGH_PRECISION = 0.05
# If a limit lies within the error at an extreme, the extremes are rerun as if the estimate had cost this.
_CLOSE_CALL_SECONDS = 0.8
_HARDER_TRIES = 3
# The most work that one such try may choose to spend.
_HARDER_SECONDS = 5.0
# Where a simulation has a time budget, each such try multiplies it by this.
_HARDER_TIMES = 2
_MAY_BE_UNSTABLE = Notice("may_be_unstable", "The sample leaves open that the servers cannot keep up.")


class Outcome(NamedTuple):
    judgements: list[Judgement]
    stable: bool
    method: str
    notices: Sequence[Notice]
    #: Whether every system that the samples allow is stable.
    surely_stable: bool = True

    @property
    def verdict(self) -> Verdict:
        """By the figures alone; a `Decision` adds the doubts."""
        return worst(judgement.verdict for judgement in self.judgements)

    @property
    def level(self) -> Level:
        return max(each.figure.level if each.figure else Level.EXACT for each in self.judgements)

    @property
    def unsettled_error(self) -> float:
        """The errors of the inconclusive figures, added up."""
        return sum(
            each.figure.error for each in self.judgements if each.figure and each.verdict == "inconclusive"
        )

    def complaint(self, unit: str) -> str:
        """What does not pass, in words."""
        if not self.stable:
            return "the queue is unstable"
        return " and ".join(each.complaint(unit) for each in self.judgements if each.verdict != "pass")


class ObjectiveRequest(ConfidenceRequest):
    objectives: Objectives
    confidence: Confidence | None = Field(
        0.95,
        description="Each measured distribution is a sample of the real one, and an objective passes only if "
        "it does so with this confidence. null takes samples as certain.",
    )
    accept: list[Doubt] = Field(
        default_factory=list, description="Doubts to set aside. They become warnings, and stop no pass."
    )

    _writes_units: bool = False

    @model_validator(mode="wrap")
    @classmethod
    def _as_written(cls, body: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Settles what depends on how the request was written, and not only on its values."""
        request = validate(body)
        is_measured = any(distribution.is_measured for _, distribution in request.distributions())
        if "confidence" not in body and not ((is_measured or request.has_estimates) and request.objectives):
            request.confidence = None
        limits = (limit for each in request.objectives for limit in (each.max, each.within))
        if "time_unit" not in body and any(isinstance(limit, float) for limit in limits):
            request._writes_units = bare_limits.writes_units(body, is_measured=is_measured)
        return request

    @computed_field  # type: ignore[prop-decorator]  # so that the cache's key has it
    @property
    def writes_units(self) -> bool:
        return self._writes_units

    def goals(self, system: System) -> list[Goal]:
        goals = []
        for place, objective in enumerate(self.objectives):
            with faults_under("objectives", place):
                goal = objective.goal(place, self.time_unit)
            goals.append(goal._replace(metric=self.located(goal.metric, system, goal.pointer)))
        return counting_the_lost(system, goals)

    def require_plausible_limits(self, system: System, goal: Goal, figure: Figure | None = None) -> None:
        def read_alone(probe: Goal) -> Figure | None:
            effort = replace(self.effort(()), precision=0.25)
            return self.judge(system.without_contention(), [probe], effort).judgements[0].figure

        if self._writes_units:
            bare_limits.require_plausible(goal, figure, read_alone)

    def effort_for(self, goals: Sequence[Goal]) -> Effort:
        effort = self.effort(readings.response_percents([goal.metric for goal in goals]))
        enough = effort.precision if self.simulation.names_precision else _ENOUGH_PRECISION
        return replace(effort, precision=enough, finest=effort.precision)

    def judge(
        self, system: System, goals: Sequence[Goal], effort: Effort, own_times: OwnTimes | None = None
    ) -> Outcome:
        try:
            effort = replace(effort, needs=readings.goal_needs(system, goals, own_times))
            evaluation = self.evaluate(system, effort, own_times)
            figures = [readings.goal_figure(evaluation, goal) for goal in goals]
        except Saturated as saturated:
            failures = []
            for goal in goals:
                figure = overloaded_figure(goal.metric, system, saturated.pool, goal.pointer)
                failures.append(Judgement(goal, figure, "fail"))
            notice = Notice("unstable", f"The {instability(self, system, saturated).detail}.")
            return Outcome(failures, False, "stability check", [notice])
        judgements = [
            Judgement(goal, figure, goal.verdict(figure)) for goal, figure in zip(goals, figures, strict=True)
        ]
        losses = losses_not_counted(evaluation, goals)
        return Outcome(judgements, True, evaluation.method, [*evaluation.notices(), *losses])

    def outcome(
        self, system: System, goals: Sequence[Goal], effort: Effort, own_times: OwnTimes | None = None
    ) -> Outcome:
        """Tries harder for as long as a limit lies within a figure's error and work remains."""
        best = self.judge(system, goals, effort, own_times)
        for _ in range(_HARDER_TRIES):
            stopped = any(notice.code == "precision_not_reached" for notice in best.notices)
            if not best.unsettled_error or (stopped and effort.seconds == math.inf):
                break
            effort = replace(effort, seconds=_HARDER_TIMES * effort.seconds)
            effort = replace(effort, finest=effort.finest / 64, tolerance=effort.tolerance / 20)
            try:
                with Meter(math.inf, share=_HARDER_SECONDS):
                    harder = self.judge(system, goals, effort, own_times)
            except LimitExceeded:
                break
            if harder.unsettled_error > best.unsettled_error:
                break
            best = harder
            if best.level == Level.SIMULATED:  # a run goes on by itself for as long as that helps
                break
        return best

    def decision(self, model: Model, notices: Iterable[Notice]) -> Decision:
        """`notices` are those of the computation. A doubt may depend on a value that was solved for."""
        own = (notice for notice in self.notices() if notice.code not in DOUBTS)
        carried = (Notice(code, DOUBTS[code]) for code in model.carried_doubts())
        return Decision([*own, *carried, *notices], self.accept)


class GateRequest(ObjectiveRequest):
    """Objectives on a steady state."""

    def model_with(self, settings: Mapping[Path, object]) -> Model:
        fields = self.model_fields_given()
        for path, value in settings.items():
            fields = replaced(fields, path, value)
        return self.model_schema().parse(fields)

    def _with_confidence(
        self, model: Model, system: System, plain: Outcome, seconds: float
    ) -> tuple[Outcome, bool]:
        """The outcome over all that the samples allow, and whether longer simulations could settle it."""
        goals, outcomes = [judgement.goal for judgement in plain.judgements], []

        def read(extreme: Extreme) -> list[Figure | None]:
            outcomes.append(self.outcome(extreme.system, goals, self.effort_for(goals), extreme.own_times))
            return [judgement.figure for judgement in outcomes[-1].judgements]

        ends = Ends(model, system, self.confidence, seconds, plain.level, read)
        intervals = ends.intervals((each.goal.metric, each.figure) for each in plain.judgements)
        stable, judgements = [each.stable for each in (plain, *outcomes)], []
        for (goal, figure, *_), interval in zip(plain.judgements, intervals, strict=True):
            verdict = goal.verdict_over(interval) if any(stable) else "fail"
            verdict = "inconclusive" if verdict == "pass" and not all(stable) else verdict
            judgements.append(Judgement(goal, figure, verdict, interval))
        notices = [*plain.notices, *ends.notices]
        if plain.stable and not all(stable):
            notices.append(_MAY_BE_UNSTABLE)
        outcome = Outcome(judgements, plain.stable, plain.method, notices, all(stable))
        if all(each.verdict == "pass" for each in (plain, *outcomes)):
            # An interval widens a short run's error, and may reach a limit that the run itself is clear of.
            return outcome, plain.level == Level.SIMULATED and outcome.verdict != "pass"
        unsettled = (each for each in outcomes if each.verdict == "inconclusive")
        return outcome, any(each.level == Level.SIMULATED for each in unsettled)

    def gate(self, model: Model, system: System, goals: Sequence[Goal], *, once: bool = False) -> Outcome:
        """What `check` says of the system that `model` describes; if `once`, without trying harder."""
        with Meter(math.inf) as meter:
            plain = (self.judge if once else self.outcome)(system, goals, self.effort_for(goals))
        if not self.confidence:
            return plain
        outcome, is_close_call = self._with_confidence(model, system, plain, meter.spent)
        if is_close_call and meter.spent < _CLOSE_CALL_SECONDS:
            outcome, _ = self._with_confidence(model, system, plain, _CLOSE_CALL_SECONDS)
        return outcome

    def verdicts(self, model: Model, outcome: Outcome) -> dict[str, Any]:
        """The part of an answer that `check` and `size` share. `model` is the one that was judged."""
        report = Report()
        for goal, figure, *_ in outcome.judgements:
            report.add(figure, goal.given["metric"])
        caveats = model.caveats(model.system()) if model.has_estimates and outcome.verdict != "fail" else []
        decision = self.decision(model, [*caveats, *outcome.notices])
        return {
            "verdict": decision.on(outcome.verdict),
            "objectives": decision.objectives(outcome.judgements),
            "accuracy": report.accuracy(outcome.method),
        } | decision.remarks()


class CheckRequest(GateRequest):
    def answer(self) -> dict[str, Any]:
        system = self.system()
        outcome = self.gate(self, system, self.goals(system))
        for goal, figure, *_ in outcome.judgements:
            self.require_plausible_limits(system, goal, figure)
        verdicts = self.verdicts(self, outcome)
        answer = self.head() | {"verdict": verdicts["verdict"], "stable": outcome.stable}
        if self.confidence:
            # How many more would settle it depends on the tail that the sample has not seen.
            for each in (answer, *verdicts["objectives"]):
                each |= {"observations_needed": None} if each["verdict"] == "inconclusive" else {}
        return answer | verdicts
