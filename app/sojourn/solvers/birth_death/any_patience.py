"""M/M/c, perhaps with a capacity, in which each waiting customer gives up after a time τ with any law.

Let x be the *offered wait* of an arrival: how long it would wait if it never gave up. Let y = λ E[min(τ, x)].
The chance that it finds n others waiting and is offered x has the density

    p_c · cμ · exp(-cμx) · y^n / n!,    for n < K - c,

and the same term integrates to the chance of a full queue at n = K - c. The arrival is served if τ > x. Every
figure is an integral of these terms, on panels that break at each jump and kink of τ's law.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from sojourn import work
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array
from sojourn.numerics.cells import condense
from sojourn.numerics.poisson import log_poisson
from sojourn.numerics.quadrature import gauss_legendre, unit_rule
from sojourn.numerics.roots import find_positive_root
from sojourn.solvers.birth_death.abandonment import ErlangA
from sojourn.solvers.birth_death.delayed_wait import (
    DEEP,
    DelayedSolution,
    DelayedWait,
    panel_edges,
)
from sojourn.solvers.birth_death.rates import poisson_table, require_tabulable
from sojourn.solvers.birth_death.scope import is_plain_poisson
from sojourn.solvers.birth_death.tabulated import states_of
from sojourn.solvers.birth_death.wait_density import WaitDensity, log_partial_exponential
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy, Solution
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable

# Each distinct value of the patience takes a panel. With more than this, a simulation is the quicker way.
_MOST_ATOMS = 100_000
_ORDER = 24
_WHAT = "the offered wait"


def _limited_mean(law: Law, corners: Array, rate: float) -> Callable[[Array], Array]:
    """x -> E[min(τ, x)], good to about 1e-12 / rate."""
    if rate * law.mean < 1e4:
        return lambda x: np.clip(law.mean - law.excess(x), 0.0, x)
    fractions, shares = unit_rule(16 if law.panel_edges.size else 1)

    def between(starts: Array, ends: Array) -> Array:
        work.charge(5e-8 * starts.size * len(shares), _WHAT)
        nodes = starts[..., None] + (ends - starts)[..., None] * fractions
        return np.asarray(law.sf(nodes.ravel()).reshape(nodes.shape) @ shares * (ends - starts))

    totals = np.append(0.0, np.cumsum(between(corners[:-1], corners[1:])))

    def limited(x: Array) -> Array:
        before = corners.searchsorted(x, side="right") - 1
        return np.asarray(totals[before] + between(corners[before], np.minimum(x, corners[-1])))

    return limited


class _OfferedWait:
    """For arrivals who find every server busy and get in. Time is in units of 1 / cμ."""

    def __init__(self, patience: Law, load_ratio: float, places: float) -> None:
        self.patience, self.load_ratio, self.places = patience, load_ratio, places
        self.corners = np.unique(np.concatenate([[0.0], patience.atoms.points, patience.panel_edges]))
        work.charge(2e-3 + 2e-5 * len(self.corners), _WHAT)
        self._limited = _limited_mean(patience, self.corners, load_ratio)
        self.peak = self._mode()
        self.height = float(self._log(np.array([self.peak]))[0])
        edges = panel_edges(WaitDensity(1.0, self.log, self.peak, self.corners), DEEP)
        # A Poisson probability changes by little while √y moves by 1. Far past a capacity, none counts.
        roots = np.sqrt(np.minimum(self.ahead(edges), places + 40 * math.sqrt(places) + 800))
        parts = np.maximum(np.ceil(np.diff(roots) / 2), 1).astype(np.intp)
        work.charge(1e-5 * float(parts.sum()), _WHAT)
        self.edges = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), edges)
        self.nodes, widths = gauss_legendre(self.edges, _ORDER)
        self.means = self.ahead(self.nodes)
        log_sums = log_partial_exponential(places, self.means)
        weights = widths * np.exp(log_sums - self.nodes - self.height)
        self.log_total = self.height + math.log(weights.sum())
        self.weights: Array = weights / weights.sum()
        self.last_shares = self._last_share(self.means, log_sums)

    def ahead(self, x: Array) -> Array:
        """y."""
        return np.maximum(self.load_ratio * self._limited(x.ravel()).reshape(x.shape), 1e-290)

    def _log(self, x: Array) -> Array:
        return log_partial_exponential(self.places, self.ahead(x)) - x

    def log(self, x: Array) -> Array:
        """Concave, since y is."""
        return self._log(x) - self.height

    def _last_share(self, means: Array, log_sums: Array) -> Array:
        """The chance that an arrival takes the last place, given y."""
        if self.places == math.inf:
            return np.zeros(len(means))
        logs = (self.places - 1) * np.log(means) - math.lgamma(self.places) - log_sums
        return np.exp(np.minimum(logs, 0.0))

    def _mode(self) -> float:
        def falling(x: float) -> float:
            at = np.array([x])
            y = self.ahead(at)
            room = 1 - self._last_share(y, log_partial_exponential(self.places, y))
            return 1 - self.load_ratio * float((self.patience.sf(at) * room)[0])

        return 0.0 if falling(1e-3) >= 0 else find_positive_root(falling, 1.0, tolerance=1e-13)

    def served(self, rate: float) -> WaitDensity:
        """The wait of those who stay for it."""

        def log(x: Array) -> Array:
            # Taken just before x, so that a panel that ends at a timeout is judged by what it holds.
            staying = self.patience.sf(x.ravel() * (1 - 4e-16)).reshape(x.shape)
            return self.log(x) + np.where(staying > 0, np.log(np.maximum(staying, 1e-320)), -1e4)

        logs = log(self.edges)
        top = float(logs.max())
        return WaitDensity(rate, lambda x: log(x) - top, float(self.edges[logs.argmax()]), self.edges)

    def found(self) -> CountTable:
        """The number waiting that these arrivals find."""
        roots, weights = 4 * np.sqrt(self.means), self.weights
        if len(roots) > 100 * (roots[-1] + 200):
            roots, weights = condense(np.maximum.accumulate(roots), weights)
        means = (roots[weights != 0] / 4) ** 2
        weights, centres = weights[weights != 0], np.minimum(means, self.places)
        lows = np.maximum(centres - 39 * np.sqrt(centres) - 1, 0).astype(np.intp)
        highs = np.minimum(centres + 39 * np.sqrt(centres) + 200, self.places).astype(np.intp)
        require_tabulable(highs.max() - lows.min())
        work.charge(4e-8 * float((highs - lows).sum()), "the table of counts")
        first, pmf = int(lows.min()), np.zeros(highs.max() - lows.min())
        for start in range(0, len(means), _ORDER):
            part = slice(start, start + _ORDER)
            low, high = lows[part].min(), highs[part].max()
            logs = log_poisson(np.arange(low, high, dtype=float), means[part, None])
            terms = np.exp(logs - logs.max(axis=1, keepdims=True))
            pmf[low - first : high - first] += weights[part] / terms.sum(axis=1) @ terms
        return CountTable(np.maximum(pmf, 0.0), first)


class AnyPatience(DelayedSolution):
    """Its figures mean what they do in Erlang A."""

    method = "M/M/c with any patience: the offered wait"

    def __init__(self, queue: Queue, servers: int, patience: Law) -> None:
        self.queue, self.servers = queue, servers
        self.serving = servers / queue.service.mean
        self.places = (queue.capacity or math.inf) - servers
        self._patience = patience

    @cached_property
    def _offered(self) -> _OfferedWait:
        ratio = self.queue.offered_load / self.servers
        return _OfferedWait(self._patience.scaled(self.serving), ratio, self.places)

    @cached_property
    def _unqueued(self) -> CountTable:
        """The number in system, given that a server is free."""
        return poisson_table(self.queue.offered_load, self.servers - 1)

    @cached_property
    def _shares(self) -> tuple[float, float, float]:
        """Of the arrivals who find a server free, who join the queue, and who find it full."""
        offered, table = self._offered, self._unqueued
        if table.last < self.servers - 1:
            return 1.0, 0.0, 0.0
        log_odds = math.log(table.pmf[-1]) + math.log(offered.load_ratio) + offered.log_total
        free, joining = math.exp(min(-log_odds, 0.0)), math.exp(min(log_odds, 0.0))
        full = joining * float(offered.weights @ (offered.last_shares * offered.means)) / self.places
        return (
            free / (free + joining + full),
            joining / (free + joining + full),
            full / (free + joining + full),
        )

    @cached_property
    def _served_after_waiting(self) -> float:
        offered = self._offered
        return self._shares[1] * float(offered.weights @ offered.patience.sf(offered.nodes))

    def throughput(self) -> Figure:
        served = self.queue.arrival_rate * min(self._shares[0] + self._served_after_waiting, 1.0)
        return Figure(min(served, self.serving))

    def utilization(self) -> Figure:
        return self.throughput().times(1 / self.serving)

    def probability_empty(self) -> Figure:
        return Figure(0.0 if self._unqueued.first else self._shares[0] * float(self._unqueued.pmf[0]))

    def probability_of_waiting(self) -> Figure:
        free, joining, _ = self._shares
        return Figure(joining / (free + joining))

    def probability_of_blocking(self) -> Figure:
        return Figure(self._shares[2])

    def probability_of_abandoning(self) -> Figure:
        offered = self._offered
        return Figure(
            min(self._shares[1] * float(offered.weights @ offered.patience.cdf(offered.nodes)), 1.0)
        )

    @cached_property
    def _count(self) -> CountTable:
        (free, joining, full), below = self._shares, self._unqueued
        if not joining:
            return below
        found = self._offered.found()
        first = below.first if free else self.servers + found.first
        last = self.servers + (int(self.places) if full else found.last)
        require_tabulable(last - first)
        pmf = np.zeros(last - first + 1)
        pmf[self.servers + found.first - first :][: len(found.pmf)] = joining * found.pmf
        pmf[-1] += full
        if free:
            pmf[: len(below.pmf)] = free * below.pmf
        return CountTable(np.trim_zeros(pmf, "b"), first)

    def _left_by_departures(self) -> CountTable:
        count = self._count
        weights = (count.pmf * np.minimum(states_of(count), self.servers))[count.first == 0 :]
        return CountTable(weights / weights.sum(), max(count.first - 1, 0))

    @cached_property
    def _queue_moments(self) -> tuple[float, float]:
        """Given a queue's y, its length is Poisson, cut off at the capacity."""
        offered, (_, joining, _) = self._offered, self._shares
        mean = joining * float(offered.weights @ offered.means)
        pairs = joining * float(offered.weights @ (offered.means**2 * (1 - offered.last_shares)))
        return mean, pairs + mean - mean * mean

    def _with_moments(self, build: Callable[[], CountTable], mean: float, variance: float) -> RandomVariable:
        # Where the formula for the variance cancels, the count hardly varies and its table is short.
        return Deferred(build, Figure(mean), Figure(variance) if variance > 1e-5 * mean * mean else None)

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        if seen_by == "departures":
            return self._left_by_departures()
        (waiting, spread), free, below = self._queue_moments, self._shares[0], self._unqueued
        idle = self.servers - below.mean().value
        spread += free * (below.variance().value + (1 - free) * idle * idle + 2 * idle * waiting)
        busy = self.throughput().value * self.queue.service.mean
        return self._with_moments(lambda: self._count, busy + waiting, spread)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        if seen_by == "departures":
            return self._left_by_departures().beyond(self.servers)
        return self._with_moments(lambda: self._count.beyond(self.servers), *self._queue_moments)

    @cached_property
    def _wait(self) -> DelayedWait | None:
        free, delayed, offered = self._shares[0], self._served_after_waiting, self._offered
        if not delayed:
            return None
        weights = offered.weights * offered.patience.sf(offered.nodes)
        mean = float(weights @ offered.nodes / weights.sum())
        variance = float(weights @ (offered.nodes - mean) ** 2 / weights.sum())
        return DelayedWait(
            delayed / (free + delayed),
            free / (free + delayed),
            lambda: offered.served(self.serving),
            1 / self.queue.service.mean,
            (mean / self.serving, variance / self.serving / self.serving),
        )


def solve(queue: Queue, effort: Effort) -> Solution | None:
    patience, servers = queue.patience, queue.servers
    if not (patience and servers and isinstance(queue.service, Exponential) and is_plain_poisson(queue)):
        return None
    if queue.population or len(patience.atoms.points) > _MOST_ATOMS:
        return None
    if queue.capacity == servers:
        return ErlangA(replace(queue, patience=Exponential(patience.mean)), servers)
    return AnyPatience(queue, servers, patience)
