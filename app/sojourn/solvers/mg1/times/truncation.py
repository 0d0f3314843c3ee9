"""A window's cells, and laws cut off at its horizon.

Whether a wait, a response or a busy period exceeds t depends on the service law only up to t. So each window
replaces S by min(S, horizon), which has every moment and may be tilted at will, however heavy the true tail.
"""

from collections.abc import Callable

import numpy as np

from sojourn import work
from sojourn.caching import cached_method
from sojourn.distributions.law import Law, Masses
from sojourn.numerics.arrays import Array
from sojourn.numerics.laplace import MARGIN, Contour, Lattice, Line, saddle_point
from sojourn.numerics.series import Complex
from sojourn.variables.windows import Aim


class Truncation:
    def __init__(self, end: float, cells: int) -> None:
        self.cells = cells
        self.width = end / (cells - MARGIN)
        self.horizon = self.width * cells
        self._plain: Line | None = None

    def masses(self, law: Law) -> Masses:
        """The law up to the horizon. Two Gauss nodes a cell resolve all that the filter passes."""
        atoms = len(law.atoms.points)
        work.charge(3e-4 + 6e-7 * self.cells + 3e-8 * atoms, "the lattice of service times")
        points, weights = law.quadrature(
            np.linspace(0, self.horizon, self.cells // 8 + 1)[1:-1], upto=self.horizon
        )
        kept = points.searchsorted(self.horizon, side="right")
        return Masses(points[:kept], weights[:kept])

    def spread(self, masses: Masses, at_horizon: float = 0.0) -> Lattice:
        return Lattice(masses.points / self.width, masses.weights, self.cells, at_horizon)

    def at_horizon(self, function: Callable[[Array], Array]) -> float:
        return float(function(np.array([self.horizon]))[0])

    @cached_method
    def lattice(self, law: Law, whole: bool) -> Lattice:
        """Unless `whole`, what lies beyond the horizon is left out, lest it drown a tiny lower tail."""
        return self.spread(self.masses(law), self.at_horizon(law.sf) if whole else 0.0)

    def unseen(self, x: Array) -> Array:
        """An error of 1 next to 0, where a tail, unlike a cdf, may fall so fast that no cell shows it."""
        return (x < 8 * self.width).astype(float)

    def line(self, aim: Aim, transform: Callable[[Contour], Complex], abscissa: float = 0.0) -> Line:
        """The line on which to invert a positive function, whose transform is NaN where it diverges."""
        work.charge(3e-4 + 4e-7 * self.cells + (5e-4 + 3e-7 * self.cells) * aim.deep, "inverting a transform")

        def log_bound(contour: Contour) -> Array:
            return (
                np.log(transform(contour).real * np.abs(contour.s)) + contour.s.real * aim.focus / self.width
            )

        if aim.deep and (tilt := saddle_point(log_bound, self.cells, -1 if aim.upper else 1, abscissa)):
            return Line(self.cells, tilt)
        if abscissa:
            return Line(self.cells, abscissa)
        self._plain = self._plain or Line(self.cells)
        return self._plain
