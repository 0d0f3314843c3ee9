"""A density that is flat or exponential on each of some adjoining pieces.

Within a piece, u in [0, 1] is the position and the density is proportional to exp(-a·u), where the
decay a is the piece's rate times its width. A rising density is a falling one seen from the other end.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sojourn.distributions.law import Chooser, Law, Percentile, chooser
from sojourn.distributions.panels import DEPTHS, graded, just_above
from sojourn.numerics.arrays import Array, sums_after, sums_from

# An endless last piece is cut where its density underflows.
_ENDLESS_DECAY = 700.0


def _share_within(distance: Array, decay: Array) -> Array:
    """The share of a piece's mass that lies within `distance` of its start."""
    steepness = np.abs(decay)
    share = distance * special.exprel(-steepness * distance) / special.exprel(-steepness)
    return np.asarray(share * np.exp(np.minimum(decay, 0.0) * (1 - distance)))


def _mean_position(decay: Array) -> Array:
    gentle = np.abs(decay) < 0.02
    steep, slight = np.where(gentle, 1.0, decay), np.where(gentle, decay, 0.0)
    series = 0.5 - slight / 12 + slight**3 / 720 - slight**5 / 30240
    return np.where(gentle, series, 1 / steep - 1 / np.expm1(np.minimum(steep, 700.0)))


class PiecewiseExponential(Law):
    """Piece i runs from edges[i] to edges[i + 1], holds shares[i], and falls off at rates[i].

    The first and last pieces hold some mass. The last edge may be infinite, if the last rate is above 0.
    """

    def __init__(self, edges: Array, shares: Array, rates: Array) -> None:
        self.edges, self.shares, self.rates = edges, shares / shares.sum(), rates
        self.lowest, self.highest = float(edges[0]), float(edges[-1])
        self.tail_rate = math.inf
        self._starts, self._ends = edges[:-1], edges[1:].copy()
        if self.highest == math.inf:
            self.tail_rate = float(rates[-1])
            self._ends[-1] = self._starts[-1] + _ENDLESS_DECAY / self.tail_rate
        self._widths = self._ends - self._starts
        self._decays = rates * self._widths
        self._offsets = self._widths * _mean_position(self._decays)
        self._before: Array = np.append(0.0, np.cumsum(self.shares[:-1]))
        self._after = sums_after(self.shares)
        self.mean = float(self.shares @ (self._starts + self._offsets))

    def _locate(self, x: Array) -> tuple[NDArray[np.intp], Array, Array]:
        """Each point's piece, and its distances from that piece's start and end, in widths."""
        piece = self._starts[1:].searchsorted(x, side="right")
        start, end, width = self._starts[piece], self._ends[piece], self._widths[piece]
        inside = np.clip(x, start, end)
        return piece, (inside - start) / width, (end - inside) / width

    def moment(self, order: int) -> float:
        return self.mean if order == 1 else float(self.masses.weights @ self.masses.points**order)

    @property
    def variance(self) -> float:
        return float(self.masses.weights @ (self.masses.points - self.mean) ** 2)

    def sf(self, x: Array) -> Array:
        piece, _, to_end = self._locate(x)
        within: Array = self.shares[piece] * _share_within(to_end, -self._decays[piece])
        return np.minimum(self._after[piece] + within, 1.0)

    def cdf(self, x: Array) -> Array:
        piece, from_start, _ = self._locate(x)
        within: Array = self.shares[piece] * _share_within(from_start, self._decays[piece])
        return np.minimum(self._before[piece] + within, 1.0)

    def pdf(self, x: Array) -> Array:
        piece, from_start, to_end = self._locate(x)
        peaks = self.shares / self._widths / special.exprel(-np.abs(self._decays))
        decay = self._decays[piece]
        density = peaks[piece] * np.exp(np.where(decay > 0, -decay * from_start, decay * to_end))
        return np.where((x < self.lowest) | (x >= self._ends[-1]), 0.0, density)

    def excess(self, x: Array) -> Array:
        piece, _, to_end = self._locate(x)
        decay, rest = self._decays[piece], to_end * self._widths[piece]
        within = self.shares[piece] * _share_within(to_end, -decay) * _mean_position(decay * to_end)
        later = sums_after(self.shares * self._offsets + self._after * self._widths)
        return np.asarray(
            later[piece] + rest * (self._after[piece] + within) + np.maximum(self.lowest - x, 0)
        )

    def scaled(self, factor: float) -> Law:
        return PiecewiseExponential(self.edges * factor, self.shares, self.rates / factor)

    @cached_property
    def _inversion(self) -> tuple[Chooser, Array, Array, Array]:
        """Each piece is a truncated exponential law, counted from the end at which its density is highest."""
        widths, rises = np.diff(self.edges), self.rates < 0
        steepness = np.maximum(np.abs(self.rates), 1e-100 / widths)
        origins, scales = np.where(rises, self.edges[1:], self._starts), np.where(rises, 1, -1) / steepness
        return chooser(self.shares), np.expm1(-steepness * widths), scales, origins

    def sample(self, random: np.random.Generator, count: int) -> Array:
        choose, reaches, scales, origins = self._inversion
        pieces, draws = choose(random, count), random.random(count)
        draws *= reaches.take(pieces)
        np.log1p(draws, out=draws)
        draws *= scales.take(pieces)
        draws += origins.take(pieces)
        return draws

    @cached_property
    def panel_edges(self) -> Array:
        edges = [self._starts, self._ends, np.minimum(just_above(self.lowest), self._ends[-1])]
        for piece in np.flatnonzero((np.abs(self._decays) > DEPTHS[2]) & (self.shares > 0)):
            rate, depths = self.rates[piece], DEPTHS[abs(self._decays[piece]) > DEPTHS]
            edges.append((self._starts if rate > 0 else self._ends)[piece] + depths / rate)
        return graded(np.concatenate(edges), self.mean)

    @property
    def kinks(self) -> Array:
        return self.edges[(self.edges > 0) & (self.edges < math.inf)]

    def quantile(self, percentile: Percentile) -> float:
        # A percentile that was given is an edge, however thin the density just below it.
        reached = np.isclose(sums_from(self.shares), percentile.above, rtol=1e-12, atol=0)
        if percentile.below > 1e-6 and reached.any():
            return float(self._starts[reached.argmax()])
        return super().quantile(percentile)


class Uniform(PiecewiseExponential):
    def __init__(self, low: float, high: float) -> None:
        super().__init__(np.array([low, high], dtype=float), np.ones(1), np.zeros(1))

    def moment(self, order: int) -> float:
        return sum(self.lowest**low * self.highest ** (order - low) for low in range(order + 1)) / (order + 1)

    @property
    def variance(self) -> float:
        return (self.highest - self.lowest) ** 2 / 12

    def scaled(self, factor: float) -> Law:
        return Uniform(self.lowest * factor, self.highest * factor)

    def quantile(self, percentile: Percentile) -> float:
        return self.lowest * percentile.above + self.highest * percentile.below
