"""P(W > Y_n) on one pyramid, where Y_n is a sum of n interarrival times.

Each level takes its stretch of the wait's tail, and integrates that against the law of Y_n by Parseval's
identity. A further tilt on each level damps what would wrap round.
"""

import math

import numpy as np
from scipy import fft, special

from sojourn.numerics.arrays import Array
from sojourn.numerics.pyramid import Spectrum
from sojourn.solvers.general.gg1.factorisation import Sampler, lattice_variable, tilted
from sojourn.solvers.general.gg1.tails import Table
from sojourn.solvers.general.gg1.walk import Grain
from sojourn.work import charge

# Over one period, the further tilt falls by exp(-_DAMPING).
_DAMPING = 24.0
# Terms this far below the largest, in the logarithm, are left out.
_DEPTH = 27.0
_TERMS_AT_ONCE = 200_000


def _progression(first: Spectrum, ratio: Spectrum, length: int) -> Spectrum:
    terms = np.tile(ratio, (length, 1))
    terms[0] = first
    return np.asarray(np.cumprod(terms, axis=0))


def _power_sums(weights: Spectrum, logs: Spectrum, powers: Array) -> Array:
    """Re Σ weights · exp(power · logs) for ascending whole powers; for many, by one matrix product."""
    width = math.isqrt(int(powers[-1] - powers[0])) + 1
    directly, together = 4e-8 * len(powers), 1e-7 + 2e-8 * width + 3e-10 * width * width
    charge(1e-4 + len(logs) * min(directly, together), "the counts")
    sums, count = np.zeros(len(powers)), _TERMS_AT_ONCE // min(width, len(powers)) + 1
    for start in range(0, len(logs), count):
        some, their = logs[start : start + count], weights[start : start + count]
        if directly <= together:
            sums += (np.exp(powers[:, None] * some) @ their).real
        else:
            rows = _progression(their * np.exp(powers[0] * some), np.exp(width * some), width)
            table = rows @ _progression(np.ones_like(some), np.exp(some), width).T
            sums += table.real.ravel()[(powers - powers[0]).astype(np.intp)]
    return sums


class Terms:
    """On one lattice: P(Q >= n) = Re Σ weights · a^(n - 1), where a is the interarrival time's transform."""

    def __init__(self, wait: Table, over_time: bool, slip: float = 0.0) -> None:
        """The wait's tail is read `slip` later than it should be."""
        self.wait, self.over_time, self.slip = wait, over_time, slip
        self.walk, self.step = wait.walk, wait.solved.step
        # An equilibrium time is spread over its cell; and at a jump, the tail is what follows it.
        self.offset = self.step / 2 if over_time or self.walk.grain is not Grain.SMOOTH else 0.0
        charge(2.5e-7 * wait.solved.pyramid.points + 2e-4 * len(wait.solved.pyramid.rungs), "the counts")
        self.shares, self.u, self.tail, self.logs = (
            np.concatenate(parts) for parts in zip(*self._levels(), strict=True)
        )
        first = self.tail / self.walk.interarrival.mean if over_time else np.exp(self.logs)
        self.weights = self.shares * first
        self.sizes = np.log(np.maximum(np.abs(self.weights), 1e-320))
        self.rates = self.logs.real.copy()

    def _levels(self) -> list[tuple[Spectrum, Spectrum, Spectrum, Spectrum]]:
        """For each level: the wait's side of Parseval's sum, u, the interarrival time's t, and log a."""
        walk, pyramid, step = self.walk, self.wait.solved.pyramid, self.step
        sampler, tilt, levels = Sampler(walk, walk.interarrival, pyramid), walk.tilt, []
        rungs = [(rung, rung.positions()) for rung in pyramid.rungs]
        tails = pyramid.smoothed(sampler.tail(rung, x) * tilted(-tilt, x) for rung, x in rungs)
        excesses = pyramid.smoothed(sampler.excess(rung, x) * tilted(-tilt, x) for rung, x in rungs)
        for index, (rung, x) in enumerate(rungs):
            fine, (points, share) = index < sampler.fine, rung.stretch()
            sequence = next(excesses)[0]
            if fine:
                sequence = next(tails)[0]
            # The law must be whole wherever this level's share of the wait lies, so it is cut off later.
            wide, wide_share = rung.stretch(wide=True)
            extra, y = wide_share - np.pad(share, (0, wide.stop - points.stop)), rung.positions(wide=True)
            sequence[wide] += extra * (sampler.tail if fine else sampler.excess)(rung, y) * tilted(-tilt, y)
            damping, band = _DAMPING / rung.length, slice(rung.band.stop)
            s = tilt + damping + 2j * math.pi / rung.length * np.arange(band.stop)
            u = lattice_variable(s, step)
            transform = rung.step * fft.rfft(sequence * np.exp(-_DAMPING * np.fft.fftfreq(rung.size)))[band]
            tail = transform if fine else sampler.mean - u * transform
            logs = special.log1p(-u * tail)
            logs.real = np.clip(logs.real, -700.0, 0.0)
            logs -= s * walk.shift
            tail = tail * np.exp(-s * walk.shift) - special.expm1(-s * walk.shift) / u
            waiting = np.zeros(rung.size)
            read = self.wait.at(np.maximum(x + self.offset + self.slip, 0.0))[0]
            waiting[points] = read * share * tilted(tilt + damping, x)
            shares = fft.rfft(waiting)[band].conj() * (2 / rung.size)
            shares[[0, -1]] /= 2
            levels.append((shares, u, tail, logs))
        return levels

    def at_least(self, counts: Array) -> tuple[Array, Array]:
        """P(Q >= n) for ascending n >= 1, and its rounding error."""
        values, errors = np.zeros((2, len(counts)))
        starts = np.flatnonzero(np.diff(np.floor(np.log2(np.maximum(counts, 16))), prepend=-1))
        for start, stop in zip(starts, [*starts[1:], len(counts)], strict=False):
            powers = counts[start:stop] - 1
            first, last = (self.sizes + power * self.rates for power in powers[[0, -1]])
            charge(1e-8 * len(first), "the counts")
            kept = (first > first.max() - _DEPTH) | (last > last.max() - _DEPTH)
            values[start:stop] = _power_sums(self.weights[kept], self.logs[kept], powers)
            errors[start:stop] = 1e-10 * np.exp(np.interp(powers, powers[[0, -1]], [first.max(), last.max()]))
        return values, errors

    def moment_surplus(self) -> tuple[float, float]:
        """E[Q] - λE[W] and E[Q²] - λ²E[W²]. Each sum over n is geometric, and its leading term is known."""
        rate, u, tail, a = 1 / self.walk.interarrival.mean, self.u, self.tail, np.exp(self.logs)
        first = rate / u if self.over_time else a / (u * tail)
        second = first * (1 + a) / (u * tail)
        # The leading terms are λ∫P(W > x) and 2λ²∫xP(W > x), by the midpoint rule or the trapezoidal one.
        lag = self.step / 2 - self.offset
        surplus = first - rate * (1 / u - lag), second - (rate / u) ** 2 * (2 - (self.step + 2 * lag) * u)
        return float((self.shares @ surplus[0]).real), float((self.shares @ surplus[1]).real)
