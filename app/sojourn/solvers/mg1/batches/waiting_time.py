"""Batch arrivals: their sizes, the work that a batch brings, and the wait that follows.

B is the size of a batch, and J the number ahead of a customer in its own: P(J = j) = P(B > j) / E[B].
Served in order, a customer waits for the workload and then for J service times.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sojourn import limits, work
from sojourn.distributions.empirical import Empirical
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Law
from sojourn.distributions.mixture import Mixture
from sojourn.numerics.arrays import Array, sums_after, sums_from
from sojourn.numerics.laplace import Contour
from sojourn.numerics.series import Complex, polynomial_values
from sojourn.solvers.mg1.times.lattice_error import added_atoms
from sojourn.solvers.mg1.times.pollaczek_khinchine import TruncatedWait, WaitTransform
from sojourn.variables.windows import Aim

_SUMS_OF_ATOMS = 1_000_000


class Batches:
    def __init__(self, probabilities: Sequence[float]) -> None:
        """Of the sizes 1, 2, ..."""
        #: Entry k is P(B = k).
        self.sizes: Array = np.append(0.0, np.trim_zeros(np.array(probabilities, dtype=float), "b"))
        larger = sums_from(self.sizes[1:])
        self.mean = float(larger.sum())
        self.variance = float(self.sizes @ (np.arange(len(self.sizes)) - self.mean) ** 2)
        #: Entry j is P(J = j).
        self.ahead: Array = larger / self.mean


def count_moments(pmf: Array) -> tuple[float, float]:
    counts = np.arange(len(pmf))
    mean = float(pmf @ counts)
    return mean, float(pmf @ (counts - mean) ** 2)


def sum_moments(pmf: Array, law: Law) -> tuple[float, float]:
    """The second and third moments of a sum of so many independent times."""
    counts = np.arange(len(pmf), dtype=float)
    ones, twos = float(pmf @ counts), float(pmf @ (counts * (counts - 1)))
    threes = float(pmf @ (counts * (counts - 1) * (counts - 2)))
    mean, square = law.mean, law.moment(2)
    mixed = 3 * twos * mean * square if twos else 0.0
    return ones * square + twos * mean**2, ones * law.moment(3) + mixed + threes * mean**3


def sum_law(pmf: Array, law: Law) -> Law | None:
    """The law of a sum of so many independent times, where that can be written down."""
    counts = np.flatnonzero(pmf)
    if isinstance(law, Gamma) and counts[0] > 0 and len(counts) <= limits.COMPONENTS:
        return Mixture(pmf[counts], [Gamma(law.shape * count, law.scale) for count in counts.tolist()])
    if law.panel_edges.size:
        return None
    sums, listed = [Empirical([0.0]).atoms, law.atoms], 0
    while len(sums) <= counts[-1]:
        listed += (pairs := len(sums[-1].points) * len(law.atoms.points))
        if listed > _SUMS_OF_ATOMS:
            return None
        work.charge(5e-5 + 1e-7 * pairs, "the work of a batch")
        sums.append(added_atoms(sums[-1], law.atoms))
    points = np.concatenate([sums[count].points for count in counts])
    return Empirical(points, np.concatenate([pmf[count] * sums[count].weights for count in counts]))


class BatchWaitTransform(WaitTransform):
    """For the workload; or, `in_turn`, for the wait of a customer whose service law has no atom at 0."""

    def __init__(self, rate: float, service: Law, tolerance: float, batches: Batches, in_turn: bool) -> None:
        """`rate` counts customers."""
        super().__init__(rate, service, tolerance)
        self.ahead, self.in_turn = batches.ahead, in_turn
        if in_turn:
            self.prompt = self.idle * float(self.ahead[0])
            self.delayed = self.load + self.idle * float(self.ahead[1:].sum())

    def truncated_waits(self, aim: Aim) -> Iterator[TruncatedWait]:
        yield _TruncatedBatchWait(self, aim)


class _TruncatedBatchWait(TruncatedWait):
    """With H the generating function of J at S*, the workload has the transform (1 - ρ) / (1 - r H)."""

    def __init__(self, wait_transform: BatchWaitTransform, aim: Aim) -> None:
        self.wait_transform = wait_transform
        super().__init__(wait_transform, wait_transform.truncation(aim.end, aim.cells), aim)

    def _masses(self, wait_transform: WaitTransform) -> tuple[float, float]:
        lost = self.lost_load / self.idle
        return wait_transform.delayed - lost - self.prompt * self.load, lost - self.prompt * self.lost_load

    def terms(self, contour: Contour) -> tuple[Complex, Complex]:
        wait_transform, (mass, tail, excess) = self.wait_transform, contour.transforms(self.lattice)
        r, first = self.rate * tail, float(wait_transform.ahead[0])
        ahead_tail = tail * polynomial_values(sums_after(wait_transform.ahead), mass)
        e = self.rate * excess + r * ahead_tail
        gap = self.gap(contour, e)
        if self.aim.upper:
            second = self.prompt * self.rate * excess
            whole = (
                (e / self.idle + ahead_tail if wait_transform.in_turn else e / self.idle)
                * wait_transform.idle
                / gap
            )
            return second, whole - second
        others = mass * polynomial_values(wait_transform.ahead[1:], mass)
        step = r * (first + others)
        whole = (first * step + others if wait_transform.in_turn else step) * wait_transform.idle / gap
        return self.prompt * r, whole - self.prompt * r
