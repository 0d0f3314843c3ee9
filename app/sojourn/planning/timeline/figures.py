"""The figures and verdicts of every interval: solved where there is a method, and otherwise simulated.

With objectives, the number of simulated runs follows from the traffic and the precision alone. So a plan,
and the same plan sent back as a timeline, are judged on the same random numbers.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from sojourn import work
from sojourn.evidence.sampling.own_times import OwnTimes
from sojourn.models.evaluation import Evaluation
from sojourn.models.metric_paths import QUANTITIES, Column, Metric
from sojourn.planning import readings
from sojourn.planning.losses import losses_not_counted
from sojourn.planning.objectives import Goal, Judgement, Verdict
from sojourn.planning.verdict import worst
from sojourn.solvers import timelines
from sojourn.systems.effort import Effort, Need
from sojourn.systems.solution import Solution
from sojourn.systems.timeline import Nobody, Timeline, TimelineSolution
from sojourn.variables.figure import ZERO, Figure, Level, Notice

if TYPE_CHECKING:
    from sojourn.simulation.events.timeline import SimulatedTimeline

_FEWEST_SHORT_RUNS = 5
# These are for a precision of 2%, and grow with its inverse square.
_JUDGED_VISITS = 1.5e6
_VISITS_A_ROW, _MOST_USUAL_VISITS = 5e3, 5e6
_JUDGED_RUNS = 10_000
_REFINING_SECONDS = 0.7
_MOST_JUDGED_VISITS = 5e7
_NEAR = 3.5
# A row's error is measured against this share of the overall figure, if its own is smaller.
_FLOOR = 0.01


class Reading(NamedTuple):
    """Of one interval, or of the whole timeline."""

    #: None where there is nobody for the figure to concern.
    figures: list[Figure | None]
    judgements: list[Judgement]

    @property
    def verdict(self) -> Verdict:
        return worst([judgement.verdict for judgement in self.judgements])


def _need(metric: Metric) -> Need:
    """So that one pass of a simulation gathers every distribution. It is not told when to stop."""
    distribution = metric.name in QUANTITIES and metric.statistic not in ("mean", "variance")
    return Need(lambda _: ZERO, metric.name, metric.part, distribution=distribution)


def _unless_nobody(evaluation: Evaluation, metric: Metric, read: Callable[[], Figure]) -> Figure | None:
    pools = evaluation.system.pools_of(metric.part) if metric.name == "utilization" else ()
    if pools and all(pool.servers == 0 for pool in pools):
        return None
    try:
        return read()
    except Nobody:
        return None


def judged(evaluation: Evaluation, goal: Goal, figure: Figure | None = None) -> Judgement:
    """With no figure, an objective passes only if nobody arrives."""
    figure = figure or _unless_nobody(
        evaluation, goal.metric, partial(readings.goal_figure, evaluation, goal)
    )
    if not figure:
        return Judgement(goal, None, "fail" if evaluation.system.joining_rate else "pass")
    verdict = goal.verdict(figure)
    # A percentile's error is the wider half of its interval, and with few runs may exceed the figure itself.
    if verdict == "inconclusive" and figure.value > goal.most and (level := goal.as_service_level()):
        verdict = "fail" if judged(evaluation, level).verdict == "fail" else verdict
    return Judgement(goal, figure, verdict)


@dataclass
class Figures:
    """Raises Saturated if the timeline has no state to start from."""

    timeline: Timeline
    columns: Sequence[Column]
    goals: Sequence[Goal]
    effort: Effort
    #: Whether to simulate even where there is a method.
    simulated: bool
    #: Of the usual runs.
    share: float = 1.0
    #: What a search has solved or run of this timeline already.
    solved: TimelineSolution | None = None
    simulation: "SimulatedTimeline | None" = None
    own_times: OwnTimes | None = None

    def __post_init__(self) -> None:
        self.timeline.require_start()
        metrics = [*(column.metric for column in self.columns), *(goal.metric for goal in self.goals)]
        self.effort = replace(self.effort, needs=tuple(map(_need, metrics)))
        self._solved = None if self.simulated else self.solved or timelines.solve(self.timeline)
        self._runs = 0
        self._notices: list[Notice] = []
        self._losses: list[Notice] = []

    def at_extreme(self, timeline: Timeline, own_times: OwnTimes | None) -> "Figures":
        """The same goals, judged in the same way, at an extreme of the samples."""
        other = Figures(
            timeline, (), self.goals, self.effort, self.is_simulated, self.share, own_times=own_times
        )
        other._runs = self._runs
        return other

    @property
    def _scale(self) -> float:
        return (0.02 / self.effort.precision) ** 2

    def _allowed(self, runs: float, simulation: "SimulatedTimeline") -> int:
        most = (self.effort.max_customers or math.inf) / simulation.visits
        return int(max(min(runs, most), simulation.fewest_runs))

    def _first_runs(self, simulation: "SimulatedTimeline") -> int:
        scale = self._scale if self.goals else min(self._scale, 1) / 10
        usual = min(max(_JUDGED_VISITS, _VISITS_A_ROW * len(self.timeline.intervals)), _MOST_USUAL_VISITS)
        visits = min((usual if self.goals else _JUDGED_VISITS) * scale, _MOST_JUDGED_VISITS)
        return self._allowed(
            min(visits / simulation.visits, _JUDGED_RUNS * visits / _JUDGED_VISITS), simulation
        )

    def _simulated(self) -> "SimulatedTimeline":
        from sojourn.simulation.events.timeline import SimulatedTimeline

        if self.simulation is None:
            self.simulation = simulation = SimulatedTimeline(self.timeline, self.effort)
            simulation.runs = self._runs or max(
                round(self.share * self._first_runs(simulation)), _FEWEST_SHORT_RUNS
            )
        return self.simulation

    @property
    def is_simulated(self) -> bool:
        return self._solved is None

    @property
    def share_made(self) -> float:
        """Of the usual runs. It is more than was asked for where those are few."""
        return self.simulation.runs / self._first_runs(self.simulation) if self.simulation else self.share

    @property
    def solution(self) -> TimelineSolution:
        return self._solved or self._simulated()

    @property
    def method(self) -> str:
        simulated = self.simulation and self.simulation.method
        if self._solved and simulated:
            return f"{self._solved.method}, and where that has no method, {simulated}"
        return simulated or self.solution.method

    def notices(self) -> list[Notice]:
        return [*(self.simulation.notices() if self.simulation else ()), *self._losses, *self._notices]

    def _figures(
        self, evaluation: Evaluation, given: Callable[[Metric], Figure | None]
    ) -> list[Figure | None]:
        return [
            given(metric) or _unless_nobody(evaluation, metric, partial(evaluation.figure, metric, pointer))
            for _, metric, pointer in self.columns
        ]

    def _judged(self, index: int, evaluation: Evaluation, goal: Goal) -> Judgement:
        part, name, within = goal.metric.part, goal.metric.name, goal.within
        if self._solved or self.own_times or within is None:
            return judged(evaluation, goal)
        level = self._simulated().service_level(index, part, name, within, of_arrivals=goal.of_arrivals)
        quick = [judged(evaluation, goal, level.figure)] if level else []
        found = quick if level and level.is_sharp else [judged(evaluation, goal), *quick]
        return min(found, key=lambda each: each.figure.error if each.figure else math.inf)

    def rows(self, *, with_columns: bool = True) -> list[Reading]:
        def simulated(index: int) -> Solution:
            return self._simulated().intervals()[index]

        intervals = zip(self.timeline.intervals, self.solution.intervals(), strict=True)
        evaluations = [
            Evaluation(system, solution, partial(simulated, index), own_times=self.own_times)
            for index, ((_, system), solution) in enumerate(intervals)
        ]
        # Verdicts go first, so that costly columns do not use up the numerical method's work before them.
        judgements = [
            [self._judged(index, each, goal) for goal in self.goals] for index, each in enumerate(evaluations)
        ]
        for each in evaluations:
            with suppress(Nobody):
                self._losses = self._losses or losses_not_counted(each, self.goals)
        return [
            Reading(self._figures(each, lambda _: None) if with_columns else [], own)
            for each, own in zip(evaluations, judgements, strict=True)
        ]

    def overall(self) -> Reading:
        intervals = self.timeline.intervals

        def offered_load(metric: Metric) -> Figure | None:
            if metric.name != "offered_load":
                return None
            work = sum(
                duration * (system.offered_load_at(metric.part) if metric.part else system.offered_load)
                for duration, system in intervals
            )
            return Figure(work / self.timeline.duration)

        # Any interval that is open and has arrivals can stand for the system's shape.
        system = max(
            (system for _, system in intervals),
            key=lambda system: (all(each.servers != 0 for each in system.stations), system.joining_rate),
        )
        evaluation = Evaluation(
            system, self.solution.overall(), lambda: self._simulated().overall(), own_times=self.own_times
        )
        judgements = [judged(evaluation, goal, offered_load(goal.metric)) for goal in self.goals]
        return Reading(self._figures(evaluation, offered_load), judgements)

    def _shortfall(self, rows: Sequence[Reading], overall: Reading) -> float:
        """The widest half-width, as a multiple of the one sought."""
        ratios = [
            figure.error / max(figure.value, _FLOOR * whole.value)
            for row in (*rows, overall)
            for figure, whole in zip(row.figures, overall.figures, strict=True)
            if figure and whole and figure.level == Level.SIMULATED and 0 < whole.value < math.inf
        ]
        return max(ratios, default=0.0) / self.effort.precision

    def _more_runs(self, shortfall: float, seconds: float) -> int:
        """`seconds` is what the present ones cost."""
        usual = _REFINING_SECONDS * max(self._scale, 1) / seconds
        # Several times the usual work is spent if it brings the worst figure near to the precision.
        near = 1.2 * (shortfall / _NEAR) ** 2
        most = usual * (3 if self._simulated().is_shortened else 5)
        affordable = max(usual, near) if shortfall > _NEAR and near <= most else usual
        times = min(max(1.3 * shortfall**2, 2), affordable, work.remaining() / 2 / seconds)
        return self._allowed(self._simulated().runs * times, self._simulated())

    def read(self) -> tuple[list[Reading], Reading]:
        """The rows and the whole, after as many runs as the precision calls for and the work allows."""
        while True:
            with work.Meter(math.inf) as meter:
                rows, overall = self.rows(), self.overall()
            if self.simulation is None:
                return rows, overall
            runs = self.simulation.runs
            if self.goals:
                if (verdict := worst(row.verdict for row in rows)) == "pass":
                    return rows, overall
                # A shortened timeline has seen few of its requests, which may be all that leaves it open.
                most = _MOST_JUDGED_VISITS / 2 * min(self._scale, 1) / self.simulation.visits
                more = self._allowed(min(4 * runs, most), self.simulation)
                runs = more if self.simulation.is_shortened and verdict == "inconclusive" else runs
                remark = "some limits lie within the errors; lower simulation.precision for more runs"
                remark *= any(row.verdict == "inconclusive" for row in rows)
            elif (shortfall := self._shortfall(rows, overall)) <= 1:
                return rows, overall
            else:
                runs = self._more_runs(shortfall, meter.spent + 1e-3)
                remark = (
                    f"the widest relative half-width is {shortfall * self.effort.precision:.2g}; a lower "
                    "simulation.precision allows more runs, up to the work limit and any max_customers"
                )
            if (
                runs < 1.5 * self.simulation.runs
                or 2 * meter.spent * runs > work.remaining() * self.simulation.runs
            ):
                message = f"After {self.simulation.runs:,} runs {remark}."
                self._notices += [Notice("precision_not_reached", message)] if remark else []
                return rows, overall
            self._runs, self.simulation = runs, None
