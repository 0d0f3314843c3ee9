"""The random inputs of a path, in the simulation's own unit of time.

Each purpose has its own generator, so that runs with one seed see the same arrivals and the same service
times, up to scale, whatever the servers and the rates: common random numbers.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sojourn.distributions.empirical import Trace
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array

# A mean time is at least this many ticks, which leaves a block's clock well below 2^53.
_TICKS = 2.0**28


class Purpose(IntEnum):
    ARRIVALS = 0
    SERVICE = 1
    BATCHES = 2
    BALKING = 3
    PATIENCE = 4
    START = 5
    RARE_JOBS = 6


def generator(seed: int, purpose: Purpose, station: int = 0) -> np.random.Generator:
    from sojourn.simulation.draws import VectorGenerator  # which loads Numba

    return VectorGenerator(np.random.SeedSequence(seed, spawn_key=(int(purpose), station)))


class Clock(NamedTuple):
    """The simulation's unit of time.

    Where two laws have atoms, events can coincide, and rounding must not decide which comes first. The
    unit is then a tick that divides the atoms, and all times are `whole` numbers, whose sums are exact.
    """

    unit: float
    whole: bool

    @classmethod
    def for_laws(cls, laws: Sequence[Law], service_mean: float) -> "Clock":
        with_atoms = [law.atoms for law in laws if law.atoms.points.any()]
        if len(with_atoms) < 2:
            return cls(2.0 ** round(math.log2(service_mean)), False)
        points = np.concatenate([atoms.points[_heaviest(atoms.weights)] for atoms in with_atoms])
        weights = np.concatenate([atoms.weights[_heaviest(atoms.weights)] for atoms in with_atoms])
        points = points[np.argsort(-weights, kind="stable")]
        coarsest = min(law.mean for law in laws) / _TICKS
        step = _common_step(points[points > 0].tolist(), coarsest)
        return cls(step / 2.0 ** max(math.ceil(math.log2(step / coarsest)), 0), True)

    def convert(self, times: Array) -> Array:
        converted = times * (1 / self.unit)
        return np.rint(converted, out=converted) if self.whole else converted


def _heaviest(weights: Array, count: int = 24) -> "np.ndarray[tuple[int, ...], np.dtype[np.intp]]":
    return np.argpartition(-weights, min(count, len(weights) - 1))[:count]


def _common_step(points: Sequence[float], finest: float) -> float:
    """A step of at least `finest` that divides as many of the points as it can, the first ones first."""
    usable = [point for point in points if point >= finest] or [finest]
    parts = 1
    for point in usable[1:]:
        ratio = point / usable[0]
        fraction = Fraction(ratio).limit_denominator(1_000_000)
        finer = math.lcm(parts, fraction.denominator)
        if abs(fraction - ratio) <= 4e-15 * ratio and usable[0] / finer >= finest:
            parts = finer
    return usable[0] / parts


class Stream:
    """Independent draws from a law, or a trace in its order."""

    def __init__(self, law: Law, clock: Clock, random: np.random.Generator) -> None:
        self.law = law
        self.clock = clock
        self.random = random
        self.position = 0

    def draw(self, count: int) -> Array:
        if not isinstance(self.law, Trace):
            return self.clock.convert(self.law.sample(self.random, count))
        sequence, start = self.law.sequence, self.position
        self.position = (start + count) % len(sequence)
        head = sequence[start : start + count]
        periods, rest = divmod(count - len(head), len(sequence))
        return self.clock.convert(np.concatenate([head, np.tile(sequence, periods), sequence[:rest]]))


def residual_times(law: Law, random: np.random.Generator, count: int) -> Array:
    """What is left of services found in progress, ascending: the density is P(S > x) / E[S]."""
    longest = min(law.highest, 1e12 * law.mean)
    points = np.append(0.0, np.geomspace(1e-6 * law.mean, longest, 8192))
    below = np.maximum.accumulate(1 - law.excess(points) / law.mean)
    return np.asarray(np.interp(np.sort(random.random(count)), below, points))
