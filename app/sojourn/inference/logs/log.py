"""A log of requests: who was present when, and when each one's turn came."""

import math
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array

Whole = NDArray[np.intp]

_STRETCH = 60_000


class Log:
    """Requests in order of arrival. Times are whole numbers of some unit, so that ties stay ties."""

    def __init__(self, arrivals: Array, departures: Array, rows: Whole, tick: float) -> None:
        self.arrivals = arrivals
        self.departures = departures
        #: Where each stood as it was given.
        self.rows = rows
        #: The step of the clock.
        self.tick = tick
        self.durations = departures - arrivals
        self.size = arrivals.size

    @classmethod
    def of(cls, arrivals: Array, durations: Array, tick: float, replicas: Whole | None = None) -> Self:
        """From requests in any order. Replicas are laid end to end in time, where they cannot meet."""
        arrivals = arrivals - arrivals.min()
        if replicas is not None:
            arrivals = arrivals + replicas * (arrivals.max() + durations.max() + 2 * tick)
        # Of those that arrive in one tick, the first to leave is taken to have come first.
        by_departure = np.argsort(arrivals + durations, kind="stable")
        order = by_departure[np.argsort(arrivals[by_departure], kind="stable")]
        return cls(arrivals[order], (arrivals + durations)[order], order, tick)

    def busiest(self, size: int = _STRETCH) -> Self:
        """The stretch of a long log in which requests took longest: it says the most about the servers."""
        if self.size <= size:
            return self
        sums = np.cumsum(self.durations)
        first = int(np.argmax(sums[size:] - sums[:-size]))
        stretch = slice(first, first + size)
        return type(self)(self.arrivals[stretch], self.departures[stretch], self.rows[stretch], self.tick)

    def shifted(self, durations: int) -> Self:
        """Each request moved forward (1) or back (-1) by its duration, as if stamped at its other end."""
        return self.of(self.arrivals + durations * self.durations, self.durations, self.tick)

    def shuffled(self, seed: int) -> Self:
        """With those that arrive in one tick in a random order."""
        order = np.lexsort((np.random.default_rng(seed).random(self.size), self.arrivals))
        return type(self)(self.arrivals[order], self.departures[order], self.rows[order], self.tick)

    @cached_property
    def _leaving(self) -> tuple[Array, Whole]:
        """The departures in their own order, and each request's place in it."""
        order = np.argsort(self.departures, kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(self.size)
        return self.departures[order], places

    @cached_property
    def found_present(self) -> Whole:
        """How many each request found. Those of its own tick are left out: their order is not known."""
        came = np.searchsorted(self.arrivals, self.arrivals, "left")
        found: Whole = np.maximum(came - np.searchsorted(self._leaving[0], self.arrivals, "right"), 0)
        return found

    @cached_property
    def most_present(self) -> int:
        gone = np.searchsorted(self._leaving[0], self.arrivals, "right")
        return max(1, int(np.max(np.arange(1, self.size + 1) - gone)))

    @cached_property
    def fewest_servers(self) -> int:
        """To leave n places ahead of its turn, a request needs n + 1 servers. A few outliers are ignored."""
        return 1 + int(np.quantile(np.arange(self.size) - self._leaving[1], 1 - 5e-5, method="higher"))

    @cached_property
    def shortest(self) -> float:
        """The shortest duration, but for a few outliers."""
        return float(np.quantile(self.durations, 0.002))

    def turns(self, servers: int) -> Array:
        """When a server fell free for each request."""
        departures, places = self._leaving
        ahead = np.arange(self.size) - servers
        # No request makes room for itself, though it may seem to if `servers` is too few.
        return np.where(ahead < 0, -math.inf, departures[np.maximum(ahead + (places <= ahead), 0)])

    @cached_property
    def steps(self) -> tuple[Array, Whole, Whole]:
        """The time up to each arrival or departure from the last, the number then present, and its place."""
        instants = np.concatenate([self.arrivals, self.departures])
        order = np.argsort(instants, kind="stable")
        present = np.cumsum(np.where(order < self.size, 1, -1))
        places = np.empty_like(order)
        places[order] = np.arange(order.size)
        return np.diff(instants[order], prepend=instants[0]), np.roll(present, 1), places

    def times_alone(self, servers: int | None, speeds: Array) -> Array:
        """Without the wait for one of `servers`, if each of n that are let in gets on at `speeds[n]`."""
        starts = np.clip(self.turns(servers), self.arrivals, self.departures) if servers else self.arrivals
        lengths, present, places = self.steps
        # Summing what is lost to others, and not what is served, leaves a lone request's time exact.
        lost = np.cumsum(
            lengths * (1 - speeds[np.minimum(present, min(servers or self.size, speeds.size - 1))])
        )
        at_start = (
            np.interp(starts, self.arrivals[0] + np.cumsum(lengths), lost)
            if servers
            else lost[places[: self.size]]
        )
        alone: Array = self.departures - starts - (lost[places[self.size :]] - at_start)
        return alone

    def share_out_of_turn(self, servers: int, slack: float = 0) -> float:
        """Of requests that left before a server was free for them, by more than a tick and `slack`."""
        return float(np.mean(self.departures - self.turns(servers) < -self.tick - slack))

    def slowdown(self, service_times: Array, servers: int) -> float:
        """The mean service time of those that found many present, over that of those that found few.

        In a true queue, what a request finds says nothing of its own work. 1 if chance explains the gap.
        """
        spread = slice(None, None, 1 + self.size // (2 * _STRETCH))
        found, service_times = self.found_present[spread], service_times[spread]
        few, many = np.quantile(found, [1 / 3, 2 / 3], method="lower")
        # Under heavy load even the quietest third finds every server busy, so that is tried as well.
        spare = min(few, max(np.quantile(found, 0.05, method="lower"), (servers - 1) // 2))
        splits = {(few, max(many, few + 1)), (spare, max(min(many, servers), spare + 1))}
        # A long tail would drown the gap in noise: ranks decide whether there is one.
        ranks = np.searchsorted(np.sort(service_times), service_times)
        times = np.minimum(service_times, np.quantile(service_times, 0.99))
        ratios = [1.0]
        for most, least in sorted(splits):
            quiet, crowded = found <= most, found >= least
            if min(quiet.sum(), crowded.sum()) >= 30 and times[quiet].any() and times[crowded].any():
                error = ranks.std() * math.sqrt(1 / quiet.sum() + 1 / crowded.sum())
                if abs(ranks[crowded].mean() - ranks[quiet].mean()) > 4 * error:
                    ratios.append(float(times[crowded].mean() / times[quiet].mean()))
        return max(ratios, key=lambda ratio: abs(math.log(ratio)))
