"""The search for the hardest value of one field at which a test still passes.

"Easier" means more servers, room or speed, or less traffic. The test is taken to pass on the easy side
of one boundary. The search starts at a comfortable load, since figures near saturation cost the most.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Number = TypeVar("Number", int, float)

_GROWTH = 4
# A load is never taken nearer than this to 0, to saturation or to infinity.
_EXTREME = 1e-10


def bracket(
    passes: Callable[[Number], bool], start: Number, harder: Iterable[Number], easier: Iterable[Number]
) -> tuple[Number | None, Number | None]:
    """A value that fails and one that passes; either is None if there is no such value."""
    known, passed = start, passes(start)
    for value in harder if passed else easier:
        if passes(value) != passed:
            return (value, known) if passed else (known, value)
        known = value
    return (None, known) if passed else (known, None)


def bisected(passes: Callable[[int], bool], failing: int, passing: int) -> int:
    """A whole number that passes, next to one that fails."""
    while abs(passing - failing) > 1:
        middle = (failing + passing) // 2
        failing, passing = (failing, middle) if passes(middle) else (middle, passing)
    return passing


@dataclass(frozen=True)
class WholeRange:
    """Whole numbers from `hardest` to `easiest`, which may be either the larger or the smaller."""

    hardest: int
    easiest: int
    guess: float
    #: Whether the guess is likely to be next to the boundary, so that the first step is 1.
    is_close: bool = False

    @property
    def start(self) -> int:
        return min(max(round(self.guess), min(self.hardest, self.easiest)), max(self.hardest, self.easiest))

    def _distances(self) -> Iterator[int]:
        """From the start, of the values that are tried for a bracket."""
        first = (
            math.ceil(math.sqrt(self.start) / 2) if self.start != self.hardest and not self.is_close else 1
        )
        return (first << doublings for doublings in itertools.count())

    def _toward(self, end: int) -> Iterator[int]:
        start = self.start
        for distance in itertools.takewhile(lambda each: each < abs(end - start), self._distances()):
            yield start + (distance if end > start else -distance)
        if end != start:
            yield end

    def boundary(self, passes: Callable[[int], bool]) -> int | None:
        """The hardest value that passes; None if not even the easiest does."""
        failing, passing = bracket(passes, self.start, self._toward(self.hardest), self._toward(self.easiest))
        return passing if failing is None or passing is None else bisected(passes, failing, passing)


class NearGuess(WholeRange):
    """For a guess that is either close or hopeless: the steps start at 1, and soon grow very fast."""

    def _distances(self) -> Iterator[int]:
        distance, step = 0, 1
        while True:
            yield (distance := distance + step)
            step *= 2 if step < max(self.start, 4) else 32


@dataclass(frozen=True)
class RateRange:
    """A rate that is `saturating` at a load of 1, and that the load grows with (power 1) or against (-1)."""

    saturating: float
    power: int
    stable_at_any_load: bool

    def _at(self, load: float) -> float:
        return self.saturating * load**self.power

    @property
    def start(self) -> float:
        return self._at(0.5)

    def _shares(self) -> Iterator[float]:
        share = 0.5
        while share > _EXTREME:
            share /= _GROWTH if share > 1e-3 else _GROWTH**3
            yield max(share, _EXTREME)

    def harder(self) -> Iterator[float]:
        return (
            self._at(1 / (8 * share) if self.stable_at_any_load else 1 - share)
            for share in self._shares()
            if share > 1e-7
        )

    def bracket(self, passes: Callable[[float], bool]) -> tuple[float | None, float | None]:
        return bracket(passes, self.start, self.harder(), map(self._at, self._shares()))

    def hardness(self, rate: float) -> float:
        """The logarithm of the load, or of its odds where it must stay below 1."""
        load = (rate / self.saturating) ** self.power
        return math.log(load if self.stable_at_any_load else load / (1 - load))

    def rate_at(self, hardness: float) -> float:
        return self._at(math.exp(hardness) if self.stable_at_any_load else 1 / (1 + math.exp(-hardness)))

    def roundest(self, hardness: float, reach: float) -> float:
        """The rate with the fewest digits among those within `reach` of this hardness."""
        low, high = sorted(self.rate_at(hardness + side * reach) for side in (-1, 1))
        return next(rate for rate in _roundings((low + high) / 2) if low <= rate <= high)

    def eased(self, value: float, share: float) -> Iterator[float]:
        """Ever easier values, of which the first differs by this share."""
        while share < 10:
            value, share = value * (1 + share) ** -self.power, 3 * share
            yield value


def _roundings(value: float) -> Iterator[float]:
    return (float(f"{value:.{digits}g}") for digits in range(1, 18))


def bisected_rates(
    passes: Callable[[float], bool], failing: float, passing: float, resolution: Callable[[], float]
) -> tuple[float, float]:
    """`resolution` tells the relative width below which the test is too coarse to go on."""
    while abs(passing - failing) > resolution() * passing:
        middle = math.sqrt(failing * passing)
        # The roundest number near the middle, so that a round boundary is found exactly.
        reach = 0.8 * (middle - min(failing, passing))
        rate = next(each for each in _roundings(middle) if abs(each - middle) <= reach)
        failing, passing = (failing, rate) if passes(rate) else (rate, passing)
    return failing, passing
