"""The `confidence` option, and the interval that a figure's values at the extremes span."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import NormalDist
from typing import Annotated, Any, NamedTuple

from pydantic import Field, WithJsonSchema

from sojourn import work
from sojourn.errors import LimitExceeded
from sojourn.models.extremes import Extreme, extremes_of, few_observations, no_observations
from sojourn.models.fields import Number, such_that
from sojourn.models.kinds.model import Model
from sojourn.models.metric_paths import QUANTITIES, SHARES, Metric
from sojourn.models.percentiles import key_of, percentile_of
from sojourn.models.report import number
from sojourn.models.request import SystemRequest
from sojourn.systems.system import System
from sojourn.variables.figure import Figure, Level, Notice

_MOST_CONFIDENCE = 0.999999
# The extremes together may simulate for this multiple of the point estimate's work, or so many seconds.
_TIMES_THE_ESTIMATE, _LEAST_SECONDS = 3.0, 0.6
# Numerical methods can stop early too, but need not.
_SECONDS_IF_SOLVED = 2.0
_WHOLES = {"waiting_time": "response_time", "number_in_queue": "number_in_system"}

_NOT_COMPUTED = Notice(
    "interval_open",
    "The heaviest or lightest system that the sample allows was past the work limit, so some intervals "
    "have an unbounded end.",
)


Confidence = Annotated[
    Number,
    such_that(
        lambda level: 0.5 <= level <= _MOST_CONFIDENCE,
        f"must be from 0.5 to {_MOST_CONFIDENCE}; write 95% as 0.95",
    ),
    WithJsonSchema({"type": "number", "minimum": 0.5, "maximum": _MOST_CONFIDENCE}),
]


class ConfidenceRequest(SystemRequest):
    confidence: Confidence | None = Field(
        None,
        description="Such as 0.95: treat each measured distribution as a sample of the real one, and give "
        "intervals whose ends each hold with this confidence.",
    )

    def head(self) -> dict[str, Any]:
        head = {"kind": self.kind, "time_unit": self.time_unit}
        return head | {"confidence": self.confidence} if self.confidence else head

    def notices(self) -> list[Notice]:
        return super().notices() + (no_observations(self) + few_observations(self) if self.confidence else [])


class Interval(NamedTuple):
    low: float
    high: float

    def as_json(self) -> list[float | str]:
        return [number(self.low), number(self.high)]


def error_scale(level: Level, confidence: float) -> float:
    """A simulation's errors hold on each side with a confidence of 0.975, which may be too little."""
    return max(NormalDist().inv_cdf(confidence) / 1.96, 1.0) if level == Level.SIMULATED else 1.0


def _rises(metric: Metric) -> bool | None:
    """Whether a figure rises with the load; None for the scalars and the times that may do either."""
    if metric.name not in QUANTITIES or metric.name in ("idle_period", "interdeparture_time"):
        return None
    # A whole quantity stands for a service level.
    return metric.statistic is not None


def _open_ends(metric: Metric, extreme: Extreme) -> list[float]:
    """Where a figure may lie that an extreme does not give, being unstable or too costly."""
    if (rises := _rises(metric)) is not None:
        return [math.inf if extreme.is_heavy == rises else 0.0]
    if metric.name in ("probability_of_failing", "probability_of_blocking", "probability_of_abandoning"):
        return [float(extreme.is_heavy)] if extreme.system.losses() else []
    return [0.0, math.inf]


class Ends:
    """Some figures, as they are at each extreme of a model."""

    def __init__(
        self,
        model: Model,
        system: System,
        confidence: float | None,
        estimate_seconds: float,
        level: Level,
        read: Callable[[Extreme], Sequence[Figure | None]],
    ) -> None:
        """`estimate_seconds` and `level` are those of the answer without confidence.

        A heavy extreme may be much nearer to saturation, so it gets a share of work, and the error that this
        leaves widens the interval.
        """
        assert confidence
        self._confidence = confidence
        self.extremes = extremes_of(model, system, confidence)
        self.notices: list[Notice] = []
        self.rows: list[Sequence[Figure | None] | None] = []
        seconds = max(_TIMES_THE_ESTIMATE * estimate_seconds, _LEAST_SECONDS)
        seconds = seconds if level == Level.SIMULATED else max(seconds, _SECONDS_IF_SOLVED)
        for place, extreme in enumerate(self.extremes):
            share = min(seconds / len(self.extremes), work.remaining() / (len(self.extremes) - place + 1))
            try:
                with work.Meter(math.inf, share=share):
                    self.rows.append(read(extreme))
            except LimitExceeded:
                self.rows.append(None)
                self.notices = [_NOT_COMPUTED]

    def _span(self, figure: Figure) -> Interval:
        value, error, level = figure
        error = error * error_scale(level, self._confidence) if value < math.inf else 0.0
        # A run that is too short for a queue near saturation tends to miss its longest waits.
        skew = 2 * min(error / value, 1.0) if level == Level.SIMULATED and error and value else 0.0
        return Interval(value - error, value + error * (1 + skew))

    def _explain_if_unbounded(self, metric: Metric) -> None:
        own = self.extremes[0].own_times if self.extremes else None
        if not (own and metric.name == "response_time" and isinstance(metric.statistic, float)):
            return
        asked = percentile_of(metric.statistic)
        if own.least_quantile(asked) == math.inf and "percentile_unbounded" not in dict(self.notices):
            needed = math.ceil(math.log(1 - self._confidence) / math.log(asked.below))
            message = (
                f"The measurements set no upper bound on a {key_of(metric.statistic)}. That takes {needed:,} "
                "observations, and a histogram or percentiles must reach it, or give a mean or a max."
            )
            self.notices.append(Notice("percentile_unbounded", message))

    def interval(self, place: int, metric: Metric, figure: Figure | None) -> Interval:
        """It holds the figure itself and its value at each extreme, with their computing errors."""
        self._explain_if_unbounded(metric)
        values = list(self._span(figure)) if figure else [0.0, math.inf]
        for extreme, row in zip(self.extremes, self.rows, strict=True):
            if not (end := row[place] if row else None):
                values += _open_ends(metric, extreme)
                continue
            # An extreme bounds the figure on one side, and its error on the other side does not matter.
            low, high = self._span(end)
            values.append(high if figure and end.value >= figure.value else low)
            if figure and end.level == Level.SIMULATED and _rises(metric) is not None:
                # A short run may land on the wrong side of the figure.
                values.append(high if extreme.is_heavy == _rises(metric) else low)
        is_share = metric.name in SHARES or (metric.name in QUANTITIES and metric.statistic is None)
        # The utilization of an overloaded queue is given as its load.
        most = max(1.0, figure.value if figure else 1.0) if is_share else math.inf
        return Interval(min(max(min(values), 0.0), most), min(max(values), most))

    def intervals(self, figures: Iterable[tuple[Metric, Figure | None]]) -> list[Interval]:
        """Of all the figures, in order. What bounds a response time bounds the wait that is part of it."""
        found = [
            (metric, self.interval(place, metric, figure)) for place, (metric, figure) in enumerate(figures)
        ]
        highs = {metric: high for metric, (_, high) in found if metric.statistic not in (None, "variance")}
        return [
            Interval(low, max(min(high, highs.get(metric._replace(name=whole), high)), low))
            if (whole := _WHOLES.get(metric.name))
            else Interval(low, high)
            for metric, (low, high) in found
        ]
