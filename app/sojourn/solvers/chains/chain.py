"""What every chain offers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array

States = NDArray[np.intp]


class Communicating(NamedTuple):
    """A communicating class."""

    states: States
    recurrent: bool
    #: None in continuous time, and for a state that cannot return to itself.
    period: int | None = None


class Absorption(NamedTuple):
    #: From each state, until it enters a recurrent class.
    mean_times: Array
    #: State by recurrent class; None if there are too many to list.
    probabilities: Array | None


class Evolved(NamedTuple):
    """Probabilities after some time, with the absolute error of any sum of them from one start."""

    probabilities: Array
    error: float
    method: str


class Chain(ABC):
    size: int
    #: The sum of each state's moves.
    exit_rates: Array
    #: How `stationary_within` and `absorption` work.
    method: str

    @abstractmethod
    def classes(self) -> list[Communicating]:
        """Ordered by their first state."""

    @abstractmethod
    def stationary_within(self, states: States) -> Array:
        """The stationary law of a recurrent class, over its own states."""

    @abstractmethod
    def absorption(self) -> Absorption: ...

    @abstractmethod
    def moves(self) -> Array:
        """As a matrix with a diagonal of zeros."""

    @abstractmethod
    def after(self, start: Array, duration: float) -> Evolved:
        """Carries a law, or each row of a matrix of laws, through a time or a whole number of steps."""

    def jump_matrix(self) -> Array:
        """Where each state goes next. A state that is never left jumps to itself."""
        stuck = self.exit_rates == 0
        return np.asarray((self.moves() + np.diag(stuck)) / (self.exit_rates + stuck)[:, None])

    def stationary(self) -> Array | None:
        """None unless it is unique."""
        recurrent = [each.states for each in self.classes() if each.recurrent]
        if len(recurrent) > 1:
            return None
        pmf = np.zeros(self.size)
        pmf[recurrent[0]] = self.stationary_within(recurrent[0])
        return pmf


def normalised(mantissas: Array, exponents: NDArray[np.int64]) -> Array:
    """The law with weights mantissa · 2^exponent, which may lie far beyond the range of a float."""
    shifts = np.clip(exponents - exponents[mantissas > 0].max(), -2000, 0)
    weights = np.ldexp(mantissas.astype(float), shifts.astype(np.int32))
    return np.asarray(weights / weights.sum())
