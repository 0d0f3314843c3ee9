"""The rate of departures with n requests present, and the servers that would give it.

A request alone takes a time T, of which a share s is on one of k shared cores and the rest waits for I/O.
Such a network has product form: with n let in, requests leave at X(n)/T, where X is the throughput of the
repairman model, whatever the laws and however the work is interleaved. With w workers, it is X(min(n, w))/T.
Counting departures and time at each n thus gives a Poisson likelihood for k, w, s and T, to which every
level of load in the log contributes.

Product form needs random arrivals, sharing, and no wait for workers. What the rest changes is measured by
simulation, and comes here as a `correction` to each rate.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn import work
from sojourn.inference.logs.log import Log
from sojourn.measurements.cells.column import Mask
from sojourn.numerics.arrays import Array

#: Errors come from the scatter among so many stretches of the log.
BLOCKS = 32

_SHARES = 40
_MOST_PRESENT = 20_000
# A loss of log-likelihood that chance makes in under one log of a hundred, on one side.
_PLAUSIBLE = 3.0
_LEAST_DISPERSION = 0.25
# So many departures weigh as much as the belief that a rate needs no correction.
_PRIOR_DEPARTURES = 8.0


def throughput(cores: int, shares: Array, present: Array) -> Array:
    """X(n), with a row for each share. Between whole numbers, it is interpolated."""
    below = np.floor(present).astype(int)
    n, places = np.unique([below - 1, below, below + 1], return_inverse=True)
    s, counts = np.clip(shares, 1e-9, 1 - 1e-9)[:, None], np.arange(n[-1] + 1)
    # The normalising constant has a binomial part, in which a core is free, and a Poisson part.
    with np.errstate(divide="ignore"):
        free = np.log(special.bdtr(np.minimum(cores, n), n, s)) - special.gammaln(n + 1)
    away = np.logaddexp.accumulate(counts * np.log(cores * (1 - s) / s) - special.gammaln(counts + 1), axis=1)
    full = cores * math.log(cores) - math.lgamma(cores + 1) + n * np.log(s / cores)
    full = np.where(n > cores, full + away[:, np.maximum(n - cores - 1, 0)], -math.inf)
    low, high = np.exp(-np.diff(np.logaddexp(free, full)[:, places.reshape(3, -1)], axis=1)).swapaxes(0, 1)
    between: Array = low + (present - below) * (high - low)
    return between


class Server(NamedTuple):
    """One replica. Times are means."""

    cores: int
    workers: int | None
    cpu: float
    alone: float

    def progress(self, present: Array) -> Array:
        """How many requests' worth of progress so many make together."""
        let_in = np.minimum(present, min(self.workers or math.inf, _MOST_PRESENT))
        row: Array = throughput(self.cores, np.array([self.cpu / self.alone]), let_in)[0]
        return row

    @property
    def capacity(self) -> float:
        if self.workers and self.alone:
            return float(self.progress(np.array([self.workers]))[0]) / self.alone
        return self.cores / self.cpu if self.cpu else math.inf


class Departures:
    """A log's departures and time, by block and by the number present.

    With `unnamed` replicas in one log, a request finds its share of the others at its own.
    """

    def __init__(self, log: Log, unnamed: int = 1) -> None:
        top = min(log.most_present, _MOST_PRESENT)
        self._edges = np.unique(np.geomspace(1, top + 1, 2 + int(25 * math.log(top + 1))).round().astype(int))
        self._present = (self._edges[:-1] + self._edges[1:] - 1) / 2
        self.unnamed = unnamed
        #: At the replica of one request.
        self.crowds = self.crowd(self._present)
        self.counts, self.times = self._tally(log)

    def crowd(self, present: Array) -> Array:
        return 1 + (present - 1) / self.unnamed

    def _tally(self, log: Log) -> tuple[Array, Array]:
        lengths, present, places = log.steps
        bins = np.searchsorted(self._edges, present, "right")
        cells = np.arange(bins.size) * BLOCKS // bins.size * (self._edges.size + 1) + bins
        size = BLOCKS * (self._edges.size + 1)
        counts, times = np.bincount(cells[places[log.size :]], None, size), np.bincount(cells, lengths, size)
        tallies = np.array([counts, times], float).reshape(2, BLOCKS, -1)[..., 1:-1]
        return tallies[0], tallies[1]

    def of_all(self, progress: Array) -> Array:
        """The progress of all who are present, from that at one replica."""
        together: Array = progress * self._present / self.crowds
        return together

    def against(self, server: Server, replayed: Log) -> Array:
        """The departures in a replay of `server`, and those that product form expects."""
        counts, times = np.sum(self._tally(replayed), axis=1)
        return np.array([counts, times * self.of_all(server.progress(self.crowds)) / server.alone])

    def correction(self, replays: Sequence[Array]) -> "Correction":
        seen, expected = np.sum(replays, axis=0)
        factors = (seen + _PRIOR_DEPARTURES) / (expected + _PRIOR_DEPARTURES)
        return Correction(factors, 1 + self.counts.sum() / max(seen.sum(), 1))

    def refitted(self, server: Server, correction: "Correction", cpu: float | None) -> Server:
        """With the same cores and workers, and the likeliest times."""
        return Profile(self, correction, [server.cores], [server.workers], cpu).likeliest()

    def without_slow_periods(self, server: Server, correction: "Correction") -> "Departures":
        """As if every block ran at the usual speed: requests pile up in a slow one, as under contention."""
        expected = self._expected(server, correction).sum(axis=1) + 1
        ratios = (self.counts.sum(axis=1) + 1) / expected
        variance = max(0.0, float(ratios.var() - np.mean(1 / expected)))
        speeds = 1 + (ratios - 1) * variance / (variance + 1 / expected)
        steady = copy(self)
        steady.times = self.times * (speeds / np.median(speeds))[:, None]
        return steady

    def _expected(self, server: Server, correction: "Correction") -> Array:
        return self.times * self.of_all(server.progress(self.crowds)) * correction.factors / server.alone

    def shortfall(self, server: Server, correction: "Correction") -> float:
        """By what share the most crowded moments fall short of the server's rate, beyond chance."""
        expected = self._expected(server, correction)
        seen, due = (np.cumsum(each[:, ::-1], axis=1) for each in (self.counts, expected))
        total = np.maximum(due.sum(axis=0), 1)
        error = np.sqrt(correction.noise * np.maximum(BLOCKS * (seen - due).var(axis=0), total / 4))
        return float(np.max((total - seen.sum(axis=0) - 3 * error) / total))


class Correction(NamedTuple):
    factors: Array | float = 1.0
    #: By how much the simulation's own error multiplies a variance.
    noise: float = 1.0


class Profile:
    """The likelihood of every server with these cores and workers, on a grid of CPU shares."""

    def __init__(
        self,
        departures: Departures,
        correction: Correction,
        cores: Sequence[int],
        workers: Sequence[int | None],
        cpu: float | None = None,
    ) -> None:
        self._departures, self._correction, self._cpu = departures, correction, cpu
        self._workers = np.array([each or 0 for each in workers])
        self._limits = np.array([min(each, _MOST_PRESENT) if each else math.inf for each in workers])
        work.charge(4e-6 * len(cores) * len(workers) * departures.crowds.size, "fitting the cores")
        parts = zip(*map(self._with, cores), strict=True)
        #: One entry for each server. Its workers are 0 if they have no bound.
        self.cores, self.workers, self.shares, self._alone, self.capacities, values, rates = (
            np.concatenate(each) for each in parts
        )
        #: The log-likelihood of the likeliest.
        self.value = float(values.max())
        #: How far each falls below it, in units in which chance is that of a true likelihood.
        self.losses = (self.value - values) / self._dispersions(rates, int(values.argmax()))

    def _evaluate(self, cores: int, shares: Array) -> tuple[Array, Array, Array, Array]:
        """By workers and share: the time alone, the capacity, the log-likelihood and the rates."""
        departures, limits = self._departures, self._limits
        finite = np.where(np.isfinite(limits), limits, 1)
        both = throughput(cores, shares, np.concatenate([departures.crowds, finite]))
        unbounded, full = both[:, : departures.crowds.size], both[:, departures.crowds.size :].T
        full = np.where(np.isfinite(limits)[:, None], full, cores / np.maximum(shares, 1e-9))
        progress = departures.of_all(np.minimum(unbounded, full[..., None])) * self._correction.factors
        counts = departures.counts.sum(axis=0)
        alone = progress @ departures.times.sum(axis=0) / counts.sum()
        rates = progress / alone[..., None]
        return alone, full / alone, np.log(rates) @ counts, rates

    def _with(self, cores: int) -> tuple[Array, ...]:
        least = min(0.1 * cores / self._departures.crowds[-1], 0.1)
        if self._cpu:
            least = min(least, self._cpu / self._evaluate(cores, np.zeros(1))[0].max() / 2)
        shares = np.append(0, np.geomspace(least, 1, _SHARES))
        alone, _, values, _ = self._evaluate(cores, shares)
        row, centre = np.unravel_index(values.argmax(), values.shape)
        centre = np.abs(shares * alone[row] - self._cpu).argmin() if self._cpu else centre
        low, high = shares[np.clip([centre - 2, centre + 2], 0, _SHARES)]
        shares = np.union1d(shares, np.linspace(low, high, 64))
        alone, capacities, values, rates = self._evaluate(cores, shares)
        kept = np.ones(alone.shape, bool)
        if self._cpu:
            kept = np.arange(shares.size) == np.abs(shares * alone - self._cpu).argmin(axis=1, keepdims=True)
        rows, columns = np.nonzero(kept)
        found = (each[kept] for each in (alone, capacities, values, rates))
        return np.full(rows.size, cores), self._workers[rows], shares[columns], *found

    def _dispersions(self, rates: Array, best: int) -> Array:
        """Departures are not Poisson, so each loss is scaled by how its score varies from block to block."""
        expected = self._departures.times * rates[best]
        weights = expected.sum(axis=0)
        directions = np.log(rates / rates[best])
        directions -= (directions @ weights / weights.sum())[:, None]
        observed = np.sum((directions @ (self._departures.counts - expected).T) ** 2, axis=1)
        ratios: Array = np.maximum(observed / (directions**2 @ weights + 1e-12), _LEAST_DISPERSION)
        return ratios * self._correction.noise

    @property
    def plausible(self) -> Mask:
        return np.asarray(self.losses <= _PLAUSIBLE)

    def without_cpu(self, workers: int | None) -> Mask:
        """The servers that need no CPU; only those with so many workers, if they are given."""
        return np.asarray((self.shares == 0) & (self.workers == workers if workers else True))

    def loss(self, among: Mask) -> float:
        """That of the likeliest of these."""
        return float(self.losses.min(where=among, initial=math.inf))

    def likeliest(self, among: Mask | bool = True) -> Server:
        place = np.argmin(np.where(among, self.losses, math.inf))
        alone = float(self._alone[place])
        cpu = min(self._cpu or float(self.shares[place]) * alone, alone)
        return Server(int(self.cores[place]), int(self.workers[place]) or None, cpu, alone)
