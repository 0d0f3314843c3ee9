"""A system whose traffic and servers change from interval to interval, and the figures that answer it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from sojourn.systems.network import Network
from sojourn.systems.solution import Solution
from sojourn.systems.system import Pool, Saturated
from sojourn.variables.figure import Figure

Start = Literal["empty", "steady", "cyclic"]
ScalingMetric = Literal["utilization", "cpu", "queue_length", "concurrency"]


class Nobody(Exception):
    """A time or share has nobody to concern: none arrived in the interval, or none of them was served."""


class Interval(NamedTuple):
    duration: float
    #: Intervals differ only in arrival rates and servers (either may be 0), replicas and service's scale.
    system: Network


class Size(NamedTuple):
    """A station's servers or its replicas, as a field that an interval, a plan or an autoscaler sets."""

    station: int
    field: Literal["servers", "replicas"]

    def of(self, system: Network) -> int:
        count: int = getattr(system.stations[self.station], self.field)
        return count

    def pool(self, system: Network) -> Pool:
        """The resource that runs out if the size is too small."""
        return system.resources(self.station)[0] if self.field == "servers" else system.pools()[self.station]

    def put(self, system: Network, count: int) -> Network:
        return system.with_station(self.station, **{self.field: count})


@dataclass(frozen=True, slots=True)
class Autoscaler:
    """It starts from `initial`, and overrides every interval's size."""

    station: int
    scales: Literal["servers", "replicas"]
    metric: ScalingMetric
    #: A share, or requests for each one that it scales.
    target: float
    #: What the metric is a share of, for each one: the cores requested, or else 1.
    request: float
    #: The most that the metric can come to.
    ceiling: float
    least: int
    most: int
    initial: int
    #: One step goes to at most so many times the size, or to `first_step` if that is more.
    growth: float
    first_step: int
    startup_time: float
    period: float
    tolerance: float
    scale_down_window: float

    @property
    def size(self) -> Size:
        return Size(self.station, self.scales)

    @property
    def counts_requests(self) -> bool:
        return self.metric in ("queue_length", "concurrency")

    def put(self, system: Network, ready: int) -> Network:
        """With none ready, requests wait at the first replica, which has no servers yet."""
        closed = system if ready else system.with_station(self.station, servers=0)
        return self.size.put(closed, ready if self.scales == "servers" else max(ready, 1))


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

    @property
    def duration(self) -> float:
        return math.fsum(duration for duration, _ in self.intervals)

    @property
    def visits(self) -> float:
        """About how many visits to stations one run through it holds, whatever the servers."""
        return self.initial_number + sum(
            duration * each.unhindered_rate * flow.tries
            for duration, system in self.intervals
            for each, flows in zip(system.classes, system.flows, strict=True)
            for flow in flows
        )

    def resized(self, size: Size, counts: Sequence[int]) -> Self:
        intervals = (
            Interval(duration, size.put(system, count))
            for (duration, system), count in zip(self.intervals, counts, strict=True)
        )
        return replace(self, intervals=tuple(intervals))

    def require_start(self) -> None:
        """Raises Saturated if a steady or cyclic start would have an endless backlog to start from."""
        if self.start == "empty":
            return
        past = self if self.start == "cyclic" else replace(self, intervals=self.intervals[:1])
        if scaler := self.autoscaler:
            past = past.resized(scaler.size, [scaler.most] * len(past.intervals))
        for place in range(len(past.intervals[0].system.stations)):
            for pools in zip(*(system.resources(place) for _, system in past.intervals), strict=True):
                _require_to_keep_up(pools, [duration for duration, _ in past.intervals])


def _require_to_keep_up(pools: Sequence[Pool], durations: Sequence[float]) -> None:
    """`pools` are one resource, in each interval."""
    if pools[0].servers is None or not pools[0].mean_service_time:
        return
    brought = done = 0.0
    for duration, pool in zip(durations, pools, strict=True):
        brought += duration * pool.unavoidable_load / pool.stretch / pool.mean_service_time
        done += duration * (pool.servers or 0) * pool.replicas / pool.stretch / pool.mean_service_time
    if brought and brought >= pools[0].saturating * done:
        load = brought / done if done else math.inf
        raise Saturated(pools[0]._replace(servers=1, replicas=1, unavoidable_load=load))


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
