"""The method of batch means, with sequential stopping. Both engines control their runs with it.

Lengths are counted in *events*, meaning arrivals. With τ the system's relaxation time, a run drops a
warm-up of 10 τ, and then collects batches of at least 4 τ, which are nearly independent. When it has as many
as it may keep, it merges them in pairs. It stops when its figures are precise, or at a limit on its work. If
that limit leaves batches of a length b below 4 τ, confidence intervals are widened by √(4 τ / b).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from sojourn import work

FEWEST_BATCHES = 16
RELAXATIONS_PER_BATCH = 4
_WARM_UP_RELAXATIONS = 10
#: Charged before any run. It is more than light work may cost, so a responsive process never loads Numba.
START_UP_SECONDS = 1.05 * work.LIGHT_SECONDS


class Plan(NamedTuple):
    warm_up: int
    #: The first length of a batch, which doubles whenever batches are merged.
    batch: int
    #: How many batches are run before precision is first judged, and how many are kept at most.
    first_batches: int
    most_batches: int
    #: The whole run, warm-up included, is no longer than this.
    longest: int
    relaxation: float

    @classmethod
    def fit(
        cls, relaxation: float, period: int, shortest: float, longest: float, first: int, most: int
    ) -> "Plan":
        """`period` is that of any traces. A batch under `shortest` would spend its time in Python."""
        warm_up = int(min(max(_WARM_UP_RELAXATIONS * relaxation + 2 * period, shortest), longest / 5))
        needed, left = max(RELAXATIONS_PER_BATCH * relaxation, period), longest - warm_up
        batch = math.ceil(max(min(max(needed, min(shortest, left / first)), left // FEWEST_BATCHES), 1))
        if batch < period:
            return cls(warm_up, batch, first, most, int(longest), max(relaxation, period))
        # Whole periods of a trace make batches alike.
        batch = period * min(-(-batch // period), max(int(left / FEWEST_BATCHES) // period, 1))
        return cls(warm_up, batch, first, most, int(longest), relaxation)


class Run(ABC):
    """One pass over a sample path. An engine supplies the batches."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        #: The length of a batch, and how many are complete.
        self.batch, self.batches = plan.batch, 0
        #: As planned, unless the batches show a longer one.
        self.relaxation = plan.relaxation

    @property
    def events(self) -> int:
        return self.batch * self.batches

    @property
    def length(self) -> int:
        """With the warm-up."""
        return self.plan.warm_up + self.events

    @property
    def widening(self) -> float:
        """The factor on confidence intervals; 1 if the batches are long enough to be independent."""
        return math.sqrt(max(RELAXATIONS_PER_BATCH * self.relaxation / self.batch, 1.0))

    @abstractmethod
    def _can_afford(self, batch: int) -> bool: ...

    @abstractmethod
    def _merge_pairs(self) -> None: ...

    @abstractmethod
    def _add_batch(self) -> bool:
        """False if a limit cut it short, in which case it does not count."""

    def extend(self, events: float) -> bool:
        """Runs until the batches hold this many events. False if a limit ends it first."""
        while self.events < events:
            is_full = self.batches == self.plan.most_batches
            batch = self.batch * (2 if is_full else 1)
            too_long = self.length + batch > self.plan.longest
            if self.batches >= FEWEST_BATCHES and (too_long or not self._can_afford(batch)):
                return False
            if is_full:
                self._merge_pairs()
                self.batch, self.batches = batch, self.batches // 2
            if not self._add_batch():
                return False
            self.batches += 1
        return True

    def extend_until(self, shortfall: Callable[[], float]) -> bool:
        """Runs until `shortfall`, the worst ratio of a half-width to its target, is 1 or less.

        The allowance for rare events shrinks faster than sampling error, so the run grows by less than the
        square of that ratio. It is tested only a few times, lest a half-width that is small by chance end it.
        """
        going = self.extend(self.plan.first_batches * self.batch)
        while going and (ratio := shortfall()) > 1:
            going = self.extend(self.events * (4.0 if ratio > 3 else min(max(1.05 * ratio**1.5, 1.2), 2.5)))
        return going
