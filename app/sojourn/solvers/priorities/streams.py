"""Poisson streams of work taken together, and the delay cycles that they cause.

Their *exponent* is Σ λ (1 - S*(u)), so that the work that arrives in a time t has the transform
exp(-t · exponent). Whether a time exceeds t depends on the laws only up to t, so a `horizon`, which is a
power of two, allows the laws to be cut off there.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from sojourn import work
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Law
from sojourn.distributions.mixture import Mixture, mixed_law
from sojourn.numerics.gridding import FADED, GriddedTail
from sojourn.numerics.series import Complex

# Up to so many atoms, or Erlang stages, are summed one by one.
_FEW = 8
_CELLS_IN_A_PANEL = 16
_WHAT = "the transforms of the classes"


def _gamma_exponent(shape: float, scaled: Complex) -> tuple[Complex, Complex]:
    """1 - (1 + x)^-shape and its slope in x, given x."""
    ratio = 1 / (1 + scaled)
    if shape > _FEW or shape % 1:
        lost = -np.expm1(-shape * special.log1p(scaled))
        return lost, shape * ratio * (1 - lost)
    power = total = ratio
    for _ in range(int(shape) - 1):
        power = power * ratio
        total = total + power
    return scaled * total, shape * ratio * power


class _Gridded:
    """A law with no formula for its transform."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self._grids: dict[tuple[float, int], GriddedTail] = {}

    def _grid(self, largest: float, least_real: float, horizon: float) -> GriddedTail:
        law = self.law
        end = min(horizon, 2.0 ** math.ceil(math.log2(min(FADED / least_real, 1.001 * law.highest))))
        width = min(2.0 ** math.floor(-math.log2(largest)), end)
        cells = round(end / width)
        if (width, cells) not in self._grids:
            work.charge(5e-4 + 5e-7 * cells + 6e-8 * len(law.atoms.points), _WHAT)
            points, weights = law.quadrature(
                np.arange(0.0, end, width * _CELLS_IN_A_PANEL, dtype=float)[1:], upto=end
            )
            kept, beyond = points <= end, float(law.sf(np.array([end]))[0])
            if len(self._grids) > 40:
                self._grids.clear()
            self._grids[width, cells] = GriddedTail(points[kept], weights[kept], beyond, width, cells)
        return self._grids[width, cells]

    def exponent(self, u: Complex, horizon: float, with_slope: bool) -> tuple[Complex, Complex]:
        """Points far to the right see only the start of the law, so they are taken by themselves."""
        reach = np.minimum(FADED / u.real, min(horizon, self.law.highest))
        groups = (np.log2(reach.max() / reach) / 4).astype(np.intp)
        values, slopes = np.empty((2, len(u)), complex)
        for group in np.unique(groups):
            part = u[groups == group]
            grid = self._grid(float(np.abs(part).max()), float(part.real.min()), horizon)
            tail, slope = grid.transform(part, with_slope=with_slope)
            values[groups == group], slopes[groups == group] = part * tail, tail + part * slope
        return values, slopes


class Streams:
    def __init__(self, streams: Sequence[tuple[float, Law]]) -> None:
        """Each is a rate and a law of service. There may be none."""
        self.streams = streams
        self.rate = math.fsum(rate for rate, _ in streams)
        self.load = math.fsum(rate * law.mean for rate, law in streams)

    def moment(self, order: int) -> float:
        """Σ λ E[S^order]."""
        return sum(rate * law.moment(order) for rate, law in self.streams)

    @cached_property
    def law(self) -> Law:
        return mixed_law([rate / self.rate for rate, _ in self.streams], [law for _, law in self.streams])

    @cached_property
    def working_rate(self) -> float:
        """Of those who bring any work."""
        return sum(rate * float(law.sf(np.zeros(1))[0]) for rate, law in self.streams)

    @cached_property
    def _parts(self) -> tuple[dict[tuple[float, float], float], dict[float, float], float, _Gridded | None]:
        """The rates of the gamma laws and of the lone atoms; the rate and the law of all the rest."""
        gammas: dict[tuple[float, float], float] = defaultdict(float)
        atoms: dict[float, float] = defaultdict(float)
        rest = []
        for rate, whole in self.streams:
            for share, law in whole.parts if isinstance(whole, Mixture) else [(1.0, whole)]:
                if isinstance(law, Gamma):
                    gammas[law.shape, law.scale] += rate * share
                elif not law.panel_edges.size and len(law.atoms.points) <= _FEW:
                    for point, weight in zip(*law.atoms, strict=True):
                        atoms[point] += rate * share * weight
                else:
                    rest.append((rate * share, law))
        others = Streams(rest)
        return gammas, atoms, others.rate, _Gridded(others.law) if rest else None

    @property
    def has_formula(self) -> bool:
        return self._parts[3] is None

    def _exponent(self, u: Complex, horizon: float, with_slope: bool) -> tuple[Complex, Complex]:
        gammas, atoms, other_rate, others = self._parts
        work.charge((len(gammas) + len(atoms)) * (1e-5 + 6e-8 * len(u)), _WHAT)
        values, slopes = np.zeros((2, len(u)), complex)
        for (shape, scale), rate in gammas.items():
            value, slope = _gamma_exponent(shape, scale * u)
            values += rate * value
            slopes += rate * scale * slope
        for point, rate in atoms.items():
            value = np.expm1(-point * u)
            values -= rate * value
            slopes += rate * point * (1 + value)
        if others:
            value, slope = others.exponent(u, horizon, with_slope)
            values += other_rate * value
            slopes += other_rate * slope
        return values, slopes

    def exponent(self, u: Complex, horizon: float = math.inf) -> Complex:
        return self._exponent(u, horizon, False)[0]

    def stretch(self, s: Complex, horizon: float = math.inf) -> Complex:
        """σ(s) - s, by Newton's method.

        It starts from a busy period that never ends. Its steps are then dominated by those at Re s, which
        are monotone, so it stays in the right half-plane and finds the right root.
        """
        added = np.full(len(s), self.working_rate, complex)
        pending = np.arange(len(s) if self.working_rate else 0)
        for _ in range(200):
            if not pending.size:
                break
            last = added[pending]
            value, slope = self._exponent(s[pending] + last, horizon, True)
            added[pending] = new = (value - slope * last) / (1 - slope)
            pending = pending[np.abs(new - last) > 1e-8 * np.abs(new)]
        return added
