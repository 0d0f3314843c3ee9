"""The time to absorption of a Markov chain with sub-generator T, started from α.

P(S > x) = α exp(Tx) 1. With q the fastest rate, qx splits into whole steps, taken by repeated squaring,
and a fraction, taken by uniformisation. Every term is positive, so both tails keep their digits.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import TIE, Law, Phases
from sojourn.distributions.mixture import mixed_law
from sojourn.distributions.panels import DEPTHS, graded
from sojourn.numerics.arrays import Array
from sojourn.work import charge

_POINTS_AT_ONCE = 16_384


class PhaseType(Law):
    """Every phase must be reachable, and lead to absorption."""

    def __init__(
        self, initial: Sequence[float] | Array, generator: Sequence[Sequence[float]] | Array
    ) -> None:
        self._phases = Phases(np.asarray(initial, dtype=float), np.asarray(generator, dtype=float))
        self.phase_count = len(self._phases.initial)
        self._rates = -self._phases.generator.diagonal()
        self._fastest = float(self._rates.max())
        self._time_left = np.linalg.solve(-self._phases.generator, np.ones(self.phase_count)).astype(float)
        self.mean = float(self._phases.initial @ self._time_left)
        slowest = -float(np.linalg.eigvals(self._phases.generator).real.max())
        self.tail_rate = max(slowest, 1 / float(self._time_left.max()))
        #: A time by which every tail has underflowed.
        self._end = self.mean + (760 + 6 * self.phase_count) / self.tail_rate

    def phases(self) -> Phases:
        return self._phases

    @cached_property
    def _uniformised(self) -> Array:
        """The moves at the ticks of a Poisson clock of rate q. The last state is absorption."""
        rates = np.zeros((self.phase_count + 1, self.phase_count + 1))
        rates[:-1, :-1], rates[:-1, -1] = self._phases.generator, self._phases.exit_rates
        return np.eye(self.phase_count + 1) + rates / self._fastest

    def _series(self, values: Array) -> Array:
        """Entry k is P^k values / k!, for as many k as one step needs."""
        terms = [values]
        for order in range(1, 20 + self.phase_count):
            terms.append(self._uniformised @ terms[-1] / order)
        return np.array(terms)

    @cached_property
    def _squares(self) -> list[Array]:
        """Entry j is the transition matrix over 2^j steps."""
        charge(1e-3 + 2e-8 * self.phase_count**3, "the phase-type law")
        matrix, squares = self._series(np.eye(self.phase_count + 1)).sum(axis=0), []
        for _ in range(int(self._end * self._fastest).bit_length()):
            # Without this, each squaring would double the rounding error in a slow phase's rate.
            matrix = matrix / matrix.sum(axis=1, keepdims=True)
            squares.append(matrix)
            matrix = matrix @ matrix
        return squares

    def _expected(self, in_phases: Array, absorbed: float, x: Array) -> Array:
        """The expected value at time x of a function of the chain's state."""
        size = self.phase_count
        charge(
            2e-4 + np.size(x) * (2e-7 + 2e-8 * size + 5e-11 * size**2 * len(self._squares)),
            "the phase-type law",
        )
        series = self._series(np.append(in_phases, absorbed))
        fractions, steps = np.modf(np.minimum(np.ravel(x), self._end) * self._fastest)
        values = np.empty(len(steps))
        for start in range(0, len(steps), _POINTS_AT_ONCE):
            chunk = slice(start, start + _POINTS_AT_ONCE)
            distinct, ranks = np.unique(steps[chunk], return_inverse=True)
            states = np.tile(np.append(self._phases.initial, 0.0), (len(distinct), 1))
            for square in self._squares[: int(distinct[-1]).bit_length()]:
                distinct, odd = np.divmod(distinct, 2)
                states[odd > 0] = states[odd > 0] @ square
            coefficients = (series @ states.T)[:, ranks]
            values[chunk] = np.polynomial.polynomial.polyval(fractions[chunk], coefficients, tensor=False)
        return np.reshape(values * np.exp(-fractions), np.shape(x))

    def moment(self, order: int) -> float:
        moments = np.ones(self.phase_count)
        for step in range(1, order + 1):
            moments = step * np.linalg.solve(-self._phases.generator, moments)
        return float(self._phases.initial @ moments)

    def sf(self, x: Array) -> Array:
        return np.minimum(self._expected(np.ones(self.phase_count), 0.0, x), 1.0)

    def cdf(self, x: Array) -> Array:
        return np.minimum(self._expected(np.zeros(self.phase_count), 1.0, x), 1.0)

    def pdf(self, x: Array) -> Array:
        return self._expected(self._phases.exit_rates, 0.0, x)

    def excess(self, x: Array) -> Array:
        return self._expected(self._time_left, 0.0, x)

    def scaled(self, factor: float) -> Law:
        return PhaseType(self._phases.initial, self._phases.generator / factor)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        initial, generator = self._phases
        visits = float(initial @ np.linalg.solve(-generator, self._rates))
        charge(visits * (2e-4 + 5e-8 * count), "drawing phase-type times")
        jumps = np.cumsum(generator + np.diag(self._rates), axis=1) / self._rates[:, None]
        # With each row shifted by its number, one search serves all phases.
        thresholds = (np.minimum(jumps, 1.0) + np.arange(self.phase_count)[:, None]).ravel()
        draws, running = np.zeros(count), np.arange(count)
        phase = np.cumsum(initial[:-1]).searchsorted(random.random(count), side="right")
        while running.size:
            draws[running] += random.standard_exponential(running.size) / self._rates[phase]
            found = thresholds.searchsorted(phase + random.random(running.size), side="right")
            phase = found - phase * self.phase_count
            running, phase = running[phase < self.phase_count], phase[phase < self.phase_count]
        return draws

    @cached_property
    def panel_edges(self) -> Array:
        tail = np.minimum(self.mean + DEPTHS / self.tail_rate, self._end)
        # No peak of a law with n phases is narrower than 1/√n of its position.
        ratio = min(math.exp(2 / math.sqrt(self.phase_count)), 4.0)
        return graded(np.append(tail, [1e-12 / self._fastest, self._end]), self.mean, ratio)


def reachable(moves: Array, start: Array) -> np.ndarray:
    """Which phases can be reached, by moves with a rate above 0, from those where `start` is above 0."""
    reached = start > 0
    for _ in start:
        reached = reached | (reached @ (moves > 0))
    return reached


def phase_type_law(initial: Array, generator: Array) -> Law:
    """The law in its simplest form, which is what decides the solver."""
    used = reachable(generator, initial)
    phases = Phases(initial[used], generator[np.ix_(used, used)])
    exits = phases.exit_rates
    if np.ptp(exits) <= TIE * exits.max() or not (phases.generator > 0).any():
        return mixed_law(phases.initial, [Exponential(1 / float(rate)) for rate in exits])
    return PhaseType(*phases)
