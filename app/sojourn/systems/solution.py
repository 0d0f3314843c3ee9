"""What a solver returns: a system's figures, each computed when it is first asked for.

Every solver module has `solve(queue, effort)`, which is cheap and returns a `Solution`, or None if the
queue is beyond it. There are two ways to lack a figure. None means that the model does not offer it:
the answer says null. Raising `NoMethod` means that it exists, and is to be simulated.
"""

from collections.abc import Sequence
from typing import Any, Literal

from sojourn.systems.queue import Queue
from sojourn.variables.deferred import Moments
from sojourn.variables.figure import ZERO, Figure, Notice
from sojourn.variables.variable import NoMethod, RandomVariable

SeenBy = Literal["time", "arrivals", "departures"]


class Solution:
    """Counts are time averages unless seen otherwise; times concern customers who get served.

    A station and a class are solutions too. A station's times are those of one visit, and its counts and
    throughput are over all its replicas. A class, and a network as a whole, need offer only `throughput`,
    `probability_of_failing`, `number_in_system` and `response_time`, and `waiting_time` if a request is one
    visit. A main figure that a solver does not override is left to simulation.
    """

    #: For `accuracy.method`.
    method: str

    def utilization(self) -> Figure | None:
        """The busy share of one server. Held is busy."""
        raise NoMethod

    def throughput(self) -> Figure:
        raise NoMethod

    def probability_empty(self) -> Figure:
        raise NoMethod

    def probability_of_waiting(self) -> Figure:
        raise NoMethod

    def probability_of_blocking(self) -> Figure:
        """A share of all who arrive, balking included."""
        raise NoMethod

    def probability_of_abandoning(self) -> Figure | None:
        return None

    def probability_of_failing(self) -> Figure:
        """The share of all who arrive that is not served."""
        return self.probability_of_blocking().plus(self.probability_of_abandoning() or ZERO)

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        """Arrivals, blocked ones too, count those already there; departures count those they leave."""
        raise NoMethod

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        """(number_in_system - servers)+, seen in the same way."""
        raise NoMethod

    def waiting_time(self) -> RandomVariable:
        """Response time minus own service time."""
        raise NoMethod

    def response_time(self) -> RandomVariable:
        raise NoMethod

    def workload(self) -> RandomVariable | None:
        return None

    def residual_service(self) -> RandomVariable | None:
        return None

    def busy_period(self) -> RandomVariable | None:
        return None

    def served_per_busy_period(self) -> RandomVariable | None:
        return None

    def idle_period(self) -> RandomVariable | None:
        return None

    def interdeparture_time(self) -> RandomVariable | None:
        return None

    # What a way of serving adds. Each is asked for only where `System.own_figures` names it.

    def cpu_utilization(self) -> Figure | None:
        """A share of the cores or of the limit, whichever is less."""
        raise NoMethod

    def throttled_share(self) -> Figure | None:
        """Of all periods, those in which work was held back."""
        raise NoMethod

    def token_throughput(self) -> Figure:
        """Of output tokens."""
        raise NoMethod

    def kv_cache_utilization(self) -> Figure | None:
        raise NoMethod

    def time_to_first_token(self) -> RandomVariable:
        raise NoMethod

    def time_per_output_token(self) -> RandomVariable:
        """A request's time after its first token, over its later tokens, if it has any."""
        raise NoMethod

    def inter_token_latency(self) -> RandomVariable:
        """Every gap between two tokens of a request."""
        raise NoMethod

    def stations(self) -> Sequence["Solution"]:
        """In order. A queue is its own only station."""
        return (self,)

    def classes(self) -> Sequence["Solution"]:
        """In order. With one class, its figures are those of the whole."""
        return (self,)

    def notices(self) -> Sequence[Notice]:
        """Warnings about the figures given so far."""
        return ()


class _SameAs:
    def __init__(self, attribute: str) -> None:
        self._attribute = attribute

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, solution: Solution, owner: type) -> object:
        return getattr(getattr(solution, self._attribute), self._name)


def same_as(attribute: str) -> Any:
    """In a class, `workload = same_as("in_order")` makes that figure the one of `self.in_order`."""
    return _SameAs(attribute)


class UnblockedSolution(Solution):
    """Nobody is turned away or gives up. By default the counts have only their means, by Little's law."""

    def probability_of_blocking(self) -> Figure:
        return ZERO

    def _mean_count_during(self, time: RandomVariable, seen_by: SeenBy) -> RandomVariable:
        if seen_by != "time":
            raise NoMethod
        return Moments(time.mean().times(self.throughput().value))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._mean_count_during(self.response_time(), seen_by)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._mean_count_during(self.waiting_time(), seen_by)


class LosslessSolution(UnblockedSolution):
    """A stable open queue that serves everyone who joins, so that flow balance settles three figures."""

    def __init__(self, queue: Queue) -> None:
        self.queue = queue

    def utilization(self) -> Figure | None:
        queue = self.queue
        return Figure(min(queue.pools()[0].utilization, 1.0)) if queue.servers else None

    def throughput(self) -> Figure:
        return Figure(self.queue.joining_rate)

    def probability_of_blocking(self) -> Figure:
        return ZERO if self.queue.join_probability == 1 else Figure(1 - self.queue.join_probability)

    def probability_empty(self) -> Figure:
        if self.queue.servers != 1:
            raise NoMethod
        return Figure(max(1 - self.queue.joining_rate * self.queue.service.mean, 0.0))
