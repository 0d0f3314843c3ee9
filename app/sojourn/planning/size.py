"""The `size` operation: what does it take to meet these objectives?

Some limits are helped by an easier value (more servers, less traffic) and others hurt by it. The
answer is the hardest value that meets the first sort; if that breaks the second, so does every value.
"""

import math
from dataclasses import replace
from typing import Any, Self

from pydantic import ConfigDict, Field

from sojourn import work
from sojourn.errors import Unreachable
from sojourn.models.metrics import PercentileRequest
from sojourn.models.percentiles import key_of
from sojourn.models.stability import overload
from sojourn.models.validation import FieldError
from sojourn.planning import levers, search
from sojourn.planning.check import ObjectiveRequest, Outcome
from sojourn.planning.objectives import Goal, Judgement
from sojourn.planning.substitution import path_of, replaced, require_only, value_at
from sojourn.solvers.figure import Level, Notice
from sojourn.solvers.queue import Queue, Tandem

# Stands in for the unknown while the rest of the request is checked.
_STAND_INS = {
    "servers": 1,
    "capacity": 10_000_000,
    "service_rate": 1e40,
    "arrival_rate": 1e-40,
    "population": 1,
}
_RESOLUTIONS = {Level.EXACT: 1e-9, Level.NUMERICAL: 2e-7}
# A simulation this rough costs a 25th of the usual, and is enough far from the boundary.
_ROUGH_PRECISION = 0.1


class SizeRequest(ObjectiveRequest, PercentileRequest):
    model_config = ConfigDict(json_schema_extra=require_only("solve_for", "objectives"))

    solve_for: str = Field(
        description="The field to find, which is left out of the model: the least servers, capacity or "
        "service_rate, or the greatest arrival_rate or population. In a tandem, also stations[0].servers.",
        json_schema_extra={"examples": list(levers.FIELDS)},
    )

    @classmethod
    def parse(cls, body: object) -> Self:
        if not isinstance(body, dict):
            return super().parse(body)
        path = levers.lever_path(body.get("solve_for"), cls.model_fields)
        try:
            holder = value_at(body, path[:-1])
            filled = replaced(body, path, _STAND_INS[str(path[-1])])
        except (LookupError, TypeError):
            raise FieldError(["solve_for"], "there is no such station in stations") from None
        for name in (path[-1], "mean_service_time") if path[-1] == "service_rate" else path[-1:]:
            if holder.get(name) is not None:
                raise FieldError([*path[:-1], name], f"leave this out, since solve_for finds {path[-1]}")
        return super().parse(filled)

    def answer(self) -> dict[str, Any]:
        sizing = _Sizing(self)
        value, outcome = sizing.solve()
        queue = sizing.queue_at(value)
        head = {"kind": self.kind, "time_unit": self.time_unit, "solve_for": self.solve_for, "value": value}
        outcome = outcome._replace(notices=[*outcome.notices, *sizing.notices])
        return head | self.verdicts(queue, outcome) | {"metrics": self.summary(queue)}


class _Sizing:
    def __init__(self, request: SizeRequest) -> None:
        self.request = request
        self.path = path_of(request.solve_for)
        self.field = str(self.path[-1])
        queue = request.queue()
        self.goals = request.goals(queue)
        self.helped = levers.helped_by_easing(self.field, self.goals)
        self.values = levers.range_of(self.path, queue, _STAND_INS[self.field])
        # Every value gets the same seed, so that neighbours differ by the value and not by chance.
        self.effort = request.effort_for(self.goals)
        self.tried: dict[float, Outcome] = {}
        self.notices: list[Notice] = []

    def queue_at(self, value: float) -> Queue | Tandem:
        request = self.request
        return request.model_schema().parse(replaced(request.model_fields_given(), self.path, value)).queue()

    def _passes(self, value: float) -> bool:
        """Whether the helped goals pass."""
        queue, request = self.queue_at(value), self.request
        if not self.helped:
            return overload(queue) is None
        rough = replace(self.effort, precision=max(self.effort.precision, _ROUGH_PRECISION))
        work.charge(1e-4, "the search")
        with work.Meter(math.inf, share=work.remaining() / 6):
            outcome = request.judge(queue, self.helped, rough)
            if outcome.level == Level.SIMULATED and not _is_clear(outcome):
                outcome = request.judge(queue, self.helped, self.effort)
            if outcome.verdict == "inconclusive" and isinstance(self.values, search.WholeRange):
                outcome = request.settle(queue, self.helped, outcome)
        self.tried[value] = outcome
        return outcome.verdict == "pass"

    def _resolution(self) -> float:
        level = next(reversed(self.tried.values())).level if self.tried else Level.EXACT
        return _RESOLUTIONS.get(level, self.effort.precision / 8)

    def _check(self, value: float) -> Outcome:
        """Just what `check` would say."""
        queue, request = self.queue_at(value), self.request
        return request.settle(queue, self.goals, request.judge(queue, self.goals, self.effort))

    def _describe(self, judgement: Judgement) -> str:
        goal, figure, verdict = judgement
        unit = self.request.time_unit
        if figure is None:
            return "the queue is unstable"
        limit = goal.least if figure.value - goal.least < goal.most - figure.value else goal.most
        doubt = f" ± {goal.show(figure.error, unit)}" if verdict == "inconclusive" else ""
        value = goal.show(figure.value, unit) + doubt
        return f"{goal.name} is {value}, against a limit of {goal.show(limit, unit)}"

    def _failures(self, outcome: Outcome) -> str:
        if not outcome.stable:
            return "the queue is unstable"
        return " and ".join(self._describe(each) for each in outcome.judgements if each.verdict != "pass")

    def _at(self, value: float) -> str:
        return f"{self.request.solve_for} = {value:.6g}" + f"/{self.request.time_unit}" * self.field.endswith(
            "rate"
        )

    def _require_service_to_fit(self, queue: Queue | Tandem) -> None:
        """No number of servers and no lack of traffic makes a response faster than its service."""
        goals = [goal for goal in self.helped if goal.metric.name == "response_time"]
        goals = [goal for goal in goals if goal.metric.statistic != "variance"]
        if not goals or self.field == "service_rate":
            return
        idle = replace(queue, arrival_rate=0.0, interarrival=None)
        for goal, figure, verdict in self.request.judge(idle, goals, self.effort).judgements:
            if verdict == "fail" and figure:
                shown = goal.show(figure.value, self.request.time_unit)
                raise Unreachable(
                    f"service alone has {_statistic(goal, shown)}, so only faster service can help"
                )

    def _require_servers_to_carry(self, queue: Queue | Tandem) -> None:
        """No amount of room saves what the servers cannot serve."""
        if self.field != "capacity" or isinstance(queue, Tandem) or queue.mean_patience:
            return
        lost = 1 - (queue.servers or 1) / max(queue.offered_load, 1e-300)
        for goal in self.helped:
            if goal.metric.name == "probability_of_blocking" and goal.most <= lost:
                raise Unreachable(
                    f"the servers are overloaded, so {lost:.4g} of arrivals are lost at any capacity"
                )

    def _boundary(self) -> float:
        values = self.values
        failing, passing = search.bracket(values, self._passes)
        if passing is None:
            assert failing is not None
            # Impatient customers can turn a figure's direction round, so the far end deserves a look.
            if isinstance(values, search.WholeRange) and self._check(values.hardest).verdict == "pass":
                return values.hardest
            raise Unreachable(f"even at {self._at(failing)}, {self._failures(self._check(failing))}")
        if failing is not None:
            failing, passing = search.narrow(values, failing, passing, self._passes, self._resolution)
            if (
                isinstance(values, search.WholeRange)
                and self.helped
                and self.tried[failing].verdict != "fail"
            ):
                message = f"{self._at(failing)} may be enough too: {self._failures(self.tried[failing])}."
                self.notices.append(Notice("neighbour_inconclusive", message))
        elif self.field == "population" or (isinstance(values, search.RateRange) and values.bounded):
            raise Unreachable(
                f"the objectives set no bound on {self.field}, not even at {self._at(passing)}; add one that "
                "overload would break, such as a max on probability_of_blocking or utilization"
            )
        return passing

    def solve(self) -> tuple[float, Outcome]:
        start = self.queue_at(self.values.start)
        self._require_service_to_fit(start)
        self._require_servers_to_carry(start)
        value = self._boundary()
        outcome = self._check(value)
        # A simulation cut short in the search may have passed where the full one does not.
        for step in range(4):
            unmet = [judgement.goal.place for judgement in outcome.judgements if judgement.verdict != "pass"]
            if (
                outcome.level < Level.SIMULATED
                or not unmet
                or not {goal.place for goal in self.helped} >= set(unmet)
            ):
                break
            value = self.values.eased(value, self.effort.precision / 4 * 2**step)
            outcome = self._check(value)
        if outcome.verdict != "pass":
            needs = "the other objectives need" if self.helped else "the hardest stable value is"
            raise Unreachable(
                f"the objectives pull both ways: {needs} {self._at(value)}, where {self._failures(outcome)}"
            )
        return value, outcome


def _is_clear(outcome: Outcome) -> bool:
    """Whether a rough run is so far from the limits that a finer one would agree."""
    scores = [
        (goal.margin(figure.value), 2 * figure.error) for goal, figure, _ in outcome.judgements if figure
    ]
    return any(margin < -doubt for margin, doubt in scores) or all(
        margin >= doubt for margin, doubt in scores
    )


def _statistic(goal: Goal, shown: str) -> str:
    statistic = goal.metric.statistic
    if statistic is None:
        return f"a share of {shown} within {goal.given['within']}"
    return f"a {key_of(statistic) if isinstance(statistic, float) else statistic} of {shown}"
