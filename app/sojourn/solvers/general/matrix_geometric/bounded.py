"""PH/PH/c/K, level by level. An arrival that finds c + n customers waits for n + 1 completions."""

from functools import cached_property

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.general.matrix_geometric.blocks import Blocks, occupation, with_outflow
from sojourn.solvers.renewal import BoundedSolution
from sojourn.systems.queue import Queue
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred, followed_by
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.figure import Figure
from sojourn.variables.staged_time import StagedTime
from sojourn.variables.variable import LawVariable, NoMethod, RandomVariable
from sojourn.work import charge

# A time's distribution is followed until this share of those who wait is left, for at most so many seconds.
_NEGLIGIBLE, _WORTH = 1e-50, 3.0
_TICKS_AT_ONCE = 64


class BoundedPhases(BoundedSolution):
    method = "PH/PH/c/K: block elimination of the quasi-birth-death process"

    def __init__(self, queue: Queue, blocks: Blocks) -> None:
        super().__init__(queue, blocks.servers)
        self.blocks = blocks

    @cached_property
    def _stationary(self) -> tuple[Array, Array, Array]:
        """Over time, at arrivals, and the shares of those let in who find c + n, by n and configuration."""
        blocks = self.blocks
        assert self.queue.capacity is not None
        charge(blocks.seconds, "the matrix-geometric solution")
        # A blocked arrival changes nothing but the arrival's phase.
        levels = blocks.eliminate(blocks.upper.up, self.queue.capacity)
        seen = [blocks.seen_by_arrivals(level) for level in levels]
        over_time, at_arrivals = (np.array([level.sum() for level in view]) for view in (levels, seen))
        found = np.array(seen[self.servers :])[:-1] / at_arrivals[:-1].sum()
        return over_time / over_time.sum(), at_arrivals / at_arrivals.sum(), found

    @cached_property
    def _wait_moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        busy, found = self.blocks.all_busy, self._stationary[2]
        charge(len(found) * (1e-5 + 2e-9 * busy.moves.size), "the moments of the wait")
        stay = occupation(busy.moves, busy.down.sum(axis=1))
        first, second = np.zeros((2, len(found) + 1, len(stay)))
        for ahead in range(len(found)):
            first[ahead + 1] = stay @ (1 + busy.down @ first[ahead])
            second[ahead + 1] = stay @ (2 * first[ahead + 1] + busy.down @ second[ahead])
        mean = float(np.vdot(found, first[1:]))
        return mean, float(np.vdot(found, second[1:])) - mean * mean

    @cached_property
    def _staged(self) -> tuple[StagedTime, StagedTime]:
        """The wait and the response time, by uniformising the chain that one customer goes through."""
        busy, waiting = self.blocks.all_busy, self._stationary[2]
        (initial, generator), exits = self.blocks.service, self.blocks.service_exits
        outflow = with_outflow(busy.moves, busy.down.sum(axis=1))
        rate = max(float(outflow.max()), -float(generator.min()))
        stay, advance = np.eye(len(outflow)) - outflow / rate, busy.down / rate
        carry_on = np.eye(len(initial)) + generator / rate
        started, finished = [float(self.admitted[: self.servers].sum())], [0.0]
        serving, least, spent = started[0] * initial, _NEGLIGIBLE * waiting.sum(), 0.0
        while waiting.sum() > least or serving.sum() > _NEGLIGIBLE:
            # The longest queues are the first to become negligible.
            waiting = waiting[: 1 + np.flatnonzero(waiting.sum(axis=1) > 1e-9 * least).max(initial=0)]
            seconds = _TICKS_AT_ONCE * (1.5e-5 + waiting.size * (3e-9 + 1.5e-10 * len(stay)))
            if (spent := spent + seconds) > _WORTH:
                raise NoMethod
            charge(seconds, "the distribution of the wait")
            for _ in range(_TICKS_AT_ONCE):
                advanced, waiting = waiting @ advance, waiting @ stay
                waiting[:-1] += advanced[1:]
                started.append(float(advanced[0].sum()))
                finished.append(float(serving @ exits) / rate)
                serving = serving @ carry_on + started[-1] * initial
        return StagedTime(CountTable(np.array(started)), rate), StagedTime(
            CountTable(np.array(finished)), rate
        )

    def waiting_time(self) -> RandomVariable:
        if self.queue.capacity == self.servers:
            return NO_WAIT
        return Deferred(lambda: self._staged[0], *map(Figure, self._wait_moments))

    def response_time(self) -> RandomVariable:
        service = self.queue.service
        if self.queue.capacity == self.servers:
            return LawVariable(service)
        return followed_by(self.waiting_time(), service, lambda: self._staged[1])
