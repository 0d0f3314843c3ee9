"""The figures of a product-form network that follow from its throughputs and mean counts by Little's law."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

from sojourn.caching import cached_method
from sojourn.distributions.mixture import mixed_law
from sojourn.solvers.networks.product_form.demands import Demands
from sojourn.solvers.networks.replicas import Replicated
from sojourn.systems.network import Network
from sojourn.systems.solution import SeenBy, Solution, UnblockedSolution
from sojourn.systems.steps import Visit
from sojourn.variables.deferred import Deferred, Moments
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.figure import ZERO, Figure
from sojourn.variables.variable import LawVariable, NoMethod, RandomVariable


class _Figures(UnblockedSolution):
    method = "product form"


class Replica(_Figures):
    """One replica of a station."""

    #: Whether its count is independent of those of the station's other replicas.
    independent = True

    def __init__(self, whole: "ProductForm", place: int) -> None:
        station = whole.network.stations[place]
        self.centre = centre = whole.demands.centres[place]
        self.station_servers = station.servers and station.servers * station.replicas / centre.replicas
        self.rates = rates = whole.rates
        self.rate = sum(map(float.__mul__, centre.visits, rates)) / centre.replicas
        self.load = sum(map(float.__mul__, centre.demands, rates)) / centre.replicas

    @property
    @abstractmethod
    def stretch(self) -> float:
        """The mean time that open customers spend here, for each unit of their demand."""

    @abstractmethod
    def _all_busy(self) -> float:
        """The share of arrivals that finds no server free."""

    @abstractmethod
    def _wait_in_order(self) -> RandomVariable: ...

    @abstractmethod
    def _response_in_order(self) -> RandomVariable: ...

    def utilization(self) -> Figure | None:
        return Figure(min(self.load / self.station_servers, 1.0)) if self.station_servers else None

    def throughput(self) -> Figure:
        return Figure(self.rate)

    def probability_of_waiting(self) -> Figure:
        if self.centre.servers is None:
            return ZERO
        # Those who come later can delay a customer too, and they are no Poisson stream.
        if not self.centre.in_order:
            raise NoMethod
        return Figure(self._all_busy())

    def waiting_time(self) -> RandomVariable:
        if self.centre.servers is None:
            return NO_WAIT
        mean = self.number_in_queue("time").mean().times(1 / self.rate)
        return Deferred(self._wait_in_order, mean) if self.centre.in_order else Moments(mean)

    def response_time(self) -> RandomVariable:
        centre = self.centre
        if centre.servers is None:
            shares = [self.rates[place] * visits for place, visits, _ in centre.services]
            return LawVariable(mixed_law(shares, [law for *_, law in centre.services]))
        mean = self.number_in_system("time").mean().times(1 / self.rate)
        return Deferred(self._response_in_order, mean) if centre.in_order else Moments(mean)


class _Requests(_Figures):
    """One class."""

    def __init__(self, whole: "ProductForm", place: int) -> None:
        self.whole = whole
        self.place = place

    def throughput(self) -> Figure:
        return Figure(self.whole.rates[self.place])

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self.whole.count_of([self.place], seen_by)

    def response_time(self) -> RandomVariable:
        return self.whole.response_of([self.place])

    def waiting_time(self) -> RandomVariable:
        centre = self.whole.demands.centres[0]
        if centre.servers is None or (centre.in_order and self.whole.is_open):
            return self.whole.stations()[0].waiting_time()
        return Moments(self.response_time().mean().plus(-centre.demands[self.place]))


class ProductForm(_Figures):
    is_open: bool

    def __init__(self, network: Network, demands: Demands) -> None:
        self.network = network
        self.demands = demands

    @property
    @abstractmethod
    def rates(self) -> Sequence[float]:
        """The throughput of each class."""

    @abstractmethod
    def _replica(self, station: int) -> Replica: ...

    @abstractmethod
    def _count(self, places: Sequence[int], seen_by: SeenBy) -> RandomVariable:
        """Of some classes' requests."""

    @cached_property
    def replicas(self) -> list[Replica]:
        """One of each station. A station at which nobody waits is one whole, however many it has."""
        return [self._replica(station) for station in range(len(self.network.stations))]

    @cached_method
    def stations(self) -> list[Solution]:
        return [
            Replicated(one, one.centre.replicas, independent=one.independent)
            if one.centre.replicas > 1
            else one
            for one in self.replicas
        ]

    def classes(self) -> Sequence[Solution]:
        return [_Requests(self, place) for place in range(len(self.network.classes))]

    @cached_method
    def _mean_count(self, place: int) -> float:
        """Of an open class's requests, wherever they are."""
        time = self.demands.delays[place]
        for one in self.replicas:
            if demand := one.centre.demands[place]:
                time += demand * one.stretch
        return self.rates[place] * time

    def count_of(self, places: Sequence[int], seen_by: SeenBy) -> RandomVariable:
        mean = Figure(sum(map(self._mean_count, places))) if self.is_open or seen_by == "time" else None
        return Deferred(lambda: self._count(places, seen_by), mean)

    def response_of(self, places: Sequence[int]) -> RandomVariable:
        """Only a request that is one visit has a known distribution: successive visits are dependent."""
        steps = [step for place in places for step in self.network.classes[place].steps]
        if len(steps) == 1 and isinstance(visit := steps[0], Visit) and visit.is_plain:
            centre = self.demands.centres[visit.station]
            if centre.servers is None:
                return LawVariable(visit.service)
            if centre.in_order and (self.is_open or centre.visits.count(0.0) == len(centre.visits) - 1):
                return self.replicas[visit.station].response_time()
        rate = sum(self.rates[place] for place in places)
        return Moments(Figure(sum(map(self._mean_count, places)) / rate))

    def throughput(self) -> Figure:
        return Figure(sum(self.rates))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self.count_of(range(len(self.network.classes)), seen_by)

    def response_time(self) -> RandomVariable:
        return self.response_of(range(len(self.network.classes)))
