"""Counts, by the distributional form of Little's law.

Customers leave the queue in the order in which they came. So an arrival finds at least n waiting if the
n-th customer before it is still waiting, and with Y_n a sum of n interarrival times,

    P(Q >= n) = P(W > Y_n).

At a random instant, the first of those times has the equilibrium law. Each level of the pyramid takes its
stretch of the wait's tail, and integrates that against the law of Y_n by Parseval's identity. A further tilt
on each level damps what would wrap round.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import fft, special

from sojourn.distributions.law import TIE, Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.numerics.pyramid import CLEAR, Spectrum
from sojourn.solvers.figure import Figure, Level
from sojourn.solvers.gg1.factorisation import Sampler, tilted
from sojourn.solvers.gg1.tails import MARGIN, CheckedTable, Table, relative_floor
from sojourn.solvers.gg1.walk import Grain
from sojourn.solvers.variables import Curve, RandomVariable
from sojourn.work import charge

# Over one period, the further tilt falls by exp(-_DAMPING).
_DAMPING = 24.0
# Terms this far below the largest, in the logarithm, are left out.
_DEPTH = 27.0
_RUN = 64


class _Terms:
    """On one lattice: P(Q >= n) = Re Σ weights · a^(n - 1), where a is the interarrival time's transform."""

    def __init__(self, wait: Table, over_time: bool) -> None:
        self.wait, self.over_time = wait, over_time
        self.walk, self.step = wait.walk, wait.solved.step
        charge(1.2e-7 * wait.solved.pyramid.points + 4e-4 * len(wait.solved.pyramid.rungs), "the counts")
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
            u = -special.expm1(-s * step) / step
            transform = rung.step * fft.rfft(sequence * np.exp(-_DAMPING * np.fft.fftfreq(rung.size)))[band]
            tail = transform if fine else sampler.mean - u * transform
            logs = special.log1p(-u * tail)
            logs.real = np.maximum(logs.real, -700.0)
            logs -= s * walk.shift
            tail = tail * np.exp(-s * walk.shift) - special.expm1(-s * walk.shift) / u
            waiting = np.zeros(rung.size)
            offset = step / 2 if self.over_time else 0.0
            waiting[points] = self.wait.at(x + offset)[0] * share * tilted(tilt + damping, x)
            shares = fft.rfft(waiting)[band].conj() * (2 / rung.size)
            shares[[0, -1]] /= 2
            levels.append((shares, u, tail, logs))
        return levels

    def at_least(self, counts: Array) -> tuple[Array, Array]:
        """P(Q >= n) for ascending n >= 1, and its rounding error."""
        values, errors = np.zeros((2, len(counts)))
        starts = np.flatnonzero(np.diff(np.floor(counts / _RUN), prepend=-1))
        for start, stop in zip(starts, [*starts[1:], len(counts)], strict=True):
            run = counts[start:stop] - 1
            first, last = (self.sizes + power * self.rates for power in run[[0, -1]])
            kept = np.flatnonzero((first > first.max() - _DEPTH) | (last > last.max() - _DEPTH))
            charge(4e-9 * len(first) + 1e-8 * len(kept) * min(5 * len(run), _RUN), "the counts")
            logs, weights = self.logs[kept], self.weights[kept]
            if 5 * len(run) < _RUN:
                terms = weights * np.exp(run[:, None] * logs)
            else:
                terms = np.tile(np.exp(logs), (int(run[-1] - run[0]) + 1, 1))
                terms[0] = weights * np.exp(run[0] * logs)
                terms = np.cumprod(terms, axis=0)[(run - run[0]).astype(np.intp)]
            values[start:stop] = terms.real.sum(axis=1)
            errors[start:stop] = 1e-10 * np.abs(terms.real).max(axis=1)
        return values, errors

    def moment_surplus(self) -> tuple[float, float]:
        """E[Q] - λE[W] and E[Q²] - λ²E[W²]. Each sum over n is geometric, and its leading term is known."""
        rate, u, tail, a = 1 / self.walk.interarrival.mean, self.u, self.tail, np.exp(self.logs)
        first = rate / u if self.over_time else a / (u * tail)
        second = first * (1 + a) / (u * tail)
        surplus = first - rate / u, second - (rate / u) ** 2 * (2 - self.step * u)
        return float((self.shares @ surplus[0]).real), float((self.shares @ surplus[1]).real)


class Queued:
    """The number waiting, Q, with errors from two lattices."""

    def __init__(self, wait: CheckedTable, over_time: bool) -> None:
        self.wait, self.walk, self.over_time = wait, wait.walk, over_time
        self._known: dict[int, tuple[float, float]] = {}

    @cached_property
    def _terms(self) -> tuple[_Terms, _Terms]:
        return _Terms(self.wait.coarse, self.over_time), _Terms(self.wait.fine, self.over_time)

    def at_least(self, counts: Array) -> tuple[Array, Array]:
        """P(Q >= n) and its error, for ascending n >= 1."""
        walk, pyramid = self.walk, self.wait.coarse.solved.pyramid
        x = counts * walk.interarrival.mean
        end = CLEAR * pyramid.rungs[-1].length
        places = np.array([x, 0.99 * x, x - walk.interarrival.mean, 0 * x, np.full(len(x), end)])
        waits, _, doubts = (part.reshape(places.shape) for part in self.wait.at(places.ravel()))
        # Far out in a heavy tail, Y_n is as good as constant.
        near = (counts * walk.service.mean < 100 * end) if walk.tilt else (x < end / 2)
        values, errors = waits[0].copy(), doubts[0] + waits[1] - waits[0]
        (coarse, _), (fine, rounding) = (terms.at_least(counts[near]) for terms in self._terms)
        values[near] = np.clip(fine, 0.0, 1.0)
        # The wait's relative error is passed on, from near 0 and near the mean of Y_n. It is passed on whole
        # where the tail is lost in rounding, and where heavy jumps may tie with Y_n.
        shares = np.where(waits <= np.maximum(values, doubts), 1.0, values / np.maximum(waits, 1e-300))
        shares[0] = 1.0 if walk.grain is Grain.JUMPY else shares[0]
        shared = (doubts * shares)[[0, 2, 3]].sum(axis=0) + waits[4]
        shared += 4 * relative_floor(walk) * values * (1 - np.log(np.maximum(values, 1e-300)))
        errors[near] = 2 * MARGIN * np.abs(fine - coarse) + rounding + shared[near]
        return values, errors

    def one(self, count: int) -> tuple[float, float]:
        if count not in self._known:
            value, error = self.at_least(np.array([float(count)]))
            self._known[count] = float(value[0]), float(error[0])
        return self._known[count]

    def moments(self, mean_wait: Figure, wait_variance: Figure) -> tuple[Figure, Figure]:
        """The mean and the variance."""
        rate = 1 / self.walk.interarrival.mean
        little = mean_wait.times(rate)
        if little.value == math.inf:
            return little, little
        coarse, fine = (terms.moment_surplus() for terms in self._terms)
        floor = 4 * relative_floor(self.walk)
        first, second = (
            Figure(new, 2 * MARGIN * abs(new - old) + floor * abs(new), Level.NUMERICAL)
            for old, new in zip(coarse, fine, strict=True)
        )
        mean = little.plus(first)
        if wait_variance.value == math.inf:
            return mean, wait_variance
        # (λE[W])² - E[Q]², with the large terms cancelled on paper.
        cross = Figure(
            -first.value * (2 * little.value + first.value),
            2 * (first.error * mean.value + abs(first.value) * mean.error) + first.error**2,
        )
        variance = wait_variance.times(rate * rate).plus(second).plus(cross)
        return mean._replace(value=max(mean.value, 0.0)), variance._replace(value=max(variance.value, 0.0))


class Count(RandomVariable):
    """Q; or, given the probability that the server is `busy`, the number in system."""

    def __init__(
        self, queued: Queued, moments: Callable[[], tuple[Figure, Figure]], busy: Figure | None
    ) -> None:
        self.queued, self.busy = queued, busy
        self._moments = moments

    def mean(self) -> Figure:
        return self._moments()[0].plus(self.busy or 0.0)

    def variance(self) -> Figure:
        mean, variance = self._moments()
        if self.busy is None or variance.value == math.inf:
            return variance
        idle, spread = 1 - self.busy.value, 2 * mean.value + self.busy.value
        error = (2 * mean.error + self.busy.error) * idle + spread * self.busy.error
        return variance.plus(Figure(idle * spread, error))

    def _above(self, count: int) -> tuple[float, float]:
        """P(count is exceeded), and its error."""
        if self.busy is None:
            return self.queued.one(count + 1)
        return self.queued.one(count) if count else (self.busy.value, self.busy.error)

    def _first(self, limit: float, side: int, guess: int) -> int:
        """The first count whose tail, moved by its error to that side, is within the limit."""

        def reached(count: int) -> bool:
            value, error = self._above(count) if count >= 0 else (math.inf, 0.0)
            return value + side * error <= limit

        low, high, leap = guess - 1, guess, 1 + guess // 10**5
        while not reached(high):
            if high > 1e200:
                raise LimitExceeded("a percentile lies beyond 1e200 customers; ask for a lower one")
            low, high, leap = high, high + leap, 4 * leap
        while reached(low):
            low, high, leap = max(low - leap, -1), low, 4 * leap
        while high - low > 1 + high // 10**9:
            middle = (low + high) // 2
            low, high = (low, middle) if reached(middle) else (middle, high)
        return high

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        nodes, values = self.queued.wait.fine.samples
        figures = []
        for percentile in percentiles:
            limit = percentile.above * (1 + TIE)
            wait = nodes[min(int((-values).searchsorted(-limit)), len(nodes) - 1)]
            count = self._first(limit, 0, int(wait / self.queued.walk.interarrival.mean))
            error = max(count - self._first(limit, -1, count), self._first(limit, 1, count) - count)
            error += count // 10**9
            figures.append(
                Figure(*((count, error) if count < 2**53 else (float(count), float(error))), Level.NUMERICAL)
            )
        return figures

    def curve(self, x: Array) -> Curve:
        offset = 1 if self.busy is None else 0
        counts, places = np.unique(np.concatenate([x - 1, x]) + offset, return_inverse=True)
        values, errors = np.ones(len(counts)), np.zeros(len(counts))
        values[counts >= 1], errors[counts >= 1] = self.queued.at_least(counts[counts >= 1])
        if self.busy is not None:
            values[counts == 0], errors[counts == 0] = self.busy.value, self.busy.error
        before, sf = np.minimum.accumulate(values)[places].reshape(2, -1)
        errors += values - np.minimum.accumulate(values)
        return Curve(1 - sf, sf, before - sf, errors[places].reshape(2, -1).max(axis=0), Level.NUMERICAL)
