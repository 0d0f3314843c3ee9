"""The Pollaczek–Khinchine transform of the waiting time, ready for one window.

The wait is 0 with some probability p. Its density then starts with p λ S̄(x), the *second term*, which holds
every jump of that density. Both are known exactly, so only the smoother rest is
inverted. In plain M/G/1, with r = λ S̄*(s), the transform is p (1 + r + r² / (1 - r)).
Near saturation 1 - r cancels, and is taken as 1 - ρ + s e, where e is the transform of λ E[(S - x)+].
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.laplace import Contour, Line, RealAxis
from sojourn.numerics.series import Complex
from sojourn.solvers.mg1.times.truncation import Truncation
from sojourn.variables.window_percentiles import Estimate
from sojourn.variables.windows import Aim, WindowedTime

_LADDER = 2.0 ** np.arange(-4, 40, 0.5)


class WaitTransform:
    """For Poisson arrivals at one server, served in order. It keeps what the times built on it can share."""

    #: Whether the first truncated wait for an aim is the only one.
    has_one_truncation = True
    #: The most service times that a wait can last.
    most_ahead = np.inf

    def __init__(self, rate: float, service: Law, tolerance: float) -> None:
        self.rate = rate
        self.service = service
        self.tolerance = tolerance
        self.load = rate * service.mean
        self.idle = 1 - self.load
        #: The probabilities that the wait is 0, and that it is not.
        self.prompt, self.delayed = self.idle, self.load
        self._truncations: dict[tuple[float, int], Truncation] = {}

    @property
    def conditioning(self) -> float:
        """The relative change in a percentile that the last digit of the load makes."""
        return 5e-16 / self.idle * max(1.0, 1 / (self.service.tail_index - 1))

    def truncation(self, end: float, cells: int) -> Truncation:
        if cells > 16 * WindowedTime.least_cells or len(self._truncations) > 8:
            return self._truncations.get((end, cells)) or Truncation(end, cells)
        return self._truncations.setdefault((end, cells), Truncation(end, cells))

    def truncated_waits(self, aim: Aim) -> Iterator["TruncatedWait"]:
        """The ways to serve an aim, the most promising first."""
        yield TruncatedWait(self, self.truncation(aim.end, aim.cells), aim)

    @cached_property
    def _ladder(self) -> tuple[Array, Array, Array]:
        """Points; the tail there, if one long service made the whole delay; the mean wait, cut off there."""
        points = self.service.mean * _LADDER
        lone = self.service.excess(points) * (self.rate / self.idle)
        return points, lone + self.service.sf(points), np.cumsum(lone * points) * 0.35

    def guess(self, percentile: Percentile) -> float:
        """Roughly a percentile of the response time: one long service, and then an exponential backlog."""
        points, tails, waits = self._ladder
        index = min(int((tails > percentile.above).sum()), len(points) - 1)
        if tails[index] <= percentile.above <= 0.5:
            return float(points[index] + 1.1 * percentile.depth * waits[index])
        return float(points[index] if tails[index] > percentile.above else self.service.mean / self.idle)


class TruncatedWait:
    """The wait when service times are cut off at a horizon. Times and rates are in cells."""

    #: A real s beyond which the transforms converge, if 0 is not one.
    abscissa = 0.0
    #: About how many rounding errors the transforms gather.
    roundings = 10.0
    #: The time at which the window starts. The transforms are those of the wait less this.
    shift = 0.0

    def __init__(self, wait_transform: WaitTransform, truncation: Truncation, aim: Aim) -> None:
        self.truncation, self.aim = truncation, aim
        self.lattice = truncation.lattice(wait_transform.service, True)
        self.rate = wait_transform.rate * truncation.width
        self.prompt = wait_transform.prompt
        self.lost_load = wait_transform.rate * truncation.at_horizon(wait_transform.service.excess)
        self.load, self.idle = self.rate * self.lattice.first_moment, wait_transform.idle + self.lost_load
        #: The mass of the rest; and what must be added to the tails of the three parts, up to the horizon.
        self.mass, self.beyond = self._masses(wait_transform) if aim.upper else (0.0, 0.0)

    def _masses(self, wait_transform: WaitTransform) -> tuple[float, float]:
        share, load = self.prompt / wait_transform.idle, wait_transform.load
        beyond = self.lost_load * (load * load + wait_transform.idle * (load + self.load)) / self.idle
        return self.prompt * self.load**2 / self.idle, share * beyond

    def gap(self, contour: Contour, excess: Complex) -> Complex:
        """1 - r, from e; NaN at a real s where the series in r diverges."""
        gap = self.idle + contour.s * excess
        if isinstance(contour, RealAxis):
            gap[gap.real <= 0] = np.nan
        else:
            # e is a second difference. At the few frequencies that count most, its noise may pass unseen.
            self.roundings = 10 + 8 * self.rate * self.lattice.fine.far_mass / abs(contour.s[0] * gap[0])
        return gap

    def terms(self, contour: Contour) -> tuple[Complex, Complex]:
        """The transforms of the second term and of the rest: of their tails for an upper aim."""
        _, tail, excess = contour.transforms(self.lattice)
        r, e = self.rate * tail, self.rate * excess
        second = self.prompt * (e if self.aim.upper else r)
        return second, second * (self.load / self.idle + r if self.aim.upper else r) / self.gap(contour, e)

    def line(self, rest: Callable[[Contour], Complex]) -> Line:
        return self.truncation.line(self.aim, rest, self.abscissa)

    def hidden_error(self, x: Array, estimate: Estimate) -> Array | float:
        """Any error that the inversion cannot see."""
        return 0.0
