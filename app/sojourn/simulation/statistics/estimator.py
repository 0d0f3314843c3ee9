"""From sums over batches to a value and its 95% half-width.

Every figure is a ratio of two sums. Regressing on the control variates amounts to giving the batches
unequal weights, the same for every figure, so a distribution estimated this way stays one distribution.
The variance is the jackknife's: it judges each batch by a fit made without it, which keeps it valid when
one long job dominates the controls.
"""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
from scipy.special import stdtrit

from sojourn.numerics.arrays import Array

#: With no event in n independent trials, the 95% score interval reaches up to this many over n.
UNSEEN_EVENTS = 3.84

_BATCHES_PER_CONTROL = 5
# A bound on Hotelling's statistic for the controls, which by chance is about their number.
_MOST_HOTELLING = 60.0
# Student's quantiles by the reciprocal of the degrees of freedom, of which at least 5 are granted.
_INVERSE_DEGREES = np.linspace(1e-6, 1 / 5, 32)
_QUANTILES = stdtrit(1 / _INVERSE_DEGREES, 0.975)


class Estimator:
    """`controls` are sums by batch whose means are 0. If the batches are too few to fit them all, it uses the
    `safest` of them, or none. `widening` multiplies half-widths."""

    def __init__(
        self,
        batches: int,
        widening: float = 1.0,
        controls: Mapping[str, Array] | None = None,
        safest: Sequence[str] = (),
    ) -> None:
        self.batches = batches
        self.widening = widening
        usable = dict(controls or {})
        if usable:
            usable = dict(compress(usable.items(), are_usable(np.array(list(usable.values())).T)))
        for self.controls in (list(usable), [name for name in usable if name in safest], []):
            columns = np.array([usable[name] for name in self.controls]).reshape(-1, batches).T
            if can_carry(batches, len(self.controls)) and self._fit(columns):
                break

    def _fit(self, controls: Array) -> bool:
        """False if the controls' means lie so far from 0 that the fit would be an extrapolation."""
        batches, offsets = self.batches, controls.mean(axis=0)
        scales = np.abs(controls - offsets).max(axis=0)
        basis, strengths, directions = np.linalg.svd((controls - offsets) / scales, full_matrices=False)
        kept = strengths > 1e-7
        distances = directions[kept] @ (offsets / scales) / strengths[kept]
        self._basis = basis[:, kept]
        self.weights: Array = 1 / batches - self._basis @ distances
        self._leverage = 1 / batches + (self._basis**2).sum(axis=1)
        self._freedom = batches - 1 - int(kept.sum())
        return bool(
            batches**2 * (distances @ distances) < _MOST_HOTELLING and self._leverage.max() < 1 - 1e-9
        )

    def ratios(
        self, numerators: Array, denominators: Array, retained: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Values and half-widths for the columns of `numerators`, which has a row for each batch.

        `retained` is the share of the variance without controls that is kept whatever they explain.
        """
        total = self.weights @ denominators
        values = self.weights @ numerators / total
        residuals = numerators - np.outer(denominators, values)
        residuals -= residuals.mean(axis=0)
        plain = np.einsum("bc,bc->c", residuals, residuals) / self.batches**2
        residuals -= self._basis @ (self._basis.T @ residuals)
        residuals *= (self.weights / (1 - self._leverage))[:, None]
        terms = np.square(residuals, out=residuals)
        variances = terms.sum(axis=0)
        # Satterthwaite: a variance that a few batches dominate has few degrees of freedom.
        terms /= np.maximum(variances, 1e-300)
        inverse_degrees = np.maximum(
            (np.einsum("bc,bc->c", terms, terms) - 1 / self.batches) / 2, 1 / self._freedom
        )
        quantiles = np.interp(inverse_degrees, _INVERSE_DEGREES, _QUANTILES)
        return values, self.widening * quantiles * np.sqrt(variances + retained * plain) / abs(total)

    def ratio(self, numerators: Array, denominators: Array) -> tuple[float, float]:
        values, half_widths = self.ratios(numerators[:, None], denominators)
        return float(values[0]), float(half_widths[0])


def can_carry(batches: int, controls: int) -> bool:
    return controls * _BATCHES_PER_CONTROL <= batches


def plain_half_width(numerators: Array, denominators: Array) -> Array:
    """About the half-width of a ratio without controls, or of one for each column."""
    total = denominators.sum()
    residuals = numerators - np.multiply.outer(denominators, numerators.sum(axis=0) / total)
    return np.asarray(2 * np.linalg.norm(residuals, axis=0) / total)


def are_usable(controls: Array) -> list[bool]:
    """By column: not if few batches have any of it, nor if its sums stray from 0 as chance never would."""
    spreads, common = controls.std(axis=0), 3 * np.count_nonzero(controls, axis=0) > len(controls)
    return list(common & (np.abs(controls.mean(axis=0)) < spreads) & (spreads < np.inf))


def skewed(half_width: Array | float, distance: Array | float, unseen: Array | float) -> Array:
    """The half-width for a value at `distance` from 0, whose variance shrinks with it, like a rare event's.

    This is the far side of the score interval. It never falls below `unseen`, the size that the value
    could have if it came in clusters of which the run happened to see none.
    """
    square = np.square(half_width)
    cluster = np.maximum(square / np.maximum(distance, half_width / 4 + 1e-300), unseen)
    return np.asarray(cluster / 2 + np.sqrt(np.maximum(square, cluster * distance) + cluster**2 / 4))
