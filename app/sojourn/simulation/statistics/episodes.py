"""The error from *episodes* that a run may have been too short to see: backlogs behind very long jobs.

Call a job long if it takes more than b. Long jobs in service are about as many as in M/G/∞, and while k of
them are, the other jobs have c - k servers. A fluid model gives the size of the backlog that follows. By the
rule of three, a run can miss about three such episodes, or all that it should have had if those are fewer,
without its batches showing it. The most that this takes from a figure, over all b and k, joins its error.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn.distributions.empirical import Trace
from sojourn.distributions.law import NO_POINTS, Percentile
from sojourn.numerics.arrays import Array, sums_from
from sojourn.systems.queue import Queue

_MOST_MISSED = 3.0
_FREQUENT_JOBS = 30
# Episodes too rare to be expected count this many times, since the fluid model is rough.
_SAFETY_FACTOR = 2.0
# How many servers an episode takes, beyond the most that leave enough for the other jobs.
_BEYOND = np.array([-2, -1, 0, 1, 2, 3, 4, 6, 8, 12, 16, 24])


class Missed(NamedTuple):
    """For each kind of episode: the value that it gives a quantity, and the probability that a run may lack.

    An episode is `frequent` if the run has had many such jobs, though perhaps never so many at once. Its
    effect is then partly in the batches' `sampling_error`, the half-width without control variates.
    """

    values: Array = NO_POINTS
    shares: Array = NO_POINTS
    frequent: Array = NO_POINTS

    def moment(self, order: int, sampling_error: float) -> float:
        parts = order * self.shares * self.values**order
        return float(np.max(parts - sampling_error * self.frequent, initial=0.0))

    def tail(self, x: Array, sampling_error: Array) -> Array:
        """The probability of exceeding each x, were the values the means of exponential laws."""
        kept = self.shares > 1e-14
        reach = np.minimum(x[:, None] / np.maximum(self.values[kept], 1e-300), 600.0)
        parts = self.shares[kept] * np.exp(-reach) - np.outer(sampling_error, self.frequent[kept])
        return np.asarray(np.max(parts, axis=1, initial=0.0))

    def beyond(self, tails: Array) -> Array:
        """Where `tail` falls to each of these."""
        depths = np.log(np.maximum(self.shares / tails[:, None], 1.0))
        return np.asarray(np.max(self.values * depths, axis=1, initial=0.0))

    def joined(self, other: "Missed") -> "Missed":
        return Missed(*map(np.append, self, other))


class Burst(NamedTuple):
    """Many visits to one station that a single rare request makes."""

    #: Bursts per arrival at the station.
    rate: float
    visits: float
    #: For how long they hold servers, in all.
    work: float
    #: How many of them are present at once.
    concurrency: int


class _Table(NamedTuple):
    """By kind of episode. Lengths are in arrivals."""

    #: Long jobs and episodes, per arrival.
    share: Array
    rate: Array
    #: The share of its backlog that would not be there anyway.
    added: Array
    #: While the long jobs are there, and until the backlog has gone.
    stay: Array
    span: Array
    #: How many wait and are served, and for how long.
    delayed: Array
    wait: Array
    backlog: Array
    lost: Array


class Episodes:
    """Of one station, first come, first served; another discipline moves the delays but not their sum."""

    def __init__(self, queue: Queue, bursts: Sequence[Burst] = ()) -> None:
        self.queue = queue
        self._bursts = bursts

    def _long_jobs(self) -> tuple[Array, ...]:
        """For each b: the share of long jobs, their mean and mean square, and those of the others."""
        service = self.queue.service
        points, weights = service.masses
        tails = sums_from(weights)
        firsts = np.unique(points.searchsorted(service.mean * 2.0 ** np.arange(2, 60), side="right"))
        firsts = firsts[(firsts > 0) & (firsts < len(points))]
        firsts = firsts[(tails[firsts] > 1e-18) & (tails[firsts] < 0.02)]
        work, share = weights * points, tails[firsts]
        long = [sums_from(terms)[firsts] / share for terms in (work, work * points)]
        return share, *long, *(np.cumsum(terms)[firsts - 1] / (1 - share) for terms in (work, work * points))

    @cached_property
    def _table(self) -> _Table:
        table = self._of_long_jobs()
        return _Table(*map(np.append, table, self._of_bursts())) if self._bursts else table

    def _of_bursts(self) -> _Table:
        """A burst's visits take turns with the others, who wait for one round of them at most."""
        queue, (rate, visits, work, present) = self.queue, np.array(self._bursts).T
        servers, offered = queue.servers or 2.0**60, queue.joining_rate
        load = np.maximum(offered * (queue.service.mean - rate * work), 0.0)
        spare = np.maximum(servers - load, 0.05 * servers)
        span = offered * work / np.minimum(present, spare)
        one_round = offered * (present * work / visits + queue.service.mean) / spare
        backlog = np.minimum(queue_length(np.maximum(load, 1e-9), servers - present), one_round)
        lost = span * np.minimum(backlog, 1.0) * (not queue.is_lossless)
        return _Table(rate, rate, np.ones(len(rate)), span, span, span, backlog / offered, backlog, lost)

    def _of_long_jobs(self) -> _Table:
        queue = self.queue
        share, length, long_square, mean, square = (column[:, None] for column in self._long_jobs())
        mean = np.maximum(mean, 1e-9 * queue.service.mean)
        servers, offered = queue.servers or 2.0**60, queue.joining_rate
        rate = offered / (1 + offered * queue.service.mean / (queue.population or math.inf))
        rate = min(rate, servers / queue.service.mean)
        load, long_load = rate * (1 - share) * mean, rate * share * length
        usual = np.maximum(np.floor(long_load) + 1, 1)
        held = np.column_stack([usual, np.floor(servers - load) + _BEYOND, np.full_like(load, servers)])
        held = np.clip(held, np.minimum(usual, servers), min(servers, queue.population or math.inf))
        episodes = share * np.exp(special.xlogy(held - 1, long_load) - long_load - special.gammaln(held))
        # The longer among the long do more harm than their share, as fewer and longer episodes would.
        spread = np.minimum(long_square / length / length, 3.0)
        episodes, duration = episodes / spread, spread * length / np.maximum(held - long_load, 1.0)

        left, arrivals = servers - held, offered * duration
        overload = np.maximum(arrivals - left * duration / mean, 0.0)
        spread = (1 + square / mean / mean) / 2
        steady, usual_backlog = (
            spread * queue_length(offered * mean, servers - k) for k in (held, long_load)
        )
        room = queue.bound - servers
        patient = queue.patience.quantile(Percentile.of_tail(0.05)) if queue.patience else math.inf
        backlog = overload + np.minimum(steady, np.sqrt(arrivals * spread))
        backlog = np.minimum(backlog, max(min(room, offered * patient), 0.0))
        wait = np.minimum(backlog * mean / np.maximum(left, 1e-9), duration + backlog * mean / servers)
        draining = backlog / np.maximum(1 - rate * queue.service.mean / servers, backlog / (1 + arrivals))
        if queue.is_lossless:
            draining = backlog / max(1 - rate * queue.service.mean / servers, 1e-9)
        delayed = np.minimum(arrivals, left * duration / mean) + draining
        lost = np.zeros_like(wait) if queue.is_lossless else overload + delayed * np.minimum(steady, 1.0) / 2
        wait = np.minimum(wait, patient)
        # Only the backlog beyond the usual is due to an episode.
        added = np.where(overload > 0, 1.0, np.maximum(1 - usual_backlog / np.maximum(steady, 1e-300), 0.0))
        columns = (share, episodes, added, arrivals, arrivals + draining, delayed, wait, backlog, lost)
        possible = episodes > 1e-20
        return _Table(*(np.broadcast_to(column, held.shape)[possible] for column in columns))

    @property
    def variance_of_mean(self) -> float:
        """Roughly, what they add to the variance of the mean wait, times the arrivals in a run."""
        table = self._table
        return float(np.max(table.rate * (table.added * table.delayed * table.wait) ** 2, initial=0.0))

    def missed(self, name: str, arrivals: float, least_wait: float = 0.0) -> Missed:
        """Of the quantity or the share that has this name, in a run of so many arrivals.

        Episodes whose wait is under `least_wait` are left out.
        """
        if isinstance(self.queue.service, Trace):
            return Missed()
        table = self._table
        values, customers = np.ones(len(table.rate)), table.span
        if name in ("waiting_time", "response_time"):
            values, customers = table.wait, table.delayed
        elif name.startswith("number_"):
            values = table.backlog
        elif name == "workload":
            values = table.backlog * self.queue.service.mean
        elif name == "delayed":
            customers = table.span * np.minimum(table.backlog, 1.0)
        elif name in ("served", "blocked", "abandoned", "failed"):
            customers = table.lost
        else:
            return Missed()
        frequent = (table.share * arrivals > _FREQUENT_JOBS).astype(float)
        rate = np.minimum(_SAFETY_FACTOR * table.rate, _MOST_MISSED / arrivals) * (table.wait >= least_wait)
        missed = Missed(values, rate * table.added * customers, frequent)
        if name.startswith("number_in_system"):  # a long job counts even if nobody waits for it
            return missed.joined(Missed(np.ones(len(rate)), rate * table.stay, frequent))
        return missed


def queue_length(load: Array, servers: Array) -> Array:
    """That of M/M/c, by Sakasegawa's approximation; huge in overload."""
    servers = np.maximum(servers, 1e-9)
    busy = np.minimum(load / servers, 1 - 1e-9)
    return np.asarray(busy ** np.sqrt(2 * servers + 2) / (1 - busy))
