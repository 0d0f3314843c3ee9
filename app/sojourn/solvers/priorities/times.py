"""Waiting and response times under priorities: an exact part, plus the inverse of the rest's transform.

With W for the delay cycle of V, and S for the customer's own service,

    uninterrupted    the wait is W, and the response time W + S
    interrupted      the response time has the transform V*(σ) S*(σ), and the wait V*(σ) S*(σ - s)

The exact part holds every jump that can be listed, so that what is inverted is continuous.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.caching import cached_method
from sojourn.distributions.empirical import Deterministic, Empirical
from sojourn.distributions.law import NO_POINTS, Law, Percentile
from sojourn.distributions.mixture import mixed_law
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.numerics.laplace import MARGIN, Line
from sojourn.numerics.series import Complex
from sojourn.solvers.priorities.grain import grain_of
from sojourn.solvers.priorities.interruptions import interrupted_atoms
from sojourn.solvers.priorities.levels import Level, RankedClass
from sojourn.solvers.priorities.streams import Streams
from sojourn.variables.figure import Figure
from sojourn.variables.window_percentiles import Estimate, Window
from sojourn.variables.windows import Aim, Start, WindowedTime

#: Rounding hides a tail below this.
SMALLEST_TAIL = 1e-9
_STRETCHES = 16


def require_resolvable(percentiles: Sequence[Percentile]) -> None:
    if any(min(percentile) < 0.999 * SMALLEST_TAIL for percentile in percentiles):
        raise LimitExceeded(
            "with priorities, percentiles run from 0.0000001 to 99.9999999; ask for one of those"
        )


class Frame:
    """The points at which one window takes transforms, and the levels' transforms there."""

    def __init__(self, end: float, cells: int) -> None:
        self.end, self.width = end, end / (cells - MARGIN)
        self.line = Line(cells)
        self.s: Complex = self.line.s[: self.line.split] / self.width
        self.horizon = 2.0 ** math.ceil(math.log2(cells * self.width))

    @cached_method
    def transforms(self, level: Level) -> tuple[Complex, Complex]:
        return level.transforms(self.s, self.horizon)


class Frames:
    """Ends are rounded up, so that the times of one station can share their frames."""

    def __init__(self) -> None:
        self._frames: dict[tuple[int, int], Frame] = {}
        self.grain = cache(grain_of)

    def to(self, end: float, cells: int) -> Frame:
        key = math.ceil(2 * math.log2(end)), cells
        if key not in self._frames:
            if sum(cells for _, cells in self._frames) > 2**16:
                self._frames.clear()
            self._frames[key] = Frame(2 ** (key[0] / 2), cells)
        return self._frames[key]


class Piece(NamedTuple):
    """One class's wait or response time."""

    level: Level
    #: The weight and the law of the exact part.
    weight: float
    exact: Law
    #: The transform of the rest.
    rest: Callable[[Frame], Complex]
    start: Start
    #: From here on the rest may hold atoms, of this weight in all.
    listed_to: float = math.inf
    missing: float = 0.0


def uninterrupted(level: Level, delayed: float, service: Law | None) -> Piece:
    """The wait, with the service if one is given. `delayed` is the chance of any wait."""
    scale = delayed / level.delayed
    if service is None:
        start = Start(0.0, 1 - delayed, delayed)
        return Piece(
            level, 1 - delayed, Deterministic(0.0), lambda at: scale * at.transforms(level)[1], start
        )
    own = Streams([(1.0, service)])

    def rest(frame: Frame) -> Complex:
        return scale * frame.transforms(level)[1] * (1 - own.exponent(frame.s, frame.horizon))

    return Piece(level, 1 - delayed, service, rest, Start.of(service, 1 - delayed))


def interrupted(ranked: RankedClass, *, with_service: bool) -> Piece:
    _, service, level = ranked
    atoms = interrupted_atoms(service, level.above, with_service=with_service)
    points, weights = atoms.masses
    weight, exact = level.prompt * math.fsum(weights), Empirical(points, weights) if points.size else service
    own, listed = Streams([(1.0, service)]), Streams([(weight, exact)] if points.size else [])

    def rest(frame: Frame) -> Complex:
        added, found = frame.transforms(level)
        # A service of any length may be interrupted but briefly, so for the wait it has no horizon.
        lost = own.exponent(frame.s + added, frame.horizon) if with_service else own.exponent(added)
        return (level.prompt + found) * (1 - lost) - (weight - listed.exponent(frame.s, frame.horizon))

    start = Start.of(service, level.prompt * math.exp(-level.above.working_rate * service.lowest))
    if not with_service:
        undisturbed = weight * float(exact.cdf(np.zeros(1))[0])
        start = Start(0.0, undisturbed, 1 - undisturbed)
    return Piece(level, weight, exact, rest, start, atoms.listed_to, level.prompt * atoms.missing)


class PriorityTime(WindowedTime):
    """The time of a customer who is of each piece with its share."""

    least_cells = 512

    def __init__(
        self,
        shares: Sequence[float],
        pieces: Sequence[Piece],
        moments: tuple[float, float],
        frames: Frames,
        tolerance: float,
    ) -> None:
        self.pieces, self.moments, self.frames = list(zip(shares, pieces, strict=True)), moments, frames
        lowest = min(piece.start.x for piece in pieces)
        first = [(share, piece.start) for share, piece in self.pieces if piece.start.x == lowest]
        cdf = sum(share * start.cdf for share, start in first)
        sf = sum(share * (piece.start.sf if piece.start.x == lowest else 1.0) for share, piece in self.pieces)
        start = Start(lowest, cdf, sf, sum(share * start.density for share, start in first))
        levels = [piece.level for piece in pieces]
        super().__init__(start, max(level.own.load / level.own.rate for level in levels), tolerance)
        self.spare = min(level.spare for level in levels)
        self.conditioning, self.floor = 1e-15 / self.spare, 2e-11 / self.spare
        self.weight = sum(share * piece.weight for share, piece in self.pieces)
        groups = [streams for level in levels for streams in (level.above, level.own, level.blocking)]
        self.most_cells = 2**15 if all(streams.has_formula for streams in groups) else 2**11
        # Nearly constant work above makes steep rises, which are like jumps but are never listed.
        steep = any(grain and grain.has_density for grain in map(frames.grain, levels))
        self.most_jumps = 1.0 if steep else sum(share * piece.missing for share, piece in self.pieces)

    @cached_property
    def _exact(self) -> Law:
        weights = [share * piece.weight for share, piece in self.pieces]
        laws = [piece.exact for _, piece in self.pieces]
        return mixed_law([weight / self.weight for weight in weights], laws) if self.weight else laws[0]

    def atoms(self, end: float) -> Array:
        return self._exact.atoms.points if self.weight else NO_POINTS

    def guess(self, percentile: Percentile) -> float:
        mean, variance = self.moments
        typical = (mean if mean < math.inf else self.scale / self.spare) / self.start.sf
        return typical + min(math.sqrt(variance / self.start.sf), 3 * typical) * percentile.depth

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        require_resolvable(
            [each for each in percentiles if each.shortfall(self.start.cdf, self.start.sf) < 0]
        )
        return super().quantiles(percentiles)

    def _blurs(self, frame: Frame) -> Array:
        """For each stretch of the window, how far in time unseen jumps and kinks may move the cdf."""
        starts, blurs = np.linspace(0, frame.end, _STRETCHES + 1), np.zeros((2, _STRETCHES + 1))
        for _, piece in self.pieces:
            if grain := self.frames.grain(piece.level):
                ripple = grain.blur(starts, frame.width)
                if piece.level.interrupted:
                    jumping = grain.has_density | (starts + starts[1] > piece.listed_to)
                    blurs[0] = np.maximum(blurs[0], ripple * jumping)
                blurs[1] = np.maximum(blurs[1], grain.smoothed(ripple, frame.width))
        return blurs

    def window(self, aim: Aim) -> Window:
        work.charge(4e-4 + 2e-7 * aim.cells * (2 + len(self.pieces)), "inverting a transform")
        frame, upper, exact = self.frames.to(aim.end, aim.cells), aim.upper, self._exact
        line, mass = frame.line, max(1 - self.weight, 1e-16)
        rest = sum(share * piece.rest(frame) for share, piece in self.pieces)
        transform = (mass - rest if upper else rest) * line.inverse[: line.split]
        # The coarse inversion takes the lower half of the same frequencies.
        transform = np.concatenate([transform, transform[: len(line.s) - line.split]])
        inverse, blurs = line.invert(transform, 10 / self.spare), self._blurs(frame)
        rounding = 3e-15 / self.spare

        def evaluate(x: Array) -> Estimate:
            tail, slope, error = inverse(x / frame.width)
            slope *= (-1 if upper else 1) / frame.width
            error += rounding * np.exp(line.damping / frame.width * x) + upper * (x < 8 * frame.width)
            if blurs.any():
                jumps, kinks = blurs[:, (x * (_STRETCHES / frame.end)).astype(np.intp)] * np.abs(slope)
                error += np.minimum(jumps, self.most_jumps) + kinks
            tail += self.weight * (exact.sf(x) if upper else exact.cdf(x))
            return Estimate(tail, slope + self.weight * exact.pdf(np.maximum(x, 1e-290)), error)

        return evaluate
