"""Metric paths: the names of single figures, such as `response_time.p99.9` or `stations[1].utilization`."""

import re
from typing import Literal, NamedTuple, get_args

from sojourn.models.percentiles import percent_in
from sojourn.models.validation import nearest

Quantity = Literal[
    "number_in_system",
    "number_in_queue",
    "waiting_time",
    "response_time",
    "workload",
    "residual_service",
    "busy_period",
    "served_per_busy_period",
    "idle_period",
    "interdeparture_time",
]
QUANTITIES: tuple[str, ...] = get_args(Quantity)
MAIN_QUANTITIES, FURTHER_QUANTITIES = QUANTITIES[:4], QUANTITIES[4:]
POPULATIONS = ("number_in_system", "number_in_queue")
COUNTS = (*POPULATIONS, "served_per_busy_period")

SHARES = (
    "utilization",
    "probability_empty",
    "probability_of_waiting",
    "probability_of_blocking",
    "probability_of_abandoning",
)
SCALARS = ("offered_load", "throughput", *SHARES)

_STATION = re.compile(r"stations(?:\[([0-9]{1,4})\]|\.([0-9]{1,4}))\.")


class Metric(NamedTuple):
    #: A scalar or a quantity.
    name: str
    #: For a quantity: "mean", "variance", a percent, or None for its whole distribution.
    statistic: str | float | None = None
    station: int | None = None

    @property
    def is_time(self) -> bool:
        """Whether its values are times, which a variance is not."""
        return self.name in QUANTITIES and self.name not in COUNTS and self.statistic != "variance"


def parse_metric(path: str) -> Metric:
    """Raises ValueError with the fix."""
    station = None
    if match := _STATION.match(path):
        station, path = int(match[1] or match[2]), path[match.end() :]
    name, dot, statistic = path.partition(".")
    if name not in SCALARS and name not in QUANTITIES:
        raise ValueError(f"there is no metric {name[:40]!r}; {nearest(name, SCALARS + QUANTITIES)}")
    if not dot:
        return Metric(name, None, station)
    if name in SCALARS:
        raise ValueError(f"{name} is one number; write it with nothing after it")
    if statistic in ("mean", "variance"):
        return Metric(name, statistic, station)
    try:
        return Metric(name, percent_in(statistic), station)
    except ValueError:
        raise ValueError(
            f"write {name}.mean, {name}.variance, or a percentile such as {name}.p99.9"
        ) from None


def parse_figure(path: str) -> Metric:
    """As `parse_metric`, for a path that must name one number."""
    metric = parse_metric(path)
    if metric.name in QUANTITIES and metric.statistic is None:
        raise ValueError(f"say which figure of it: {metric.name}.mean or {metric.name}.p99, for example")
    return metric
