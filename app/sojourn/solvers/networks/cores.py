"""A station with cores, where neither its slots nor a quota hold anyone back.

It is then a plain station whose servers are the cores: shared, or for an event loop served in order. A pause
after the work is a further station with a server for everyone, which delays nobody else. With shared cores
and Poisson arrivals the two are in product form, so the counts and the mean times hold for any laws.
"""

import math
from dataclasses import replace

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.solvers.birth_death.erlang_count import poisson_count
from sojourn.solvers.networks import product_form
from sojourn.solvers.networks.pieces import SolveQueue, for_a_piece
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network, Station, StationDiscipline, queue_of
from sojourn.systems.serving.cores import Cores
from sojourn.systems.solution import SeenBy, Solution, same_as
from sojourn.variables.count_sum import CountSum
from sojourn.variables.deferred import Moments
from sojourn.variables.figure import ZERO, Figure
from sojourn.variables.independent_sum import independent_sum
from sojourn.variables.variable import NoMethod, RandomVariable


def _as_plain(station: Station) -> Station | None:
    cores = station.serving
    if not isinstance(cores, Cores):
        return None if cores.speed else station
    if station.servers is not None or station.capacity or cores.throttles:
        return None
    discipline: StationDiscipline = "fcfs" if cores.in_order else "ps"
    return Station(station.name, cores.count, None, station.replicas, station.balancer, discipline)


def without_cores(network: Network) -> Network | None:
    """The network of plain stations that has the same figures, but for those of cores."""
    stations = tuple(filter(None, map(_as_plain, network.stations)))
    return replace(network, stations=stations) if len(stations) == len(network.stations) else None


class _WorkThenPause(Solution):
    throughput = same_as("work")
    probability_of_waiting = same_as("work")
    probability_of_blocking = same_as("work")
    waiting_time = same_as("work")

    def __init__(self, network: Network, work: Solution, method: str, *, independent: bool) -> None:
        """`independent` if the numbers at work and in the pause are."""
        self.network, self.work, self.method, self._independent = network, work, method, independent
        self._visit = network.flows[0][0].visit
        self._pause: Law | None = self._visit.pause
        self._pausing = network.arrival_rate * self._pause.mean if self._pause else 0.0

    def utilization(self) -> Figure:
        return Figure(self.network.pools()[0].utilization)

    cpu_utilization = utilization

    def throttled_share(self) -> Figure | None:
        return ZERO if getattr(self.network.stations[0].serving, "limit", None) else None

    def probability_empty(self) -> Figure:
        if self._pausing and not self._independent:
            raise NoMethod
        return self.work.probability_empty().times(math.exp(-self._pausing))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        if not self._pausing:
            return self.work.number_in_system(seen_by)
        if self._independent:
            return CountSum([self.work.number_in_system("time"), poisson_count(self._pausing)])
        if seen_by != "time":
            raise NoMethod
        return Moments(self.work.number_in_system("time").mean().plus(self._pausing))

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        if seen_by == "departures" and self._pausing and not self._independent:
            raise NoMethod
        return self.work.number_in_queue(seen_by)

    def response_time(self) -> RandomVariable:
        time = self.work.response_time()
        return independent_sum(time, self._pause, self._visit.service) if self._pause else time


def solve(network: Network, effort: Effort, solve_queue: SolveQueue) -> Solution | None:
    """For one replica with cores, to which each request is one visit."""
    (requests, *others), plain = network.classes, without_cores(network)
    if plain is None or others or requests.population:
        return None
    visit = network.flows[0][0].visit
    plain = replace(plain, classes=(replace(requests, steps=(replace(visit, calls=()),)),))
    station, poisson = plain.stations[0], requests.interarrival is None
    if station.serving.shares:
        work = product_form.solve(plain) if poisson else None
        return work and _WorkThenPause(network, work.stations()[0], "product form", independent=True)
    queue, memoryless = queue_of(plain), isinstance(visit.service, Exponential)
    # Any other queue would be simulated, and the whole may as well be.
    if queue is None or not (station.servers == 1 or (poisson and memoryless)):
        return None
    work = solve_queue(queue, for_a_piece(effort))
    method = f"the cores as a queue of their own; {work.method}"
    return _WorkThenPause(network, work, method, independent=poisson and memoryless)
