"""What each level of priority waits for: the work V that it finds, and the delay cycle of that work.

V holds all the work of the level and of those above it. Without preemption it also holds what is left of a
less urgent service. With c(u) for the exponents of the level and of those below, and p = P(V = 0),

    V*(σ) = (p σ + c_below(σ)) / (s - c_level(σ)).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from sojourn.distributions.law import Law
from sojourn.numerics.series import Complex
from sojourn.solvers.priorities.streams import Streams


class Level:
    def __init__(self, above: Streams, own: Streams, blocking: Streams, preemptive: bool) -> None:
        """`blocking` are the less urgent, if they cannot be interrupted."""
        self.above, self.own, self.blocking = above, own, blocking
        #: Whether anyone interrupts this level.
        self.interrupted = preemptive and above.load > 0
        #: Whether it fares as if there were no other.
        self.is_alone = not above.streams and not blocking.streams
        self.spare = 1 - above.load - own.load
        self.delayed = above.load + own.load + blocking.load
        self.prompt = 1 - self.delayed

    @cached_property
    def found_work(self) -> tuple[float, float]:
        """The mean and variance of V: the workload of M/G/1, plus an independent residual service."""
        ahead = (self.above.moment(2) + self.own.moment(2)) / (2 * self.spare)
        residual = self.blocking.moment(2) / (2 * self.spare)
        third = sum(each.moment(3) for each in (self.above, self.own, self.blocking)) / (3 * self.spare)
        return ahead + residual, third if third == math.inf else third + ahead * ahead - residual * residual

    def delay_cycle(self, mean: float, variance: float) -> tuple[float, float]:
        """The moments of the time until some work is done, with all that overtakes it."""
        free = 1 - self.above.load
        if variance == math.inf:
            return mean / free, variance
        return mean / free, (variance + mean * self.above.moment(2) / free) / free**2

    def transforms(self, s: Complex, horizon: float) -> tuple[Complex, Complex]:
        """σ - s, and V*(σ) - p."""
        added = self.above.stretch(s, horizon)
        own, blocking = (each.exponent(s + added, horizon) for each in (self.own, self.blocking))
        return added, (self.prompt * (added + own) + blocking) / (s - own)


class RankedClass(NamedTuple):
    rate: float
    service: Law
    level: Level

    @property
    def wait_moments(self) -> tuple[float, float]:
        """Under preemption, the wait includes the interruptions."""
        level, service = self.level, self.service
        mean, variance = level.found_work
        if not level.interrupted:
            return level.delay_cycle(mean, variance)
        share = level.above.load
        spread = level.delay_cycle(mean + service.mean, variance + share * share * service.variance)[1]
        return (mean + share * service.mean) / (1 - share), spread

    @property
    def response_moments(self) -> tuple[float, float]:
        level, service = self.level, self.service
        mean, variance = level.found_work if level.interrupted else self.wait_moments
        total = mean + service.mean, variance + service.variance
        return level.delay_cycle(*total) if level.interrupted else total


class Ranking(NamedTuple):
    #: In the order given.
    classes: list[RankedClass]
    #: The most urgent first.
    levels: list[Level]
    everyone: Streams
    preemptive: bool


def ranked_classes(
    priorities: Sequence[int], rates: Sequence[float], laws: Sequence[Law], *, preemptive: bool
) -> Ranking:
    classes, levels = list(zip(priorities, rates, laws, strict=True)), {}
    for priority in sorted(set(priorities)):
        above = Streams([(rate, law) for rank, rate, law in classes if rank < priority])
        own = Streams([(rate, law) for rank, rate, law in classes if rank == priority])
        below = Streams([(rate, law) for rank, rate, law in classes if rank > priority and not preemptive])
        levels[priority] = Level(above, own, below, preemptive)
    ranked = [RankedClass(rate, law, levels[rank]) for rank, rate, law in classes]
    return Ranking(ranked, list(levels.values()), Streams(list(zip(rates, laws, strict=True))), preemptive)
