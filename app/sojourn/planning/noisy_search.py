"""The search for a rate whose figures are simulated.

Bisection would spend its longest runs on its last steps, which tell the least. Here short runs trace how the
figure rises with the load, one longer run corrects that curve's level, and the answer is read off it, as far
inside the limit as a clear verdict takes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.planning.search import RateRange

# `check` stops when the limit is 1.5 half-widths away.
_INSIDE = 1.6
_MOST_SHORT_RUNS = 16
_MOST_LONG_RUNS = 3
#: A relative half-width that the shortest run mostly reaches.
ROUGH = 0.5


class Strain(NamedTuple):
    """The logarithm of a figure over its limit, for the objective that is worst off."""

    value: float
    error: float


class _Curve:
    """The strain against the `RateRange`'s hardness, through points on both sides of the limit."""

    def __init__(self, strains: dict[float, Strain]) -> None:
        # Imported here because it is slow to load, and only a simulated search needs it.
        from scipy.interpolate import PchipInterpolator

        x = np.array(sorted(strains))
        values = np.maximum.accumulate([strains[each].value for each in x.tolist()])
        steps = np.linspace(0, len(x) - 1, 64 * len(x))
        self.x = np.interp(steps, np.arange(len(x)), x)
        self.values = PchipInterpolator(x, values)(self.x) + 1e-12 * steps
        # A longer run may put the boundary outside what the short ones spanned.
        reach, slope = np.ptp(x), np.ptp(values) / np.ptp(x)
        self.x = np.concatenate([[x[0] - reach], self.x, [x[-1] + reach]])
        self.values = np.concatenate(
            [[values[0] - slope * reach], self.values, [self.values[-1] + slope * reach]]
        )

    def at(self, hardness: float) -> float:
        return float(np.interp(hardness, self.x, self.values))

    def reaching(self, strain: float) -> float:
        return float(np.interp(strain, self.values, self.x))


def boundary(
    values: RateRange,
    ends: tuple[float, float],
    measure: Callable[[float, float], Strain],
    precisions: tuple[float, float],
) -> tuple[float, float]:
    """A rate that should just pass, and the share by which to ease it if it does not.

    A rough run fails at the first of the `ends` and passes at the second. `measure` takes a rate and a
    precision. The figure's precision lies between the two `precisions`, and is such that the rate is good to
    the first, where that can be.
    """
    finest, enough = precisions
    strains = {values.hardness(end): measure(end, ROUGH) for end in ends}
    rates, (hard, easy) = dict(zip(strains, ends, strict=True)), strains
    for step in range(_MOST_SHORT_RUNS):
        guess = _Curve(strains).reaching(0.0) if step < 3 or step % 2 else (easy + hard) / 2
        guess = min(max(guess, easy + (hard - easy) / 16), hard - (hard - easy) / 16)
        rate = values.roundest(guess, (hard - easy) / 32)
        measured, strain = values.hardness(rate), measure(rate, ROUGH)
        strains[measured], rates[measured] = strain, rate
        easy, hard = (measured, hard) if strain.value <= 0 else (easy, measured)
        if abs(strain.value) < min(strain.error, enough):
            break
        if hard - easy < finest / 8:
            return rates[easy], finest / 8

    curve = _Curve(strains)
    span = abs(math.log(values.rate_at(curve.reaching(enough)) / values.rate_at(curve.reaching(-enough))))
    slope = 2 * enough / max(span, 1e-12)
    precision = min(max(slope * finest / _INSIDE, finest), enough)
    for attempt in range(_MOST_LONG_RUNS):
        if attempt or strain.error > precision:
            measured = curve.reaching(
                curve.at(measured) - strain.value - _INSIDE * min(strain.error, precision)
            )
            strain = measure(values.rate_at(measured), precision)
        move = -strain.value - _INSIDE * strain.error
        # The curve's slope holds only for a short way, but a run cut short would be no better a second time.
        if abs(move) < 3 * precision or strain.error > 1.5 * precision:
            break
    aim = curve.at(measured) + move
    answer = curve.reaching(aim)
    slack = max(answer - curve.reaching(aim - strain.error / 8), finest / 64)
    return values.roundest(answer - slack / 2, slack / 2), min(
        max(min(strain.error, 1) / slope, finest / 64), 0.1
    )
