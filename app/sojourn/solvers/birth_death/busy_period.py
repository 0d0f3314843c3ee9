"""The moments of a busy period of M/M/1/K.

A passage from n down to n - 1 holds a geometric number of passages from n + 1. With
G(k) = 1 + ρ + ... + ρ^(k-1) and H(k) = Σ_{j<k} ρ^j G(k - j)², that recursion gives

    length          mean G(K) / μ,  mean square 2 H(K) / μ²
    number served   mean G(K),      variance ρ (1 + ρ) H(K - 1).

In overload they grow as ρ^K, and are infinite here once they pass the largest float.
"""

import math

import numpy as np

from sojourn.solvers.birth_death.geometric import Geometric
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Moments
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable


def _exp(log: float) -> float:
    return math.exp(log) if log < 709.78 else math.inf


def _log_square_sum(load: float, size: int) -> float:
    """log H(size), where H(k) = (1 - ρ^n - n (1 - ρ) ρ^k) / (1 - ρ)³ with n = 2k + 1."""
    half, odd = abs(math.log(load)) / 2, 2 * size + 1
    if odd * half > 1:
        # Above a load of 1, H is ρ^(2k - 2) times its value at 1/ρ.
        gap = -math.expm1(-2 * half)
        falling = (-math.expm1(-2 * half * odd) - odd * gap * math.exp(-2 * half * size)) / gap**3
        return math.log(falling) + (4 * half * (size - 1) if load > 1 else 0.0)
    # H = ρ^(k-1) (sinh nh - n sinh h) / (4 sinh³ h), where h = |log ρ| / 2; the difference by its series.
    series = sum((odd**k - odd) * half ** (k - 3) / math.factorial(k) for k in range(3, 21, 2))
    return (size - 1) * math.log(load) + math.log(series / 4 * (half / math.sinh(half) if half else 1.0) ** 3)


def length(load: float, capacity: int, mean_service: float) -> RandomVariable:
    log_mean = Geometric(math.log(load), capacity).log_sum()
    log_square = math.log(2) + _log_square_sum(load, capacity)
    log_variance = log_square + math.log1p(-math.exp(2 * log_mean - log_square))
    log_unit = math.log(mean_service)
    return Moments(Figure(_exp(log_mean + log_unit)), Figure(_exp(log_variance + 2 * log_unit)))


def number_served(load: float, capacity: int) -> RandomVariable:
    if capacity == 1:
        return CountTable(np.ones(1), 1)
    log_variance = math.log(load) + math.log1p(load) + _log_square_sum(load, capacity - 1)
    return Moments(Figure(_exp(Geometric(math.log(load), capacity).log_sum())), Figure(_exp(log_variance)))
