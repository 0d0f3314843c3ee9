"""Whether a queue has a steady state, and what would give it one."""

import math
from typing import NamedTuple

from sojourn.errors import Unstable
from sojourn.systems.queue import Queue, Tandem

SATURATED = 1 - 1e-12


class Bottleneck(NamedTuple):
    #: The work that joins per unit of time, in erlangs.
    load: float
    servers: int
    #: Its place, in a tandem.
    station: int | None = None

    @property
    def utilization(self) -> float:
        return self.load / self.servers

    @property
    def min_servers(self) -> int:
        return math.floor(self.load / SATURATED) + 1


def bottlenecks(queue: Queue | Tandem) -> list[Bottleneck]:
    """The places where a backlog could grow for ever; none if customers are lost or servers are endless."""
    if isinstance(queue, Tandem):
        return [
            Bottleneck(queue.arrival_rate * station.service.mean, station.servers, index)
            for index, station in enumerate(queue.stations)
        ]
    if queue.servers is None or not queue.is_lossless:
        return []
    return [Bottleneck(queue.joining_rate * queue.service.mean, queue.servers)]


def overload(queue: Queue | Tandem) -> Bottleneck | None:
    """The worst place that cannot keep up, or None if the queue is stable."""
    saturated = [place for place in bottlenecks(queue) if place.utilization >= SATURATED]
    return max(saturated, key=lambda place: place.utilization) if saturated else None


def instability(queue: Queue | Tandem, worst: Bottleneck, unit: str) -> Unstable:
    rate = queue.arrival_rate / worst.utilization
    where, members = "", {}
    if isinstance(queue, Tandem) and worst.station is not None:
        where, members = f" at {queue.stations[worst.station].name!r}", {"station": worst.station}
    return Unstable(
        f"utilization{where} is {worst.utilization:.6g}, so the queue grows without end; it would be stable "
        f"with at least {worst.min_servers} servers, or with an arrival rate below {rate:.6g}/{unit}",
        utilization=worst.utilization,
        min_servers=worst.min_servers,
        max_arrival_rate=rate,
        **members,
    )


def require_stable(queue: Queue | Tandem, unit: str) -> None:
    if worst := overload(queue):
        raise instability(queue, worst, unit)
