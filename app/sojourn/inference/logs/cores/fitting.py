"""One candidate server, adjusted until its replay looks like the log.

The log and each replay go through the same statistics, so that what biases those cancels. The rates of
departure give the mean times, the quantiles of the times alone give their law, and how their spread changes
in a crowd gives the spread of the CPU time.
"""

from typing import Self

import numpy as np

from sojourn.inference.logs.cores import replay, times
from sojourn.inference.logs.cores.rates import BLOCKS, Correction, Departures, Server
from sojourn.inference.logs.cores.statistics import Statistics
from sojourn.inference.logs.log import Log
from sojourn.numerics.arrays import Array

REPLAYED = 24_000

# The cv of a CPU time, where the log says nothing of it: that of the time alone, give or take so much.
_PRIOR_ERROR = 0.5
_LOOP_POWER = 0.35
_MOST_STEPS, _SETTLED = 7, 0.012


class Evidence:
    """A log, ready to be compared with replays. `cpu` is the mean CPU time, if that is known."""

    def __init__(self, log: Log, unnamed: int, cpu: float | None) -> None:
        self._random = np.random.default_rng(0)
        self._tick, self.unnamed, self.cpu = log.tick, unnamed, cpu
        self.log = replay.dithered(log.arrivals, log.departures, log.tick, self._random)
        self.fewest_servers = log.fewest_servers
        self.departures = Departures(self.log, unnamed)
        self._arrivals = replay.arrivals_like(self.log, REPLAYED)
        gaps = np.diff(self._arrivals[::unnamed])
        #: How much neighbouring gaps at a replica differ, over their sum: 1/2 if they are Poisson's.
        self.unevenness = float(np.mean(np.abs(np.diff(gaps)) / (gaps[1:] + gaps[:-1] + 1e-9)))
        shortest_gap = min(np.diff(each).mean() for each in np.array_split(self._arrivals, BLOCKS))
        #: At one replica.
        self.highest_rate = 1 / unnamed / shortest_gap

    def replay(self, server: Server, cpu: Array, io: Array, *, in_order: bool, cpu_last: bool = False) -> Log:
        """`cpu_last` is only for a server with no bound on its workers."""
        cpu, io = map(self._random.permutation, (cpu, io))
        arrivals, ends = self._arrivals, np.empty(REPLAYED)
        starts, after = (arrivals + io, 0 * io) if cpu_last else (arrivals, io)
        for first in range(self.unnamed):
            rows = np.arange(first, arrivals.size, self.unnamed)
            rows = rows[np.argsort(starts[rows], kind="stable")]
            ends[rows] = replay.departures(starts[rows], cpu[rows], after[rows], server, in_order=in_order)
        return replay.dithered(arrivals, ends, self._tick, self._random)

    def least_delay(self, server: Server) -> float:
        """The mean time that sharing its cores would cost at the log's lighter loads."""
        cpu = np.full(REPLAYED, server.cpu)
        log = self.replay(server._replace(workers=None), cpu, 0 * cpu, in_order=False)
        means = [block.mean() for block in np.array_split(log.durations, BLOCKS)]
        return max(0, float(np.quantile(means, 0.1)) - server.cpu)


class Fit:
    """`reference` measures the log and the replays."""

    def __init__(self, evidence: Evidence, reference: Server, server: Server, *, in_order: bool) -> None:
        self._evidence, self._reference, self.cpu = evidence, reference, evidence.cpu
        self.server, self.in_order = server, in_order
        self.measured = self._measure(evidence.log)
        self._law = times.quantiles(self.measured.law, REPLAYED)
        self._prior = self.cv = min(float(self._law.std() / self._law.mean()), 1)
        self.cv_error, self._cpu_last = _PRIOR_ERROR, False
        self._rates: list[Array] = []
        self._replays: list[tuple[float, Statistics]] = []

    def _measure(self, log: Log) -> Statistics:
        return Statistics(log, self._reference, self._evidence.departures)

    def whole_law(self) -> Array:
        """Of the time alone, with the rare long times that a replay is too short to have."""
        measured = self.measured.law
        return times.moved(measured, measured, self._law) if measured.size > REPLAYED else self._law

    @property
    def correction(self) -> Correction:
        return self._evidence.departures.correction(self._rates)

    def _replay(self, server: Server, cv: float, *, cpu_last: bool) -> Statistics:
        laws = times.split(self._law * server.alone / self._law.mean(), server.cpu, cv)
        return self._measure(self._evidence.replay(server, *laws, in_order=self.in_order, cpu_last=cpu_last))

    def _misses(self, replayed: Statistics) -> Array:
        return (self.measured.features - replayed.features) / self.measured.errors

    def _with_cv(self, cv: float) -> tuple[Server, float]:
        """The nearest possible cv. A loop's delays grow with the CPU time's mean square, which is kept."""
        server = self.server
        cv = times.possible_cv(cv, self._law * server.alone / self._law.mean(), server.cpu)
        factor = ((1 + self.cv**2) / (1 + cv**2)) ** _LOOP_POWER if self.in_order and not self.cpu else 1
        return server._replace(cpu=min(server.cpu * factor, server.alone)), cv

    def adjust(self, cv: float | None = None) -> None:
        """One replay, and the times that it calls for."""
        departures = self._evidence.departures
        server, self.cv = self._with_cv(self.cv if cv is None else cv)
        replayed = self._replay(server, self.cv, cpu_last=self._cpu_last)
        self._rates = [*self._rates[-2:], departures.against(server, replayed.log)]
        self._replays = [*self._replays[-1:], (self.cv, replayed)]
        self._law = times.moved(self._law * server.alone / self._law.mean(), replayed.law, self.measured.law)
        if server.cpu:
            self.server = departures.refitted(server, self.correction, self.cpu)

    def settled(self) -> Self:
        """Adjusts the cv of the CPU time as well, by Newton's method."""
        if not self.server.workers:
            # Whether a request computes before its I/O or after changes the features, and not the model.
            misses = [
                self._misses(self._replay(self.server, self.cv, cpu_last=last))[1:] for last in (False, True)
            ]
            self._cpu_last = bool(np.linalg.norm(misses[1]) < np.linalg.norm(misses[0]))
        for _ in range(1 + self.in_order):
            self._rates = []
            self.adjust()
        low, high = self._with_cv(0.7 * self.cv - 0.1), self._with_cv(1.3 * self.cv + 0.2)
        narrow, wide = (self._misses(self._replay(*each, cpu_last=self._cpu_last)) for each in (low, high))
        slopes = (narrow - wide) / max(high[1] - low[1], 0.05)
        # Under sharing, only the first feature is the same however the CPU time is spread over a request.
        slopes[1:] *= self.in_order
        precision = slopes @ slopes + 1 / _PRIOR_ERROR**2
        self.cv_error = float(precision**-0.5)
        for step in range(_MOST_STEPS):
            before = self.server.cpu
            recent = self._replays[-1:] if step < 2 else self._replays
            at_prior = np.mean(
                [self._misses(each) + slopes * (cv - self._prior) for cv, each in recent], axis=0
            )
            self.adjust(float(self._prior + at_prior @ slopes / precision))
            if step >= 2 and abs(self.server.cpu - before) <= _SETTLED * before:
                break
        return self

    @property
    def is_spaced(self) -> bool:
        """Whether the log has far fewer departures close together than the last replays."""
        return bool(self.features[-1] > max(2 * self.measured.features[-1] / self.measured.errors[-1], 8))

    @property
    def overtakes_more(self) -> bool:
        """Whether many in the last replay leave further ahead of their turn than those of the log do."""
        log, servers = self._evidence.log, self._evidence.fewest_servers
        seen, due = (each.share_out_of_turn(servers) for each in (log, self._replays[-1][1].log))
        return due > max(4 * seen, 20 / log.size)

    @property
    def features(self) -> Array:
        """Those of its last replays, in units of the log's errors."""
        features: Array = np.mean([each.features for _, each in self._replays], axis=0) / self.measured.errors
        return features
