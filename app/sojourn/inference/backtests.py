"""The response times of a model that was read from a file, beside the file's own."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.errors import Unstable
from sojourn.measurements.answers.samples import PERCENTILES, describe_samples
from sojourn.numerics.arrays import Array
from sojourn.units import format_time

#: "mean", "p50" and so on, in seconds.
Figures = dict[str, float]
Fields = dict[str, Any]

#: How far off a figure may be, beyond so many times the sampling error of a mean wait.
TOLERANCE = 0.12
_ERRORS = {"mean": 1.7, "p50": 1.7, "p90": 2.5, "p95": 3.2, "p99": 5.0}
_MOST_CUSTOMERS = 2_000_000


def rounded(value: float, digits: int = 4) -> float:
    """To so many significant digits, which keep a model small and easy to read."""
    return float(f"{value:.{digits}g}")


def figures_in(answer: Mapping[str, Any]) -> Figures:
    return {name: float(time) for name, time in {"mean": answer["mean"], **answer["percentiles"]}.items()}


def kind_of(kind: str, model: Fields) -> str:
    """`mgc` takes only Poisson arrivals."""
    return "ggc" if kind == "mgc" and "interarrival_time" in model else kind


def predict(kind: str, model: Fields, customers: int = _MOST_CUSTOMERS) -> Figures:
    # Those who only read durations should not pay for the models.
    from sojourn.operations import execute

    options = {"percentiles": list(PERCENTILES), "simulation": {"max_customers": customers}}
    try:
        return figures_in(execute(kind_of(kind, model), "metrics", model | options)["response_time"])
    except Unstable:
        return dict.fromkeys(["mean", *(f"p{percent}" for percent in PERCENTILES)], math.inf)


class Backtest:
    """`alone` describes the times with no wait, and `tick` is the step of the clock."""

    def __init__(self, durations: Array, alone: Fields, utilization: float, tick: float) -> None:
        self._durations, self._alone, self._tick = durations, figures_in(alone), tick
        self.sides = {"measured": figures_in(describe_samples(durations))}
        #: The relative error of a mean wait over so many requests, as in heavy traffic.
        self.error = math.sqrt(2 * (1 + alone["cv"] ** 2) / durations.size) / max(1 - utilization, 1e-9)

    def off(self, name: str, side: str = "predicted", slack: float = 1e-9) -> float:
        """As a log ratio, which is negative where the model is too optimistic."""
        return math.log((self.sides[side][name] + slack) / (self.sides["measured"][name] + slack))

    def compare(self, side: str, predicted: Figures) -> str | None:
        """Adds a side. Gives the figure that is furthest off, if chance and the clock do not explain that."""
        self.sides[side], measured = predicted, self.sides["measured"]
        if math.isinf(predicted["mean"]):
            return "mean"

        def excess(name: str) -> float:
            low, high = sorted(times[name] + self._tick for times in (measured, predicted))
            waited = max(0.2, 1 - self._alone[name] / high)
            off = math.log(high / (low + self._tick))
            if name != "mean":
                # Between a fast path and a slow one, a percentile leaps though its rank hardly moves.
                # Ranks are scaled so that both measures agree for an exponential tail.
                beyond = max(float(np.mean(self._durations > predicted[name])), 1e-9)
                off = min(off, abs(math.log(beyond) / math.log(1 - int(name[1:]) / 100) - 1))
            return off / (TOLERANCE + min(1, _ERRORS[name] * self.error * waited))

        worst = max(measured, key=excess)
        return worst if excess(worst) > 1 else None


def side_by_side(sides: Mapping[str, Figures]) -> Fields:
    return {
        name: {side: "Infinity" if math.isinf(times[name]) else times[name] for side, times in sides.items()}
        for name in sides["measured"]
    }


def miss_text(sides: Mapping[str, Figures], name: str) -> str:
    predicted, measured = sides["predicted"][name], format_time(sides["measured"][name], "s")
    if math.isinf(predicted):
        return f"The model has no steady state, against a measured {name} of {measured}."
    return f"The model gives a {name} of {format_time(predicted, 's')}, against {measured} measured."
