"""Fourier transforms of a sequence on a lattice far too long to store.

The sequence must grow smoother with distance from 0. Its fine detail then lies near 0, where a short
periodic lattice holds it, and far out a coarse lattice will do. A pyramid is a stack of such lattices, each
coarser and longer than the last. Smooth windows share out both space and frequency among them:

    in space        a level samples the stretch between the cut-off of the level below and its own;
    in frequency    a level answers for the band between the limit of the level above and its own.

A spectrum is the bands joined into one array. Any function may be applied to it point by point, and the
cost grows with the logarithm of the range of scales. Each window is an error function, wide enough that
what it leaks is about 1e-14.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from sojourn.numerics.arrays import Array

Spectrum = NDArray[np.complex128]

#: A level's period, in steps of the level above it.
PERIOD = 1024
#: The points of every level but the main one, which may have more.
SIZE = 4096
RATIO = SIZE // PERIOD
#: As shares of a level's period: where its cut-off starts and ends, and where the level above takes over.
CLEAR, _CUT, _HANDOVER = 226 / PERIOD, 369 / PERIOD, 297 / PERIOD
# As shares of a level's highest frequency: where its band starts to fade, and where it ends.
_FADE, _LIMIT = 0.25, 0.55


def _falling(x: Array, start: float, end: float) -> Array:
    """From 1 at `start` to 0 at `end`."""
    inner = special.erfc(10.6 * ((x - start) / (end - start) - 0.5)) / 2
    return np.where(x <= start, 1.0, np.where(x >= end, 0.0, inner))


_NEAR = np.arange(PERIOD // 2 + 1.0)
_KEEP_LOW = _falling(_NEAR / (PERIOD / 2), _LIMIT, 1.0)
_TAPER = _falling(np.abs(np.fft.fftfreq(PERIOD)), _CUT, 0.5)


@cache
def _stretch(size: int, bottom: bool, wide: bool) -> tuple[slice, Array]:
    """The points that a level samples, and its share of each. If `wide`, it fades only after its cut-off."""
    start, end = (_CUT, 0.5) if wide else (CLEAR, _CUT)
    points = slice(0 if bottom else int(CLEAR * PERIOD), int(end * size))
    index = np.arange(points.start, points.stop, dtype=float)
    share = _falling(index / size, start, end)
    return points, share if bottom else share - _falling(index / PERIOD, CLEAR, _CUT)


@cache
def _band(size: int, bottom: bool, top: bool) -> tuple[slice, Array]:
    """The frequencies that a level answers for, and its share of each."""
    half = size // 2
    band = slice(0 if top else int(_FADE * PERIOD / 2), half + 1 if bottom else int(_LIMIT * half))
    index = np.arange(band.start, band.stop, dtype=float)
    share = np.ones(len(index)) if bottom else _falling(index / half, _FADE, _LIMIT)
    return band, share if top else share - _falling(index / (PERIOD / 2), _FADE, _LIMIT)


class Rung(NamedTuple):
    """One level of a pyramid."""

    step: float
    size: int
    bottom: bool
    top: bool

    @property
    def length(self) -> float:
        return self.step * self.size

    def stretch(self, wide: bool = False) -> tuple[slice, Array]:
        return _stretch(self.size, self.bottom, wide)

    def positions(self, wide: bool = False) -> Array:
        points = self.stretch(wide)[0]
        return self.step * np.arange(points.start, points.stop)

    @property
    def band(self) -> slice:
        return _band(self.size, self.bottom, self.top)[0]

    @property
    def own(self) -> slice:
        """The points at which this level, and no other, gives the sequence's values."""
        return slice(
            0 if self.bottom else int(_HANDOVER * PERIOD), int((CLEAR if self.top else _HANDOVER) * self.size)
        )


class Pyramid:
    """A main level of `size` points `step` apart, with others down to `finest` and up to `longest`."""

    def __init__(self, step: float, size: int, finest: float, longest: float) -> None:
        below = max(math.ceil(math.log(step / finest, RATIO) - 1e-9), 0)
        above = max(math.ceil(math.log(longest / (step * size), RATIO)), 0)
        shapes = [(step / RATIO**depth, SIZE) for depth in range(below, 0, -1)] + [(step, size)]
        shapes += [(step * size / PERIOD * RATIO**height, SIZE) for height in range(above)]
        self.rungs = [Rung(*shape, index == 0, index == below + above) for index, shape in enumerate(shapes)]
        self.main = below
        #: The step of the lattice that the whole pyramid stands for.
        self.step = self.rungs[0].step
        self.points = sum(rung.size for rung in self.rungs)
        ends = np.cumsum([rung.band.stop - rung.band.start for rung in self.rungs]).tolist()
        #: Where each level's band lies in a spectrum.
        self.bands = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @cached_property
    def frequencies(self) -> Array:
        return np.concatenate(
            [np.arange(rung.band.start, rung.band.stop) * (2 * math.pi / rung.length) for rung in self.rungs]
        )

    @cached_property
    def nodes(self) -> Array:
        """Ascending positions from 0 on, each on the finest level that reaches it."""
        return np.concatenate([rung.step * np.arange(rung.own.start, rung.own.stop) for rung in self.rungs])

    def at_nodes(self, levels: Sequence[Array]) -> Array:
        return np.concatenate([values[rung.own] for rung, values in zip(self.rungs, levels, strict=True)])

    def smoothed(self, samples: Iterable[Array]) -> Iterator[tuple[Array, Spectrum]]:
        """For each level from the bottom: the sequence up to its cut-off, at its step, and that one's FFT.

        `samples` are the values at each level's `positions`; the levels above the last are left out.
        """
        finer = np.zeros(PERIOD)
        for rung, values in zip(self.rungs, samples, strict=False):
            points, share = rung.stretch()
            sequence = np.zeros(rung.size)
            sequence[: PERIOD // 2], sequence[-PERIOD // 2 :] = finer[: PERIOD // 2], finer[PERIOD // 2 :]
            sequence[points] += values * share
            transform = fft.rfft(sequence)
            yield sequence, transform
            finer = fft.irfft(transform[: len(_KEEP_LOW)] * _KEEP_LOW) * (PERIOD / rung.size)

    def analyse(self, samples: Iterable[Array]) -> Spectrum:
        """step · Σ_k f_k exp(-iωk · step) at the `frequencies`, for a sequence f that starts at k = 0."""
        levels = zip(self.rungs, self.smoothed(samples), strict=False)
        return np.concatenate([rung.step * transform[rung.band] for rung, (_, transform) in levels])

    def synthesise(self, spectrum: Spectrum) -> list[Array]:
        """The inverse: for each level, the sequence at its step, good on both sides up to its cut-off."""
        levels: list[Array] = []
        for rung, place in zip(self.rungs[::-1], self.bands[::-1], strict=True):
            band, share = _band(rung.size, rung.bottom, rung.top)
            transform = np.zeros(rung.size // 2 + 1, dtype=complex)
            transform[band] = spectrum[place] * (share / rung.step)
            if levels:
                near = np.concatenate([levels[-1][: PERIOD // 2], levels[-1][-PERIOD // 2 :]])
                transform[: PERIOD // 2] += fft.rfft(near * _TAPER)[:-1] * (rung.size / PERIOD)
            levels.append(fft.irfft(transform))
        return levels[::-1]

    def from_zero(self, levels: Sequence[Array]) -> list[Array]:
        """The samples of a synthesised sequence with everything before k = 0 dropped."""
        return [values[rung.stretch()[0]] for rung, values in zip(self.rungs, levels, strict=True)]
