"""A birth–death chain with any rates, zeros included, in time and memory linear in its states."""

import decimal
import math
from decimal import Decimal

import numpy as np

from sojourn import limits, work
from sojourn.caching import cached_method
from sojourn.numerics.arrays import Array
from sojourn.solvers.birth_death.evolution import Process, evolve, excursion
from sojourn.solvers.chains import transitions
from sojourn.solvers.chains.chain import Absorption, Chain, Communicating, Evolved, States, normalised
from sojourn.variables.count_table import CountTable

#: So many numbers between 1/2 and 1 can be multiplied with no underflow.
_RUN = 512
#: Escape from a deep well can be far less likely than the smallest float, and still decide the answer.
_UNBOUNDED = decimal.Context(prec=19, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


def _running_products(ratios: Array) -> Array:
    """The law whose weights are 1, ratios[0], ratios[0] · ratios[1], ..."""
    size = len(ratios) + 1
    factors, powers = np.frexp(np.concatenate([[1.0], ratios, np.ones(-size % min(size, _RUN))]))
    carried, powers = 1.0, powers.astype(np.int64)
    for start in range(0, size, _RUN):
        run = factors[start : start + _RUN]
        run[:] = carried * np.cumprod(run)
        carried, power = math.frexp(run[-1])
        powers[start + _RUN : start + _RUN + 1] += power
    mantissas, own = np.frexp(factors[:size])
    return normalised(mantissas, own + np.cumsum(powers[:size]))


class BirthDeathChain(Chain, Process):
    method = "birth–death recursion"

    def __init__(self, birth_rates: Array, death_rates: Array) -> None:
        """The births lead out of states 0..n-1, and the deaths out of states 1..n."""
        self.births, self.deaths = np.append(birth_rates, 0.0), np.append(0.0, death_rates)
        self.size = len(self.births)
        self.exit_rates = self.births + self.deaths
        # A class is a run of states whose neighbours are linked both ways.
        self._lasts = np.flatnonzero(np.append((birth_rates == 0) | (death_rates == 0), True))
        self._firsts = np.append(0, self._lasts[:-1] + 1)
        self._recurrent = (self.deaths[self._firsts] == 0) & (self.births[self._lasts] == 0)
        turns = np.diff(birth_rates > death_rates, prepend=True)
        if len(self._lasts) == 1 and turns.sum() <= 1:  # The stationary law has one mode.
            self.stiffness = float(self.exit_rates.max() / np.maximum(birth_rates, death_rates).min())

    def moves(self) -> Array:
        return np.asarray(np.diag(self.births[:-1], 1) + np.diag(self.deaths[1:], -1))

    @cached_method
    def classes(self) -> list[Communicating]:
        limits.require_at_most(
            len(self._lasts), limits.CHAIN_CLASSES, "communicating classes", "/birth_rates"
        )
        work.charge(5e-6 * len(self._lasts), "the communicating classes")
        runs = zip(self._firsts.tolist(), self._lasts.tolist(), self._recurrent.tolist(), strict=True)
        return [Communicating(np.arange(first, last + 1), recurrent) for first, last, recurrent in runs]

    def stationary_within(self, states: States) -> Array:
        if len(states) == 1:
            return np.ones(1)
        work.charge(5e-5 + 1e-7 * len(states), "the stationary law")
        return _running_products(self.births[states[:-1]] / self.deaths[states[1:]])

    def stationary(self) -> Array | None:
        if self._recurrent.sum() > 1:
            return None
        pmf, only = np.zeros(self.size), self._recurrent.argmax()
        states = np.arange(self._firsts[only], self._lasts[only] + 1)
        pmf[states] = self.stationary_within(states)
        return pmf

    def absorption(self) -> Absorption:
        recurrent = np.repeat(self._recurrent, self._lasts - self._firsts + 1)
        times, downward, upward = np.zeros(self.size), np.ones(self.size), np.zeros(self.size)
        work.charge(6e-6 * int(self.size - recurrent.sum()), "absorption")
        for start, stop in (
            np.flatnonzero(np.diff(recurrent, prepend=True, append=True)).reshape(-1, 2).tolist()
        ):
            times[start:stop], downward[start:stop], upward[start:stop] = self._escapes(start, stop)
        columns = int(self._recurrent.sum())
        if self.size * columns > limits.CHAIN_CELLS:
            return Absorption(times, None)
        # A state ends in the nearest recurrent class at or below it, or in the next; the rim is padding.
        below = np.repeat(np.cumsum(self._recurrent), self._lasts - self._firsts + 1)
        probabilities, states = np.zeros((self.size, columns + 2)), np.arange(self.size)
        probabilities[states, below], probabilities[states, below + 1] = downward, upward
        return Absorption(times, probabilities[:, 1:-1])

    def _escapes(self, start: int, stop: int) -> Array:
        """Over a run of transient states: the mean time to leave it, and the chances of doing so each way."""
        with decimal.localcontext(_UNBOUNDED) as context:
            # From each state until the one above is reached or the run is left below: elimination, upward.
            falls, time = Decimal(1), Decimal(0)
            stages = []
            for up, down in zip(
                self.births[start:stop].tolist(), self.deaths[start:stop].tolist(), strict=True
            ):
                birth, death = context.create_decimal_from_float(up), context.create_decimal_from_float(down)
                pivot = birth + death * falls
                falls, time = death * falls / pivot, (1 + death * time) / pivot
                stages.append((time, float(falls), birth / pivot))
            results = np.empty((stop - start, 3))
            time, downward, upward = Decimal(0), 0.0, 1.0
            while stages:
                own_time, own_fall, rises = stages.pop()
                share = float(rises)
                time, downward, upward = own_time + rises * time, own_fall + share * downward, share * upward
                results[len(stages)] = float(time), min(downward, 1.0), upward
        return results.T

    def after(self, start: Array, duration: float) -> Evolved:
        """Past the limit on dense states, `start` must be a single law."""
        if self.size <= limits.DENSE_STATES:
            return Evolved(
                *transitions.after_time(start, self.moves(), duration), "uniformisation and squaring"
            )
        if duration == 0:
            return Evolved(start, 0.0, self.method)
        first, last = np.flatnonzero(start)[[0, -1]].tolist()
        table = evolve(self, CountTable(start[first : last + 1], first), duration)
        pmf = np.zeros(self.size)
        pmf[table.first : table.last + 1] = table.pmf
        return Evolved(
            pmf, 2 * table.absolute_error + table.relative_error, "uniformisation or implicit steps"
        )

    def rates(self, first: int, last: int) -> tuple[Array, Array]:
        return self.births[first : last + 1].copy(), self.deaths[first : last + 1].copy()

    def reach(self, first: int, last: int, time: float, depth: float) -> tuple[int, int]:
        down = _stretch(self.deaths[first::-1], self.births[first::-1], time, depth)
        return first - down, last + _stretch(self.births[last:], self.deaths[last:], time, depth)

    @cached_method
    def limit(self) -> CountTable | None:
        stationary = self.stationary()
        return None if stationary is None else CountTable(stationary)


def _stretch(away: Array, back: Array, time: float, depth: float) -> int:
    """How many states the chain strays along these rates: a span that the worst walk on it keeps within."""
    span = 64
    while span < len(away) - 1:
        distance = excursion(float(away[: span + 1].max()), float(back[1 : span + 1].min()), time, depth)
        if distance <= span:
            return math.ceil(distance)
        span *= 2
    return len(away) - 1
