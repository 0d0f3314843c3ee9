"""The rates within and between levels, and the elimination of levels from the top down."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.distributions.law import Phases
from sojourn.numerics.arrays import Array
from sojourn.solvers.chains.elimination import stationary


class Rates(NamedTuple):
    """Rates and probabilities between states, for a level and the one below it."""

    #: Within the level; the diagonal is 0.
    moves: Array
    #: To the level below.
    down: Array
    #: From the level below.
    up: Array


def with_outflow(moves: Array, leaving: Array) -> Array:
    """Minus the sub-generator with these moves and exit rates. Its diagonal is a sum, never a difference."""
    matrix = -moves
    np.fill_diagonal(matrix, 0.0)
    np.fill_diagonal(matrix, leaving - matrix.sum(axis=1))
    return matrix


def occupation(moves: Array, leaving: Array) -> Array:
    """The mean time spent in each state before leaving, from each state."""
    # The transpose is dominant by columns, so no rows are swapped and small entries keep their digits.
    return np.asarray(np.linalg.inv(with_outflow(moves, leaving).T).T)


def _kron(left: Array, right: Array) -> Array:
    """np.kron, whose overhead would exceed all the algebra of a small queue."""
    product = left[:, None, :, None] * right[None, :, None, :]
    return product.reshape(len(left) * len(right), -1)


class Blocks:
    def __init__(self, arrival: Phases, service: Phases, servers: int, seconds: float) -> None:
        self.arrival, self.service, self.servers = arrival, service, servers
        #: What solving for the stationary law will cost.
        self.seconds = seconds
        self.arrival_exits, self.service_exits = arrival.exit_rates, service.exit_rates
        self._renewal = np.outer(self.arrival_exits, arrival.initial)
        self._same_arrival_phase = np.eye(len(arrival.initial))
        #: The larger, for the two laws, of the fastest rate times the longest mean time left.
        self.stiffness = max(
            float(np.linalg.solve(law.generator, np.ones(len(law.initial))).min() * law.generator.min())
            for law in (arrival, service)
        )

    @cached_property
    def _configurations(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each level below c: for each configuration and phase, the configuration that one more server
        in that phase makes, by its place in the next level, and how many servers that phase then has.
        """
        phases = len(self.service.initial)
        # A configuration's place is Σ_i C(its running total at phase i + i, i + 1).
        binomials = np.empty((phases, self.servers + 1), dtype=np.intp)
        binomials[0] = np.arange(self.servers + 1)
        for phase in range(1, phases):
            binomials[phase] = np.cumsum(binomials[phase - 1])
        counts, one_more, levels = np.zeros((1, phases), dtype=np.intp), np.eye(phases, dtype=np.intp), []
        for _ in range(self.servers):
            grown = counts[:, None, :] + one_more
            places = binomials[np.arange(phases - 1), grown[:, :, :-1].cumsum(axis=2)].sum(axis=2)
            levels.append((places, counts + 1))
            counts = np.empty((places.max() + 1, phases), dtype=np.intp)
            counts[places] = grown
        return levels

    def of_servers(self, busy: int) -> Rates:
        """Between configurations alone; `up` is the probability of each, when a service starts."""
        places, counts = self._configurations[busy - 1]
        fewer, size = np.arange(len(places))[:, None], places.max() + 1
        moves, down, up = np.zeros((size, size)), np.zeros((size, len(places))), np.zeros((len(places), size))
        moves[places[:, :, None], places[:, None, :]] = counts[:, :, None] * self.service.generator
        np.fill_diagonal(moves, 0.0)
        down[places, fewer] = counts * self.service_exits
        up[fewer, places] = self.service.initial
        return Rates(moves, down, up)

    @cached_property
    def all_busy(self) -> Rates:
        """Between configurations, while others wait: `down` is D1."""
        level = self.of_servers(self.servers)
        return Rates(level.moves, level.down @ level.up, np.eye(len(level.moves)))

    def _with_arrivals(self, level: Rates) -> Rates:
        if len(self.arrival.initial) == 1:
            return level._replace(up=level.up * self._renewal)
        moves = _kron(self.arrival.generator, np.eye(len(level.moves)))
        moves += _kron(self._same_arrival_phase, level.moves)
        np.fill_diagonal(moves, 0.0)
        return Rates(moves, _kron(self._same_arrival_phase, level.down), _kron(self._renewal, level.up))

    @cached_property
    def upper(self) -> Rates:
        """Any level above c."""
        return self._with_arrivals(self.all_busy)

    def eliminate(self, returns: Array, top: int) -> list[Array]:
        """The stationary probabilities of levels 0 to `top`, the largest level summing to 1.

        `returns` are the rates at which level `top` is left upward and entered again, by state.
        """
        ratios = []
        for number in range(top, 0, -1):
            level = self.upper if number > self.servers else self._with_arrivals(self.of_servers(number))
            ratios.append(level.up @ occupation(level.moves + returns, level.down.sum(axis=1)))
            returns = ratios[-1] @ level.down
        empty = self.arrival.generator + returns
        np.fill_diagonal(empty, 0.0)
        return _climb(stationary(empty), ratios[::-1])

    def seen_by_arrivals(self, level: Array) -> Array:
        """The rate of arrivals that find each configuration of a level."""
        return self.arrival_exits @ level.reshape(len(self.arrival_exits), -1)


def _climb(bottom: Array, ratios: Sequence[Array]) -> list[Array]:
    """Each level from the one below, with its scale kept apart so that nothing overflows."""
    shapes, growths = [bottom], [1.0]
    for ratio in ratios:
        level = shapes[-1] @ ratio
        growths.append(max(float(level.sum()), 1e-308))
        shapes.append(level / growths[-1])
    logs = np.cumsum(np.log(growths), dtype=np.longdouble)
    return [
        shape * scale for shape, scale in zip(shapes, np.exp((logs - logs.max()).astype(float)), strict=True)
    ]
