"""The truncated geometric law, in closed forms that hold at a ratio of 1 and on either side of it."""

import math

import numpy as np

from sojourn.numerics.arrays import Array

# Below this value of decay · size, the closed forms of the moments cancel and their series take over.
_NEARLY_FLAT = 0.1


def _mean_term(x: float) -> float:
    """1/x - 1/(exp(x) - 1), for small x."""
    square = x * x
    return 0.5 - x / 12 * (1 - square / 60 * (1 - square / 42 * (1 - square / 40)))


def _variance_term(x: float) -> float:
    """1/x² - exp(x)/(exp(x) - 1)², for small x."""
    square = x * x
    return 1 / 12 - square * (1 / 240 - square * (1 / 6048 - square * (1 / 172800 - square / 5322240)))


class Geometric:
    """P(J = j) is proportional to ρ^j for 0 <= j < size, where size >= 1 and may be infinite if ρ < 1.

    A rising law is handled as the mirror image of a falling one, so no power of ρ overflows.
    """

    __slots__ = ("decay", "rising", "size", "total")

    def __init__(self, log_ratio: float, size: float) -> None:
        self.size = size
        self.rising = log_ratio > 0
        self.decay = decay = abs(log_ratio)
        #: The sum of the weights, the largest counting as 1.
        self.total = math.expm1(-decay * size) / math.expm1(-decay) if decay else size

    def log_sum(self) -> float:
        """The logarithm of 1 + ρ + ... + ρ^(size - 1)."""
        return math.log(self.total) + (self.decay * (self.size - 1) if self.rising else 0.0)

    def last_probability(self) -> float:
        return (1.0 if self.rising else math.exp(-self.decay * (self.size - 1))) / self.total

    def mean(self) -> float:
        decay, size = self.decay, self.size
        span = decay * size
        if span < _NEARLY_FLAT:
            mean = size * _mean_term(span) - _mean_term(decay)
        else:
            mean = -math.exp(-decay) / math.expm1(-decay)
            if size < math.inf:
                mean += size * math.exp(-span) / math.expm1(-span)
        return size - 1 - mean if self.rising else mean

    def variance(self) -> float:
        decay, size = self.decay, self.size
        span = decay * size
        if span < _NEARLY_FLAT:
            return size * size * _variance_term(span) - _variance_term(decay)
        variance = math.exp(-decay) / math.expm1(-decay) ** 2
        if size < math.inf:
            variance -= size * size * math.exp(-span) / math.expm1(-span) ** 2
        return variance

    def quantile(self, share: float, upper: bool) -> int:
        """The first j with P(J <= j) >= share, or if `upper` with P(J > j) <= share."""
        decay, size = self.decay, self.size
        span, share = decay * size, min(share, 1 - 2.0**-53)
        # How many states, counted from the likelier end, hold the share or leave it beyond them.
        if not decay:
            states = size - share * size if upper else share * size
        elif upper == self.rising:
            states = -math.log1p(share * math.expm1(-span)) / decay
        elif span > 1:
            states = -math.log(math.exp(-span) - share * math.expm1(-span) + 5e-324) / decay
        else:
            states = size - math.log1p(share * math.expm1(span)) / decay
        count = size - 1 - math.floor(states) if self.rising else math.ceil(states) - 1
        return int(min(max(count, 0), size - 1))

    def curve(self, j: Array) -> tuple[Array, Array, Array]:
        """P(J <= j), P(J > j) and P(J = j), at any whole numbers."""
        decay, size = self.decay, self.size
        if self.rising:
            j = size - 1 - j
        pmf = np.where((j >= 0) & (j < size), np.exp(-decay * np.abs(j)) / self.total, 0.0)
        states = np.clip(j if self.rising else j + 1, 0, size)
        if decay:
            whole = math.expm1(-decay * size)
            near = np.expm1(-decay * states) / whole
            far = np.exp(-decay * states) * np.expm1(-decay * (size - states)) / whole
        else:
            near, far = states / size, (size - states) / size
        return (np.abs(far), np.abs(near), pmf) if self.rising else (np.abs(near), np.abs(far), pmf)
