"""The shapes that a histogram or some percentiles leave open, beside the one that is assumed.

Both fix the mass of each piece and nothing inside it. Where the density rises or falls through a piece, its
neighbours hint at the shape, which may then lean only so far. A peak may be a spike at either of its ends.
"""

import math

import numpy as np

from sojourn.distributions.law import Law
from sojourn.distributions.mixture import Mixture
from sojourn.distributions.piecewise import PiecewiseExponential
from sojourn.evidence.sampling.unseen import HEAVIEST_SHAPE
from sojourn.numerics.arrays import Array

# By how much a lean raises the logarithm of the density from one end of a piece to the other. Densities of
# times mostly fall, so the lean toward short times is the greater.
_TO_LONGER, _TO_SHORTER, _IN_A_PEAK = 1.5, 5.0, 10.0
# At its heavy end, a bucket of a histogram falls off by no more than this.
_STEEPEST_BUCKET = 3.0
# A longest time that needs this many times the shape of the last two percentiles belongs to a slow path.
_OUTLYING = 1.5


def _tilts(law: PiecewiseExponential, gentle: float) -> Array:
    widths = np.diff(law.edges)
    density = np.pad(law.shares / widths, 1)
    peaks = (density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])
    return np.where(peaks, _IN_A_PEAK, gentle) / widths


def _shorter(law: PiecewiseExponential) -> Law:
    rates = law.rates + _tilts(law, _TO_SHORTER)
    if law.highest == math.inf:
        rates[-1] *= 2
    return PiecewiseExponential(law.edges, law.shares, rates)


def _longer(law: PiecewiseExponential, beyond: float) -> Law:
    """`beyond` is how many observations lie past the last percentile, or 0 for a histogram."""
    edges, shares, rates = law.edges, law.shares, law.rates - _tilts(law, _TO_LONGER)
    last, before = float(edges[-2]), float(edges[-3]) if len(edges) > 2 else 0.0
    if not beyond:
        # One tilt of all buckets keeps a histogram's mean, and may have emptied the ends of the wide ones.
        widths = np.diff(edges)
        rates = np.minimum(rates, _STEEPEST_BUCKET / widths)
        # Flat is heavy enough where the density falls from bucket to bucket.
        falling = np.diff(shares / widths, prepend=0.0) < 0
        rates = np.where(falling, np.maximum(rates, np.minimum(law.rates, 0.0)), rates)
    if beyond <= 1 or not last:
        return PiecewiseExponential(edges, shares, rates)
    # The power tail through the last two percentiles, or through the last one and the longest time.
    shape = math.log(last / before) / math.log1p(shares[-2] / shares[-1]) if before and shares[-2] else 0.5
    if law.highest < math.inf:
        through_longest = math.log(law.highest / last) / math.log(beyond)
        if through_longest > _OUTLYING * shape:
            rates[-1] = min(rates[-1], -_TO_LONGER / (law.highest - last))
            return PiecewiseExponential(edges, shares, rates)
        shape = max(shape, through_longest)
    depths = np.linspace(0, math.log(beyond) + 1, 24)
    steps = last * np.exp(min(shape, HEAVIEST_SHAPE) * depths)
    steps, tails = steps[steps < law.highest], np.exp(-depths[steps < law.highest])
    end = min(law.highest, steps[-1] * (1 + 2 * shape))
    power_tail = PiecewiseExponential(
        np.concatenate([edges[:-2], steps, [end]]),
        np.append(shares[:-1], -shares[-1] * np.diff(tails, append=0.0)),
        np.append(rates[:-1], np.zeros(len(steps))),
    )
    # A measured mean may have pulled the last piece farther out than the power does.
    return max(power_tail, PiecewiseExponential(edges, shares, rates), key=lambda each: each.mean)


def leanings(law: Law, beyond: float = 0.0) -> tuple[Law, Law]:
    """The law leaning to shorter and to longer times. Atoms, which equal figures make, stay put."""
    if isinstance(law, Mixture):
        shorter, longer = zip(*(leanings(part, beyond) for part in law.laws), strict=True)
        return Mixture(law.weights, shorter), Mixture(law.weights, longer)
    return (_shorter(law), _longer(law, beyond)) if isinstance(law, PiecewiseExponential) else (law, law)
