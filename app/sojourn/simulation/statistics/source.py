"""What an engine must offer for its sums to become figures: a `Source` of batches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cache, lru_cache
from typing import Generic, Literal, NamedTuple, TypeVar, cast

import numpy as np

from sojourn.distributions.law import NO_POINTS, Law
from sojourn.numerics.arrays import Array
from sojourn.simulation.statistics.binned import Bins
from sojourn.simulation.statistics.episodes import Missed
from sojourn.simulation.statistics.estimator import Estimator
from sojourn.simulation.statistics.tails import rare_shares
from sojourn.simulation.streams import Clock
from sojourn.systems.effort import Effort

#: Where a quantity is measured, in the engine's terms. A *subject* is a place and a quantity's name, which
#: is that of a `Solution` method or of a share; a count's name ends in who sees it, as in ".time".
Place = TypeVar("Place", bound=Hashable)
Built = TypeVar("Built")

#: Shares of customers, each tallied as a quantity that is 0 or 1.
SHARES = ("served", "blocked", "abandoned", "delayed", "failed")

#: Which control variates to use. Means use all; other figures only those that few long jobs cannot dominate.
ControlSet = Literal["all", "robust", "none"]


_plain_estimator = lru_cache(maxsize=8)(Estimator)


def is_count(name: str) -> bool:
    return name.startswith(("number_", "served_per", "busy_servers", *SHARES))


class Grid(NamedTuple):
    """How to bin a quantity."""

    counts: bool
    #: Values that may have a probability of their own; None if the laws have no atoms.
    atoms: Array | None = None
    #: The bins to an octave of time, if there are no atoms.
    steps: int = 64

    @classmethod
    def with_atoms(cls, services: Sequence[Law], clock: Clock) -> "Grid":
        """Without a wait, a response is a bare service time. Atoms matter by their share of the tail."""
        atoms = [NO_POINTS]
        for law in services:
            points, weights = law.atoms
            atoms.append(points[np.argsort(-weights / (law.sf(points) + weights), kind="stable")[:256]])
        return cls(False, clock.convert(np.concatenate(atoms)))


class Record(NamedTuple):
    """What a run has gathered of one subject so far."""

    #: As those of a `Tally`, over the complete batches. `bins` is only for a subject that was binned.
    sums: Array
    origin: float
    bins: Callable[[], Bins]
    #: The arrivals in those batches.
    events: int
    #: By what factor to widen intervals, if batches are too short to be independent.
    widening: float


class Source(ABC, Generic[Place]):
    """One simulation of one system. An engine with control variates also overrides the estimators."""

    #: Whether times can have atoms other than 0.
    has_atoms: bool
    #: False if the waits repeat themselves, so that a batch without variance has missed nothing.
    is_random: bool

    def __init__(self, effort: Effort, tail_index: float, clock: Clock) -> None:
        self.effort, self.clock = effort, clock
        #: The least of any service law.
        self.tail_index = tail_index
        #: The figures given so far whose errors are mostly an allowance for a heavy tail.
        self.heavy_tailed: set[str] = set()
        self._rare_shares = cache(rare_shares)
        self._built: dict[Hashable, tuple[int, object]] = {}

    @abstractmethod
    def record(self, subject: tuple[Place, str], binned: bool = False) -> Record:
        """Simulates now if need be. While a run judges its own figures, it gives what there is so far."""

    @abstractmethod
    def cluster_size(self, subject: tuple[Place, str]) -> float:
        """Rare values come in clusters. Roughly, how many arrivals one spans."""

    def estimator(self, subject: tuple[Place, str], control_set: ControlSet) -> Estimator:
        record = self.record(subject)
        return _plain_estimator(len(record.sums), record.widening)

    def candidates(self, subject: tuple[Place, str]) -> list[Estimator]:
        """The estimators that a distribution may choose from, the safest first."""
        return [self.estimator(subject, "none")]

    def corrects_for_long_jobs(self, subject: tuple[Place, str], estimator: Estimator) -> bool:
        """Whether this estimator's controls correct the mean for the long jobs that the run lacks."""
        return False

    def draws(self, subject: tuple[Place, str]) -> float:
        """How many service times the run amounts to; with importance sampling, more than it simulates."""
        return self.record(subject).events

    def rare_share(self, law: Law, order: float, draws: float) -> float:
        """The share of a law's moment that a run may lack: that of its three rarest draws, and rarer ones."""
        return float(np.interp(math.log(3 / draws), *self._rare_shares(law, order)))

    @abstractmethod
    def missed(self, subject: tuple[Place, str]) -> Missed:
        """The backlogs behind long jobs that the run may have been too short to see; see `Episodes`."""

    def latest(self, subject: tuple[Place, str], key: Hashable, build: Callable[[], Built]) -> Built:
        """What `build` makes of the subject's bins. It is kept under `key` until the run has grown."""
        events = self.record(subject, True).events
        if self._built.get(key, (0,))[0] != events:
            self._built.pop(key, None)  # to make room
            self._built[key] = events, build()
        return cast(Built, self._built[key][1])
