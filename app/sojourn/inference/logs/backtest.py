"""Whether the queue that `as=service_times` found gives the log's own response times."""

import math

import numpy as np

from sojourn.inference.backtests import TOLERANCE, Backtest, Fields, Figures, predict
from sojourn.measurements.answers.bursts import find_bursts
from sojourn.numerics.arrays import Array

_STRETCHES = 24
_OF_A_STATION = ("servers", "discipline", "replicas", "balancer")


class QueueTest(Backtest):
    def __init__(self, found: Fields, durations: Array, tick: float, *, is_uneven: bool) -> None:
        super().__init__(durations, found, found["utilization"], tick)
        self.found = found
        #: Whether the arrivals are known to come in bursts or peaks.
        self.is_uneven = is_uneven
        #: The figure that is furthest off with Poisson arrivals, if any is too far.
        self.miss = self._try("predicted", {"arrival_rate": found["arrival_rate"]})
        #: Whether the log's own arrivals mend that, or most of it.
        self.arrivals_explain = False
        # Where there are bursts, too short a mean is not put down to chance.
        is_short = is_uneven and self.off("mean", slack=tick) < -TOLERANCE
        if name := self.miss or ("mean" if is_short else None):
            fits = not self._try("replayed", {"interarrival_time": found["trace"]})
            is_closer = abs(self.off(name, "replayed", tick)) < abs(self.off(name, slack=tick)) / 2
            self.arrivals_explain = is_closer or (fits and bool(self.miss))
            self.miss = name if self.arrivals_explain else self.miss

    def _predict(self, arrivals: Fields) -> Figures:
        found = self.found
        station = {"name": "pool", "service_time": found["distribution"]}
        station |= {name: found[name] for name in _OF_A_STATION if name in found}
        network = {"stations": [station], "classes": [arrivals | {"steps": [{"station": "pool"}]}]}
        return {name: time + found["overhead"] for name, time in predict("network", network).items()}

    def _try(self, side: str, arrivals: Fields) -> str | None:
        miss = self.compare(side, self._predict(arrivals))
        return "mean" if self.found["utilization"] >= 1 else miss

    @property
    def is_bursty(self) -> bool:
        """Whether the log's own arrivals make longer waits than Poisson arrivals do."""
        return self.sides["replayed"]["mean"] > self.sides["predicted"]["mean"]

    def is_on_the_safe_side(self) -> bool:
        """Whether only the arrivals cause the miss, and Poisson arrivals at the peak rate wait no less."""
        found = self.found
        if not self.arrivals_explain or found["utilization"] >= 1:
            return False
        if not self.is_bursty:
            return True
        gaps = np.array(found["trace"]["samples"])
        if "peak_arrival_rate" not in found or gaps.size < _STRETCHES**2:
            return False
        busiest = min(np.array_split(gaps, _STRETCHES), key=np.mean)
        if not busiest.any() or find_bursts(busiest):
            return False
        at_the_peak = self._predict({"arrival_rate": found["peak_arrival_rate"]})
        # A peak that would be an overload if it lasted is no steady state to check.
        return self.sides["measured"]["mean"] <= at_the_peak["mean"] < math.inf
