"""A system whose traffic and servers change from interval to interval, and the figures that answer it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sojourn.systems.solution import Solution
from sojourn.systems.system import System
from sojourn.variables.figure import Figure, Notice

Start = Literal["empty", "steady", "cyclic"]


class Interval(NamedTuple):
    duration: float
    #: Intervals differ only in arrival rates (perhaps 0), the scale of service, servers and replicas.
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
    """When servers fall, nobody is interrupted. The last interval's servers stay until all have left."""

    intervals: tuple[Interval, ...]
    start: Start = "empty"
    #: With an empty start: so many arrive together just before time 0, and count in no times or shares.
    initial_number: int = 0
    autoscaler: Autoscaler | None = None


class TimelineSolution(ABC):
    """Counts are averages over an interval; times and shares concern those who arrive in it."""

    #: For `accuracy.method`.
    method: str

    @abstractmethod
    def intervals(self) -> Sequence[Solution]:
        """A figure that an interval lacks, such as a time where nobody arrives, may be None."""

    @abstractmethod
    def overall(self) -> Solution: ...

    def mean_sizes(self) -> Sequence[Figure]:
        """With an autoscaler: the mean number of what it scales that is ready, in each interval."""
        return ()

    def notices(self) -> Sequence[Notice]:
        return ()
