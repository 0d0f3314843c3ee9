"""Copies of one queue behind a balancer that does not look at them.

A random balancer splits Poisson arrivals into independent Poisson streams, so the replicas are independent.
Otherwise each still sees renewal arrivals: every n-th under round robin, and each with probability 1/n under
a random balancer. A customer's figures are then those of one queue, but of the total counts only the means.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sojourn import limits
from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Law
from sojourn.distributions.phase_type import phase_type_law
from sojourn.solvers.networks.pieces import SolveQueue, for_a_piece
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network, queue_of
from sojourn.systems.solution import SeenBy, Solution, same_as
from sojourn.variables.count_sum import CountSum, EstimatedCopies
from sojourn.variables.deferred import Deferred
from sojourn.variables.figure import Figure
from sojourn.variables.variable import NoMethod, RandomVariable

_TOTALS = ("throughput", "token_throughput", "probability_empty", "number_in_system", "number_in_queue")


class Replicated(Solution):
    """So many copies of one station, or one class's share in them."""

    utilization = same_as("one")
    probability_of_waiting = same_as("one")
    probability_of_blocking = same_as("one")
    probability_of_abandoning = same_as("one")
    waiting_time = same_as("one")
    response_time = same_as("one")
    cpu_utilization = same_as("one")
    throttled_share = same_as("one")
    kv_cache_utilization = same_as("one")
    time_to_first_token = same_as("one")
    time_per_output_token = same_as("one")
    inter_token_latency = same_as("one")
    notices = same_as("one")

    def __init__(
        self,
        one: Solution,
        copies: int,
        *,
        independent: bool = True,
        together: Callable[[], Solution] | None = None,
    ) -> None:
        """`together` simulates all the copies. It is for a `one` that is itself the last resort."""
        self.together = together and cache(together)
        self.one = one
        self.copies = copies
        self.independent = independent
        self.method = f"each replica as a queue of its own; {one.method}"

    def _whole(self) -> Solution:
        if self.together is None:
            raise NoMethod
        return self.together()

    def token_throughput(self) -> Figure:
        return self.one.token_throughput().times(self.copies)

    def throughput(self) -> Figure:
        return self.one.throughput().times(self.copies)

    def probability_empty(self) -> Figure:
        if not self.independent:
            return self._whole().probability_empty()
        value, error, level = self.one.probability_empty()
        power = value**self.copies
        return Figure(power, min(value + error, 1.0) ** self.copies - power, level)

    def _total(self, name: str, seen_by: SeenBy) -> RandomVariable:
        count = getattr(self.one, name)
        each = count("time")
        if self.independent and self.together is None:
            return CountSum([each if seen_by == "time" else count(seen_by), *[each] * (self.copies - 1)])

        def total() -> RandomVariable:
            variable: RandomVariable = getattr(self._whole(), name)(seen_by)
            return variable

        if seen_by != "time":
            return total()
        if self.independent:
            return EstimatedCopies(each, self.copies, total)
        return Deferred(total, each.mean().times(self.copies))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._total("number_in_system", seen_by)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._total("number_in_queue", seen_by)

    def classes(self) -> Sequence[Solution]:
        if len(classes := self.one.classes()) == 1:
            return (self,)
        return [Replicated(each, self.copies, independent=self.independent) for each in classes]


def _every_nth(gap: Law, count: int) -> Law | None:
    """The sum of so many gaps, if a law that we have describes it."""
    if isinstance(gap, Deterministic):
        return gap.scaled(count)
    if isinstance(gap, Gamma):
        return Gamma(gap.shape * count, gap.scale)
    if not 0 < gap.phase_count * count <= limits.PHASES:
        return None
    phases = gap.phases()
    onward = np.kron(np.eye(count, k=1), np.outer(phases.exit_rates, phases.initial))
    generator = np.kron(np.eye(count), phases.generator) + onward
    return phase_type_law(np.kron(np.eye(count)[0], phases.initial), generator.astype(float))


def _one_in_n(gap: Law, count: int) -> Law | None:
    """The sum of a geometric number of gaps, if a law that we have describes it."""
    if not gap.phase_count:
        return None
    phases = gap.phases()
    passed_over = np.outer(phases.exit_rates, phases.initial) * (1 - 1 / count)
    return phase_type_law(phases.initial, phases.generator + passed_over)


def one_replica(network: Network) -> tuple[Network, bool] | None:
    """One replica with the arrivals that it sees, and whether it is independent of the others."""
    (station,), (first, *others) = network.stations, network.classes
    count, poisson = station.replicas, not any(each.interarrival for each in network.classes)
    independent = poisson and station.balancer == "random"
    if any(each.population for each in network.classes) or station.balancer not in ("random", "round-robin"):
        return None
    gap = None
    if not independent:
        split = _one_in_n if station.balancer == "random" else _every_nth
        gap = None if others else split(first.interarrival or Gamma(1.0, 1 / first.arrival_rate), count)
        if gap is None:
            return None
    classes = (
        replace(each, arrival_rate=each.arrival_rate / count, interarrival=gap) for each in network.classes
    )
    return Network((replace(station, replicas=1),), tuple(classes)), independent


def each_alone(
    network: Network,
    effort: Effort,
    solve_one: Callable[[Network, Effort], Solution | None],
    together: Callable[[], Solution] | None = None,
) -> Solution | None:
    """For a network in which each request is one visit to the only station. See `Replicated`."""
    if (copies := network.stations[0].replicas) == 1:
        return solve_one(network, effort)
    if (split := one_replica(network)) is None:
        return None
    replica, independent = split
    # A figure that is no total reads the same from one replica, which can then stop at a clear verdict.
    if any(need.name in _TOTALS for need in effort.needs):
        effort = for_a_piece(effort)
    one = solve_one(replica, replace(effort, needs=tuple(need._replace(part=None) for need in effort.needs)))
    return one and Replicated(one, copies, independent=independent, together=together)


def solve(network: Network, effort: Effort, solve_queue: SolveQueue) -> Solution | None:
    def as_queue(replica: Network, effort: Effort) -> Solution | None:
        queue = queue_of(replica)
        return solve_queue(queue, effort) if queue else None

    (station,) = network.stations
    has_copies = station.replicas > 1 and (station.servers or station.capacity)
    return each_alone(network, effort, as_queue) if has_copies else None
