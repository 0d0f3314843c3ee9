"""PH/PH/c with no capacity.

Above c, each level's probabilities are those of the level below times R (Neuts). In the same way, with x
the probabilities that an arrival finds exactly c customers, by configuration, it finds c + n with x R̂^n.
It then waits for n + 1 completions, and summing over n gives Sengupta's form of the density of the wait,

    x exp(Tt) D1 1,    T = D0 + R̂ D1.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.caching import cached_method
from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.mixture import mixed_law
from sojourn.distributions.phase_type import PhaseType
from sojourn.numerics.arrays import Array
from sojourn.solvers.general.matrix_geometric.blocks import Blocks, Rates, occupation, with_outflow
from sojourn.solvers.general.matrix_geometric.powers import power_table
from sojourn.solvers.renewal import RenewalSolution
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred, Rounded, followed_by
from sojourn.variables.figure import Figure, Level
from sojourn.variables.staged_time import StagedTime
from sojourn.variables.variable import LawVariable, NoMethod, RandomVariable
from sojourn.work import charge


def _first_passage(level: Rates) -> Array:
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
    return np.asarray(passage / passage.sum(axis=1, keepdims=True))


def _summed(ratio: Array, column: Array) -> Array:
    """Σ_n ratio^n column."""
    return np.asarray(np.linalg.solve(np.eye(len(column)) - ratio, column))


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

    def variable(self) -> RandomVariable:
        """By uniformisation. The margin on the rate keeps the count of stages from being periodic."""
        rate = -1.25 * float(self.generator.min())
        ticks = np.eye(len(self.initial)) + self.generator / rate
        head = np.array([self.immediate])
        try:
            return StagedTime(power_table(head, self.initial, ticks, self.exits / rate, self.onward), rate)
        except NoMethod:
            if len(self.initial) > limits.PHASES:
                raise
        # Rates far apart need too many stages. As a phase-type law, the time is found by squaring instead.
        initial = self.initial * self.onward
        law = PhaseType(initial / initial.sum(), self.generator * self.onward / self.onward[:, None])
        return LawVariable(mixed_law([self.immediate, initial.sum()], [Deterministic(0.0), law]))


class UnboundedPhases(RenewalSolution):
    method = "PH/PH/c: matrix-geometric method"

    def __init__(self, queue: Queue, blocks: Blocks) -> None:
        super().__init__(queue)
        self.blocks = blocks
        rounding = 4e-15 * blocks.stiffness / (1 - queue.offered_load / blocks.servers)
        #: The relative error that rounding may leave, where that is too much to call the answer exact.
        self._rounding = rounding if rounding > 1e-9 else 0.0

    def _probability(self, value: float) -> Figure:
        value = min(float(value), 1.0)
        if not self._rounding:
            return Figure(value)
        return Figure(value, self._rounding * min(value, 1 - value), Level.NUMERICAL)

    def _with_rounding(self, variable: RandomVariable) -> RandomVariable:
        return Rounded(variable, self._rounding) if self._rounding else variable

    @cached_property
    def _stationary(self) -> _Stationary:
        blocks, rate = self.blocks, self.queue.arrival_rate
        charge(blocks.seconds, "the matrix-geometric solution")
        upper, size = blocks.upper, len(blocks.all_busy.moves)
        returns = upper.up @ _first_passage(upper)
        stay = occupation(upper.moves + returns, upper.down.sum(axis=1))
        entered = np.tensordot(blocks.arrival.initial, stay.reshape(-1, size, len(stay)), 1)
        ratio = blocks.arrival_exits @ entered.reshape(size, -1, size)
        onward = _summed(ratio, np.ones(size))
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

    @cached_method
    def _count(self, over_time: bool) -> CountTable:
        law = self._stationary
        head, column = (
            (law.over_time, law.dwelling) if over_time else (law.at_arrivals, np.ones_like(law.onward))
        )
        return power_table(head, law.found, law.ratio, column, _summed(law.ratio, column))

    def probability_empty(self) -> Figure:
        return self._probability(self._stationary.over_time[0])

    def probability_of_waiting(self) -> Figure:
        return self._probability(float(self._stationary.found @ self._stationary.onward))

    def probability_of_no_wait(self) -> Figure:
        return self._probability(self._stationary.at_arrivals.sum())

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        mean = Figure(self.queue.arrival_rate * self._wait_moments[0] + self.queue.offered_load)
        over_time = seen_by == "time"
        return self._with_rounding(Deferred(lambda: self._count(over_time), mean if over_time else None))

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        mean, over_time = Figure(self.queue.arrival_rate * self._wait_moments[0]), seen_by == "time"
        return self._with_rounding(
            Deferred(lambda: self._count(over_time).beyond(self.blocks.servers), mean if over_time else None)
        )

    def waiting_time(self) -> RandomVariable:
        return self._with_rounding(Deferred(self._wait.variable, *map(Figure, self._wait_moments)))

    def response_time(self) -> RandomVariable:
        def build() -> RandomVariable:
            return self._wait.plus(*self.blocks.service, self.blocks.service_exits).variable()

        return self._with_rounding(followed_by(self.waiting_time(), self.queue.service, build))

    def workload_law(self) -> RandomVariable:
        initial, generator = self.blocks.service
        load = self.queue.offered_load
        equilibrium = np.linalg.solve(-generator.T, initial) / self.queue.service.mean
        busy = self._wait.plus(equilibrium, generator, self.blocks.service_exits)
        return self._with_rounding(busy._replace(immediate=1 - load, initial=load * busy.initial).variable())
