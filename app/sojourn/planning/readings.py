"""Single figures of a queue that may be unstable, as check, size and sweep read them."""

import math

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.models.evaluation import Evaluation, not_offered
from sojourn.models.metric_paths import COUNTS, FURTHER_QUANTITIES, QUANTITIES, Metric
from sojourn.models.stability import Bottleneck, bottlenecks
from sojourn.systems.queue import Queue, Tandem
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable


def response_percents(metrics: list[Metric]) -> list[float]:
    """The percentiles that a simulation's precision applies to."""
    named = {metric.statistic for metric in metrics if metric.name == "response_time"}
    return sorted(statistic for statistic in named if isinstance(statistic, float))


def require_station(metric: Metric, queue: Queue | Tandem, pointer: str) -> None:
    count = len(queue.stations) if isinstance(queue, Tandem) else 0
    if metric.station is not None and metric.station >= count:
        detail = f"the stations are numbered 0 to {count - 1}" if count else "only a tandem has stations"
        raise InvalidRequest.at(pointer, detail)


def service_level(evaluation: Evaluation, metric: Metric, within: float, pointer: str) -> Figure:
    def share(variable: RandomVariable) -> Figure:
        curve = variable.curve(
            np.array([math.floor(within) if metric.name in COUNTS else within], dtype=float)
        )
        return Figure(float(curve.cdf[0]), float(np.max(curve.error)), curve.level)

    return evaluation.at_station(metric).ask(metric.name, share, pointer)


def overloaded_figure(
    metric: Metric, queue: Queue | Tandem, worst: Bottleneck, pointer: str
) -> Figure | None:
    """Where the figure tends as the backlog grows; None if only a steady state would tell."""
    name, place = metric.name, worst if metric.station is None else bottlenecks(queue)[metric.station]
    if name == "probability_of_abandoning":
        raise not_offered(name, pointer)
    if name in FURTHER_QUANTITIES and name not in ("workload", "busy_period", "served_per_busy_period"):
        return None
    if name in QUANTITIES:
        # A whole quantity stands for a service level.
        return Figure(0.0 if metric.statistic is None else math.inf)
    figures = {
        "offered_load": queue.offered_load if metric.station is None else place.load,
        "utilization": place.utilization,
        "probability_of_blocking": 1 - queue.join_probability if isinstance(queue, Queue) else 0.0,
    }
    if metric.station is None:
        throughput = queue.joining_rate / worst.utilization
        figures |= {"throughput": throughput, "probability_empty": 0.0, "probability_of_waiting": 1.0}
    return Figure(figures[name]) if name in figures else None
