"""M/D/c: Poisson arrivals at rate λ, a constant service time D, and c servers, with a = λD and ρ = a / c.

Whoever is in service now is gone D later, so the number in queue Q, seen at multiples of D, is a random
walk held at 0, with steps Poisson(a) - c. By Spitzer's identity Q is compound Poisson:

    log E[z^Q] = Σ_k b_k (z^k - 1),    b_k = Σ_n P(Poisson(na) = nc + k) / n.

The terms over n fall like exp(-nκ), with κ = c (ρ - 1 - log ρ). Where κ is large that series is summed;
otherwise the b_k come from a contour integral. Far out, P(Q = k) falls like exp(-θk). The wait follows
from Franx's formula: for (k - 1) D <= x < kD,

    P(W > x) = P(Q + Poisson(λ (kD - x)) >= kc).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft, special

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.law import Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.poisson import poisson
from sojourn.numerics.roots import find_root
from sojourn.numerics.series import multiply
from sojourn.solvers.renewal import is_plain_fcfs
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import LosslessSolution, SeenBy, Solution
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred, Moments, Shifted
from sojourn.variables.figure import Figure
from sojourn.variables.staged_time import at_poisson_offset, smooth_quantiles
from sojourn.variables.variable import Curve, RandomVariable
from sojourn.work import charge

# The contour loses a factor exp(κ) to cancellation; above this κ, the series takes over.
_SERIES_FROM = 6.0
# Probabilities are followed down to exp(-_DEEP); sums are cut at exp(-_SHALLOW) of their first term.
_DEEP, _SHALLOW = 700.0, 45.0


def _decay_rate(utilization: float) -> float:
    """θ, the root above 0 of ρ (exp(θ) - 1) = θ."""
    depth = -math.log(utilization)
    return find_root(lambda rate: rate + math.log(-math.expm1(-rate) / rate) - depth, depth / 2, 3 * depth)


class _Series:
    """Q from Spitzer's series and Panjer's recursion, in which every term is positive."""

    def __init__(self, load: float, servers: int, exponent: float) -> None:
        self.load, self.servers, self.exponent = load, servers, exponent

    def _weights(self, terms: int, size: int) -> Array:
        """b_1, ..., b_size."""
        charge(terms * (3e-5 + 6e-8 * size), "Spitzer's series")
        sizes = np.arange(1.0, size + 1)
        weights = np.zeros(size)
        for n in range(1, terms + 1):
            weights += poisson(n * self.servers + sizes, n * self.load) / n
        return weights

    def cumulants(self) -> tuple[float, float]:
        """E[Q] and Var Q - E[Q]."""
        size = 3 + int(_SHALLOW / math.log(self.servers / self.load))
        weights, sizes = self._weights(2 + int(_SHALLOW / self.exponent), size), np.arange(1.0, size + 1)
        return float(weights @ sizes), float(weights @ (sizes * (sizes - 1)))

    def table(self) -> CountTable:
        rate = _decay_rate(self.load / self.servers)
        size = 2 + int(_DEEP / rate)
        weights = self._weights(1 + int(_DEEP / self.exponent), size)
        charge(size * (2e-6 + 1.5e-10 * size), "the queue-length distribution")
        # Tilting by θ keeps the products clear of subnormal numbers, which are slow.
        tilt = np.exp(np.minimum(rate * np.arange(size + 1), _DEEP))
        backward = (weights * tilt[1:] * np.arange(1, size + 1))[::-1].copy()
        pmf = np.empty(size - 1)
        pmf[0] = math.exp(-weights.sum())
        for count in range(1, len(pmf)):
            pmf[count] = backward[-count:] @ pmf[:count] / count
        return CountTable(pmf / tilt[: len(pmf)], tail_gap=-math.expm1(-rate) if len(pmf) > 1 else 1.0)


class _Contour:
    """Q from the Fourier coefficients of log(1 - exp(a (z - 1)) / z^c) on the circle |z| = exp(θ).

    The real zeros, 1 and exp(θ), are divided out, so the number of points does not grow near saturation.
    What they leave out of b_k is exp(-θk) / k, a geometric law.
    """

    def __init__(self, load: float, servers: int, exponent: float) -> None:
        self.rate = _decay_rate(load / servers)
        self.gap = -math.expm1(-self.rate)
        size = 2 ** math.ceil(math.log2((8 + math.sqrt(servers)) * 24 * max(1.0, exponent)))
        while True:
            charge(1.2e-7 * size, "the contour integral")
            self.tilted = self._coefficients(servers, size)
            if np.abs(self.tilted[-size // 16 :]).max() < 1e-14:
                break
            size *= 2
        self.sizes = np.arange(1.0, len(self.tilted) + 1)
        self.weights = self.tilted * np.exp(-self.rate * self.sizes)

    def _coefficients(self, servers: int, size: int) -> Array:
        """What is left of b_k, times exp(θk), for 0 < k < size / 2."""
        angles = np.arange(size // 2 + 1) * (2 * math.pi / size)
        # At the zero itself the quotient is a limit, which a tiny angle reaches to rounding.
        angles[0] = 1e-30
        turn = special.expm1(1j * angles)
        # a exp(θ) / c - 1, in a form that does not cancel near saturation.
        lead = self.rate - float(special.gammainc(2, self.rate)) / self.gap
        complement = -special.expm1(servers * (turn - 1j * angles + lead * turn))
        quotient = complement / (turn * special.expm1(-self.rate - 1j * angles))
        return np.asarray(-fft.irfft(np.log(quotient).conj())[1 : size // 2])

    def cumulants(self) -> tuple[float, float]:
        """E[Q] and Var Q - E[Q]."""
        odds, weighted = 1 / math.expm1(self.rate), self.weights * self.sizes
        return odds + float(weighted.sum()), odds * odds + float(weighted @ (self.sizes - 1))

    def table(self) -> CountTable:
        size = len(self.tilted) + 1
        charge(2e-7 * size, "the queue-length distribution")
        tilted = np.cumsum(fft.irfft(np.exp(fft.rfft(np.append(0.0, self.tilted), 2 * size)))[:size])
        pmf = tilted * np.exp(-self.rate * np.arange(size) - self.weights.sum()) * self.gap
        return CountTable(pmf[: 1 + int(_DEEP / self.rate)], tail_gap=self.gap)


class _Wait(Moments):
    """Customers leave the queue in order, so E[Q (Q - 1) ...] = E[(λW)^k] gives the moments."""

    def __init__(self, solution: "ConstantService") -> None:
        self.solution = solution
        self.arrival_rate = rate = solution.queue.arrival_rate
        super().__init__(Figure(solution.cumulants[0] / rate), Figure(solution.cumulants[1] / rate**2))

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return smooth_quantiles(self, percentiles)

    def curve(self, x: Array) -> Curve:
        solution = self.solution
        share, rounds = np.modf(x / solution.queue.service.mean)
        cdf, sf, slope = at_poisson_offset(
            solution.waiting, (rounds + 1) * solution.servers - 1, -1, solution.load * (1 - share)
        )
        return Curve(cdf, sf, np.where(x == 0, np.nan, self.arrival_rate * slope))


class ConstantService(LosslessSolution):
    method = "M/D/c: Spitzer's identity and Franx's formula"

    def __init__(self, queue: Queue, servers: int) -> None:
        super().__init__(queue)
        self.servers = servers
        self.load = queue.offered_load

    @cached_property
    def _walk(self) -> _Series | _Contour:
        utilization = self.load / self.servers
        exponent = self.servers * (utilization - 1 - math.log(utilization))
        return (_Series if exponent > _SERIES_FROM else _Contour)(self.load, self.servers, exponent)

    @cached_property
    def cumulants(self) -> tuple[float, float]:
        return self._walk.cumulants()

    @cached_property
    def waiting(self) -> CountTable:
        """Q."""
        return self._walk.table() if self.cumulants[0] else CountTable(np.ones(1))

    @cached_property
    def _present(self) -> CountTable:
        """The number in system: those who were in the queue D ago, and those who have come since."""
        waiting, spread = self.waiting, 39 * math.sqrt(self.load)
        first = int(max(self.load - spread, 0))
        if not self.cumulants[0]:
            last = min(self.load + spread + 200, self.servers)
            return CountTable(poisson(np.arange(first, last + 1.0), self.load), first)
        size = self.servers + 1 - first
        queued = waiting.curve(np.arange(max(size, len(waiting.pmf), 2), dtype=float)).density
        assert queued is not None
        served = multiply(poisson(np.arange(first, self.servers + 1.0), self.load), queued, size)
        return CountTable(np.append(served, queued[1:]), first, waiting.tail_gap)

    def probability_empty(self) -> Figure:
        return Figure(float(self.waiting.pmf[0]) * math.exp(-self.load) if self.load < 750 else 0.0)

    def probability_of_waiting(self) -> Figure:
        return Figure(float(self.waiting_time().curve(np.zeros(1)).sf[0]))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        mean, surplus = self.cumulants
        return Deferred(lambda: self._present, Figure(mean + self.load), Figure(mean + surplus + self.load))

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        mean, surplus = self.cumulants
        return Deferred(lambda: self.waiting, Figure(mean), Figure(mean + surplus))

    def waiting_time(self) -> RandomVariable:
        return _Wait(self)

    def response_time(self) -> RandomVariable:
        return Shifted(_Wait(self), self.queue.service.mean)


def solve(queue: Queue, effort: Effort) -> Solution | None:
    if queue.interarrival is not None or queue.capacity is not None or not is_plain_fcfs(queue):
        return None
    if not (queue.servers and isinstance(queue.service, Deterministic)):
        return None
    return ConstantService(queue, queue.servers)
