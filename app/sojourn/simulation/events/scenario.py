"""All that fixes a sample path but the seed: the program, the clock, and the settings of each interval."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.distributions.empirical import Deterministic, Trace
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.simulation.events.program import Program
from sojourn.simulation.streams import Clock
from sojourn.systems.network import Network, RequestClass
from sojourn.systems.system import Part
from sojourn.systems.timeline import Interval, Timeline

#: Stands for infinitely many servers, or places.
UNLIMITED = 2**30


class Setting(NamedTuple):
    """A station during one interval."""

    servers: int
    replicas: int
    #: Multiplies the service times.
    scale: float


def _gaps(requests: RequestClass) -> Law:
    if requests.population:
        return Exponential(requests.mean_think_time) if requests.mean_think_time else Deterministic(0.0)
    # A class that never arrives takes no part in setting the clock.
    return requests.interarrival or (
        Exponential(1 / requests.arrival_rate) if requests.arrival_rate else Deterministic(0.0)
    )


class Scenario:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.networks = [Network.of(interval.system) for interval in timeline.intervals]
        self.network = network = self.networks[0]
        self.program = program = Program(network)
        rates = np.array([[each.arrival_rate for each in one.classes] for one in self.networks])
        #: Each class as it is when it is busiest. Its gaps are drawn for that rate, and pass more slowly.
        self.classes = [self.networks[row].classes[place] for place, row in enumerate(rates.argmax(axis=0))]
        self.gaps = [_gaps(each) for each in self.classes]
        closed = np.array([bool(each.population) for each in self.classes])
        self.paces = rates / np.maximum(rates.max(axis=0), 1e-300) + closed
        self.gap_streams = [program.stream(law, ("gaps", place)) for place, law in enumerate(self.gaps)]
        self.patience_streams = [
            program.stream(station.patience, ("patience", place)) if station.patience else -1
            for place, station in enumerate(network.stations)
        ]
        self.balancer_streams = [
            program.stream(None, ("balancer", place)) for place in range(len(network.stations))
        ]
        self.serving_streams = [
            [program.stream(law, (place, law)) for law in station.serving.laws]
            for place, station in enumerate(network.stations)
        ]

    @classmethod
    def steady(cls, network: Network) -> "Scenario":
        return cls(Timeline((Interval(math.inf, network),)))

    def place_of(self, part: Part | None) -> int:
        """Parts that have the same figures share a place."""
        stations, classes = len(self.network.stations), len(self.network.classes)
        if part and part.group == "stations":
            return part.place
        if part and classes > 1:
            return stations + part.place
        return 0 if self.network.is_one_visit else stations + classes * (classes > 1)

    @property
    def is_steady(self) -> bool:
        return self.timeline.intervals[0].duration == math.inf

    @cached_property
    def _laws(self) -> list[Law]:
        timeouts = [Deterministic(node.timeout) for node in self.program.nodes if node.timeout < math.inf]
        return [law for law in (*self.program.laws, *timeouts) if law and law.mean]

    @cached_property
    def shortest(self) -> float:
        return min(law.mean for law in self._laws)

    @cached_property
    def clock(self) -> Clock:
        return Clock.for_laws(self._laws, self._laws[0].mean)

    @cached_property
    def period(self) -> int:
        """The length of the longest trace."""
        return max(len(law.sequence) if isinstance(law, Trace) else 1 for law in self._laws)

    @cached_property
    def settings(self) -> NDArray[Any]:
        """By interval and station."""
        lone, first = len(self.network.stations) == 1, self.network.laws()[0].mean
        rows = [
            Setting(
                UNLIMITED if station.servers is None else station.servers,
                station.replicas,
                network.laws()[0].mean / first if lone and first else 1.0,
            )
            for network in self.networks
            for station in network.stations
        ]
        return np.array(rows, list(Setting.__annotations__.items())).reshape(len(self.networks), -1)
