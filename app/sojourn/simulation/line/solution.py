"""The figures of a simulated queue or tandem: exact where flow balance settles them, estimated otherwise.

Means come from identities wherever one holds, since the mean wait is what the control variates estimate best:
Little's law for the counts, and Brumelle's formula for the workload.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.distributions.empirical import Deterministic, Trace
from sojourn.distributions.law import Law
from sojourn.simulation.line.experiment import Experiment
from sojourn.simulation.statistics import precision, tails
from sojourn.simulation.statistics.convolved import Convolved
from sojourn.simulation.statistics.variable import Estimate, SimulatedVariable
from sojourn.systems.effort import Effort, Need, need_of
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy, Solution, UnblockedSolution
from sojourn.variables.count_table import CountTable
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.figure import ZERO, Figure, Notice
from sojourn.variables.variable import LawVariable, RandomVariable

# Up to so many customers, a run also seeks the wait's percentiles, to this multiple of the precision.
_WAIT_TOLERANCE, _SHORT_RUN = 3.5, 4_000_000
_NO_TIME = Deterministic(0.0)


class SimulatedSolution(Solution):
    method = "discrete-event simulation"
    experiment: Experiment
    #: The station, or None for a tandem from end to end.
    place: int | None
    _mean_service: float

    @property
    def customers(self) -> int:
        """How many customers the run holds, its warm-up included; 0 until a figure has needed it."""
        return self.experiment.first.customers if self.experiment.first else 0

    def _variable(self, name: str, scale: float = 1.0, tail: tails.Tail = tails.LIGHT) -> SimulatedVariable:
        return SimulatedVariable(self.experiment, (self.place, name), scale, tail)

    def _share(self, name: str) -> Figure:
        return self._variable(name).probability_above_zero()

    def probability_empty(self) -> Figure:
        return self._share("number_in_system.time").times(-1).plus(1)

    def _needs(self) -> Sequence[Need]:
        effort = self.experiment.effort
        return effort.needs or precision.usual_needs(effort, self._mean_service)

    def shortfall(self) -> float:
        """The shortfall of the needs, or of the wait's percentiles if that is worse and cheap to make up.

        The control variates make the mean wait precise in a run too short to show its tail. No precision is
        promised for that tail, but a figure that is asked for should be of some use.
        """
        effort = self.experiment.effort
        worst = precision.shortfall(self, self._needs(), effort)
        if effort.needs or self.customers > _SHORT_RUN:
            return worst
        wait = self.waiting_time()
        if not isinstance(wait, SimulatedVariable):
            return worst
        floor = max(wait.scale, 0.01 * self._mean_service)
        attainable = [each for each in effort.percentiles if min(each) >= 1e-3 * (1 - 1e-9)]
        waits = [need_of("waiting_time", None, each, floor) for each in attainable]
        return max(worst, precision.shortfall(self, waits, effort) / _WAIT_TOLERANCE)

    def notices(self) -> Sequence[Notice]:
        # The precision applies to a tandem as a whole, so its stations have none.
        run, is_part = self.experiment.first, self.place is not None and len(self.experiment.queues) > 1
        if run is None or is_part:
            return ()
        return precision.notices(
            self, self._needs(), self.experiment, run.customers, too_slow=run.widening > 1
        )


class SimulatedQueue(SimulatedSolution):
    """A queue by itself, or one station of a tandem."""

    place: int

    def __init__(self, experiment: Experiment, place: int) -> None:
        self.experiment = experiment
        self.place = place
        self.queue = queue = experiment.queues[place]
        self.dynamics = experiment.stations[place]
        self._mean_service = queue.service.mean
        self._loses = bool(queue.capacity or queue.mean_patience) and not self.dynamics.never_waits
        self._never_waits = self.dynamics.never_waits or queue.capacity == queue.servers
        # A trace's service times are tied to what came before, and so to the waits and the losses.
        self._independent = not isinstance(queue.service, Trace)
        self._poisson = queue.interarrival is None and queue.is_lossless and place == 0
        self._inflow = tails.of_inflow(experiment.queues[: place + 1])
        self.wait_tail = tails.LIGHT if self._never_waits else tails.of_wait(queue).joined(self._inflow)

    @classmethod
    def alone(cls, queue: Queue, effort: Effort) -> "SimulatedQueue":
        solution: SimulatedQueue = cls(Experiment([queue], effort, lambda: solution.shortfall()), 0)
        return solution

    def throughput(self) -> Figure:
        queue = self.queue
        if queue.population:
            cycle = self.response_time().mean().plus(queue.population / queue.arrival_rate)
            rate = queue.population / cycle.value
            return Figure(
                rate, rate * cycle.error / max(cycle.value - cycle.error, cycle.value / 2), cycle.level
            )
        if not self._loses:
            return Figure(queue.joining_rate)
        if self._independent and self.dynamics.rho > 1:
            return self._busy_servers().times(1 / self._mean_service)
        return self._share("served").times(queue.joining_rate)

    def _busy_servers(self) -> Figure:
        # In overload the servers' time varies far less than the share of customers who are lost.
        if self._loses and (self.dynamics.rho > 1 or not self._independent):
            busy = self._variable("busy_servers").mean()
        else:
            busy = self.throughput().times(self._mean_service)
        return busy._replace(value=min(busy.value, self.dynamics.servers))

    def utilization(self) -> Figure | None:
        return self._busy_servers().times(1 / self.queue.servers) if self.queue.servers else None

    def probability_empty(self) -> Figure:
        return (
            self._busy_servers().times(-1).plus(1) if self.queue.servers == 1 else super().probability_empty()
        )

    def probability_of_waiting(self) -> Figure:
        return ZERO if self._never_waits else self._share("delayed" if self._loses else "waiting_time")

    def probability_of_blocking(self) -> Figure:
        joining = self.queue.join_probability
        blocked = self._share("blocked") if self._loses and self.queue.capacity else ZERO
        return blocked.times(joining).plus(1 - joining)

    def probability_of_abandoning(self) -> Figure | None:
        if self.queue.mean_patience is None:
            return None
        return ZERO if self._never_waits else self._share("abandoned").times(self.queue.join_probability)

    def _count(self, name: str, seen_by: SeenBy, time: RandomVariable, highest: float) -> RandomVariable:
        tail = tails.LIGHT if self._never_waits else tails.of_backlog(self.queue).joined(self._inflow)
        if name == "number_in_system":
            tail = tail.joined(tails.of_presence(self.queue.service))
        count = self._variable(
            f"{name}.{seen_by}",
            1 + self.dynamics.typical_wait * self.dynamics.busy / self._mean_service,
            tail,
        )
        count.highest = highest
        if seen_by == "time" and not self._loses and not self.queue.population:
            count.known_mean = lambda: time.mean().times(self.queue.joining_rate)
        return count

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._count("number_in_system", seen_by, self.response_time(), self.queue.bound)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        if self._never_waits:
            return CountTable(np.ones(1))
        return self._count(
            "number_in_queue", seen_by, self.waiting_time(), self.queue.bound - self.dynamics.servers
        )

    def waiting_time(self) -> RandomVariable:
        if self._never_waits:
            return NO_WAIT
        wait, queue = self._variable("waiting_time", self.dynamics.typical_wait, self.wait_tail), self.queue
        wait.is_smooth = self.experiment.convolves
        symmetric = not queue.runs_to_completion and self._poisson and not queue.batch_size
        if symmetric and self.wait_tail.has_no_central_limit(1):
            # No run would find this mean, which does not depend on the service law.
            wait.known_mean = lambda: Figure(self._mean_service * self.dynamics.rho / (1 - self.dynamics.rho))
        if queue.patience:
            wait.highest = queue.patience.highest
        if (fast := self.experiment.fast_server) and fast.mean > 2 * fast.spread:
            averaged = replace(wait)
            wait.known_mean = lambda: min(
                averaged.mean(), fast.mean_wait(*self.experiment.offset()), key=lambda figure: figure.error
            )
            wait.known_variance = lambda: (
                fast.wait_variance()
                if self.experiment.record(wait.subject).widening > 1
                else averaged.variance()
            )
            wait.known_distribution = lambda: self._convolved(averaged, _NO_TIME)
        return wait

    def _convolved(self, wait: SimulatedVariable, added: Law) -> Estimate:
        """The wait plus an independent time."""

        def convolve() -> Convolved:
            binned, fast = wait.binned(), self.experiment.fast_server
            if fast and fast.is_near:
                return Convolved(binned.band().narrower(fast.band(*self.experiment.offset())), added)
            return Convolved(binned.band(), added, binned)

        return self.experiment.latest(wait.subject, added, convolve)

    def response_time(self) -> RandomVariable:
        service, wait = self.queue.service, self.waiting_time()
        unbiased = self._independent or not self._loses
        if self._never_waits and unbiased:
            return LawVariable(service)
        response = self._variable("response_time", service.mean, self.wait_tail.joined(tails.of_law(service)))
        if unbiased:
            response.known_mean = lambda: wait.mean().plus(service.mean)
        if self._independent and self.queue.runs_to_completion:
            response.known_variance = lambda: wait.variance().plus(service.variance)
        if self.experiment.convolves and isinstance(wait, SimulatedVariable):
            response.known_distribution = lambda: self._convolved(wait, service)
        return response

    def _extra(self, name: str, scale: float, tail: tails.Tail) -> SimulatedVariable | None:
        return self._variable(name, scale, tail) if self.experiment.offers(self.place, name) else None

    def _residual_moment(self, order: int) -> Figure:
        """Of the remaining service times, summed over the servers."""
        return self.throughput().times(self.queue.service.moment(order + 1) / (order + 1))

    def workload(self) -> RandomVariable | None:
        service = self.queue.service
        workload = self._extra("workload", service.mean, tails.of_residual(service).joined(self._inflow))
        uninterrupted = self._independent and self.queue.runs_to_completion
        if workload and uninterrupted and not self._loses and not self.queue.population:
            queued = self.waiting_time().mean
            workload.known_mean = lambda: queued().times(self.dynamics.load).plus(self._residual_moment(1))
        return workload

    def residual_service(self) -> RandomVariable | None:
        service = self.queue.service
        residual = self._extra("residual_service", service.mean, tails.of_residual(service))
        if residual and (self._independent or not self._loses):

            def variance() -> Figure:
                first, second = self._residual_moment(1), self._residual_moment(2)
                return second.plus(first.times(-first.value)._replace(error=2 * first.value * first.error))

            residual.known_mean, residual.known_variance = lambda: self._residual_moment(1), variance
            residual.highest = service.highest
        return residual

    def _per_busy_period(self, name: str, scale: float, tail: tails.Tail) -> RandomVariable | None:
        variable = self._extra(name, scale, tail)
        if variable and self._poisson:
            mean = scale * self.queue.mean_batch_size / (1 - self.dynamics.load)
            variable.known_mean = lambda: Figure(mean)
        return variable

    def busy_period(self) -> RandomVariable | None:
        return self._per_busy_period(
            "busy_period", self._mean_service, self._busy_tail.joined(tails.of_law(self.queue.service))
        )

    def served_per_busy_period(self) -> RandomVariable | None:
        return self._per_busy_period("served_per_busy_period", 1.0, self._busy_tail)

    @property
    def _busy_tail(self) -> tails.Tail:
        if not self.queue.is_lossless:
            return tails.LIGHT
        return tails.of_law(self.queue.service).joined(tails.per_episode(self._inflow))

    @property
    def _gap_tail(self) -> tails.Tail:
        """Of a pause in the arrivals: a long gap at the entry, or a station upstream that is held up."""
        upstream = self.experiment.queues[: self.place]
        return tails.of_law(self.queue.interarrival).joined(*map(tails.of_all_busy, upstream))

    def idle_period(self) -> RandomVariable | None:
        return self._extra("idle_period", 1 / self.queue.arrival_rate, self._gap_tail)

    def interdeparture_time(self) -> RandomVariable | None:
        tail = self._gap_tail.joined(tails.of_all_busy(self.queue))
        gaps = self._extra("interdeparture_time", 1 / self.queue.joining_rate, tail)
        if gaps and not self._loses and not self.queue.population:
            gaps.known_mean = lambda: Figure(1 / self.queue.joining_rate)
        return gaps


class SimulatedTandem(SimulatedSolution, UnblockedSolution):
    def __init__(self, queues: list[Queue], effort: Effort) -> None:
        self.rate = queues[0].arrival_rate
        self.experiment = Experiment(queues, effort, self.shortfall)
        self.place = None
        self._stations = [SimulatedQueue(self.experiment, place) for place in range(len(queues))]
        self._mean_service = sum(queue.service.mean for queue in queues)
        self._typical_wait = max(station.typical_wait for station in self.experiment.stations)
        self._wait_tail = tails.LIGHT.joined(*(station.wait_tail for station in self._stations))

    def stations(self) -> Sequence[Solution]:
        return self._stations

    def throughput(self) -> Figure:
        return Figure(self.rate)

    def probability_of_waiting(self) -> Figure:
        return self._share("waiting_time")

    def _count(self, name: str, seen_by: SeenBy, time: RandomVariable) -> RandomVariable:
        count = self._variable(f"{name}.{seen_by}", 1 + self._typical_wait * self.rate, self._wait_tail)
        if seen_by == "time":
            count.known_mean = lambda: time.mean().times(self.rate)
        return count

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._count("number_in_system", seen_by, self.response_time())

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._count("number_in_queue", seen_by, self.waiting_time())

    def waiting_time(self) -> RandomVariable:
        return self._variable("waiting_time", self._typical_wait, self._wait_tail)

    def response_time(self) -> RandomVariable:
        tail = self._wait_tail.joined(*(tails.of_law(queue.service) for queue in self.experiment.queues))
        response = self._variable("response_time", self._mean_service, tail)
        response.known_mean = lambda: self.waiting_time().mean().plus(self._mean_service)
        return response

    def interdeparture_time(self) -> RandomVariable | None:
        return self._stations[-1].interdeparture_time()
