"""Finding percentiles in a window: a stretch of a distribution that can be evaluated, with errors, anywhere.

Each percentile's search is a generator that yields the points it needs, so that all of them share one
call of the window at each step.
"""

import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.distributions.law import TIE, Percentile
from sojourn.numerics.arrays import Array


class Estimate(NamedTuple):
    """A tail at some points, with its density and its absolute error."""

    #: P(X > x), or a term of it; in a lower window, P(X <= x).
    value: Array
    density: Array
    error: Array


Window = Callable[[Array], Estimate]


class Found(NamedTuple):
    #: Infinite if the percentile lies beyond the window.
    value: float
    error: float
    #: The percentile is no greater than this; or, if it lies beyond the window, it may be about here.
    bound: float


class _Reading(NamedTuple):
    x: float
    #: How far the percentile is passed at x, as a share of the target tail.
    surplus: float
    slope: float
    error: float


# Shares of the window at which every search starts.
_SCAN = np.concatenate([10.0 ** -np.array([250, 120, 60, 30, 15, 8, 5, 4, 3]), np.geomspace(3e-3, 1, 23)])
_Steps = Generator[list[float], list[_Reading], Found]


def _narrowed(low: _Reading, high: _Reading, between: list[_Reading]) -> tuple[_Reading, _Reading]:
    for reading in reversed(between):
        if reading.surplus < -TIE:
            return reading, high
        high = reading
    return low, high


class _Search:
    def __init__(self, upper: bool, atoms: Array, start: float, end: float, tolerance: float) -> None:
        self.sign = -1 if upper else 1
        self.atoms = atoms
        self.start, self.end = start, end
        # A Newton step this small leaves an error of about its square.
        self.last_step = math.sqrt(tolerance) / 100

    def _log_tail(self, reading: _Reading) -> float:
        return math.log(max(1 + self.sign * reading.surplus, 1e-300))

    def run(self, scan: list[_Reading]) -> _Steps:
        if scan[-1].surplus < -TIE:
            return Found(math.inf, math.inf, self._extrapolated(scan[-1]))
        low, high = _narrowed(_Reading(self.start, -1.0, 0.0, 0.0), scan[-1], scan[:-1])
        while self.atoms.size:
            inside = self.atoms[self.atoms.searchsorted(low.x, "right") : self.atoms.searchsorted(high.x)]
            if inside.size:
                low, high = _narrowed(low, high, (yield inside[:: 1 + inside.size // 16].tolist()))
                continue
            if self.atoms[min(int(self.atoms.searchsorted(high.x)), self.atoms.size - 1)] == high.x:
                (before,) = yield [max(high.x * (1 - TIE), low.x)]
                if before.surplus + before.error <= TIE and high.surplus - high.error >= -TIE:
                    return Found(high.x, 0.0, high.x)
                if before.surplus <= TIE:
                    return (yield from self._enclose(high.x, 2 * TIE * high.x))
                high = before
            break
        return (yield from self._converge(low, high))

    def _extrapolated(self, last: _Reading) -> float:
        """As if the tail went on as a power of x."""
        power = last.x * last.slope / max(1 + self.sign * last.surplus, 1e-300)
        growth = abs(self._log_tail(last)) / power if power > 0 else math.inf
        return last.x * 1.2 * math.exp(min(growth, 3.0 if power < 0.005 else 6.0))

    def _converge(self, low: _Reading, high: _Reading) -> _Steps:
        """Newton's method on the logarithm of the tail, with bisection wherever that strays."""
        at_low, at_high = self._log_tail(low), self._log_tail(high)
        x = low.x + (high.x - low.x) * (at_low / (at_low - at_high) if at_low != at_high else 0.5)
        step = math.inf
        for _ in range(200):
            if not low.x < x < high.x:
                x = math.sqrt(low.x) * math.sqrt(high.x) if 0 < 4 * low.x < high.x else (low.x + high.x) / 2
            (at,) = yield [x]
            low, high = (at, high) if at.surplus < 0 else (low, at)
            last, tail = step, 1 + self.sign * at.surplus
            step = -self.sign * math.log(tail) * tail / at.slope if tail > 0 and at.slope > 0 else math.inf
            margin = 1.5 * at.error / at.slope if at.slope > 0 else math.inf
            size = max(abs(step) / x, abs(at.surplus))
            if size <= self.last_step and (low.x <= x + step <= high.x or abs(step) < 1e-14 * x):
                return (yield from self._enclose(x + step, min(margin, 1e-3 * x) + 4 * abs(step) * size))
            if high.x - low.x <= 1e-12 * high.x + 1e-300 or abs(at.surplus) < 0.01 * at.error:
                break
            x = x + step if abs(step) < 0.7 * abs(last) else math.nan
        return (yield from self._enclose(at.x, min(margin, high.x - low.x)))

    def _enclose(self, x: float, error: float) -> _Steps:
        """Widen the error until the percentile is surely missed below and surely reached above."""
        down = up = error + 1e-14 * x + 1e-300
        while True:
            below, above = yield [max(x - down, self.start), min(x + up, self.end)]
            missed = below.x == self.start or below.surplus + below.error < 0
            reached = above.surplus - above.error >= -TIE
            if not reached and above.x == self.end:
                return Found(x, math.inf, 1.1 * self.end)
            if missed and reached:
                return Found(x, max(x - below.x, above.x - x), above.x)
            down, up = (
                down * (1 if missed else 4),
                up * (1 if reached else 4 if up > 1e-9 * self.end else 1e3),
            )


def locate(
    window: Window,
    upper: bool,
    start: float,
    end: float,
    atoms: Array,
    percentiles: Sequence[Percentile],
    tolerance: float,
) -> list[Found]:
    """For percentiles that lie above `start`, in a window that runs to `end`."""
    sign = -1 if upper else 1
    targets = [percentile.above if upper else percentile.below for percentile in percentiles]

    def evaluated(points: list[float]) -> list[tuple[float, ...]]:
        return list(zip(points, *(part.tolist() for part in window(np.array(points))), strict=True))

    def readings(rows: list[tuple[float, ...]], target: float) -> list[_Reading]:
        return [
            _Reading(x, sign * (tail / target - 1), density / target, error / target)
            for x, tail, density, error in rows
        ]

    points = start + (end - start) * _SCAN[:-1]
    scan = evaluated([*points[points > start].tolist(), end])
    search = _Search(upper, atoms, start, end, tolerance)
    steps = [search.run(readings(scan, target)) for target in targets]
    found: dict[int, Found] = {}
    replies: dict[int, list[_Reading]] = {index: [] for index in range(len(steps))}
    while replies:
        asked = {}
        for index, reply in replies.items():
            try:
                asked[index] = steps[index].send(reply) if reply else next(steps[index])
            except StopIteration as stop:
                found[index] = stop.value
        rows = evaluated([x for wanted in asked.values() for x in wanted]) if asked else []
        replies = {}
        for index, wanted in asked.items():
            replies[index], rows = readings(rows[: len(wanted)], targets[index]), rows[len(wanted) :]
    return [found[index] for index in range(len(steps))]
