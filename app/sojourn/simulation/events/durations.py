"""The approximate law of the time that steps take, accurate far into its tail.

A step either succeeds or fails, so its time is a pair of defective laws whose masses sum to 1. Steps in a row
convolve, a choice mixes, a timeout truncates, and parallel branches give an order statistic. Each law is kept
as a few dozen atoms, one at the mean of each logarithmic bin, which preserves its mean and its rare values.

The wait at a station is taken from the station's approximating queue, independently for each visit.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn import work
from sojourn.caching import cached_method
from sojourn.distributions.empirical import Empirical, Trace
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import NO_POINTS, Law, Masses
from sojourn.numerics.arrays import Array
from sojourn.simulation.line.dynamics import Dynamics
from sojourn.systems.flows import inner_shares
from sojourn.systems.steps import Choice, Parallel, Step, Steps, Visit

_BINS_PER_OCTAVE = 3
_NEGLIGIBLE = 1e-22
_NEVER = Masses(NO_POINTS, NO_POINTS)


def _pooled(*parts: Masses) -> Masses:
    """All these masses together, with one atom for each bin."""
    points, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    work.charge(3e-5 + 2e-8 * len(points), "the law of a request's steps")
    kept = weights > _NEGLIGIBLE
    if not kept.any():
        return _NEVER
    points, weights = points[kept], weights[kept]
    first_edge = max(points @ weights / weights.sum() / 256, 1e-300)
    bins = (_BINS_PER_OCTAVE * np.log2(np.maximum(points / first_edge, 1.0))).astype(np.intp)
    masses, totals = np.bincount(bins, weights), np.bincount(bins, weights * points)
    return Masses(totals[masses > 0] / masses[masses > 0], masses[masses > 0].astype(float))


def _convolved(one: Masses, other: Masses) -> Masses:
    return Masses(
        np.add.outer(one.points, other.points).ravel(), np.outer(one.weights, other.weights).ravel()
    )


class Duration(NamedTuple):
    succeeded: Masses
    failed: Masses = _NEVER
    #: Moments are finite below this order, which the atoms cannot show.
    tail_index: float = math.inf

    @classmethod
    def of(cls, law: Law) -> "Duration":
        """A trace stands as its mean: a run replays all of it, and so misses none of its long times."""
        masses = Masses(np.array([law.mean]), np.ones(1)) if isinstance(law, Trace) else law.masses
        return cls(_pooled(masses), _NEVER, law.tail_index)

    @property
    def mean(self) -> float:
        return float(sum(points @ weights for points, weights in (self.succeeded, self.failed)))

    def law(self) -> Law:
        """Of the time, whatever the outcome."""
        law = Empirical(*_pooled(self.succeeded, self.failed))
        law.tail_index = self.tail_index
        return law

    def then(self, other: "Duration") -> "Duration":
        """This, followed by the other if this succeeds."""
        if self is INSTANT or other is INSTANT:
            return other if self is INSTANT else self
        succeeded, failed = (_convolved(self.succeeded, each) for each in (other.succeeded, other.failed))
        return Duration(
            _pooled(succeeded), _pooled(self.failed, failed), min(self.tail_index, other.tail_index)
        )

    def repeated(self, times: int) -> "Duration":
        if times <= 1:
            return self if times else INSTANT
        half = self.repeated(times // 2)
        return half.then(half).then(self.repeated(times % 2))

    def negated(self) -> "Duration":
        return Duration(self.failed, self.succeeded, self.tail_index)

    def retried(self, retries: int, backoff: "Duration") -> "Duration":
        """Retries go on while tries fail, as repeats do while they succeed."""
        if not (retries and self.failed.points.size):
            return self
        return self.negated().then(backoff.then(self).negated().repeated(retries)).negated()

    def timed(self, timeout: float) -> "Duration":
        if timeout == math.inf:
            return self
        sides = self.succeeded, self.failed
        succeeded, failed = (Masses(points, weights * (points <= timeout)) for points, weights in sides)
        late = sum(weights[points > timeout].sum() for points, weights in sides)
        return Duration(_pooled(succeeded), _pooled(failed, Masses(np.array([timeout]), np.array([late]))))


INSTANT = Duration(Masses(np.zeros(1), np.ones(1)))


def mixed(parts: Iterable[tuple[float, Duration]]) -> Duration:
    """The weights need not sum to 1."""
    weights, durations = zip(*parts, strict=True)
    shares = np.array(weights) / sum(weights)
    succeeded, failed = (
        _pooled(
            *(Masses(each.points, each.weights * share) for share, each in zip(shares, side, strict=True))
        )
        for side in ([each.succeeded for each in durations], [each.failed for each in durations])
    )
    return Duration(succeeded, failed, min(each.tail_index for each in durations))


def _order_statistic(branches: Sequence[Masses], rank: int) -> Masses:
    """The time by which `rank` of these independent events have happened."""
    grid = _pooled(*branches).points
    if not grid.size:
        return _NEVER
    # Row j is the probability that at least j have happened by each time.
    at_least: Array = np.zeros((rank + 1, len(grid)))
    at_least[0] = 1.0
    for points, weights in branches:
        nearest = np.searchsorted((grid[:-1] + grid[1:]) / 2, points)
        at_least[1:] += np.bincount(nearest, weights, len(grid)).cumsum() * -np.diff(at_least, axis=0)
    return _pooled(Masses(grid, np.diff(at_least[rank], prepend=0.0)))


def _in_parallel(branches: Sequence[Duration], wait_for: int) -> Duration:
    # So many must fail for the step to fail, or be slow for it to be slow.
    decisive = len(branches) - wait_for + 1
    return Duration(
        _order_statistic([each.succeeded for each in branches], wait_for),
        _order_statistic([each.failed for each in branches], decisive),
        sum(sorted(each.tail_index for each in branches)[:decisive]),
    )


def erlang_shares(station: Dynamics) -> tuple[float, float]:
    """Roughly, the probabilities that an arrival finds all servers busy, and that it finds no room."""
    if station.never_waits:
        return 0.0, 0.0
    queue, servers, load, rho = station.queue, station.servers, station.load, min(station.rho, 1.0)
    poisson = math.exp(special.xlogy(servers, load) - load - special.gammaln(servers + 1))
    erlang_b = (
        min(poisson / max(special.pdtr(servers, load), 1e-300), 1.0) if rho < 1 else 1 - 0.9 / station.rho
    )
    all_busy = float(erlang_b / (1 - rho + rho * erlang_b))
    room = (queue.capacity or math.inf) - servers
    blocked = float(erlang_b) * rho ** (2 * room / max(station.variance, 1e-9)) if queue.capacity else 0.0
    return all_busy, blocked


class Durations:
    """Those of one network's steps. `stations` has the approximating queue of each station."""

    def __init__(self, stations: Sequence[Dynamics | None]) -> None:
        self._stations = stations

    @cached_method
    def holding(self, visit: Visit) -> Duration:
        """How long a visit keeps its server, unless it is cancelled: its service and then its calls."""
        return Duration.of(visit.service).then(self.of(visit.calls))

    def of(self, steps: Steps) -> Duration:
        return reduce(Duration.then, map(self._of_step, steps), INSTANT)

    @cached_method
    def _of_step(self, step: Step) -> Duration:
        backoff = Duration.of(step.backoff) if step.backoff else INSTANT
        return self._one_try(step).timed(step.timeout).retried(step.retries, backoff).repeated(step.repeat)

    def _one_try(self, step: Step) -> Duration:
        if isinstance(step, Visit):
            return self._admission(step.station).then(self.holding(step))
        inner = [self.of(steps) for steps in step.inner]
        if isinstance(step, Parallel):
            return _in_parallel(inner, step.wait_for)
        if isinstance(step, Choice):
            return mixed(zip(step.probabilities, inner, strict=True))
        # A delay, or a walk, whose visits are each made about their mean number of times.
        parts = [Duration.of(law) for law in step.laws]
        for count, each in zip(inner_shares(step), inner, strict=True):
            parts += [each.repeated(int(count)), mixed([(count % 1, each), (1 - count % 1, INSTANT)])]
        return reduce(Duration.then, parts, INSTANT)

    @cached_method
    def _admission(self, place: int) -> Duration:
        """The wait for a server, which fails if the station is full or patience runs out."""
        station = self._stations[place]
        all_busy, blocked = erlang_shares(station) if station else (0.0, 0.0)
        if station is None or all_busy < _NEGLIGIBLE:
            return INSTANT
        queue = station.queue
        can_wait = station.typical_wait and queue.capacity != station.servers
        wait = Duration.of(Exponential(station.typical_wait)) if can_wait else INSTANT
        if queue.patience:
            points, weights = wait.succeeded
            stays = queue.patience.sf(points)
            left = Masses(np.minimum(points, queue.patience.mean), weights * (1 - stays))
            wait = Duration(Masses(points, weights * stays), left)
        return mixed([(1 - all_busy, INSTANT), (all_busy - blocked, wait), (blocked, INSTANT.negated())])
