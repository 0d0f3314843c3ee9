"""Rough theory for a network, used before it is simulated: above all, its relaxation time.

Each station is approximated by a single queue. That sets the length of the run and the errors of events that
it never saw. No figure's value rests on it. A *place* or a `class_id` is an index in the network.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from sojourn.distributions.gamma import Gamma
from sojourn.simulation.events.durations import Durations
from sojourn.simulation.line.dynamics import Dynamics, variability
from sojourn.systems.flows import Flow, can_fail, least_time
from sojourn.systems.network import Network, RequestClass
from sojourn.systems.queue import Queue
from sojourn.systems.steps import every_step
from sojourn.systems.system import Pool

# Where load can be shed, or held back by a population, it is not known beforehand, and is capped at this.
_ASSUMED_LOAD = 0.85


class Approximation:
    def __init__(self, network: Network, like: "Approximation | None" = None) -> None:
        """`like` is that of a network with the same steps, whose holding times it can share."""
        self.network = network
        self.rates = [
            self._rate(each, flows) for each, flows in zip(network.classes, network.flows, strict=True)
        ]
        #: Requests per unit of time, roughly.
        self.rate = sum(self.rates)
        self.visits = network.visits
        #: By station, if every try succeeds.
        self.visit_rates = [
            sum(self.rates[class_id] * flow.tries for class_id, flow in visits) for visits in self.visits
        ]
        self._unhindered: Durations = like._unhindered if like else Durations([None] * len(network.stations))
        cancelled = tuple(step for step in network.all_steps if step.cancel and step.timeout < math.inf)
        self._withdrawn = set(every_step(cancelled))

    def _rate(self, requests: RequestClass, flows: Sequence[Flow]) -> float:
        if not requests.population:
            return requests.arrival_rate
        pools, demands = self.network.pools(), [0.0] * len(self.network.stations)
        for flow in flows:
            pool = pools[flow.visit.station]
            time = flow.holding if self.is_held_in_calls(pool) else flow.visit.service.mean
            demands[pool.station] += flow.tries * time * pool.stretch
        busiest = max(demand / pool.all_servers for demand, pool in zip(demands, pools, strict=True))
        return 1 / max(1 / requests.unhindered_rate, busiest)

    def is_held_in_calls(self, pool: Pool) -> bool:
        return pool.resource == "servers" and self.network.stations[pool.station].serving.has_slots

    def queue_of(self, pool: Pool) -> Queue:
        place, held = pool.station, self.is_held_in_calls(pool)
        station, rate = self.network.stations[place], self.visit_rates[place]
        mean = square = 0.0
        for class_id, flow in self.visits[place]:
            share = self.rates[class_id] * flow.tries / rate
            time = (flow.holding if held else flow.visit.service.mean) * pool.stretch
            mean += share * time
            law = (
                self._unhindered.holding(flow.visit).law()
                if held and flow.visit.calls
                else flow.visit.service
            )
            square += share * time**2 * (1 + variability(law))
        spread = max(square / mean**2 - 1, 1e-3)
        if not station.sheds_load:
            # An interval may be overloaded, and regular traffic has no backlog.
            sure = 0.0 if pool.is_saturated or pool.is_regular else pool.unavoidable_load
            rate = min(rate, max(sure, _ASSUMED_LOAD * pool.all_servers) / mean)
        pooled = station.replicas if station.balancer == "least-connections" else 1
        gaps = [self.network.classes[class_id].interarrival for class_id, _ in self.visits[place]]
        return Queue(
            Gamma(1 / spread, mean * spread),
            rate * pooled / station.replicas,
            max(gaps, key=variability) if max(map(variability, gaps)) > 1 else None,
            pool.servers and pool.servers * pooled,
            station.capacity and max(station.capacity, pool.servers or 0) * pooled,
            patience=station.patience,
        )

    @cached_property
    def dynamics(self) -> list[Dynamics | None]:
        """For each station that is visited: one replica, or all as one where the balancer evens them out."""
        pools = self.network.pools()
        return [Dynamics(self.queue_of(pool)) if self.visit_rates[pool.station] else None for pool in pools]

    def _station_relaxation(self, place: int) -> float:
        """In the network's unit of time."""
        dynamics, station = self.dynamics[place], self.network.stations[place]
        if dynamics is None:
            return 0.0
        backlog = dynamics.backlog_relaxation
        if station.balancer in ("power-of-two", "least-request"):
            # The replicas share one backlog, which is short at each.
            backlog = backlog / station.replicas + math.sqrt(backlog)
        arrivals = backlog + dynamics.stay_relaxation
        return arrivals / dynamics.queue.arrival_rate + station.serving.longest_pause

    @cached_property
    def _stays(self) -> list[float]:
        """The least mean response time of each class."""
        return [
            each.population / rate - each.mean_think_time if each.population else least_time(each.steps, ())
            for each, rate in zip(self.network.classes, self.rates, strict=True)
        ]

    @cached_property
    def occupancy(self) -> float:
        """At least about so many requests are present."""
        return sum(rate * stay for rate, stay in zip(self.rates, self._stays, strict=True))

    @cached_property
    def relaxation_time(self) -> float:
        # A station that few requests visit matters little to the rest, and the run measures its relaxation.
        slowest = max(
            self._station_relaxation(place) * min(20 * self.visit_rates[place] / max(self.rate, 1e-300), 1.0)
            for place in range(len(self.visits))
        )
        return slowest + max(self._stays)

    @property
    def relaxation(self) -> float:
        """The relaxation time, in requests."""
        return self.relaxation_time * self.rate

    def waits_are_rare(self, place: int) -> bool:
        """Whether they are impossible, or too unlikely to show."""
        dynamics, speed = self.dynamics[place], self.network.stations[place].serving.speed
        return dynamics is None or (dynamics.never_waits and not speed) or self.never_waits(place)

    def never_waits(self, place: int) -> bool:
        station = self.network.stations[place]
        has_no_line = station.servers in (None, station.capacity)
        return (has_no_line and not station.serving.speed) or not self.visits[place]

    def typical_wait(self, place: int) -> float:
        dynamics = self.dynamics[place]
        return (dynamics and dynamics.typical_wait) or self.mean_service(place)

    def mean_service(self, place: int) -> float:
        return self.network.pools()[place].mean_service_time or 1.0

    def can_fail(self, class_id: int) -> bool:
        return can_fail(self.network.classes[class_id].steps, self.network.shedding)

    def is_withdrawn(self, place: int) -> bool:
        """Whether some of the station's visits can be cancelled."""
        return any(flow.visit in self._withdrawn for _, flow in self.visits[place])
