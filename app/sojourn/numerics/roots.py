"""Roots of monotone functions. Written here because scipy.optimize takes longer to import than to use."""

import math
from collections.abc import Callable

_ROUNDING = 4e-16


def find_root(
    function: Callable[[float], float],
    low: float,
    high: float,
    *,
    values: tuple[float, float] | None = None,
    tolerance: float = _ROUNDING,
) -> float:
    """A root between `low` and `high`, where the signs differ, to a relative `tolerance`.

    Chandrupatla's method: inverse quadratic interpolation where that is safe, else bisection, so
    jumps and infinite values do no harm. `values` are the function's at the two ends, if known.
    """
    new, far = low, high
    at_new, at_far = values or (function(low), function(high))
    step = 0.5
    while at_new != 0 and at_far != 0:
        x = new + step * (far - new)
        at_x = function(x)
        if (at_x > 0) == (at_new > 0):
            old, at_old = new, at_new
        else:
            old, at_old, far, at_far = far, at_far, new, at_new
        new, at_new = x, at_x
        close = tolerance * max(abs(new), abs(far)) + 1e-307
        if abs(far - new) <= 2 * close:
            break
        position, rise = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far)
        step = 0.5
        if rise * rise < position and (1 - rise) * (1 - rise) < 1 - position:
            step = at_new / (at_far - at_new) * at_old / (at_far - at_old)
            step += (old - new) / (far - new) * at_new / (at_old - at_new) * at_far / (at_old - at_far)
        least = close / abs(far - new)
        step = min(max(step, least), 1 - least)
    return new if abs(at_new) < abs(at_far) else far


def find_positive_root(
    increasing: Callable[[float], float], guess: float, *, tolerance: float = _ROUNDING
) -> float:
    """The root of an increasing function on (0, ∞), bracketed outward from `guess`; 0 or ∞ if none."""
    x, at_x = guess, increasing(guess)
    factor = 2.0 if at_x < 0 else 0.5
    while at_x != 0:
        beyond = x * factor
        if not 1e-300 < beyond < 1e300:
            return math.inf if factor > 1 else 0.0
        at_beyond = increasing(beyond)
        if (at_beyond < 0) != (at_x < 0):
            return find_root(increasing, x, beyond, values=(at_x, at_beyond), tolerance=tolerance)
        x, at_x, factor = beyond, at_beyond, min(max(factor * factor, 2.0**-16), 2.0**16)
    return x
