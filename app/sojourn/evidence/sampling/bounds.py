"""The heaviest and the lightest law that some samples allow.

A queue's figures grow with a curve of its law, such as the stop-loss transform E[(S - x)+].
At each x the curve is a mean over the observations, so the Bayesian bootstrap bounds it: the bound is a
quantile of that mean under Dirichlet weights, with one pseudo-observation on the side that is bounded. The
quantile comes from three cumulants, with no random draws. The bounds at all x, made convex, are the curve of
a law, and the figures of that law bound the real ones.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from sojourn.distributions.empirical import Empirical, Trace, discrete_law
from sojourn.distributions.law import Law, Masses
from sojourn.distributions.mixture import Mixture
from sojourn.distributions.panels import graded
from sojourn.distributions.pareto import Pareto
from sojourn.evidence.sampling.sample import Sample, law_of
from sojourn.numerics.arrays import Array
from sojourn.work import charge

#: What is bounded at every x.
#:     excess    E[(S - x)+], which the waits behind a service time grow with
#:     capped    E[min(S, x)], which gaps between arrivals and patience act through
#:     spread    E[(S/m - x)+], for a law that is rescaled, so that its mean m does not matter
#:     tail      P(S > x). This bounds the others too, but with room to spare
Curve = Literal["excess", "capped", "spread", "tail"]

# A figure depends on many points of a curve, so each is bounded at this multiple of 1 - confidence. The upper
# bound on the excess needs no such correction, since its pseudo-observation is already conservative.
_RISK_AT_A_POINT = 0.6
# With its mean given, a trace's sampling error lies mostly in its order. To cover that, it counts for less.
_RESCALED_TRACE_WEIGHT = 0.4
# A truncated tail ends at a probability of 1 in this multiple of the sample's size, and has so many cells.
_RAREST_KEPT, _TAIL_CELLS = 10.0, 12


def _sums_above(cells: Masses, x: Array, orders: int) -> Array:
    """Row k is E[S^k; S > x]."""
    terms = cells.weights * cells.points ** np.arange(orders)[:, None]
    sums = np.zeros((orders, len(cells.points) + 1))
    sums[:, :-1] = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]
    return sums[:, cells.points.searchsorted(x, side="right")]


def _hinge_moments(cells: Masses, x: Array, slope: Array | float) -> Array:
    """The first three moments of (S - x)+ - slope · S. The first x is 0."""
    above = _sums_above(cells, x, 4)
    below, rise = above[:, :1] - above, 1 - slope
    return np.array(
        [
            rise * above[1] - x * above[0] - slope * below[1],
            rise * (rise * above[2] - 2 * x * above[1]) + x * x * above[0] + slope * slope * below[2],
            rise * (rise * (rise * above[3] - 3 * x * above[2]) + 3 * x * x * above[1])
            - x * x * x * above[0]
            - slope * slope * slope * below[3],
        ]
    )


def _cumulants(moments: Array, extra: Array | float, sample: Sample) -> Array:
    """Of the sample's share of the real mean less the observed one. `extra` is the pseudo-observation."""
    size, share = sample.size, sample.share
    if size == math.inf:
        return np.zeros(moments.shape)
    powers = np.array([extra, extra * extra, extra * extra * extra]).reshape(3, -1)
    first, second, third = moments + (powers - moments) / (size + 1)
    variance = np.maximum(second - first * first, 0.0)
    skew = third - first * (3 * variance + first * first)
    shift, variance = first - moments[0], variance / (size + 2)
    skew = 2 * skew / ((size + 2) * (size + 3))
    return np.array([share * shift, share**2 * variance, share**3 * skew])


def _quantile(cumulants: Array, score: float) -> Array:
    """That of the gamma law with these cumulants, by Wilson and Hilferty's cube."""
    mean, variance, third = cumulants
    deviation = np.sqrt(variance)
    skewness = np.clip(third / np.maximum(variance * deviation, 1e-300), -2.0, 2.0)
    step = score / 6 - skewness / 36
    bend = skewness * step
    return np.asarray(mean + deviation * 2 * step * (3 + bend * (3 + bend)))


def _excess(cells: Masses, x: Array) -> Array:
    above = _sums_above(cells, x, 2)
    return np.asarray(above[1] - x * above[0])


def _centre(sample: Sample, x: Array, longer: bool, upper: bool, rescaled: bool) -> Array:
    """E[(S - x)+] as observed; of a summary, in the most extreme shape that its mean allows."""
    if not (sample.shapes and (sample.shapes.knows_mean or rescaled)):
        return _excess(sample.cells(longer), x)
    own, other = _excess(sample.cells(upper), x), _excess(sample.cells(not upper), x)
    return np.asarray((np.minimum if upper else np.maximum)(own, other + sample.law.mean - other[0]))


def _non_increasing(tails: Array, weights: Array | None = None) -> Array:
    from scipy.optimize import isotonic_regression  # slow to import, and most requests have no need of it

    return np.clip(isotonic_regression(tails, weights=weights, increasing=False).x, 0.0, 1.0)


def _tail_bound(samples: Sequence[Sample], x: Array, longer: bool, score: float) -> Array:
    centre, cumulants = np.zeros(len(x)), np.zeros((3, len(x)))
    for sample in samples:
        tail = _sums_above(sample.cells(longer), x, 1)[0]
        extra = sample.unseen(score).sf(x) if longer else 0.0
        centre += sample.share * tail
        cumulants += _cumulants(np.tile(tail, (3, 1)), extra, sample)
    return _non_increasing(centre + _quantile(cumulants, score if longer else -score))


def _slope_bound(samples: Sequence[Sample], x: Array, curve: Curve, longer: bool, score: float) -> Array:
    """The tail from each x to the next is the slope of the bound. Beyond the last, it is a power tail's."""
    upper = longer != (curve == "capped")
    slope: Array | float = float(curve == "capped")
    if curve == "spread":
        # Dividing by the mean takes out what a time does to the curve by moving the mean.
        work = sum((each.share * _sums_above(each.cells(longer), x, 2)[1] for each in samples), 0 * x)
        slope = work / work[0]
    centre, cumulants = np.zeros(len(x)), np.zeros((3, len(x)))
    for sample in samples:
        moments = _hinge_moments(sample.cells(longer), x, slope)
        unseen = sample.unseen(score)
        extra = unseen.excess(x) - slope * unseen.mean if longer else 0.0
        centre += sample.share * _centre(sample, x, longer, upper, curve == "spread")
        cumulants += _cumulants(moments, extra, sample)
    bound = centre + _quantile(cumulants, score if upper else -score)
    if not longer or curve == "capped":
        return np.append(_non_increasing(-np.diff(bound) / np.diff(x), np.diff(x)), 0.0)
    widths = np.append(np.diff(x), x[-1] / (_power(samples, score) - 1))
    return _non_increasing(-np.diff(bound, append=0.0) / widths, widths)


def _power(samples: Sequence[Sample], score: float) -> float:
    return min(min(sample.unseen(score).tail_index, sample.law.tail_index, 50.0) for sample in samples)


def _law(x: Array, tails: Array, power: float, rarest: float) -> Law:
    """The law with P(S > x) = tails, and a power tail beyond the last x.

    Times rarer than `rarest`, if that is above 0, stand together at their mean.
    """
    beyond, shares = float(tails[-1]), -np.diff(tails, prepend=1.0)
    if not beyond:
        return discrete_law(x, shares)
    if not rarest:
        tail = Pareto(power, float(x[-1]))
        return Mixture([1 - beyond, beyond], [discrete_law(x, shares), tail]) if beyond < 1 else tail
    levels = np.geomspace(beyond, rarest, _TAIL_CELLS) if rarest < beyond else np.array([beyond])
    work = levels * x[-1] * (beyond / levels) ** (1 / power) * power / (power - 1)
    weights = -np.diff(levels, append=0.0)
    return discrete_law(np.append(x, -np.diff(work, append=0.0) / weights), np.append(shares, weights))


def _in_order_of(trace: Trace, law: Law) -> Trace:
    """Each time of the trace is replaced by the law's mean over the same ranks, so the bursts stay."""
    points, weights = law.masses
    ranks = np.append(0.0, np.cumsum(trace.atoms.weights))
    work = np.interp(ranks, np.append(0.0, np.cumsum(weights)), np.append(0.0, np.cumsum(weights * points)))
    times = np.maximum(np.diff(work), 0.0) / trace.atoms.weights
    return Trace(times[trace.atoms.points.searchsorted(trace.sequence)])


class Bound(NamedTuple):
    law: Law
    #: Ascending tails of `law`, and those of the bound on the tail at the same times. A request's own
    #: service time enters its percentiles through the tail, which the other curves bound only on average.
    tails: Array = np.array([0.0, 1.0])
    own_tails: Array = np.array([0.0, 1.0])
    #: The further factor on a request's own time, since the sample mean that rescales it is uncertain.
    stretch: float = 1.0


def _erlang_bound(sample: Sample, curve: Curve, longer: bool, risk: float) -> Bound:
    """The sum of n Erlang times has a gamma law, so the bound on their mean is exact."""
    stages = sample.stages * sample.size
    total = (special.gammaincinv if longer else special.gammainccinv)(stages, risk)
    return Bound(sample.law if curve == "spread" else sample.law.scaled(stages / float(total)))


def bound(
    samples: Sequence[Sample], curve: Curve, longer: bool, risk: float, truncated: bool = False
) -> Bound:
    """The law whose curve the real one exceeds with probability `risk`, at any one point.

    With `longer`, its times are longer than those observed, or for `spread`, more spread out. If `truncated`,
    its very rarest times are merged at their mean. That spares a simulation the wide error that it must state
    for times too rare to show in a run.
    """
    if all(sample.size == math.inf and not sample.shapes for sample in samples):
        return Bound(law_of(samples))
    first = samples[0]
    is_erlang = first.stages and len(samples) == 1
    if not longer or is_erlang or curve != "excess":
        risk *= _RISK_AT_A_POINT
    if curve == "spread" and isinstance(first.law, Trace):
        samples = [replace(first, observations=first.observations * _RESCALED_TRACE_WEIGHT)]
    if is_erlang:
        return _erlang_bound(first, curve, longer, risk)
    score, mean = -float(special.ndtri(risk)), sum(sample.share * sample.law.mean for sample in samples)
    points = [sample.cells(longer or side).points for sample in samples for side in (False, True)]
    last = max(sample.cells(longer).points[-1] for sample in samples)
    if longer:
        unseen = [sample.unseen(score) for sample in samples]
        corners = (np.append(law.atoms.points, law.kinks).max() for law in unseen)
        last = max(last, *((law.mean for law in unseen) if curve == "capped" else corners))
    last = float(last)
    x = np.unique(np.concatenate([[0.0], *points, graded(np.array([min(mean, last), last]), mean, 1.3)]))
    x = np.append(x[x < last * (1 - 1e-9)], last)
    charge(5e-4 + 5e-7 * len(x) * len(samples), "bounding the measured law")
    own = _tail_bound(samples, x, longer, score)
    tails = own if curve == "tail" else _slope_bound(samples, x, curve, longer, score)
    rarest = max(each.share / each.size for each in samples) / _RAREST_KEPT if truncated else 0.0
    law = _law(x, tails, _power(samples, score), rarest)
    if not law.mean:
        # So few times are above 0 that the rest may be all there is; a law still needs a mean.
        law = Empirical([0.0, last], [1.0, 1e-9 * mean / last])
    stretch = 1.0
    if curve == "spread":
        variance = sum(each.share**2 * min(each.law.variance, last**2) / each.size for each in samples)
        stretch = math.exp(min(score * math.sqrt(variance) / mean, 20.0) * (1 if longer else -1))
    if isinstance(first.law, Trace):
        law = _in_order_of(first.law, law)
    if not longer:
        # Three cumulants cannot tell a small tail from none.
        own = np.maximum(own, tails / 4)
    return Bound(law, _ascending(tails), _ascending(own), stretch)


def _ascending(tails: Array) -> Array:
    return np.concatenate([[0.0], tails[::-1], [1.0]])
