"""Finds the value that `size` answers with, or the reason why there is none.

Some limits are helped by an easier value (more servers, less traffic) and others hurt by it. The
answer is the hardest value that meets the first sort; if that breaks the second, so does every value.
"""

import math
from dataclasses import replace

from sojourn import work
from sojourn.errors import LimitExceeded, SojournError, Unreachable
from sojourn.models.percentiles import key_of
from sojourn.models.stability import overload
from sojourn.planning import levers, search
from sojourn.planning.check import ObjectiveRequest, Outcome
from sojourn.planning.objectives import Goal
from sojourn.planning.search import RateRange, WholeRange
from sojourn.planning.substitution import replaced
from sojourn.systems.queue import Queue, Tandem
from sojourn.variables.figure import Level, Notice

_RESOLUTIONS = {Level.EXACT: 1e-9, Level.NUMERICAL: 2e-7}
# A simulation this rough costs a 25th of the usual, and is enough far from the boundary.
_ROUGH_PRECISION = 0.1


class Sizing:
    def __init__(self, request: ObjectiveRequest, solve_for: str) -> None:
        self.request = request
        self.solve_for = solve_for
        self.paths = levers.lever_paths(solve_for, type(request).model_fields)
        self.field = str(self.paths[0][-1])
        self.unit = request.time_unit
        queue = request.queue()
        self.goals = request.goals(queue)
        self.helped = levers.helped_by_easing(self.field, queue, self.goals)
        self.values = levers.range_of(self.paths[0], queue)
        # Every value gets the same seed, so that neighbours differ by the value and not by chance.
        self.effort = request.effort_for(self.goals)
        self._level = Level.EXACT
        self._checked: dict[float, Outcome] = {}

    def queue_at(self, value: float) -> Queue | Tandem:
        fields = self.request.model_fields_given()
        for path in self.paths:
            fields = replaced(fields, path, value)
        return self.request.model_schema().parse(fields).queue()

    def _at(self, value: float) -> str:
        return f"{self.solve_for} = {value:.7g}" + (f"/{self.unit}" if self.field.endswith("rate") else "")

    def _glance(self, value: float) -> str:
        """The verdict on the helped goals, with no more work than that takes and no second try."""
        queue = self.queue_at(value)
        if not self.helped:
            return "fail" if overload(queue) else "pass"
        rough = replace(self.effort, precision=max(self.effort.precision, _ROUGH_PRECISION))
        work.charge(1e-4, "the search")
        with work.Meter(math.inf, share=work.remaining() / 8):
            outcome = self.request.judge(queue, self.helped, rough)
            if outcome.level == Level.SIMULATED and not _is_clear(outcome):
                outcome = self.request.judge(queue, self.helped, self.effort)
        self._level = outcome.level
        return outcome.verdict

    def _check(self, value: float) -> Outcome:
        """Just what `check` would say."""
        if value not in self._checked:
            queue, request = self.queue_at(value), self.request
            self._checked[value] = request.settle(
                queue, self.goals, request.judge(queue, self.goals, self.effort)
            )
        return self._checked[value]

    def _confirmed(self, value: float) -> bool:
        """Whether `check` passes the helped goals."""
        outcome = self._check(value)
        verdicts = {"pass" if outcome.stable else "fail"}
        for half in self.helped:
            if figure := outcome.judgements[half.place].figure:
                verdicts.add(verdict := half.verdict(figure))
                # Such a limit lies within the error of 0, where no easier value would settle it either.
                if verdict == "inconclusive" and figure.value == 0:
                    raise self._no_value(value)
        return verdicts == {"pass"}

    def _no_value(self, easiest: float) -> SojournError:
        outcome = self._check(easiest)
        if outcome.verdict == "fail":
            return Unreachable(f"even at {self._at(easiest)}, {outcome.complaint(self.unit)}")
        return LimitExceeded(
            f"at {self._at(easiest)}, {outcome.complaint(self.unit)}, and the error cannot be made smaller "
            "within the work limit and any simulation.max_customers; relax the objective, or use a model "
            "that is solved exactly"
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
                statistic = _statistic(goal, goal.show(figure.value, self.unit))
                raise Unreachable(f"service alone has {statistic}, so only faster service can help")

    def _require_servers_to_carry(self, queue: Queue | Tandem) -> None:
        """No amount of room saves what the servers cannot serve."""
        if self.field != "capacity" or isinstance(queue, Tandem) or queue.mean_patience:
            return
        lost = 1 - (queue.servers or 1) / max(queue.offered_load, 1e-300)
        if any(goal.metric.name == "probability_of_blocking" and goal.most <= lost for goal in self.helped):
            raise Unreachable(f"the servers are overloaded, so a share of {lost:.4g} is lost at any capacity")

    def _unbounded(self, value: float) -> Unreachable:
        return Unreachable(
            f"the objectives set no bound on {self.field}, not even at {self._at(value)}; add one that "
            "overload would break, such as a max on probability_of_blocking or utilization"
        )

    def _whole_boundary(self, values: WholeRange) -> float:
        _, plausible = search.boundary(values, lambda value: self._glance(value) != "fail")
        if plausible is None:
            raise self._no_value(values.easiest)
        if self.field == "population" and plausible == values.hardest:
            raise self._unbounded(plausible)
        _, passing = search.boundary(WholeRange(int(plausible), values.easiest, plausible), self._confirmed)
        if passing is None:
            raise self._no_value(values.easiest)
        return passing

    def _rate_boundary(self, values: RateRange) -> float:
        def resolution() -> float:
            return _RESOLUTIONS.get(self._level, self.effort.precision / 8)

        failing, passing = search.boundary(values, lambda value: self._glance(value) == "pass", resolution)
        if passing is None:
            assert failing is not None
            raise self._no_value(failing)
        if failing is None and values.stable_at_any_load:
            raise self._unbounded(passing)
        # A simulation cut short in the search may have passed where the full one does not.
        step = resolution()
        while not self._confirmed(passing):
            passing, step = values.eased(passing, step), 3 * step
            if step > 10:
                raise self._no_value(passing)
        return passing

    def solve(self) -> tuple[float, Outcome]:
        values, start = self.values, self.queue_at(self.values.start)
        self._require_service_to_fit(start)
        self._require_servers_to_carry(start)
        value = (
            self._whole_boundary(values) if isinstance(values, WholeRange) else self._rate_boundary(values)
        )
        outcome = self._check(value)
        if outcome.verdict != "pass":
            needs = "the objectives pull both ways: some need {}, where" if self.helped else "even at {},"
            raise Unreachable(f"{needs.format(self._at(value))} {outcome.complaint(self.unit)}")
        for neighbour in (value - 1, value + 1) if isinstance(values, WholeRange) else ():
            if neighbour in self._checked and self._checked[neighbour].verdict == "inconclusive":
                message = (
                    f"{self._at(neighbour)} may do too: {self._checked[neighbour].complaint(self.unit)}."
                )
                outcome = outcome._replace(
                    notices=[*outcome.notices, Notice("neighbour_inconclusive", message)]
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
