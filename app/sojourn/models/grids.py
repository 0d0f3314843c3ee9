"""The points of a distribution, when the request leaves them to us."""

import contextlib
import math

import numpy as np

from sojourn import limits
from sojourn.distributions.law import Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.variables.variable import Curve, RandomVariable

#: Past this, floating point skips whole numbers.
LARGEST_COUNT = 2**53
_NEGLIGIBLE_TAIL = 1e-12
# Up to this many counts, a bounded support is given whole, however unlikely its end.
_WHOLE_SUPPORT = 1_000
_THINNED_COUNTS = 2_000


def _quantiles(variable: RandomVariable, *tails: float) -> list[float]:
    return [figure.value for figure in variable.quantiles([Percentile.of_tail(tail) for tail in tails])]


def count_curve(variable: RandomVariable, most: int | None) -> tuple[Array, Curve]:
    """Every count from 0 until the tail is negligible; if too many, 0 and a spread over the bulk."""
    # A count that is nearly always 0 is measured by its other values.
    positive = float(variable.curve(np.zeros(1)).sf[0])
    (high,) = _quantiles(variable, 0.01 * positive if 100 * _NEGLIGIBLE_TAIL < positive < 0.5 else 0.01)
    if high >= limits.POINTS:
        (low,) = _quantiles(variable, 0.99)
        end = float(min(2 * high - low, most or math.inf, LARGEST_COUNT))
        start = min(max(1.5 * low - high / 2, 0.0), end)
        # Even steps would pass over the body of a heavy tail.
        spread = np.append(
            np.linspace(start, end, _THINNED_COUNTS), np.geomspace(max(start, 1), end, _THINNED_COUNTS // 10)
        )
        x = np.union1d([0.0], np.floor(np.minimum(spread, end)))
        return x, variable.curve(x)
    whole = most is not None and most <= _WHOLE_SUPPORT
    # Six times the 99th percentile is where a geometric tail reaches 1e-12. A heavy one is cut there too.
    last = most if most and whole else min(6 * high + 40, most or math.inf, limits.POINTS - 1)
    x = np.arange(last + 1.0)
    cdf, sf, pmf, error, level = variable.curve(x)
    kept = slice(np.count_nonzero(sf > (0 if whole else _NEGLIGIBLE_TAIL)) + 1)
    assert pmf is not None
    return x[kept], Curve(cdf[kept], sf[kept], pmf[kept], np.broadcast_to(error, x.shape)[kept], level)


def time_curve(variable: RandomVariable, points: int, scale: float) -> tuple[Array, Curve]:
    """From 0 to where the tail is a millionth of what it was at 0: evenly at first, then in even ratios.

    `scale` is the span to show of a time that is always 0.
    """
    positive = float(variable.curve(np.zeros(1)).sf[0])
    x = np.linspace(0, scale, points)
    if positive > 1e-290:
        low, middle, far = _quantiles(variable, 0.99 * positive, 0.5 * positive, 0.01 * positive)
        # The far tail of a very heavy law may be out of reach, which is no reason to show nothing.
        with contextlib.suppress(LimitExceeded):
            far = min(*_quantiles(variable, 1e-6 * positive), 1e12 * far)
        start = max(2.5 * low - 1.5 * middle, 0.0)
        if far - start <= 1e-6 * far:
            x = np.linspace(0, 2 * far or scale, points)
        else:
            bend = max(middle - start, 1e-12 * (far - start)) if middle > start else far - start
            steps = np.linspace(1, 0, points - (start > 0))[::-1]
            x = start + bend * np.sinh(steps * math.asinh((far - start) / bend))
            x = np.append([0.0] if start > 0 else [], np.append(x[:-1], far))
    return x, variable.curve(x)
