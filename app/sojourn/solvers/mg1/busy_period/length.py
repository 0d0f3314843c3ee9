"""The busy period B of M/G/1, from Takács' equation B*(s) = S*(s + λ - λB*(s)).

Put u = s + λ - λB*(s). Then B* = S*(u) and s = u - λ + λS*(u) are both explicit in u, and the inversion
integral may be taken along a vertical line in u, with no equation left to solve:

    P(B > t) = ∫ exp(t s(u)) (1 - S*(u)) s'(u) / s(u) du / 2πi.

B has an atom at every sum of atoms of S. On a lattice all of them are kept, by `number_served`; otherwise the
heavy ones are taken out of the integral and added back exactly.
"""

import math
from collections.abc import Sequence

import numpy as np

from sojourn import work
from sojourn.distributions.law import NO_POINTS, TIE, Masses, Percentile
from sojourn.numerics.arrays import Array, sums_from
from sojourn.numerics.laplace import MARGIN, Contour, Line, saddle_point
from sojourn.numerics.poisson import poisson
from sojourn.numerics.series import Complex
from sojourn.solvers.mg1.busy_period.number_served import LatticeLength, decisive_service
from sojourn.solvers.mg1.times.lattice_error import LatticeError, added_atoms, lattice_span
from sojourn.solvers.mg1.times.pollaczek_khinchine import WaitTransform
from sojourn.solvers.mg1.times.truncation import Truncation
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, RandomVariable
from sojourn.variables.window_percentiles import Estimate, Window
from sojourn.variables.windows import Aim, Start, WindowedTime, best_of, other_side

# A lattice with more steps than this in a mean service time is treated as no lattice.
_FINEST_LATTICE = 3000
_STEPS_THAT_COUNT = 2**19
_CHEAP_SPREAD = 2000
_SUMS_OF_ATOMS = 100_000


class _LatticeBusyPeriod(RandomVariable):
    def __init__(self, wait_transform: WaitTransform, span: float) -> None:
        self.steps = LatticeLength(wait_transform.rate, wait_transform.service, span)
        self.span = span
        # From here on a step is too small to matter, and sums over a circle grow costly.
        spread = wait_transform.rate * wait_transform.service.moment(2) / span
        self.last_step = int(max(_STEPS_THAT_COUNT, _CHEAP_SPREAD**2 / spread))
        self.smoothed = _BusyPeriod(wait_transform, span, wait_transform.tolerance)

    def _quantile(self, percentile: Percentile) -> Figure:
        steps = self.steps.quantile(percentile, self.last_step)
        if steps is None:
            time, error, level = self.smoothed.quantiles([percentile])[0]
            steps = Figure(round(time / self.span), math.ceil(error / self.span + 0.5), level)
        return Figure(float(f"{steps.value * self.span:.15g}"), steps.error * self.span, steps.level)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [self._quantile(percentile) for percentile in percentiles]

    def curve(self, x: Array) -> Curve:
        counts = np.floor(x / self.span * (1 + TIE / 3))
        cdf, sf, error = np.zeros(len(x)), np.ones(len(x)), np.zeros(len(x))
        far = counts > self.last_step
        near = ~far & (x >= self.steps.service.lowest * (1 - TIE / 3))
        for part, curve in (near, self.steps.curve(counts[near])), (far, self.smoothed.curve(x[far])):
            cdf[part], sf[part], error[part] = curve.cdf, curve.sf, curve.error
        return Curve(cdf, sf, None, error, Level.NUMERICAL)


class _BusyPeriod(WindowedTime):
    most_cells = 2**16
    useful_share = 1 / 8
    #: Whether a residual service time opens the period, and not a whole one.
    residual = False

    def __init__(self, wait_transform: WaitTransform, span: float, tolerance: float) -> None:
        self.wait_transform = wait_transform
        rate, service = wait_transform.rate, wait_transform.service
        self._zero = float(service.cdf(np.zeros(1))[0])
        # Services of no length bring no work, and so no offspring.
        alone = math.exp(-rate * (1 - self._zero) * service.lowest)
        super().__init__(Start.of(service, alone), service.mean, tolerance)
        self.has_density = bool(service.panel_edges.size)
        self._span = span
        self.conditioning = 2 * wait_transform.conditioning

    def guess(self, percentile: Percentile) -> float:
        return self.scale * (1 + percentile.depth) / math.sqrt(self.wait_transform.idle)

    def _heavy_atoms(self, end: float) -> Masses:
        """The busy periods up to `end` that hold only atoms, with as many customers as can be listed."""
        points, weights = self.wait_transform.service.atoms
        held = (points > 0) & (points <= end)
        if not held.any():
            return Masses(NO_POINTS, NO_POINTS)
        busy = 1 - self._zero
        rate, points, weights = self.wait_transform.rate * busy, points[held], weights[held] / busy
        sums, shares, found, listed = points, weights, [], 0
        work.charge(3e-3 + 1e-7 * len(points), "the atoms of the busy period")
        for count in range(1, 400):
            found.append((sums, shares * poisson(count - 1, rate * sums) * (busy / count)))
            listed += len(sums) * len(points)
            if listed > _SUMS_OF_ATOMS:
                break
            sums, shares = added_atoms(Masses(sums, shares), Masses(points, weights))
            kept = (sums <= end) & (shares > 1e-15)
            if not kept.any():
                break
            sums, shares = sums[kept], shares[kept]
        sums, ranks = np.unique(np.concatenate([part for part, _ in found]), return_inverse=True)
        return Masses(sums, np.bincount(ranks, np.concatenate([part for _, part in found])).astype(float))

    def atoms(self, end: float) -> Array:
        return self._heavy_atoms(end).points

    def _alone(self, x: Array) -> Estimate:
        """The cdf at times so short that a second service could hardly fit."""
        wait_transform, arrivals = self.wait_transform, self.wait_transform.rate * x
        if self.residual:
            return Estimate(
                wait_transform.idle + arrivals / 2,
                wait_transform.rate * wait_transform.service.sf(x),
                arrivals / 2,
            )
        service, cdf = wait_transform.service, wait_transform.service.cdf(x)
        points, weights = service.quadrature(x, upto=float(x.max()))
        joined = np.append(0.0, np.cumsum(weights * -np.expm1(-wait_transform.rate * points)))
        return Estimate(
            cdf - np.minimum(joined[points.searchsorted(x, side="right")], arrivals * cdf),
            service.pdf(np.maximum(x, 1e-290)) * np.exp(-arrivals),
            cdf
            * (arrivals * np.minimum(2 * service.cdf(x / 2) + 1e-12 + (x < 1e-12 * self.scale), 1.0) + 1e-14),
        )

    def window(self, aim: Aim) -> Window:
        if aim.end < 1e-8 * self.scale:
            return other_side(self._alone) if aim.upper else self._alone
        if aim.upper:
            return self._inverted(aim)
        cdf, _, error = self._alone(np.array([aim.end]))
        return (
            self._alone
            if error[0] <= self.tolerance * cdf[0]
            else best_of([self._alone, self._inverted(aim)])
        )

    def _inverted(self, aim: Aim) -> Window:
        wait_transform, service = self.wait_transform, self.wait_transform.service
        reach = decisive_service(wait_transform.rate, service, aim.end)
        # An early horizon leaves no room for the atoms, but by then they are light.
        truncation = Truncation(aim.end if reach > aim.end / 2 else reach, aim.cells)
        atoms = self._heavy_atoms(truncation.horizon if reach > aim.end / 2 else 0.0)
        width, masses, longer = (
            truncation.width,
            truncation.masses(service),
            truncation.at_horizon(service.sf),
        )
        plain = truncation.spread(masses, longer)
        short = plain if aim.upper else truncation.spread(masses)
        biased = truncation.spread(
            Masses(masses.points, masses.weights * masses.points / width), longer * aim.cells
        )
        rate, idle = (
            wait_transform.rate * width,
            wait_transform.idle + wait_transform.rate * truncation.at_horizon(service.excess),
        )

        def opening(contour: Contour) -> Complex:
            """The transform of the tail, or of the cdf, of the work that opens the period."""
            _, tail, excess = contour.transforms(plain)
            if self.residual:
                return rate * (excess if aim.upper else tail * contour.inverse)
            return tail if aim.upper else contour.transforms(short).mass * contour.inverse

        def integrand(contour: Contour) -> tuple[Complex, Complex]:
            """s(u), and all of the integrand but exp(t s)."""
            u, excess = contour.s, contour.transforms(plain).excess
            gap, slope = idle + rate * u * excess, idle + rate * u * contour.transforms(biased).tail
            return u * gap, opening(contour) * slope / gap

        def log_bound(contour: Contour) -> Array:
            u, excess = contour.s.real, contour.transforms(plain).excess
            exponent = aim.focus / width * u * (idle + rate * u * excess.real)
            return np.log(opening(contour).real * np.abs(u)) + exponent

        work.charge(1e-3 + 1e-6 * aim.cells, "the busy period")
        line = Line(
            aim.cells,
            saddle_point(log_bound, aim.cells, -1 if aim.upper else 1),
            0.4 if atoms.points.size else 1.0,
        )
        s, kernel = integrand(line)
        s.real = np.minimum(s.real, s[0].real)
        roundings = 10 + 8 * rate * plain.fine.far_mass / abs(s[0])
        rise = line.transforms(biased).mass
        if self.residual:
            rise = wait_transform.rate * line.transforms(plain).tail * (1 - rate * rise)
        jumps = line.transforms(truncation.spread(atoms)) if atoms.points.size else None
        passed = (
            np.append(sums_from(atoms.weights), 0.0)
            if aim.upper
            else np.append(0.0, np.cumsum(atoms.weights))
        )
        if self.residual:
            passed += (
                wait_transform.rate * truncation.at_horizon(service.excess)
                if aim.upper
                else wait_transform.idle
            )
        lattice_error = LatticeError(service, aim.end)

        def at(time: float) -> tuple[float, float, float]:
            position = np.array([min(time / width, aim.cells - MARGIN)])
            power = np.exp(time / width * s - position * line.s)
            cumulative = power * kernel
            density = power * rise if self.residual else power * rise / max(time, 1e-9 * width)
            if jumps:
                cumulative -= jumps.tail if aim.upper else jumps.mass * line.inverse
                density -= jumps.mass / width
            tail, _, error = line.invert(
                cumulative, roundings + 8 * rate * plain.fine.far_mass * time / width
            )(position)
            height = max(float(line.invert(density)(position)[0][0]), 0.0)
            blur = self._span + lattice_error.blur(wait_transform.rate * time, width, fixed=False)
            return float(tail[0]), height, float(error[0]) + blur * height

        def evaluate(x: Array) -> Estimate:
            work.charge(len(x) * (1.5e-4 + 5e-7 * aim.cells), "the busy period")
            tail, density, error = np.array([at(time) for time in x.tolist()]).T
            tail += passed[atoms.points.searchsorted(x * (1 + TIE / 3), side="right")]
            return Estimate(tail, density, error + 1e-14 * np.abs(tail) + aim.upper * truncation.unseen(x))

        return evaluate


class LastComeWait(_BusyPeriod):
    """Without preemption: 0 at an idle server, or else the busy period that the residual service opens."""

    residual = True

    def __init__(self, wait_transform: WaitTransform) -> None:
        super().__init__(wait_transform, 0.0, wait_transform.tolerance)
        self.start, self.has_density = Start(0.0, wait_transform.idle, wait_transform.load), True

    def _heavy_atoms(self, end: float) -> Masses:
        return Masses(NO_POINTS, NO_POINTS)


def busy_period(wait_transform: WaitTransform) -> RandomVariable:
    """The distribution alone, without moments."""
    span = lattice_span(wait_transform.service)
    if span * _FINEST_LATTICE >= wait_transform.service.mean:
        return _LatticeBusyPeriod(wait_transform, span)
    return _BusyPeriod(
        wait_transform, span, max(wait_transform.tolerance, 3 * span / wait_transform.service.mean)
    )
