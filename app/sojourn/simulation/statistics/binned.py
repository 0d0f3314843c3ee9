"""A distribution estimated from a histogram of each batch.

Each bin knows the least and the greatest value that fell in it, so atoms and gaps in the support come out
as they are. The tail probability is estimated at both, with its half-width, and is linear in between. A
percentile's interval is where that band crosses the percentile's probability.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.distributions.law import TIE, Percentile
from sojourn.numerics.arrays import Array
from sojourn.simulation.statistics.band import Band
from sojourn.simulation.statistics.episodes import Missed
from sojourn.simulation.statistics.estimator import Estimator, plain_half_width, skewed
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve

#: Times this close, relatively, are one atom that rounding has smeared.
ATOM_WIDTH = 2e-8


class Bins(NamedTuple):
    """The bins that hold anything, ascending."""

    #: By batch and bin.
    masses: Array
    low: Array
    high: Array


class Traits(NamedTuple):
    """What is known of a quantity without simulating it."""

    counts: bool
    #: Whether a bin may hide atoms.
    has_atoms: bool
    #: The size of a value above 0, for when none is seen.
    scale: float
    #: The probability of an event that a run could well miss.
    unseen: float
    #: The same, were such events to come one at a time.
    least_unseen: float
    highest: float
    #: Moments are finite below this order.
    tail_index: float
    missed: Missed = Missed()


class Binned:
    """`unit` is the simulation's unit of time, and `rounding` how far that unit may have moved a time."""

    def __init__(
        self, bins: Bins, estimators: Sequence[Estimator], traits: Traits, unit: float, rounding: float
    ) -> None:
        self.traits = traits
        self.rounding = rounding
        self.low, self.high = bins.low * unit, bins.high * unit
        self.is_atom = self.high - self.low <= 1.5 * ATOM_WIDTH * self.high
        # Column i is the mass from bin i on; the last is 0.
        tails = np.zeros((len(bins.masses), len(self.low) + 1))
        np.cumsum(bins.masses[:, ::-1], axis=1, out=tails[:, -2::-1])
        totals = tails[:, 0].copy()
        self._tails, self._estimator = tails, _best(estimators, tails)
        self.widening = self._estimator.widening
        above = np.count_nonzero(tails, axis=0)
        below = np.count_nonzero(tails < totals[:, None], axis=0)
        sf, half_widths = self._ratios(tails)
        self.sf: Array = np.minimum.accumulate(np.clip(sf, 0.0, 1.0))
        self.sf[0] = 1.0
        self._clusters = unseen = (
            self._unseen(self.sf, half_widths, above)
            + self._unseen(1 - self.sf[::-1], half_widths[::-1], below[::-1])[::-1]
        )
        self.error: Array = np.minimum(skewed(half_widths, np.minimum(self.sf, 1 - self.sf), unseen), 1.0)
        # Controls can explain all the variance that was seen, which leaves that of waits that were not.
        self.error = np.maximum(self.error, min(traits.unseen, 4 * traits.least_unseen))
        self._missed = traits.missed.tail(np.append(0.0, self.high), plain_half_width(tails, totals))
        self.error = np.minimum(np.hypot(self.error, self._missed), 1.0)
        if self.low[0] == 0:
            self.error[0] = 0.0
        if self.high[-1] >= traits.highest * (1 - ATOM_WIDTH):
            self.error[-1] = 0.0

        self.masses = -np.diff(self.sf)
        # The share of a bin by which interpolation within it may miss.
        nearer_tail = np.minimum(self.sf[:-1], 1 - self.sf[1:])
        self.roughness = np.minimum(self.masses / np.maximum(2 * nearer_tail, 1e-300), 1.0)
        if traits.has_atoms:
            self.roughness[:] = 1.0
        self.roughness[self.is_atom] = 0.0

    def _ratios(self, tails: Array) -> tuple[Array, Array]:
        # Where a few batches hold most of a tail, a fit to them says little of the next such batch.
        masses = tails.sum(axis=0)
        retained = np.einsum("bc,bc->c", tails, tails) / np.maximum(masses**2, 1e-300) - 1 / len(tails)
        return self._estimator.ratios(tails, self._tails[:, 0], np.maximum(retained, 0.0) / 2)

    def _unseen(self, tail: Array, half_widths: Array, batches_seen: Array) -> Array:
        """Where most batches have no value that far out, the probability of one cluster of them; else 0."""
        rare = 2 * batches_seen < batches_seen.max()
        last = np.count_nonzero(~rare) - 1
        cluster = self.traits.unseen
        if 0 < tail[last] < 0.5:
            cluster = max(2 * half_widths[last] ** 2 / tail[last], self.traits.least_unseen)
        return np.where(rare, min(cluster, 1.0), 0.0)

    def _crossing(self, sf: Array, tail: float, push: float = 0.0) -> float:
        """The least x at which a descending `sf`, given at the bins' ends, is `tail` or less.

        `push` moves it by that many times what interpolation may miss.
        """
        index = max(int(np.count_nonzero(sf > tail * (1 + TIE))) - 1, 0)
        low, high = float(self.low[index]), float(self.high[index])
        if self.is_atom[index]:
            return _rounded(low, high)
        share = (sf[index] - tail) / max(sf[index] - sf[index + 1], 1e-300) + push * self.roughness[index]
        share = min(max(float(share), 0.0), 1.0)
        if self.traits.counts:
            return max(math.ceil(low - 1 + share * (high - low + 1)), low)
        return low + share * (high - low)

    def quantile(self, percentile: Percentile) -> Figure:
        tail = percentile.above
        value = self._crossing(self.sf, tail)
        least = np.minimum.accumulate(self.sf - self.error)
        most = np.maximum.accumulate((self.sf + self.error)[::-1])[::-1]
        lower = self._crossing(least, tail, -1.0) if least[0] > tail else 0.0
        if most[-1] <= tail:
            upper = self._crossing(most, tail, 1.0)
        else:
            upper = float(self._beyond_data(np.array([tail]))[0])
        error = max(value - lower, upper - value, 0.0) + (self.rounding if value else 0.0)
        if self.traits.counts:
            return Figure(int(value), math.ceil(error), Level.SIMULATED)
        return Figure(value, error, Level.SIMULATED)

    def _beyond_data(self, tails: Array) -> Array:
        """A conservative bound on percentiles, when the run saw nothing that rare."""
        greatest, shortfalls, traits = float(self.high[-1]), self.error[-1] / tails, self.traits
        spread = max(greatest - self._crossing(self.sf, 0.5), traits.scale)
        reach = greatest + spread * self.widening * (1 + np.log(shortfalls))
        growth = np.minimum(shortfalls, 1e30) ** (1 / max(traits.tail_index, 0.25))
        farthest = np.max([reach, max(greatest, traits.scale) * growth, traits.missed.beyond(tails)], axis=0)
        return np.asarray(np.minimum(farthest, traits.highest))

    def band(self) -> Band:
        """Of a time that has no atom but 0."""
        x, sf, error = self.high, self.sf[1:], (self.error + self._curvature)[1:]
        if x[0] > 0:
            x, sf, error = (
                np.append([0.0, self.low[0]], x),
                np.append([1.0, 1.0], sf),
                np.append([0.0, error[0]], error),
            )
        tails = error[-1] * 0.25 ** np.arange(16.0) if error[-1] else np.empty(0)
        nothing = np.zeros(len(tails))
        lower, upper = np.append(sf - error, nothing), np.append(sf + error, tails)
        return Band.through(np.append(x, self._beyond_data(tails)), np.append(sf, nothing), lower, upper)

    @property
    def _curvature(self) -> Array:
        """What a straight line across a bin misses, on average."""
        return np.append(self.masses * self.roughness / 3, 0.0)

    def error_of_sum(self, weights: Array) -> float:
        """Of P(X > `high`), summed with these weights. It is less than the sum of the errors."""
        weights = np.append(0.0, weights)
        value, half_width = self._ratios((self._tails @ weights)[:, None])
        nearer = np.clip(np.minimum(value, weights.sum() - value), 0.0, None)
        error = skewed(half_width, nearer, weights @ self._clusters)[0]
        error = max(error, weights.sum() * min(self.traits.unseen, 4 * self.traits.least_unseen))
        return math.hypot(error, weights @ self._missed) + float(weights @ self._curvature)

    def is_between_atoms(self, percentile: Percentile, precision: float) -> bool:
        """Whether the tail is known precisely, and still too near the percentile's at some bin's end."""
        near = np.abs(self.sf - percentile.above) <= self.error
        resolved = self.error[near] <= precision / 2 * min(percentile)
        return bool(resolved.size and resolved.all())

    def _tail(self, x: Array) -> tuple[Array, Array]:
        """P(X > x) and its half-width."""
        nudged = x if self.traits.counts else x * (1 + ATOM_WIDTH) + self.rounding
        index = np.maximum(self.low.searchsorted(nudged, side="right") - 1, 0)
        low, high = self.low[index] - self.traits.counts, self.high[index]
        width = np.where(self.is_atom[index], 1.0, high - low)
        share = np.where(self.is_atom[index], nudged >= self.low[index], np.clip(x - low, 0.0, width) / width)
        error = (1 - share) * self.error[index] + share * self.error[index + 1]
        error += self.masses[index] * self.roughness[index] * ((share > 0) & (share < 1))
        return (1 - share) * self.sf[index] + share * self.sf[index + 1], error

    def curve(self, x: Array) -> Curve:
        sf, error = self._tail(x)
        density = np.maximum(self._tail(x - 1)[0] - sf, 0.0) if self.traits.counts else self._density(x)
        return Curve(1 - sf, sf, density, error, Level.SIMULATED)

    def _density(self, x: Array) -> Array | None:
        """The mass outside atoms, over a window that holds about 2% of it, or less in the tail."""
        # A bin that a single value fell in is not an atom of the distribution.
        real = self.is_atom & ((self.masses > 20 * self.traits.least_unseen) | (self.high == 0))
        if real.all() or (self.traits.has_atoms and self.is_atom.all()):
            return None
        points = np.column_stack([self.low, self.high])[~real].ravel()
        spread = np.cumsum(self.masses[~real])
        below = np.column_stack([spread - self.masses[~real], spread]).ravel()
        here = np.interp(x, points, below)
        reach = np.clip(0.1 * (spread[-1] - here), 1e-9 * spread[-1], 0.01 * spread[-1])
        levels = np.clip([here - reach, here + reach], 0.0, spread[-1])
        start, end = np.interp(levels, below, points)
        density = np.where(end > start, levels[1] - levels[0], 0.0) / np.maximum(end - start, 1e-300)
        density[(x > points[-1]) | (x < points[0] - (end - start))] = 0.0
        atoms = self.low[real]
        on_atom = atoms.searchsorted(x * (1 + ATOM_WIDTH), side="right") > atoms.searchsorted(
            x * (1 - ATOM_WIDTH)
        )
        return np.where(on_atom, np.nan, density)


def _best(estimators: Sequence[Estimator], tails: Array) -> Estimator:
    """The first, unless another is better in the upper tail by more than sampling error explains."""
    if len(estimators) == 1:
        return estimators[0]
    pooled = tails.sum(axis=0) / tails[:, 0].sum()
    probes = [np.count_nonzero(pooled > tail) - 1 for tail in (0.1, 0.03, 0.01)]
    widths = [np.sum(each.ratios(tails[:, probes], tails[:, 0])[1] / pooled[probes]) for each in estimators]
    best = int(np.argmin(widths))
    return estimators[best if widths[best] < 0.75 * widths[0] else 0]


def _rounded(low: float, high: float) -> float:
    """An atom without its rounding error, if a short decimal lies within that error."""
    middle = (low + high) / 2
    short = float(f"{middle:.9g}")
    return short if abs(short - middle) <= high - low + 1e-15 * high else middle
