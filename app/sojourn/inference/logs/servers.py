"""How many servers wrote a log, by maximum likelihood.

Each number of servers turns the durations into service times. If those are independent draws from one law,
whatever it is, the log-likelihood is the count times minus their entropy, plus the logarithm of the map's
Jacobian. Too few servers give negative times, and too many leave waits in them; both add entropy.
The map is that of a discipline: `in_order.py` or `shared.py`.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from typing import ClassVar, NamedTuple

import numpy as np

from sojourn import work
from sojourn.inference.logs.log import Log
from sojourn.numerics.arrays import Array

#: A gap in log-likelihood that neither chance nor the roughness of the estimated entropy makes.
DECISIVE = 15.0

BINS = 40
FEWEST_IN_A_BIN = 8
GRID, _PEAKS = 32, 3


class Inference(NamedTuple):
    #: The likeliest number; where no request is seen to wait, the fewest.
    servers: int
    #: The fewest and the most that fit about as well. There is no most if no request is seen to wait.
    fewest: int
    most: int | None
    log_likelihood: float


class Likelihood(ABC):
    #: What requests do with the servers, as a message says it.
    manner: ClassVar[str]
    _decisive: ClassVar[float] = DECISIVE

    def __init__(self, log: Log) -> None:
        self._log = log
        # Bins hold equal counts, but halve towards both ends, where a wrong number of servers shows most.
        bins = max(1, min(BINS, log.size // (2 * FEWEST_IN_A_BIN)))
        ends = FEWEST_IN_A_BIN * 2 ** np.arange(20)
        ends = ends[ends < log.size / bins / 2]
        ranks = np.concatenate([np.linspace(0, log.size - 1, bins + 1), ends, log.size - 1 - ends])
        self._ranks = np.unique(ranks.astype(int))
        self._values: dict[int, float] = {}

    @staticmethod
    @abstractmethod
    def service_times(log: Log, servers: int, overhead: float = 0) -> Array: ...

    @abstractmethod
    def _value(self, servers: int) -> float: ...

    def overhead(self, servers: int) -> float:
        """The time in each duration that holds no server; 0 without decisive evidence."""
        return 0.0

    @staticmethod
    def out_of_turn(log: Log, servers: int) -> float:
        """The share of requests that left before their turn, if it is too large for outliers; else 0."""
        return 0.0

    def __call__(self, servers: int) -> float:
        """The log-likelihood."""
        if servers not in self._values:
            self._values[servers] = self._value(servers)
        return self._values[servers]

    def _of_times(self, times: Array) -> float:
        """Their count times minus their entropy."""
        work.charge(2e-8 * times.size, "inferring the servers")
        counts, widths = np.diff(self._ranks), np.diff(np.sort(times)[self._ranks])
        return float(np.sum(counts * np.log(counts / (times.size * widths))))

    def _search(self, low: int, high: int, peaks: int) -> None:
        """Narrows in on the highest peaks: the true one is thin where service times vary little."""
        is_last = high - low < GRID
        spaced = np.arange(low, high + 1) if is_last else np.rint(np.geomspace(low, high, GRID))
        grid = np.unique(spaced).astype(int).tolist()
        values = [-math.inf, *map(self, grid), -math.inf]
        tops = [at for at in range(len(grid)) if values[at] < values[at + 1] >= values[at + 2]]
        for at in () if is_last else sorted(tops, key=lambda at: -values[at + 1])[:peaks]:
            self._search(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], 1)

    def infer(self, least: int = 1) -> Inference:
        enough = self._log.most_present
        self._search(least, enough, _PEAKS)
        best = max(sorted(self._values), key=self)

        def fits(servers: int) -> bool:
            return self(servers) >= self(best) - self._decisive / 2

        fewest = bisect_left(range(best), True, lo=least, key=fits)
        if self(enough) < self(best) - self._decisive:
            beyond = bisect_left(range(enough), True, lo=best, key=lambda servers: not fits(servers))
            return Inference(best, fewest, beyond - 1, self(best))
        return Inference(fewest, fewest, None, self(best))
