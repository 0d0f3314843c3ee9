"""The figures of G/G/1, each from as little of the factorisation as it needs."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sojourn import work
from sojourn.caching import cached_method
from sojourn.numerics.arrays import Array, sums_from
from sojourn.solvers.general.gg1.counts import Count, Queued
from sojourn.solvers.general.gg1.factorisation import Factorisation, Samples, Trusted
from sojourn.solvers.general.gg1.tails import MARGIN, CheckedTable, Table, cubic, relative_floor
from sojourn.solvers.general.gg1.times import TailVariable
from sojourn.solvers.general.gg1.walk import Grain, Walk
from sojourn.solvers.renewal import RenewalSolution
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred, followed_by
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.figure import ZERO, Figure, Level
from sojourn.variables.residual_service import ResidualService
from sojourn.variables.variable import LawVariable, RandomVariable
from sojourn.variables.window_percentiles import Estimate, Window

# With no more service times than this, the response time is summed over them one by one.
_FEW_ATOMS = 24
_MOST_POINTS = 2**20


class NeverWaiting(RenewalSolution):
    """No service outlasts any interarrival time."""

    method = "G/G/1 in which nobody waits"

    def probability_of_waiting(self) -> Figure:
        return ZERO

    def probability_of_no_wait(self) -> Figure:
        return Figure(1.0)

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        load = min(self.queue.offered_load, 1.0)
        return CountTable(np.array([1 - load, load] if seen_by == "time" else [1.0]))

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return CountTable(np.ones(1))

    def waiting_time(self) -> RandomVariable:
        return NO_WAIT

    def response_time(self) -> RandomVariable:
        return LawVariable(self.queue.service)

    def workload_law(self) -> RandomVariable:
        return ResidualService(self.queue.service, self.queue.arrival_rate)


def _disagreement(coarse: Factorisation, fine: Factorisation) -> float:
    """How far apart two solutions are, relatively, in the body of the distribution."""
    x, values = (part[::4] for part in fine.trusted[:2])
    body = (values > 1e-3 * fine.at_zero) & (x < coarse.intensity.x[-1])
    differences = np.abs(cubic(coarse.intensity, x[body])[0] - values[body]) - fine.walk.noise(x[body])
    return float((differences / np.minimum(values[body], 1.0)).max(initial=0))


def _means_differ(coarse: Factorisation, fine: Factorisation, tolerance: float) -> bool:
    if fine.walk.service.tail_index <= 2:
        return False
    (old, _), (new, own_error) = coarse.cumulant(1), fine.cumulant(1)
    return abs(new - old) > tolerance * new + own_error


class SingleServer(RenewalSolution):
    method = "G/G/1: Wiener–Hopf factorisation on nested lattices"

    def __init__(self, queue: Queue, tolerance: float) -> None:
        super().__init__(queue)
        self.tolerance = tolerance

    @cached_property
    def _walk(self) -> Walk:
        return Walk(self.queue.service, self.interarrival)

    @cached_property
    def _solved(self) -> tuple[Factorisation, Factorisation]:
        """The last two of ever finer solutions. The stricter the tolerance, the larger they may grow."""
        walk, refinement = self._walk, 1
        coarse, fine = (Factorisation(walk, walk.pyramid(step)) for step in range(2))
        while True:
            miss, refinement = _disagreement(coarse, fine) / self.tolerance, refinement + 1
            pyramid = walk.pyramid(refinement)
            size = pyramid.rungs[pyramid.main].size
            if walk.grain is Grain.EXACT:
                affordable, miss = _MOST_POINTS, 1e3 * miss
            elif self.tolerance >= 1e-5 and not _means_differ(coarse, fine, 10 * self.tolerance):
                affordable = 2**16
            else:
                affordable = 2**18 if self.tolerance > 1e-8 else 2**20
            if miss <= 1 or size > affordable or 2e-6 * pyramid.points > work.remaining():
                return coarse, fine
            coarse, fine = fine, Factorisation(walk, pyramid)

    @cached_method
    def _cumulant(self, order: int) -> Figure:
        """The wait's mean (order 1) or variance (2)."""
        if self.queue.service.tail_index <= order + 1:
            return Figure(math.inf)
        (old, _), (new, own_error) = (solved.cumulant(order) for solved in self._solved)
        walk = self._walk
        floor = 2 * relative_floor(walk) + (0.02 * walk.small_jumps if walk.grain is Grain.SMOOTH else 0)
        error = MARGIN * abs(new - old) + own_error + order * floor * abs(new)
        return Figure(max(new, 0.0), error, Level.NUMERICAL)

    @cached_property
    def _at_zero(self) -> Figure:
        """G(0). Its error is read off its first samples, as that of a tail would be."""
        walk, (coarse, fine) = self._walk, self._solved
        x, values = (part[:64] for part in fine.intensity)
        error = abs(fine.at_zero - coarse.at_zero)
        if walk.grain is Grain.SMOOTH:
            error = max(error, np.abs(cubic(coarse.intensity, x)[0] - values)[8:].max())
        error = MARGIN * error + walk.noise(x[:1])[0] + relative_floor(walk) * fine.at_zero
        if walk.grain is not Grain.EXACT:
            error += walk.near_zero(fine.step) + (2 * walk.small_jumps if walk.grain is Grain.SMOOTH else 0)
            error += fine.error_at_zero
        return Figure(fine.at_zero, float(error), Level.NUMERICAL)

    def probability_of_no_wait(self) -> Figure:
        value = math.exp(-self._at_zero.value)
        return Figure(value, value * math.expm1(min(self._at_zero.error, 1.0)), Level.NUMERICAL)

    def probability_of_waiting(self) -> Figure:
        return self.probability_of_no_wait()._replace(value=-math.expm1(-self._at_zero.value))

    def _checked(self, samples: Callable[[Factorisation], Trusted], *, falling: bool = True) -> CheckedTable:
        return CheckedTable(*(Table(solved, samples(solved), falling=falling) for solved in self._solved))

    @cached_property
    def _wait(self) -> CheckedTable:
        return self._checked(Factorisation.wait)

    def _time(self, tail: Window, atoms: Array, *, discrete: bool) -> RandomVariable:
        walk = self._walk
        lattice = walk.atom_step if discrete and walk.grain is Grain.EXACT else None
        return TailVariable(tail, walk.service.mean, atoms, lattice=lattice, has_density=not discrete)

    @property
    def _is_discrete(self) -> bool:
        return not any(law.panel_edges.size for law in self._walk.laws)

    def waiting_time(self) -> RandomVariable:
        return Deferred(
            lambda: self._time(self._wait.at, np.zeros(1), discrete=self._is_discrete),
            lambda: self._cumulant(1),
            lambda: self._cumulant(2),
        )

    def _summed_response(self, x: Array) -> Estimate:
        points, weights = self.queue.service.atoms
        work.charge(2e-7 * len(points) * len(x), "the distribution of the response time")
        waits = (x[:, None] - points).ravel()
        parts = zip(self._wait.at(np.maximum(waits, 0.0)), (1.0, 0.0, 0.0), strict=True)
        return Estimate(
            *(np.where(waits < 0, early, part).reshape(len(x), -1) @ weights for part, early in parts)
        )

    def _response_law(self) -> RandomVariable:
        walk, service = self._walk, self.queue.service
        atoms = service.atoms.points if service.atoms.points.size else np.array([-1.0])
        if not service.panel_edges.size and len(atoms) <= _FEW_ATOMS and walk.grain is not Grain.EXACT:
            return self._time(self._summed_response, atoms, discrete=self._is_discrete)
        delayed, immediate = self._checked(Factorisation.delayed_response), self.probability_of_no_wait()

        def tail(x: Array) -> Estimate:
            value, density, error = delayed.at(np.maximum(x - walk.shift, 0.0))
            serving, begun = service.sf(x), x >= max(walk.shift, service.lowest)
            return Estimate(
                np.where(begun, value + immediate.value * serving, 1.0),
                density * begun + immediate.value * service.pdf(x),
                (error + immediate.error * serving) * begun,
            )

        return self._time(tail, atoms, discrete=self._is_discrete)

    def response_time(self) -> RandomVariable:
        return followed_by(self.waiting_time(), self.queue.service, self._response_law)

    def _recent_wait(self, x: Array) -> Estimate:
        """The integral of P(W > y) from x - shift, or 0, to x."""
        wait, shift = self._wait, self._walk.shift
        nodes, values = wait.fine.samples
        middles = wait.fine.at((nodes[:-1] + nodes[1:]) / 2)[0]
        areas = np.diff(nodes) * (values[:-1] + 4 * middles + values[1:]) / 6
        beyond, start = Samples(nodes, np.append(sums_from(areas), 0.0)), np.maximum(x - shift, 0.0)
        low, high = (cubic(beyond, np.minimum(point, nodes[-1]))[0] for point in (start, x))
        outside = np.clip(x - nodes[-1], 0.0, shift)
        first, last = wait.at(start), wait.at(x)
        value = np.maximum(low - high, 0.0) + outside * wait.at(x - outside / 2).value
        error = np.minimum(x, shift) * (first.error + last.error) + 1e-9 * low
        return Estimate(value, first.value * (x > shift) - last.value, error)

    def workload_law(self) -> RandomVariable:
        walk, service = self._walk, self.queue.service
        carried = self._checked(Factorisation.carried_work, falling=False)

        def tail(x: Array) -> Estimate:
            value, density, error = carried.at(np.maximum(x - walk.shift, 0.0))
            total = np.array([value + service.excess(x), density * (x >= walk.shift) + service.sf(x), error])
            if walk.shift:
                total += self._recent_wait(x)
            return Estimate(*total * self.queue.arrival_rate)

        return self._time(tail, np.zeros(1), discrete=False)

    @cached_method
    def _queued(self, over_time: bool) -> Queued:
        return Queued(self._wait, over_time, self._cumulant(1), self._cumulant(2))

    def _count(self, seen_by: SeenBy, in_system: bool) -> RandomVariable:
        over_time, rate = seen_by == "time", self.queue.arrival_rate

        def build() -> RandomVariable:
            busy = Figure(self.queue.offered_load) if over_time else self.probability_of_waiting()
            return Count(self._queued(over_time), busy if in_system else None)

        if not over_time:
            return Deferred(build)
        time = self.response_time() if in_system else self.waiting_time()
        infinite = self.queue.service.tail_index <= 3
        return Deferred(
            build, lambda: time.mean().times(rate), (lambda: Figure(math.inf)) if infinite else None
        )

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._count(seen_by, in_system=True)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._count(seen_by, in_system=False)
