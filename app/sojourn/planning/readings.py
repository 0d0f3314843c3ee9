"""Single figures of a system that may be unstable, as check, size and sweep read them."""

import math

import numpy as np

from sojourn.models.evaluation import Evaluation, not_offered
from sojourn.models.metric_paths import COUNTS, FURTHER_QUANTITIES, QUANTITIES, Metric
from sojourn.planning.objectives import Goal
from sojourn.systems.system import Pool, System
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable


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

    source = evaluation.at(metric.part)
    in_time = source.ask(metric.name, share, goal.pointer)
    if not goal.of_arrivals or not (lost := source.scalar("probability_of_failing")):
        return in_time
    return in_time.times(1 - lost.value).plus(lost._replace(value=0.0).times(in_time.value))


def overloaded_figure(metric: Metric, system: System, worst: Pool, pointer: str) -> Figure | None:
    """Where the figure tends as the backlog grows; None if only a steady state would tell."""
    name, part = metric.name, metric.part
    if name == "probability_of_abandoning":
        raise not_offered(name, pointer)
    if name in FURTHER_QUANTITIES and name not in ("workload", "busy_period", "served_per_busy_period"):
        return None
    if name == "offered_load":
        return Figure(system.offered_load_at(part) if part else system.offered_load)
    pool = worst if part is None or part == ("stations", worst.station) else system.pools_of(part)[0]
    if name == "utilization":
        return Figure(max(pool.load, pool.unavoidable_load) / pool.all_servers) if pool.servers else None
    if name in QUANTITIES:
        # A timeout cuts the times of those who succeed short, whatever the backlog.
        cut_short = "probability_of_failing" in system.losses() and not (part and part.group == "stations")
        if cut_short or (part and not system.reaches(part, worst.station)):
            return None
        # A whole quantity stands for a service level.
        return Figure(0.0 if metric.statistic is None else math.inf)
    figures = {"probability_of_blocking": system.balking} if pool.capacity is None else {}
    if part is None and (system.as_line() or system.is_one_visit):
        figures |= {"probability_empty": 0.0, "probability_of_waiting": 1.0}
        # Among several classes, the overloaded servers need not serve each in proportion.
        if len(system.names("classes")) <= 1:
            figures["throughput"] = system.joining_rate / worst.utilization
    return Figure(figures[name]) if name in figures else None
