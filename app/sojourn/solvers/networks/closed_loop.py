"""N users who never pause, at one station of c servers: a load test with no think time.

All N are always there, so min(N, c) servers are always busy, and Little's law gives the mean times for any
service law. Served in order, a user who comes back waits for N - c more departures, and at one server
for the N - 1 whole services of the others.
"""

import numpy as np

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Law
from sojourn.systems.network import Network
from sojourn.systems.solution import SeenBy, Solution, UnblockedSolution
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Moments
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.figure import ZERO, Figure
from sojourn.variables.staged_time import staged_response
from sojourn.variables.variable import LawVariable, NoMethod, RandomVariable


def _constant(count: int) -> CountTable:
    return CountTable(np.ones(1), max(count, 0))


class ClosedLoop(UnblockedSolution):
    method = "a closed loop with no pause: every user is always present"

    def __init__(self, population: int, servers: int | None, service: Law, *, in_order: bool) -> None:
        self.population = population
        self.servers = servers
        self.service = service
        self.in_order = in_order
        self.busy = min(population, servers or population)
        self.waiting = population - self.busy

    def utilization(self) -> Figure | None:
        return Figure(self.busy / self.servers) if self.servers else None

    def throughput(self) -> Figure:
        return Figure(self.busy / self.service.mean)

    def probability_empty(self) -> Figure:
        return ZERO

    def probability_of_waiting(self) -> Figure:
        if self.waiting and self.service.cdf(np.zeros(1))[0]:
            raise NoMethod
        return Figure(float(self.waiting > 0))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return _constant(self.population - (seen_by != "time"))

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return _constant(self.waiting - (seen_by != "time"))

    def _departures(self, count: int) -> RandomVariable:
        """The time from one departure to the `count`-th after it."""
        service = self.service
        mean = count * service.mean / self.busy
        if self.in_order and isinstance(service, Exponential):
            return LawVariable(Gamma(count, mean / count))
        if not self.in_order or self.busy > 1:
            return Moments(Figure(mean))
        if isinstance(service, Gamma):
            return LawVariable(Gamma(count * service.shape, service.scale))
        if isinstance(service, Deterministic):
            return LawVariable(Deterministic(mean))
        return LawVariable(service) if count == 1 else Moments(Figure(mean), Figure(count * service.variance))

    def waiting_time(self) -> RandomVariable:
        return self._departures(self.waiting) if self.waiting else NO_WAIT

    def response_time(self) -> RandomVariable:
        if not self.waiting:
            return LawVariable(self.service)
        if self.busy > 1 and self.in_order and isinstance(self.service, Exponential):
            return staged_response(_constant(self.waiting), self.busy, self.service.mean)
        if self.busy > 1:
            return Moments(Figure(self.population * self.service.mean / self.busy))
        return self._departures(self.population)


def solve(network: Network) -> Solution | None:
    """For a network in which each request is one visit to the only station."""
    (station,), (users, *others) = network.stations, network.classes
    if others or not users.population or users.mean_think_time or station.replicas > 1 or station.sheds_load:
        return None
    # Whoever comes back would preempt for ever, and the others would never be served.
    if station.discipline == "lcfs-preemptive" and users.population > (station.servers or users.population):
        return None
    service = network.flows[0][0].visit.service
    return ClosedLoop(users.population, station.servers, service, in_order=station.serving.has_slots)
