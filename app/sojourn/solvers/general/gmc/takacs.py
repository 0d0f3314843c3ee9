"""The root σ, and Takács' sum for the probability of waiting.

With C_j = Π_(i<=j) φ_i / (1 - φ_i), the odds against waiting are (1 - σ) Σ_(j=1..c) of

    binomial(c, j) / (C_j (1 - φ_j)) · (c (1 - φ_j) - j) / (c (1 - σ) - j),

and every term is positive. Without the last two factors, and from j = 0, the sum is the reciprocal of the
loss probability of c servers with no waiting room.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array
from sojourn.numerics.roots import find_root
from sojourn.solvers.renewal import FARTHEST, too_long_a_wait
from sojourn.work import charge

#: Probabilities below this count as 0.
NEGLIGIBLE = 1e-290
_TERMS_AT_ONCE = 200_000


def transforms(law: Law, rate: float, count: int) -> tuple[Array, Array]:
    """A*(j · rate) and its complement, for j = 1, ..., count."""
    if isinstance(law, Gamma):
        charge(4e-8 * count, "the interarrival time's transform")
        logs = -law.shape * np.log1p(np.arange(1, count + 1) * (rate * law.scale))
        return np.exp(logs), -np.expm1(logs)
    # Writing j = whole + part turns count · nodes exponentials into two matrix products.
    (points, weights), width = law.masses, math.isqrt(count) + 1
    charge(len(points) * (4e-8 * width + 2e-10 * count) + 2e-8 * count, "the interarrival time's transform")
    parts, wholes = np.arange(1.0, width + 1), np.arange(0.0, count, width)
    kept, lost = np.zeros((2, len(wholes), width))
    for start in range(0, len(points), _TERMS_AT_ONCE // width):
        x, share = (values[start : start + _TERMS_AT_ONCE // width] for values in (-rate * points, weights))
        whole, part = np.outer(wholes, x), np.outer(x, parts)
        survived = np.exp(whole) * share
        kept += survived @ np.exp(part)
        lost -= (np.expm1(whole) @ share)[:, None] + survived @ np.expm1(part)
    return kept.ravel()[:count], lost.ravel()[:count]


def _log_terms(kept: Array, lost: Array) -> Array:
    """log(binomial(c, j) / C_j), for j = 1, ..., c."""
    j = np.arange(1.0, len(kept) + 1)
    return np.cumsum(np.log((j[::-1] / j) * lost / np.maximum(kept, NEGLIGIBLE)))


class Servers:
    """c exponential servers fed by a renewal process."""

    def __init__(self, interarrival: Law, service_rate: float, count: int, load: float) -> None:
        self.interarrival, self.service_rate, self.count, self.load = interarrival, service_rate, count, load

    @cached_property
    def within_reach(self) -> tuple[Array, Array]:
        """φ_j and 1 - φ_j, for as many servers as are ever busy at once: all, unless traffic is light."""
        spare = 40 * math.sqrt(self.load) + 200
        while True:
            count = int(min(self.load + spare, self.count))
            kept, lost = transforms(self.interarrival, self.service_rate, count)
            if kept[-1] < NEGLIGIBLE:
                count = int(np.argmax(kept < NEGLIGIBLE))
                return kept[:count], lost[:count]
            if count == self.count or _log_terms(kept, lost).max() > 800:
                return kept, lost
            spare *= 2

    @property
    def can_fill(self) -> bool:
        return len(self.within_reach[0]) == self.count

    def _shortfall(self, s: float) -> float:
        """E[A] - (1 - A*(s)) / s, without the subtraction."""
        law = self.interarrival
        points, weights = law.masses
        y = np.maximum(s * points, 1e-300)
        last = law.panel_edges[-1:]
        beyond = float((law.excess(last) + last * law.sf(last) * (last > points[-1])).sum())
        return float((weights * points) @ (-np.expm1(-y) - special.gammainc(2, y) / y)) + beyond

    @cached_property
    def root(self) -> tuple[float, float]:
        """σ and 1 - σ. Whichever is the smaller is solved for; a gap too small to place is 0."""
        law, rate, spare = self.interarrival, self.count * self.service_rate, 1 - self.load / self.count
        charge(0 if isinstance(law, Gamma) else 3e-7 * len(law.masses.points), "the root of the transform")
        if (at_half := law.laplace(rate / 2)) <= 0.5:
            if (least := law.laplace(rate)) < NEGLIGIBLE:
                return 0.0, 1.0
            ratio = (
                find_root(lambda x: law.laplace(rate * (1 - x)) - x, least, at_half)
                if least < at_half
                else least
            )
            return ratio, 1 - ratio

        def miss(gap: float) -> float:
            if spare > 1e-3:
                return gap / law.laplace_complement(rate * gap) - 1
            return self._shortfall(rate * gap) / (law.mean * spare) - 1

        low, high = min(spare, 0.25), 0.5
        while miss(low) > 0:
            if low < 1 / FARTHEST:
                return 1.0, 0.0
            low, high = low / 8, low
        gap = find_root(miss, low, high)
        return 1 - gap, gap

    def slope_factor(self, j: float) -> float:
        """The last factor of term j, as a divided difference of A*, for where it is nearly 0 / 0."""
        points, weights = self.interarrival.masses
        near, far = sorted((j, self.count * self.root[1]))
        x = points * self.service_rate
        return 1 - self.count * float(weights @ (x * np.exp(-near * x) * special.exprel((near - far) * x)))

    @cached_property
    def delay(self) -> tuple[float, float, float]:
        """The probabilities of waiting and of not waiting, and the share of the sum in its first term."""
        if not self.can_fill or not self.root[0]:
            return 0.0, 1.0, 0.0
        (kept, lost), (ratio, gap), count = self.within_reach, self.root, self.count
        if not gap:
            raise too_long_a_wait()
        j, centre = np.arange(1.0, count), count * gap
        distances, factors = centre - j, np.empty(count)
        nearest = round(centre)
        if singular := (0 < nearest < count and abs(centre - nearest) < 0.01):
            distances[nearest - 1] = 1.0
        factors[:-1], factors[-1] = (count * lost[:-1] - j) / distances, kept[-1] / ratio
        if singular:
            factors[nearest - 1] = self.slope_factor(nearest)
        logs = _log_terms(kept, lost)
        largest = float(logs.max())
        terms = np.exp(logs - largest) * factors / lost
        total = float(terms.sum())
        odds = largest + math.log(gap * total)
        return float(special.expit(-odds)), float(special.expit(odds)), float(terms[0]) / total
