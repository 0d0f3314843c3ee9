"""A count known by its generating function, which is inverted on a circle by FFT."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from sojourn import work
from sojourn.distributions.law import Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.laplace import ALIASING_DEPTH, PERIOD
from sojourn.numerics.series import Complex
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Moment, Moments
from sojourn.variables.figure import Figure
from sojourn.variables.variable import Curve, NoMethod

_FEWEST, _MOST = 64, 2**17


class GeneratedCount(Moments):
    #: The longest so far. The first one reaches nowhere.
    _table = CountTable(np.ones(1))

    def __init__(self, generating: Callable[[Complex], Complex], mean: Figure, variance: Moment) -> None:
        """`generating` gives E[z^N] from 1 - z, and is never asked at a real point."""
        super().__init__(mean, variance)
        self._generating = generating

    def _reaching(self, last: float) -> CountTable:
        """The law at least up to `last`, with all that lies beyond lumped into one more entry."""
        if last < len(self._table.pmf) - 1:
            return self._table
        if last >= _MOST:
            raise NoMethod
        size = max(_FEWEST, 2 ** int(last).bit_length())
        period, counts = PERIOD * size, np.arange(PERIOD * size)
        work.charge(2e-4 + 1e-7 * period, "inverting a generating function")
        gaps = -np.expm1((1j * math.pi * counts[1:period:2] - ALIASING_DEPTH) / period)
        tails = (1 - self._generating(gaps)) / gaps
        terms = fft.fft(np.append(tails, tails[::-1].conj())) * np.exp(-1j * math.pi * counts / period)
        damped, growth = terms.real / period, math.exp(ALIASING_DEPTH / PERIOD)
        # The last terms are damped to nothing, so they show the rounding and what wraps around.
        error = growth * (5 * float(np.abs(damped[-period // 32 :]).max()) + 1e-15)
        sf = np.minimum.accumulate(np.clip(damped[:size] * growth ** (counts[:size] / size), 0.0, 1.0))
        self._table = CountTable(-np.diff(sf, prepend=1.0, append=0.0), absolute_error=error)
        return self._table

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        last = min(8 * self.mean().value, 1000.0)
        while True:
            table = self._reaching(last)
            figures = table.quantiles(percentiles)
            if all(value + error < table.last for value, error, _ in figures):
                return figures
            if min(above for _, above in percentiles) < 2 * table.absolute_error:
                raise NoMethod
            last = table.last

    def curve(self, x: Array) -> Curve:
        return self._reaching(float(x.max(initial=0))).curve(x)
