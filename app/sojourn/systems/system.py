"""What every system tells of itself, so that the code above need not ask which type it has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

from sojourn.distributions.empirical import Trace
from sojourn.distributions.law import Law

SATURATED = 1 - 1e-12

Group = Literal["stations", "classes"]
#: What can run out, by the field that gives more of it. Only replicas give more of an LLM's engine.
Resource = Literal["servers", "cores", "cpu_limit", "engine"]


def are_constant(*laws: Law | None) -> bool:
    """None stands for exponential gaps."""
    return all(law and law.lowest == law.highest for law in laws)


class Part(NamedTuple):
    """A station or a class."""

    group: Group
    place: int


class Pool(NamedTuple):
    """A station's servers, or another of its resources, and the work that comes to them."""

    station: int
    #: Of each replica; None for infinitely many.
    servers: int | None
    #: In erlangs, if every request succeeded at its first try and no server were held through a wait.
    load: float
    #: The load that cannot be shed: with less than this in servers, a backlog grows without end.
    unavoidable_load: float
    replicas: int = 1
    capacity: int | None = None
    #: The mean time of service, without calls.
    mean_service_time: float = 0.0
    mean_patience: float = math.inf
    #: Whether nothing random decides when work comes or how long it takes. It then carries a load of 1.
    is_regular: bool = False
    resource: Resource = "servers"
    #: By what the loads have been multiplied, where a server does not work at full speed.
    stretch: float = 1.0

    def stretched(self, factor: float) -> "Pool":
        load, unavoidable = self.load * factor, self.unavoidable_load * factor
        return self._replace(load=load, unavoidable_load=unavoidable, stretch=factor)

    @property
    def saturating(self) -> float:
        """The least utilization that it cannot carry, allowing for rounding."""
        return 1 / SATURATED if self.is_regular else SATURATED

    @property
    def all_servers(self) -> float:
        return (self.servers or math.inf) * self.replicas

    @property
    def utilization(self) -> float:
        return self.load / self.all_servers

    @property
    def unavoidable_utilization(self) -> float:
        return self.unavoidable_load / self.all_servers

    @property
    def is_saturated(self) -> bool:
        return self.unavoidable_load >= self.saturating * self.all_servers

    def fewest(self, times: int) -> int:
        """The least count that keeps up when multiplied by `times`: servers by replicas, or the reverse."""
        return math.floor(self.unavoidable_load / times / self.saturating) + 1


def tightest(pools: Sequence[Pool]) -> Pool:
    """That which runs out first; the last, if no work comes to any."""
    if len(pools) == 1:
        return pools[0]
    bounded = [pool for pool in reversed(pools) if pool.servers]
    return max(bounded, key=lambda pool: (pool.unavoidable_utilization, pool.utilization))


class Saturated(Exception):
    """A backlog grows without end at this pool. A simulation may find so only when asked for a figure."""

    def __init__(self, pool: Pool, cause: str = "") -> None:
        """`cause` is a clause for the user, where the pool's own work does not explain it."""
        self.pool = pool
        self.cause = cause


class System(ABC):
    __slots__ = ()

    #: Arrival events per unit of time, before any are lost.
    arrival_rate: float
    #: A time that each request spends outside the system. Solutions leave it out.
    overhead: float = 0.0

    @property
    @abstractmethod
    def joining_rate(self) -> float:
        """Customers per unit of time who do not balk."""

    @property
    @abstractmethod
    def offered_load(self) -> float:
        """In erlangs, counting those who balk or are blocked."""

    @abstractmethod
    def laws(self) -> Sequence[Law]:
        """Every law in the system, those of service first."""

    @abstractmethod
    def pools(self) -> Sequence[Pool]:
        """One for each station, in order: that which runs out first."""

    @abstractmethod
    def losses(self) -> Sequence[str]:
        """The names of the shares in which customers can be lost."""

    @abstractmethod
    def without_contention(self) -> Self:
        """A system whose response time is that of a customer who never has to wait."""

    def pools_of(self, part: Part | None) -> Sequence[Pool]:
        """One station's pool, or every pool with the load of one class alone, or of the open classes."""
        return self.pools()

    def resources(self, place: int) -> Sequence[Pool]:
        """All that can run out at a station, its servers first."""
        return [self.pools()[place]]

    def own_figures(self, part: Part | None) -> Sequence[str]:
        """Those that a station's way of serving adds."""
        return ()

    def smaller_stand_in(self) -> Self:
        """A system that is cheaper to simulate, and whose times are about as long or a little longer."""
        return self

    def names(self, group: Group) -> Sequence[str]:
        return ()

    def offered_load_at(self, part: Part) -> float:
        return self.offered_load

    @abstractmethod
    def most_present(self, part: Part | None) -> int | None:
        """The bound on the number in system, if there is one."""

    def shares_losses_with(self, part: Part | None) -> Sequence[Part]:
        """The classes whose failures may be this part's too, although its own figures do not count them."""
        return ()

    def reaches(self, part: Part, station: int) -> bool:
        """Whether a backlog at that station is one of this part's too."""
        return True

    @property
    def is_one_visit(self) -> bool:
        """Whether each request is one visit to the only station, whose figures are then the system's."""
        return False

    @property
    def balking(self) -> float:
        return 0.0

    @property
    def replays(self) -> bool:
        """Whether a recorded trace drives it."""
        return Trace in map(type, self.laws())

    def require_stable(self) -> None:
        """Raises Saturated for the worst pool that is sure not to keep up."""
        if saturated := [pool for pool in self.pools() if pool.is_saturated]:
            raise self._blame(saturated)

    def _blame(self, saturated: Sequence[Pool]) -> Saturated:
        return Saturated(max(saturated, key=lambda pool: pool.utilization))
