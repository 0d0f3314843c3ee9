"""The wait, alone or with an independent time added: its exact terms, plus the inverse of the rest."""

import math
from abc import abstractmethod

import numpy as np

from sojourn import work
from sojourn.distributions.law import Law, Masses, Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.laplace import Contour
from sojourn.numerics.series import Complex
from sojourn.solvers.mg1.times.pollaczek_khinchine import TruncatedWait, WaitTransform
from sojourn.variables.window_percentiles import Estimate, Window
from sojourn.variables.windows import Aim, Start, WindowedTime, best_of, other_side

# So many atoms of the added time have their kinks taken out exactly. More are too light to matter.
_SHARP_ATOMS = 512


class _Delay(WindowedTime):
    def __init__(self, wait_transform: WaitTransform, start: Start) -> None:
        super().__init__(start, wait_transform.service.mean, wait_transform.tolerance)
        self.wait_transform = wait_transform
        self.conditioning = wait_transform.conditioning
        self.highest = wait_transform.most_ahead * wait_transform.service.highest

    def guess(self, percentile: Percentile) -> float:
        return self.wait_transform.guess(percentile)

    @abstractmethod
    def _rest(self, truncated: TruncatedWait, contour: Contour) -> Complex:
        """The transform of what is not known exactly: of its tail for an upper aim, else of its density."""

    @abstractmethod
    def _exact(self, truncated: TruncatedWait, x: Array) -> tuple[Array, Array]:
        """The tail or cdf, and the density, of all else."""

    def _window_of(self, truncated: TruncatedWait) -> Window:
        upper, width = truncated.aim.upper, truncated.truncation.width

        def rest(contour: Contour) -> Complex:
            return (
                self._rest(truncated, contour) if upper else self._rest(truncated, contour) * contour.inverse
            )

        line = truncated.line(rest)
        transform = rest(line)
        inverse = line.invert(transform, truncated.roundings)

        def evaluate(x: Array) -> Estimate:
            (tail, slope, error), (exact, density) = (
                inverse(np.maximum(x - truncated.shift, 0.0) / width),
                self._exact(truncated, x),
            )
            estimate = Estimate(tail + exact, density + slope * ((-1 if upper else 1) / width), error)
            error += truncated.hidden_error(x, estimate) + 1e-14 * np.abs(exact)
            if upper or truncated.shift:
                error += truncated.truncation.unseen(x - truncated.shift)
            return estimate

        return evaluate

    def window(self, aim: Aim) -> Window:
        windows = []
        for truncated in self.wait_transform.truncated_waits(aim):
            window = self._window_of(truncated)
            windows.append(window if truncated.aim.upper == aim.upper else other_side(window))
            if self.wait_transform.has_one_truncation:
                break
            tail, _, error = windows[-1](np.array([aim.focus]))
            if error[0] <= self.tolerance * tail[0] / 10:
                break
        return best_of(windows)


class WaitingTime(_Delay):
    def __init__(self, wait_transform: WaitTransform) -> None:
        super().__init__(wait_transform, Start(0.0, wait_transform.prompt, wait_transform.delayed))

    def _rest(self, truncated: TruncatedWait, contour: Contour) -> Complex:
        return truncated.terms(contour)[1]

    def _exact(self, truncated: TruncatedWait, x: Array) -> tuple[Array, Array]:
        wait_transform = self.wait_transform
        weight = wait_transform.prompt * wait_transform.rate
        second = weight * wait_transform.service.excess(x)
        tail = (
            second + truncated.beyond
            if truncated.aim.upper
            else wait_transform.prompt * (1 + wait_transform.load) - second
        )
        return tail, weight * wait_transform.service.sf(x)


def _sharpest_atoms(law: Law) -> Masses:
    """The atoms that make the greatest jumps, relative to the tails around them."""
    points, weights = law.atoms
    if len(points) <= _SHARP_ATOMS:
        return law.atoms
    work.charge(1e-7 * len(points), "ranking the samples")
    jumps = weights / np.minimum(law.sf(points) + weights, 10 * law.cdf(points))
    chosen = np.sort(np.argpartition(jumps, -_SHARP_ATOMS)[-_SHARP_ATOMS:])
    # Among very many light atoms, the few that are taken out would make no difference.
    chosen = chosen[jumps[chosen] > 0.02] if jumps[chosen].min() > 1e-3 > weights[chosen].max() else chosen
    return Masses(points[chosen], weights[chosen])


class WaitPlus(_Delay):
    """W + Z for an independent time Z; the response time, if Z is a service time.

    Z alone, when the wait is 0, is exact. So are the sharpest atoms of Z plus the wait's second term.
    """

    def __init__(self, wait_transform: WaitTransform, added: Law) -> None:
        lowest, prompt = np.array([added.lowest]), wait_transform.prompt
        cdf = prompt * float(added.cdf(lowest)[0])
        sf = wait_transform.delayed + prompt * float(added.sf(lowest)[0]) if cdf else 1.0
        super().__init__(
            wait_transform, Start(added.lowest, cdf, sf, prompt and prompt * float(added.pdf(lowest)[0]))
        )
        self.added = added
        self.highest += added.highest
        self._all_sharp = _sharpest_atoms(added)

    def atoms(self, end: float) -> Array:
        return self.added.atoms.points

    def _sharp(self, truncated: TruncatedWait) -> tuple[Masses, bool]:
        """The sharp atoms before the horizon, and whether Z has nothing else."""
        points, weights = self._all_sharp
        near = int(points.searchsorted(truncated.truncation.horizon)) if points.size else 0
        whole = near == len(self.added.atoms.points) and not self.added.panel_edges.size
        return Masses(points[:near], weights[:near]), whole

    def _rest(self, truncated: TruncatedWait, contour: Contour) -> Complex:
        (second, later), upper = truncated.terms(contour), truncated.aim.upper
        mass, tail, _ = contour.transforms(
            truncated.truncation.lattice(self.added, upper or not truncated.aim.deep)
        )
        transform = mass * later + truncated.mass * tail if upper else mass * later
        sharp, whole = self._sharp(truncated)
        if whole:
            return transform
        if sharp.points.size:
            exact = contour.transforms(truncated.truncation.spread(sharp))
            mass, tail = mass - exact.mass, tail - exact.tail
        return transform + (
            mass * second + truncated.prompt * truncated.load * tail if upper else mass * second
        )

    def _exact(self, truncated: TruncatedWait, x: Array) -> tuple[Array, Array]:
        added, prompt, (sharp, whole) = self.added, truncated.prompt, self._sharp(truncated)
        if truncated.aim.upper:
            others = 0.0 if whole else 1 - math.fsum(sharp.weights)
            tail = prompt * added.sf(x) + (truncated.beyond + prompt * truncated.lost_load * others)
        else:
            tail = prompt * added.cdf(x)
        density = prompt * added.pdf(np.maximum(x, 1e-290))
        service, weights = self.wait_transform.service, prompt * self.wait_transform.rate * sharp.weights
        for first in range(0, len(x) if sharp.points.size else 0, 1000):
            lags = x[first : first + 1000, None] - sharp.points
            work.charge(4e-8 * lags.size, "the atoms of the response time")
            passed, flat = lags >= 0, np.maximum(lags, 0.0).ravel()
            excess = service.excess(flat).reshape(lags.shape)
            tail[first : first + 1000] += (
                excess if truncated.aim.upper else (service.mean - excess) * passed
            ) @ weights
            density[first : first + 1000] += (service.sf(flat).reshape(lags.shape) * passed) @ weights
        return tail, density
