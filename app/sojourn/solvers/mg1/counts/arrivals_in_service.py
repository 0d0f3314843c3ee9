"""A, the number of Poisson arrivals during a service time: its law, its tail and the sums of its tail.

All three come from sums of positive terms, so each entry is accurate in its own right.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array, sums_from
from sojourn.numerics.cells import condense
from sojourn.numerics.poisson import log_poisson, lower_gamma, poisson
from sojourn.numerics.series import compose, multiply

_BLOCK = 512
# A count far above its mean comes from the longest services, so panels crowd toward the end of a support.
_NEAR_END = 1 - 0.5 ** np.arange(1, 8)
# Up to this size the whole law of A is summed at once, with its counts written as _STEP · i + j.
_SHORT, _STEP = 128, 22
# Means are measured against this, and weights lifted, so that neither powers nor factorials leave the floats.
_TYPICAL, _LIFT = 150.0, 1e200
_COEFFICIENTS = np.cumprod(np.append(1 / _LIFT, _TYPICAL / np.arange(1, _STEP * _STEP)))


class Arrivals(NamedTuple):
    """Entry k of each array, for k below the size asked."""

    #: P(A = k).
    pmf: Array
    #: P(A > k).
    tail: Array
    #: E[(A - k)+], which is tail[k] + tail[k + 1] + ...; it has one more entry.
    excess: Array


def _poisson_means(law: Law, rate: float, reach: float) -> tuple[Array, Array]:
    """Ascending values of rate · S up to `reach`, with weights that sum Poisson probabilities to rounding."""
    edges = np.arange(1.0, math.sqrt(reach), 2.5) ** 2 / rate
    if law.highest < math.inf:
        edges = np.append(edges, np.outer(np.append(law.kinks[-1:], law.highest), _NEAR_END))
    work.charge(8e-8 * len(law.atoms.points), "the arrivals during a service")
    points, weights = law.quadrature(edges, upto=reach / rate)
    held = (weights > 0) & (points <= reach / rate)
    means, weights = rate * points[held], weights[held]
    # The shortest services matter only while they add to P(A = 0).
    alone = np.log(weights) - means
    first = int((alone > alone.max() - 45).argmax()) if means.size else 0
    means, weights = means[first:], weights[first:]
    if len(law.atoms.points) > 3000 and means.size > 3000:
        # On the scale of the square root, every Poisson law has the same width.
        roots = np.sqrt(means)
        width = min(float(roots[-1]) / 128, 0.4)
        positions, weights = condense(roots / width, weights)
        means = (positions * width) ** 2
    return means, weights


def _mixed_poisson(means: Array, weights: Array, size: int) -> Array:
    """Σ weight · Poisson(k; mean) for k below `size`, a block at a time over the means that matter to it."""
    pmf = np.zeros(size)
    pmf[0] = weights[means == 0].sum()
    held = (means > 0) & (weights != 0)
    means, signs, logs = means[held], np.sign(weights[held]), np.log(np.abs(weights[held]))
    for first in range(0, size if means.size else 0, _BLOCK):
        counts = np.arange(first, min(first + _BLOCK, size), dtype=float)
        at_first = logs + log_poisson(first, means)
        ratios = np.log(means / max(first, 1))
        chosen: slice = slice(None)
        if first:
            at_last = logs + log_poisson(counts[-1], means)
            if max(at_first.max(), at_last.max()) < -740 and means[-1] < first:
                break
            matter = (at_first > at_first.max() - 45) | (at_last > at_last.max() - 45)
            held_at = np.flatnonzero(matter | ((means >= first) & (means <= counts[-1])))
            chosen = slice(held_at[0], held_at[-1] + 1)
        # Measured from the block's first count, no term of the exponent is large.
        common = log_poisson(counts, max(first, 1))
        left = np.stack([np.ones(len(counts)), counts - first, common - common[0]], axis=1)
        right = np.stack([at_first[chosen], ratios[chosen], np.ones(len(ratios[chosen]))])
        work.charge(3e-8 * len(means) + 3e-9 * len(counts) * right.shape[1], "the arrivals during a service")
        exponents = left @ right
        # Raised before the sum and lowered after it, so that nothing in between is subnormal.
        np.maximum(exponents, -800.0, out=exponents)
        exponents += 100.0
        pmf[first : first + _BLOCK] += np.exp(exponents, out=exponents) @ signs[chosen] * math.exp(-100)
    return np.where(pmf > 1e-305, pmf, 0.0)


def _powers(first: Array | float, ratios: Array) -> Array:
    """Row i is first · ratios^i, by doubling."""
    rows, have = np.empty((_STEP, len(ratios))), 1
    rows[0] = first
    while have < _STEP:
        np.multiply(rows[: min(have, _STEP - have)], ratios, out=rows[have : 2 * have])
        ratios, have = ratios * ratios, 2 * have
    return rows


def _from_short_means(means: Array, weights: Array, size: int) -> tuple[Array, float, float]:
    """As `_from_any_means`. One small matrix product gives every count that these means can bring."""
    ratios = means / _TYPICAL
    near = _powers(1.0, ratios)
    far = _powers(weights * _LIFT * np.exp(-means), near[-1] * ratios)
    pmf = (far @ near.T).ravel() * _COEFFICIENTS
    pmf[pmf < 1e-305] = 0.0
    return pmf[:size], float(pmf[size:].sum()), float(pmf[size:] @ np.arange(float(len(pmf) - size)))


def _from_any_means(means: Array, weights: Array, size: int) -> tuple[Array, float, float]:
    """What these services add to the pmf, to P(A >= size) and to E[(A - size)+]."""
    pmf = _mixed_poisson(means, weights, size)
    last = poisson(size, means)
    shares = np.abs(weights) * last
    matter = (shares > 1e-19 * shares.max(initial=0)) | (means > size)
    means, weights, last = means[matter], weights[matter], last[matter]
    full = lower_gamma(size, means)
    # E[(A - n)+] = n P(A = n) + (mean - n) P(A >= n) for a Poisson count.
    over = np.maximum(size * last + (means - size) * full, 0.0)
    return pmf, max(float(weights @ full), 0.0), max(float(weights @ over), 0.0)


def arrivals_during(law: Law, rate: float, size: int) -> Arrivals:
    work.charge(3e-7 * size, "the arrivals during a service")
    # A service with more arrivals than this to expect has at least `size` of them, for all purposes.
    reach = size + 9 * math.sqrt(size) + 40
    means, weights = _poisson_means(law, rate, reach)
    short = size <= _SHORT and rate * law.mean > 1e-3
    pmf, full, over = (_from_short_means if short else _from_any_means)(means, weights, size)
    cut = np.array([reach / rate])
    longer, excess = float(law.sf(cut)[0]), rate * float(law.excess(cut)[0])
    tail = sums_from(np.concatenate([pmf[1:], [full + longer]]))
    beyond = over + excess + (reach - size) * longer
    return Arrivals(pmf, tail, sums_from(np.concatenate([tail, [beyond]])))


def in_batches(batches: Arrivals, sizes: Array) -> Arrivals:
    """The customers that `batches` bring, where sizes[k] is the probability of a batch of k."""
    size, larger = len(batches.tail), sums_from(sizes[1:])
    tail = multiply(compose(batches.tail, sizes, size), larger, size)
    excess = multiply(compose(batches.excess[1:], sizes, size), np.convolve(larger, larger), size)
    spare = sums_from(larger[1:])[:size]
    excess[: len(spare)] += batches.excess[0] * spare
    return Arrivals(compose(batches.pmf, sizes, size), tail, np.append(excess[0] + tail[0], excess))
