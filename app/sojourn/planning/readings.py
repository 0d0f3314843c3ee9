"""The figures that a request names: how each is read, and what a simulation is run for."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from sojourn.evidence.sampling.own_times import OwnTimes
from sojourn.models.evaluation import Evaluation
from sojourn.models.metric_paths import COUNTS, SHARES, TOKEN_TIMES, Metric
from sojourn.models.percentiles import percentile_of
from sojourn.planning.losses import lost_share
from sojourn.planning.objectives import Goal
from sojourn.systems.effort import Need
from sojourn.systems.solution import Solution
from sojourn.systems.system import System
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable

# Nobody needs the digits of a figure that is smaller than this part of its limit, nor of so rare a share.
_OF_THE_LIMIT = 0.1
_RAREST_SHARE = 1e-3


def response_percents(metrics: list[Metric]) -> list[float]:
    """The percentiles that a simulation's precision applies to."""
    named = {metric.statistic for metric in metrics if metric.name == "response_time"}
    return sorted(statistic for statistic in named if isinstance(statistic, float))


def goal_figure(evaluation: Evaluation, goal: Goal) -> Figure:
    """The figure that an objective limits."""
    metric, within = goal.metric, goal.within
    if within is None:
        return evaluation.figure(metric, goal.pointer)

    def share(variable: RandomVariable) -> Figure:
        curve = variable.curve(
            np.array([math.floor(within) if metric.name in COUNTS else within], dtype=float)
        )
        return Figure(float(curve.cdf[0]), float(np.max(curve.error)), curve.level)

    in_time = evaluation.at(metric.part).ask(metric.name, share, goal.pointer)
    if not goal.of_arrivals or not (lost := lost_share(evaluation, metric.part)):
        return in_time
    return in_time.times(1 - lost.value).plus(lost._replace(value=0.0).times(in_time.value))


def _read(system: System, goal: Goal, own_times: OwnTimes | None, solution: Solution) -> Figure:
    figure = goal_figure(Evaluation(system, solution, lambda: solution, own_times=own_times), goal)
    return figure if goal.within is None else figure._replace(value=1 - figure.value)


def _floor(system: System, goal: Goal) -> float:
    """The size against which the error of a smaller figure is measured."""
    metric, limit = goal.metric, goal.most if goal.most < math.inf else max(goal.least, 0.0)
    if goal.within is not None:
        # A tail's relative error is about its logarithm times that of the percentile.
        late = min(max(1 - limit, _RAREST_SHARE), 1 / math.e)
        return -late * math.log(late)
    if metric.statistic == "variance":
        return limit
    if metric.name in SHARES:
        return max(_OF_THE_LIMIT * limit, _RAREST_SHARE)
    if metric.name in COUNTS:
        return max(_OF_THE_LIMIT * limit, 0.01 if metric.statistic == "mean" else 1.0)
    if metric.name == "waiting_time":
        service = min((pool.mean_service_time or math.inf for pool in system.pools()), default=math.inf)
        return max(0.01 * service, 0.0 if metric.statistic == "mean" else _OF_THE_LIMIT * limit)
    return 0.0


def _need(system: System, goal: Goal, own_times: OwnTimes | None) -> Need:
    """A service level is taken as the share that is late, since that is what a run finds hard."""
    name, statistic, part, _ = goal.metric
    percentile = percentile_of(statistic) if isinstance(statistic, float) else None
    least, most = (goal.least, goal.most) if goal.within is None else (1 - goal.most, 1 - goal.least)
    distribution = percentile is not None or goal.within is not None
    read = partial(_read, system, goal, own_times)
    return Need(read, name, part, percentile, distribution, _floor(system, goal), least, most)


def goal_needs(system: System, goals: Sequence[Goal], own_times: OwnTimes | None = None) -> tuple[Need, ...]:
    return tuple(_need(system, goal, own_times) for goal in goals)


def column_needs(system: System, metrics: Sequence[Metric]) -> tuple[Need, ...]:
    """A table of response or token times does not wait for the mean wait. Any other gets the usual needs."""
    if any(
        metric.name not in ("response_time", *TOKEN_TIMES) or metric.statistic == "variance"
        for metric in metrics
    ):
        return ()
    return goal_needs(system, [Goal(0, {}, metric) for metric in metrics])
