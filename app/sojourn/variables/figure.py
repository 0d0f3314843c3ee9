"""A number together with how well it is known."""

from enum import IntEnum
from typing import NamedTuple


class Level(IntEnum):
    """Ordered from best to worst, so that the level of several figures is their `max`."""

    EXACT = 0  # a formula or finite recursion, good to rounding
    NUMERICAL = 1  # the error is an upper estimate
    SIMULATED = 2  # the error is a 95% confidence half-width


class Figure(NamedTuple):
    #: May be infinite; never NaN.
    value: float
    #: Absolute.
    error: float = 0.0
    level: Level = Level.EXACT

    def times(self, factor: float) -> "Figure":
        return Figure(self.value * factor, self.error * abs(factor), self.level)

    def plus(self, other: "Figure | float") -> "Figure":
        if isinstance(other, Figure):
            return Figure(self.value + other.value, self.error + other.error, max(self.level, other.level))
        return Figure(self.value + other, self.error, self.level)


ZERO = Figure(0.0)


class Notice(NamedTuple):
    """One of an answer's `warnings`."""

    code: str
    message: str
