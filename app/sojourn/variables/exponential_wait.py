"""The wait and the response time wherever a delayed customer waits for an exponential time (M/M/c, G/M/c).

With p the probability of waiting, θ the wait's rate and μ the service rate,

    P(W > t) = p exp(-θt),    P(W + S > t) = exp(-μt) + p μ g(t),    g(t) = (exp(-θt) - exp(-μt)) / (μ - θ).

g is evaluated as exp(-at) (1 - exp(-dt)) / d, with a the slower rate and d the gap between the two, so
nothing cancels as the rates meet.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import exprel, gammainc

from sojourn.distributions.law import TIE, Percentile
from sojourn.numerics.arrays import Array
from sojourn.variables.figure import ZERO, Figure
from sojourn.variables.staged_time import smooth_quantiles
from sojourn.variables.variable import Curve, RandomVariable


class ExponentialWait(RandomVariable):
    """Exponential at `rate` with probability `delayed`, otherwise 0.

    Give `immediate`, which is 1 - delayed, if it is known better than the subtraction would give it.
    """

    def __init__(self, delayed: float, rate: float, immediate: float | None = None) -> None:
        self.delayed = delayed
        self.rate = rate
        self.immediate = 1 - delayed if immediate is None else immediate

    def mean(self) -> Figure:
        return Figure(self.delayed / self.rate)

    def variance(self) -> Figure:
        return Figure(self.delayed * (1 + self.immediate) / self.rate / self.rate)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        delayed, immediate, rate = self.delayed, self.immediate, self.rate
        figures = []
        for below, above in percentiles:
            share, excess = (below, below - immediate) if below < 0.5 else (above, delayed - above)
            figures.append(Figure(math.log1p(excess / above) / rate) if excess > TIE * share else ZERO)
        return figures

    def curve(self, x: Array) -> Curve:
        sf = self.delayed * np.exp(-self.rate * x)
        cdf = np.minimum(self.immediate - self.delayed * np.expm1(-self.rate * x), 1.0)
        if self.delayed == 0:
            return Curve(cdf, sf, None)
        return Curve(cdf, sf, np.where((x == 0) & (self.immediate > 0), np.nan, self.rate * sf))


#: The wait of a customer who always finds a free server.
NO_WAIT = ExponentialWait(0.0, 1.0)


class ExponentialResponse(RandomVariable):
    """An `ExponentialWait` followed by an independent exponential service."""

    def __init__(self, wait: ExponentialWait, service_rate: float) -> None:
        self.wait = wait
        self.service_rate = service_rate

    def mean(self) -> Figure:
        return Figure(self.wait.delayed / self.wait.rate + 1 / self.service_rate)

    def variance(self) -> Figure:
        return Figure(self.wait.variance().value + self.service_rate**-2)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [
            Figure(self._quantile(each.above)) if each.below > 0.01 else smooth_quantiles(self, [each])[0]
            for each in percentiles
        ]

    def _quantile(self, above: float) -> float:
        """Newton's method on log P(T > t), which is convex or concave throughout, from a lower bound."""
        service, rate, delayed = self.service_rate, self.wait.rate, self.wait.delayed
        target = math.log(above)
        time = -target / service
        if delayed < 1e-17 * above:
            return time
        if delayed > above:
            time = max(time, math.log(delayed / above) / rate)
        gap, prompt = abs(service - rate), self.wait.immediate * service
        slow = rate if rate < service else service
        for _ in range(100):
            # Both terms of the tail, with exp(-slow · time) taken out.
            decay = math.exp(-gap * time) if rate < service else 1.0
            waited = delayed * service * (-math.expm1(-gap * time) / gap if gap else time)
            tail = decay + waited
            step = (math.log(tail) - slow * time - target) * tail / (prompt * decay + rate * waited)
            time += step
            if abs(step) < 1e-8 * time:
                break
        return time

    def curve(self, x: Array) -> Curve:
        wait, service = self.wait, self.service_rate
        slow, gap = min(service, wait.rate) * x, abs(service - wait.rate) * x
        decay, serving = np.exp(-slow), np.exp(-service * x)
        waited = wait.delayed * service * x * decay * exprel(-gap)
        # P(delayed wait + service <= x) is the Erlang law at the slower rate, plus what the faster one gains.
        gain = -np.expm1(-gap) - gammainc(2, gap) / np.maximum(gap, 1e-300)
        both_done = gammainc(2, slow) + slow * decay * gain
        cdf = wait.delayed * both_done - wait.immediate * np.expm1(-service * x)
        pdf = wait.immediate * service * serving + wait.rate * waited
        return Curve(np.minimum(cdf, 1.0), np.minimum(serving + waited, 1.0), pdf)
