"""A chain given by its whole matrix."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from sojourn import work
from sojourn.caching import cached_method
from sojourn.numerics.arrays import Array
from sojourn.solvers.chains import elimination, transitions
from sojourn.solvers.chains.chain import Absorption, Chain, Communicating, Evolved, States


def _graph(linked: NDArray[np.bool_]) -> "csr_array[np.float64, tuple[int, int]]":
    return csr_array(linked, shape=(len(linked), len(linked)), dtype=np.float64)


class ContinuousChain(Chain):
    """From a generator, whose diagonal is not read."""

    method = "Grassmann–Taksar–Heyman elimination"

    def __init__(self, matrix: Array) -> None:
        self.size = len(matrix)
        self._moves = matrix - np.diag(matrix.diagonal())
        self.exit_rates = self._moves.sum(axis=1)

    def moves(self) -> Array:
        return self._moves

    def _period(self, states: States) -> int | None:
        return None

    @cached_method
    def classes(self) -> list[Communicating]:
        work.charge(1e-7 * self.size**2 + 5e-4, "the communicating classes")
        linked = self._moves > 0
        labels = connected_components(_graph(linked), connection="strong")[1]
        leaks = (linked & (labels[:, None] != labels)).any(axis=1)
        members = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]
        return [Communicating(states, not leaks[states].any(), self._period(states)) for states in members]

    def stationary_within(self, states: States) -> Array:
        return elimination.stationary(self._moves[np.ix_(states, states)])

    def absorption(self) -> Absorption:
        recurrent = [each.states for each in self.classes() if each.recurrent]
        times, probabilities = np.zeros(self.size), np.zeros((self.size, len(recurrent)))
        for column, states in enumerate(recurrent):
            probabilities[states, column] = 1.0
        transient = np.flatnonzero(~probabilities.any(axis=1))
        if transient.size:
            moves = self._moves[transient]
            times[transient], probabilities[transient] = elimination.absorption(
                moves[:, transient], moves @ probabilities
            )
        return Absorption(times, probabilities)

    def after(self, start: Array, duration: float) -> Evolved:
        return Evolved(*transitions.after_time(start, self._moves, duration), "uniformisation and squaring")


class DiscreteChain(ContinuousChain):
    """From a transition matrix. Read as rates, its moves give the same stationary law and absorption."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix / matrix.sum(axis=1, keepdims=True)
        super().__init__(self.matrix)

    def _period(self, states: States) -> int | None:
        """The greatest common divisor of how far the class's moves stray from a shortest path."""
        if self.matrix[states, states].any():
            return 1
        if len(states) == 1:
            return None
        linked = self.matrix[np.ix_(states, states)] > 0
        distances = shortest_path(_graph(linked), unweighted=True, indices=0).astype(np.int64)
        sources, targets = np.nonzero(linked)
        return int(np.gcd.reduce(distances[sources] + 1 - distances[targets]))

    def after(self, start: Array, duration: float) -> Evolved:
        return Evolved(transitions.after_steps(start, self.matrix, int(duration)), 0.0, "repeated squaring")
