"""A queue's birth and death rates, and the stationary law that they give.

The ratio of neighbouring probabilities, birth(n) / death(n + 1), never rises with n. So the law has one
mode, and products of ratios taken outward from it only fall: nothing overflows and nothing cancels.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sojourn import limits, work
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.systems.queue import Queue
from sojourn.variables.count_table import CountTable

#: Tables run out to this share of their largest entry.
NEGLIGIBLE = 1e-305


def require_tabulable(states: float) -> None:
    if states > limits.TABULATED_COUNTS:
        raise LimitExceeded(
            f"the number in system spreads over more than {limits.TABULATED_COUNTS:,} values, which is the "
            "limit on tabulated counts; give a capacity below that, or a shorter patience or time"
        )


@dataclass(frozen=True, slots=True)
class Rates:
    #: With a `population`, the rate of each customer who is thinking.
    arrival_rate: float
    service_rate: float
    servers: float
    #: The highest state.
    capacity: float = math.inf
    patience_rate: float = 0.0
    population: int | None = None

    @classmethod
    def of(cls, queue: Queue) -> Self:
        return cls(
            queue.arrival_rate / (queue.population or 1),
            1 / queue.service.mean,
            queue.servers or math.inf,
            min(queue.capacity or math.inf, queue.population or math.inf),
            1 / queue.mean_patience if queue.mean_patience else 0.0,
            queue.population,
        )

    def births(self, states: Array) -> Array:
        sources = 1.0 if self.population is None else self.population - states
        return np.where(states < self.capacity, self.arrival_rate * sources, 0.0)

    def deaths(self, states: Array) -> Array:
        busy = np.minimum(states, self.servers)
        return self.service_rate * busy + self.patience_rate * (states - busy)

    def mode(self) -> float:
        """The last state whose stationary probability is no less than the one before; ∞ if unstable."""
        slope = 0.0 if self.population is None else self.arrival_rate
        intercept = self.arrival_rate * (1 if self.population is None else self.population + 1)
        mode = intercept / (self.service_rate + slope)
        if mode >= self.servers:
            surplus = max(intercept - (self.service_rate + slope) * self.servers, 0.0)
            restraint = self.patience_rate + slope
            mode = self.servers + surplus / restraint if restraint else math.inf
        mode = min(mode, self.capacity)
        return math.floor(mode) if mode < math.inf else mode

    def descent(self, start: int, stop: float, floor: float = NEGLIGIBLE) -> Array:
        """The stationary weights of the states past `start`, up to `stop`, as shares of its own.

        The way must lead away from the mode. It ends early where the weights fall below `floor`.
        """
        pieces: list[Array] = [np.empty(0)]
        weight, taken = 1.0, 0
        while taken < abs(stop - start):
            require_tabulable(taken)
            size = int(min(abs(stop - start) - taken, 512 + 3 * taken, 2**16))
            work.charge(3e-8 * size, "the table of counts")
            offsets = np.arange(taken, taken + size, dtype=float)
            if stop > start:
                ratios = self.births(start + offsets) / self.deaths(start + offsets + 1)
            else:
                ratios = self.deaths(start - offsets) / self.births(start - offsets - 1)
            ratios[0] *= weight
            weights = np.cumprod(ratios, dtype=np.float64)
            weight, taken = float(weights[-1]), taken + size
            if weight < floor:
                pieces.append(weights[weights >= floor])
                break
            pieces.append(weights)
        return np.concatenate(pieces)

    def stationary(self, floor: float = NEGLIGIBLE) -> CountTable:
        mode = int(self.mode())
        below, above = self.descent(mode, 0, floor), self.descent(mode, self.capacity, floor)
        require_tabulable(len(below) + len(above))
        weights = np.concatenate([below[::-1], [1.0], above])
        return CountTable(weights / weights.sum(), mode - len(below))


def poisson_table(mean: float, highest: float = math.inf, floor: float = NEGLIGIBLE) -> CountTable:
    """A Poisson count, given that it is at most `highest`."""
    return Rates(mean, 1.0, math.inf, highest).stationary(floor)


def binomial_table(trials: int, success: float, failure: float) -> CountTable:
    """The successes among independent trials, at odds of `success` to `failure`."""
    if failure <= NEGLIGIBLE * success:
        return CountTable(np.ones(1), trials)
    return Rates(success, failure, math.inf, trials, population=trials).stationary()
