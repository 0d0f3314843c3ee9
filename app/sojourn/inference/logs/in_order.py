"""First come, first served: on c servers, the i-th request starts at the (i - c)-th departure at the soonest.

The Jacobian is 1. Requests that arrive in one tick of the clock are tied. The log orders them by their
departures, which biases the likelihood toward too few servers.
"""

import math
from bisect import bisect_left

import numpy as np

from sojourn import work
from sojourn.inference.logs.log import Log
from sojourn.inference.logs.servers import BINS, DECISIVE, FEWEST_IN_A_BIN, GRID, Inference, Likelihood
from sojourn.numerics.arrays import Array

# A busy host reorders this share of the requests on their way to the servers.
_REORDERED = 2e-4
# Real pools on a busy host stay within half of this share out of turn, but for so many outliers.
_OUT_OF_TURN, _OUTLIERS = 0.005, 2
_JITTER = 1e6
# The most that a tie adds to the log-likelihood of a fit in which more requests wait, roughly.
_BIAS_OF_A_TIE = 0.05
_FEWEST_TICKS = 3
_SHUFFLES = 4


class InOrder(Likelihood):
    manner = "take turns at"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        # Spread over its tick, a rounded time has a density.
        self._dither = log.tick * (np.random.default_rng(0).random(log.size) - 0.5)
        self._ties = int(np.sum(np.diff(log.arrivals) == 0))
        #: The arrivals in a tick, after its first.
        self._ties_a_tick = self._ties / (log.size - self._ties)

    @staticmethod
    def service_times(log: Log, servers: int, overhead: float = 0) -> Array:
        """Negative where a request left before its turn.

        `overhead` is a time in every duration that holds no server. It delays the departure that gives a
        request its turn as much as the request's own, so it shows only in those that did not wait.
        """
        return np.minimum(log.durations - overhead, log.departures - log.turns(servers))

    @staticmethod
    def out_of_turn(log: Log, servers: int) -> float:
        # The way to the servers and back takes a varying time, which reorders requests that are close.
        share = log.share_out_of_turn(servers, min(_JITTER, log.durations.mean() / 10))
        return share if share > _OUT_OF_TURN + _OUTLIERS / log.size else 0

    def _at(self, servers: int, overhead: float) -> float:
        return self._of_times(self.service_times(self._log, servers, overhead) + self._dither)

    def _overheads(self, servers: int) -> tuple[float, float]:
        """The least and the most, from how much longer requests took to serve when they did not wait."""
        log, turns = self._log, self._log.turns(servers)
        # The shortest durations bound the overhead, and whoever was held up by more than that surely waited.
        unhindered = log.durations[turns <= log.arrivals]
        hindered = (log.departures - turns)[turns > log.arrivals + log.shortest]
        if min(unhindered.size, hindered.size) < 4 * FEWEST_IN_A_BIN:
            return 0, 0
        error = 3 * math.sqrt(unhindered.var() / unhindered.size + hindered.var() / hindered.size)
        gap = float(unhindered.mean() - hindered.mean())
        return max(0, gap - error), min(log.shortest, gap + error)

    def _likeliest_overhead(self, servers: int) -> tuple[float, float]:
        """The log-likelihood, and the overhead that has it."""
        least, most = self._overheads(servers)
        tried = np.linspace(least, most, 7)[1:].tolist() if least < most else []
        return max(((self._at(servers, overhead), overhead) for overhead in tried), default=(-math.inf, 0))

    def overhead(self, servers: int) -> float:
        value, overhead = self._likeliest_overhead(servers)
        if value > self._at(servers, 0) + DECISIVE:
            return overhead
        # One that varies from request to request blurs the likelihood, but still shows in the means.
        least, most = self._overheads(servers)
        return min(most, (least + most) / 2) if least > abs(most) / 4 else 0.0

    def _value(self, servers: int) -> float:
        """An overhead can pass for more servers, so it is allowed for, with a penalty."""
        with_overhead = self._likeliest_overhead(servers)[0] - DECISIVE - _BIAS_OF_A_TIE * self._ties
        return max(self._at(servers, 0), with_overhead)

    def _is_enough(self, servers: int) -> bool:
        """With many ties, the bias favours far too few servers. This rules those out."""
        log = self._log
        is_resolved = bool(self.service_times(log, servers).mean() >= _FEWEST_TICKS * log.tick)
        return is_resolved and log.share_out_of_turn(servers) <= 10 * _REORDERED

    def _with_ties_shuffled(self, best: int) -> Inference | None:
        """Random orders blur the likelihood, but favour no number of servers."""
        log = self._log
        shuffles = [log.shuffled(seed) for seed in range(_SHUFFLES)]
        # The bins are the same for every number of servers, and whole ticks: moving ones are too rough here.
        quantiles = np.quantile(log.durations, np.linspace(0, 1, 2 * BINS)) // log.tick
        edges = (np.union1d(np.arange(-3, 8), quantiles + 1) - 0.5) * log.tick

        def at(servers: int) -> float:
            work.charge(2e-8 * _SHUFFLES * log.size, "inferring the servers")
            times = np.concatenate([self.service_times(each, servers) for each in shuffles])
            counts = np.histogram(times.clip(edges[0], edges[-1]), edges)[0] / _SHUFFLES
            return float(counts @ np.log(np.maximum(counts, 0.1) / np.diff(edges)))

        # Ordering by departures hides a server or two for each further arrival in a tick.
        reach = 3 + int(4 * self._ties_a_tick)
        tried = np.unique(np.linspace(max(1, best - 2), best + reach, GRID).round().astype(int))
        unqueued, *values = map(at, (log.most_present, *tried))
        gains = np.array(values) - max(values)
        if max(values) < unqueued + DECISIVE:
            return None
        fitting = tried[gains > -DECISIVE]
        likeliest = round(np.average(tried, weights=np.exp(2 * gains / DECISIVE)))
        return Inference(likeliest, min(int(fitting[0]), likeliest), int(fitting[-1]), self(best))

    def infer(self, least: int = 1) -> Inference:
        log, counts = self._log, range(self._log.most_present)
        if self._ties >= log.size / 4:
            least = bisect_left(counts, True, lo=least, key=self._is_enough)
        best, fewest, most, value = super().infer(least)
        if most:
            # A tie adds more to the bias, the more of them share its tick.
            waiting = float(np.mean(log.turns(best) > log.arrivals))
            bias = waiting * self._ties * _BIAS_OF_A_TIE * self._ties_a_tick
            if self(log.most_present) < value - DECISIVE - bias:
                # Within a tick, nobody is seen to overtake, which can hide a server for each further arrival.
                return Inference(best, fewest, most + int(self._ties_a_tick), value)
            if found := self._with_ties_shuffled(best):
                return found
        fewest = bisect_left(counts, True, lo=fewest, key=lambda c: log.share_out_of_turn(c) <= _REORDERED)
        return Inference(fewest, fewest, None, value)
