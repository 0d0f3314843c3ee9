"""Which moments of a quantity exist, and how much of them lies in events too rare for a run to see.

A quantity's tail is inherited from the laws that feed it: its moment of order γ rests on the law's moment
of order base + slope · γ. One server's wait has base 1 and slope 1, as in the Pollaczek-Khinchine formula.
With c servers and a load of a erlangs, a long wait takes c - ⌊a⌋ long jobs at once, which divides the slope
by as much (Scheller-Wolf and Vesilo; Foss and Korshunov).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.distributions.empirical import Trace
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array, sums_after
from sojourn.systems.queue import Queue


class Cause(NamedTuple):
    law: Law
    base: float = 0.0
    slope: float = 1.0

    def order(self, moment: float) -> float:
        return self.base + self.slope * moment


class Tail(NamedTuple):
    causes: tuple[Cause, ...] = ()

    def joined(self, *others: "Tail") -> "Tail":
        return Tail(self.causes + tuple(cause for other in others for cause in other.causes))

    @property
    def exponent(self) -> float:
        """The quantity's moments are finite below this order."""
        return min(((law.tail_index - base) / slope for law, base, slope in self.causes), default=math.inf)

    def is_infinite(self, moment: int) -> bool:
        return self.exponent <= moment * (1 + 1e-12)

    def has_no_central_limit(self, moment: int) -> bool:
        """Whether the batch sums of this moment have no variance, so that no central limit holds."""
        return any(
            cause.law.tail_index <= cause.order(2 * moment + math.ceil(cause.base)) for cause in self.causes
        )


LIGHT = Tail()


def of_law(law: Law | None) -> Tail:
    return Tail((Cause(law),) if law else ())


def of_residual(law: Law) -> Tail:
    return Tail((Cause(law, 1.0),))


def of_presence(law: Law | None) -> Tail:
    """The number in service. Its moments rest on the mean service time, which rare jobs may carry."""
    return Tail((Cause(law, 1.0, 1e-9),) if law else ())


def of_all_busy(queue: Queue) -> Tail:
    """The time until one of c busy servers falls free: one whole service and c - 1 residual ones."""
    servers = queue.servers
    return Tail((Cause(queue.service, 1 - 1 / servers, 1 / servers),) if servers else ())


def of_backlog(queue: Queue) -> Tail:
    """The number waiting, and under first come, first served the wait."""
    if not queue.is_lossless or queue.servers is None or not queue.runs_to_completion:
        return LIGHT
    load, service = queue.joining_rate * queue.service.mean, queue.service
    whole = round(load)
    if abs(load - whole) > 1e-12 * load or whole == queue.servers:
        return Tail((Cause(service, 1.0, 1 / max(queue.servers - math.floor(load), 1)),))
    # With exactly as many servers left as the load needs, the backlog is a random walk without drift.
    spare = queue.servers - whole
    return Tail((Cause(service, 1.0, 1 / min(spare * min(service.tail_index, 2.0), spare + 1)),))


def of_wait(queue: Queue) -> Tail:
    if not queue.runs_to_completion:
        return of_law(queue.service)
    if queue.is_lossless:
        return of_backlog(queue)
    patience = queue.patience.tail_index if queue.patience else 0.0
    if math.isinf(patience) or queue.bound <= (queue.servers or math.inf):
        return LIGHT
    # Whoever is served after a long wait has had the patience for it, so the two tails multiply.
    causes = of_all_busy(queue).causes
    return Tail(tuple(cause._replace(base=cause.base - cause.slope * patience) for cause in causes))


def of_inflow(queues: Sequence[Queue]) -> Tail:
    """What the last of these stations inherits: a backlog upstream, let go faster than it can serve."""

    def speed(queue: Queue) -> float:
        return (queue.servers or math.inf) / queue.service.mean

    causes, slowest = [], math.inf
    for queue in reversed(queues[:-1]):
        slowest = min(slowest, speed(queue))
        if slowest < speed(queues[-1]) * (1 - 1e-12):
            break
        # At equal speeds the backlog has no drift, as above.
        damping = 1.0 if slowest > speed(queues[-1]) * (1 + 1e-12) else min(queue.service.tail_index, 2.0)
        causes += [cause._replace(slope=cause.slope / damping) for cause in of_backlog(queue).causes]
    return Tail(tuple(causes))


def per_episode(backlog: Tail) -> Tail:
    """A backlog's length counted once, not for as long as it lasts, which is one order lighter."""
    return Tail(tuple(cause._replace(base=cause.base - cause.slope) for cause in backlog.causes))


def rare_shares(law: Law, order: float) -> tuple[Array, Array]:
    """Logarithms of tail probabilities, and the share of the law's moment that lies in each such tail."""
    levels = np.linspace(-25.0, 0.0, 101)
    if isinstance(law, Trace):  # a run replays all of it
        return levels, np.zeros(len(levels))
    points, weights = law.masses
    kept = (points > 0) & (weights > 0)
    logarithms = np.log(weights[kept]) + order * np.log(points[kept])
    terms = np.exp(logarithms - logarithms.max())
    rarity, shares = sums_after(weights[kept])[::-1], sums_after(terms)[::-1] / terms.sum()
    return levels, shares[rarity.searchsorted(np.exp(levels), side="right") - 1]
