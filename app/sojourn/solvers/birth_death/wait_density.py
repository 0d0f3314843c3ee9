"""The density of a delayed customer's wait, up to a constant, for each queue in which it is not exponential.

An arrival that finds j others waiting needs j + 1 exponential stages. Summed over j, their densities
give a closed form, which is log-concave. With x the time in units of 1/rate, and m waiting places:

    M/M/c/K, Erlang A    exp(-x) Σ_{n<m} y^n / n!,  y = λ (1 - exp(-θt)) / θ    rate cμ + θ
    finite source        exp(-x) (1 + rx)^(m - 1),  r = 1 / (cμ · think time)    rate cμ

Each logarithm is taken relative to its value near the peak, from differences that are known accurately.
The logarithms themselves run into the millions, and subtracting two would lose as many digits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from sojourn.numerics.arrays import Array
from sojourn.numerics.poisson import log_poisson, upper_gamma

_UNDERFLOW = 1e-280


class WaitDensity(NamedTuple):
    #: The unit of x is 1 / rate.
    rate: float
    #: The logarithm of the density at x; about 0 at `peak`.
    log: Callable[[Array], Array]
    #: At the mode, or close enough that the density there is a fair share of the highest.
    peak: float
    #: Points that resolve any sharp bend away from the peak.
    bends: Array


def _log_quotient(value: Array, anchor: float, difference: Array) -> Array:
    """log(value / anchor), given value - anchor too."""
    close = np.log1p(np.maximum(difference / anchor, -0.5))
    return np.where(2 * value > anchor, close, np.log(np.maximum(value / anchor, 1e-300)))


def _cdf_over_last(places: float, mean: Array) -> Array:
    """P(X < places) / P(X = places - 1) where both underflow, by Legendre's continued fraction."""
    fraction = gap = mean - places
    for term in range(int(min(8, places)), 0, -1):
        fraction = gap + (2 * term - 1) + term * (places - term) / fraction
    return mean / fraction


def _log_poisson_cdf(places: float, mean: Array, *, over_last: bool = False) -> Array:
    """log P(X < places) for a Poisson count X; if `over_last`, less log P(X = places - 1)."""
    cdf = upper_gamma(places, mean)
    logs = np.log(np.maximum(cdf, _UNDERFLOW))
    tiny = cdf < _UNDERFLOW
    if tiny.any():
        logs[tiny] = np.log(_cdf_over_last(places, mean[tiny]))
    converted = ~tiny if over_last else tiny
    if converted.any():
        last = log_poisson(places - 1, mean[converted])
        logs[converted] += -last if over_last else last
    return logs


def log_partial_exponential(places: float, y: Array) -> Array:
    """log Σ_{n < places} y^n / n!, for y > 0."""
    if places in (1, math.inf):
        return y * (places > 1)
    logs, past = np.empty(y.shape), y > 2 * places
    logs[~past] = y[~past] + _log_poisson_cdf(places, y[~past])
    last = (places - 1) * np.log(y[past]) - math.lgamma(places)
    logs[past] = last + _log_poisson_cdf(places, y[past], over_last=True)
    return logs


def open_wait_density(load_ratio: float, serving: float, patience_rate: float, places: float) -> WaitDensity:
    """For those who get served in M/M/c/K or Erlang A: `load_ratio` is ρ, `serving` cμ and `places` K - c."""
    rate = serving + patience_rate
    if places == 1:
        return WaitDensity(rate, np.negative, 0.0, np.empty(0))
    inflow, fading = load_ratio * (serving / rate), patience_rate / rate
    # The mode lies just below the lesser of two: that with no capacity, and that with a full queue.
    if inflow <= 1:
        peak = 0.0
    elif fading:
        peak = min(math.log(inflow), math.log1p((places - 1) * fading)) / fading
    else:
        peak = places - 1
    inflow_at_peak = inflow * math.exp(-fading * peak)

    def log_unbounded(x: Array) -> Array:
        return np.asarray((inflow_at_peak * exprel(fading * (peak - x)) - 1) * (x - peak))

    if places == math.inf:
        return WaitDensity(rate, log_unbounded, peak, np.empty(0))

    def ahead(x: Array) -> Array:
        """y: the mean number who came in time x and have not given up."""
        return np.asarray(np.maximum(inflow * x * exprel(-fading * x), 1e-18))

    anchor = ahead(np.array([peak]))
    mostly_full = bool(upper_gamma(places, anchor)[0] < _UNDERFLOW)
    at_anchor = float(_log_poisson_cdf(places, anchor, over_last=mostly_full)[0])

    def log(x: Array) -> Array:
        y = ahead(x)
        truncation = _log_poisson_cdf(places, y, over_last=mostly_full) - at_anchor
        if not mostly_full:
            return log_unbounded(x) + truncation
        gained = inflow_at_peak * exprel(fading * (peak - x)) * (x - peak)
        return (places - 1) * _log_quotient(y, float(anchor[0]), gained) - (x - peak) + truncation

    # The truncation sets in within a few standard deviations of y = places.
    bends = (places + math.sqrt(places) * np.arange(-9.0, 10.0, 3.0)) / inflow
    bends = bends[(bends > 0) & (fading * bends < 1)]
    return WaitDensity(rate, log, peak, -np.log1p(-fading * bends) / fading if fading else bends)


def finite_source_wait_density(think_rate: float, serving: float, places: int) -> WaitDensity:
    """`serving` is cμ, and `places` is the population less c."""
    offset = serving / think_rate
    peak = max(places - 1 - offset, 0.0)

    def log(x: Array) -> Array:
        return (places - 1) * _log_quotient(offset + x, offset + peak, x - peak) - (x - peak)

    return WaitDensity(serving, log, peak, np.empty(0))
