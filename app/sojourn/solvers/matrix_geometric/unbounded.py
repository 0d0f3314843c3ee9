"""PH/PH/c with no capacity.

Above c, each level's probabilities are those of the level below times R (Neuts). In the same way, with x
the probabilities that an arrival finds exactly c customers, by configuration, it finds c + n with x R̂^n.
It then waits for n + 1 completions, and summing over n gives Sengupta's form of the density of the wait,

    x exp(Tt) D1 1,    T = D0 + R̂ D1.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.count_table import CountTable
from sojourn.solvers.deferred import Deferred
from sojourn.solvers.figure import Figure
from sojourn.solvers.matrix_geometric.blocks import Blocks, Level, occupation, with_outflow
from sojourn.solvers.matrix_geometric.powers import power_table
from sojourn.solvers.queue import Queue
from sojourn.solvers.renewal import RenewalSolution
from sojourn.solvers.solution import SeenBy
from sojourn.solvers.staged_time import StagedTime
from sojourn.solvers.variables import RandomVariable
from sojourn.work import charge


def _first_passage(level: Level) -> Array:
    """G, the law of the state in which the level below is first reached, by logarithmic reduction."""
    stay = occupation(level.moves, level.up.sum(axis=1) + level.down.sum(axis=1))
    up, down = stay @ level.up, stay @ level.down
    passage, climb = down, up
    for _ in range(64):
        twice_up, twice_down = up @ up, down @ down
        stay = occupation(up @ down + down @ up, twice_up.sum(axis=1) + twice_down.sum(axis=1))
        up, down = stay @ twice_up, stay @ twice_down
        passage = passage + climb @ down
        climb = climb @ up
        if climb.sum(axis=1).max() < 1e-17:
            break
    return passage / passage.sum(axis=1, keepdims=True)


class _Stationary(NamedTuple):
    #: The probabilities of 0, ..., c customers.
    over_time: Array
    #: The probabilities that an arrival finds 0, ..., c - 1.
    at_arrivals: Array
    #: x.
    found: Array
    #: R̂.
    ratio: Array
    #: Σ_n R̂^n 1.
    onward: Array
    #: By the configuration that an arrival finds, λ times the mean time then spent at the level it makes.
    dwelling: Array


class _Time(NamedTuple):
    """0 with probability `immediate`; otherwise the density is initial · exp(generator t) · exits."""

    immediate: float
    initial: Array
    generator: Array
    exits: Array
    #: (-generator)⁻¹ exits, which gives the tail in place of the density.
    onward: Array

    def plus(self, initial: Array, generator: Array, exits: Array) -> "_Time":
        """With an independent phase-type time added."""
        corner = np.zeros((len(initial), len(self.initial)))
        return _Time(
            0.0,
            np.append(self.initial, self.immediate * initial),
            np.block([[self.generator, np.outer(self.exits, initial)], [corner, generator]]),
            np.append(np.zeros(len(self.initial)), exits),
            np.append(self.onward, np.ones(len(initial))),
        )

    def staged(self) -> StagedTime:
        """By uniformisation. The margin on the rate keeps the count of stages from being periodic."""
        rate = -1.25 * float(self.generator.min())
        ticks = np.eye(len(self.initial)) + self.generator / rate
        head = np.array([self.immediate])
        return StagedTime(power_table(head, self.initial, ticks, self.exits / rate, self.onward), rate)


class UnboundedPhases(RenewalSolution):
    method = "PH/PH/c: matrix-geometric method"

    def __init__(self, queue: Queue, blocks: Blocks) -> None:
        super().__init__(queue)
        self.blocks = blocks
        self._tables: dict[bool, CountTable] = {}

    @cached_property
    def _stationary(self) -> _Stationary:
        blocks, rate = self.blocks, self.queue.arrival_rate
        charge(blocks.seconds, "the matrix-geometric solution")
        upper, size = blocks.upper, len(blocks.all_busy.moves)
        returns = upper.up @ _first_passage(upper)
        stay = occupation(upper.moves + returns, upper.down.sum(axis=1))
        entered = np.tensordot(blocks.arrival.initial, stay.reshape(-1, size, len(stay)), 1)
        ratio = blocks.arrival_exits @ entered.reshape(size, -1, size)
        onward = np.linalg.solve(np.eye(size) - ratio, np.ones(size))
        levels = blocks.eliminate(returns, blocks.servers)
        seen = [blocks.seen_by_arrivals(level) / rate for level in levels]
        at_arrivals = np.array([level.sum() for level in seen[:-1]])
        total = at_arrivals.sum() + seen[-1] @ onward
        over_time = np.array([level.sum() for level in levels]) / total
        return _Stationary(
            over_time, at_arrivals / total, seen[-1] / total, ratio, onward, rate * entered.sum(axis=1)
        )

    @cached_property
    def _wait(self) -> _Time:
        law, busy = self._stationary, self.blocks.all_busy
        exits = busy.down.sum(axis=1)
        generator = law.ratio @ busy.down - with_outflow(busy.moves, exits)
        return _Time(self.probability_of_no_wait().value, law.found, generator, exits, law.onward)

    @cached_property
    def _wait_moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        wait = self._wait
        inverse = np.linalg.inv(-wait.generator)
        left = inverse @ wait.onward
        mean = float(wait.initial @ left)
        return mean, 2 * float(wait.initial @ inverse @ left) - mean * mean

    def _count(self, over_time: bool) -> CountTable:
        if over_time not in self._tables:
            law = self._stationary
            head, column = (
                (law.over_time, law.dwelling) if over_time else (law.at_arrivals, np.ones_like(law.onward))
            )
            remaining = np.linalg.solve(np.eye(len(column)) - law.ratio, column)
            self._tables[over_time] = power_table(head, law.found, law.ratio, column, remaining)
        return self._tables[over_time]

    def probability_empty(self) -> Figure:
        return Figure(float(self._stationary.over_time[0]))

    def probability_of_waiting(self) -> Figure:
        return Figure(min(float(self._stationary.found @ self._stationary.onward), 1.0))

    def probability_of_no_wait(self) -> Figure:
        return Figure(min(float(self._stationary.at_arrivals.sum()), 1.0))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        if seen_by != "time":
            return self._count(False)
        return Deferred(lambda: self._count(True), self.response_time().mean().times(self.queue.arrival_rate))

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        servers = self.blocks.servers
        if seen_by != "time":
            return self._count(False).beyond(servers)
        mean = self.waiting_time().mean().times(self.queue.arrival_rate)
        return Deferred(lambda: self._count(True).beyond(servers), mean)

    def waiting_time(self) -> RandomVariable:
        return Deferred(self._wait.staged, *map(Figure, self._wait_moments))

    def response_time(self) -> RandomVariable:
        (mean, variance), service = self._wait_moments, self.queue.service
        return Deferred(
            lambda: self._wait.plus(*self.blocks.service, self.blocks.service_exits).staged(),
            Figure(mean + service.mean),
            Figure(variance + service.variance),
        )

    def workload_law(self) -> RandomVariable:
        initial, generator = self.blocks.service
        load = self.queue.offered_load
        equilibrium = np.linalg.solve(-generator.T, initial) / self.queue.service.mean
        busy = self._wait.plus(equilibrium, generator, self.blocks.service_exits)
        return busy._replace(immediate=1 - load, initial=load * busy.initial).staged()
