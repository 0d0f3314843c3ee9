"""Whether a network has product form, and the mean work that each class brings to each station."""

import math
from typing import NamedTuple

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import TIE, Law
from sojourn.systems.flows import least_time
from sojourn.systems.network import Network, RequestClass, Station
from sojourn.systems.steps import Parallel, Visit, every_step


class Centre(NamedTuple):
    """A station, as far as the product form looks at it."""

    #: Of each replica; None if nobody ever waits.
    servers: int | None
    replicas: int
    #: By one request of each class, over all replicas.
    visits: list[float]
    demands: list[float]
    #: The laws of service, each with the place of its class and its visits by one request.
    services: list[tuple[int, float, Law]]
    #: Whether customers are served in order, and so all for the same exponential time.
    in_order: bool


class Demands(NamedTuple):
    centres: list[Centre]
    #: The time that one request of each class spends in steps that take no server.
    delays: list[float]


def _is_sequential(requests: RequestClass) -> bool:
    steps = list(every_step(requests.steps))
    if any(isinstance(step, Parallel) or (isinstance(step, Visit) and step.calls) for step in steps):
        return False
    # With no randomness in their times, users could stay in step for ever, whatever the stationary law.
    if requests.population and not requests.mean_think_time:
        return any(law.panel_edges.size for step in steps for law in step.laws)
    return requests.interarrival is None


def _centre(network: Network, station: Station, services: list[tuple[int, float, Law]]) -> Centre | None:
    classes = network.classes
    visits, demands = [0.0] * len(classes), [0.0] * len(classes)
    for place, count, law in services:
        visits[place] += count
        demands[place] += count * law.mean
    visitors = [each for each, count in zip(classes, visits, strict=True) if count]
    servers = station.servers
    if servers is None or sum(each.population or math.inf for each in visitors) <= servers:
        return Centre(None, 1, visits, demands, services, False)
    if station.replicas > 1 and station.balancer != "random":
        return None
    if station.discipline == "lcfs-preemptive" and any(
        each.population and not each.mean_think_time for each in visitors
    ):
        return None
    if station.has_priorities and len({each.priority for each in visitors}) > 1:
        return None
    if station.slots and (station.runs_to_completion or servers > 1):
        mean = services[0][2].mean
        if not all(
            isinstance(law, Exponential) and abs(law.mean - mean) <= TIE * mean for *_, law in services
        ):
            return None
    return Centre(servers, station.replicas, visits, demands, services, station.runs_to_completion)


def _delay(requests: RequestClass, demand: float) -> float:
    """All of a request's time, when nobody waits, that is not service."""
    pauses = any(step.laws and not isinstance(step, Visit) for step in every_step(requests.steps))
    return max(least_time(requests.steps, ()) - demand, 0.0) if pauses else 0.0


def demands_of(network: Network) -> Demands | None:
    if network.can_fail or not all(map(_is_sequential, network.classes)):
        return None
    services: list[list[tuple[int, float, Law]]] = [[] for _ in network.stations]
    for place, flows in enumerate(network.flows):
        for flow in flows:
            services[flow.visit.station].append((place, flow.tries, flow.visit.service))
    centres = []
    for station, own in zip(network.stations, services, strict=True):
        if (centre := _centre(network, station, own)) is None:
            return None
        centres.append(centre)
    delays = [
        _delay(each, sum(centre.demands[place] for centre in centres))
        for place, each in enumerate(network.classes)
    ]
    return Demands(centres, delays)
