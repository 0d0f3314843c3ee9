"""A system whose traffic and servers change from interval to interval, and the figures that answer it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sojourn.systems.solution import Solution
from sojourn.systems.system import System
from sojourn.variables.figure import Figure, Notice

Start = Literal["empty", "steady", "cyclic"]


class Nobody(Exception):
    """A time or share has nobody to concern: none arrived in the interval, or none of them was served."""


class Interval(NamedTuple):
    duration: float
    #: Intervals differ only in arrival rates and servers (either may be 0), replicas and service's scale.
    system: System


@dataclass(frozen=True, slots=True)
class Autoscaler:
    """It starts from the first interval's size, and then overrides every interval's."""

    station: int
    scales: Literal["servers", "replicas"]
    target_utilization: float
    least: int
    most: int
    startup_time: float
    period: float
    tolerance: float
    scale_down_window: float


@dataclass(frozen=True, slots=True)
class Timeline:
    """When servers fall, nobody is interrupted. The last interval's servers stay until all have left,
    except in a cycle, where the first interval follows it.

    The scale of service is the servers' speed: when it changes, so does what is left of each service.
    """

    intervals: tuple[Interval, ...]
    start: Start = "empty"
    #: With an empty start: so many arrive together just before time 0, and count in no times or shares.
    initial_number: int = 0
    autoscaler: Autoscaler | None = None


class TimelineSolution(ABC):
    """Counts are averages over an interval; times and shares concern those who arrive in it.

    Throughput counts those who finish in it. Utilization leaves out servers that only stay to finish.
    """

    #: For `accuracy.method`.
    method: str

    @abstractmethod
    def intervals(self) -> Sequence[Solution]:
        """Their times and shares may raise Nobody."""

    @abstractmethod
    def overall(self) -> Solution: ...

    def mean_sizes(self) -> Sequence[Figure]:
        """With an autoscaler: the mean number of what it scales that is ready, in each interval."""
        return ()

    def notices(self) -> Sequence[Notice]:
        return ()
