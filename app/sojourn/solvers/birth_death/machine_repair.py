"""The means of a finite source with one server and any service law, by Takács' formula.

With N the population, γ the rate of one customer's thinking and S* the service time's transform, a busy
period serves on average

    1 + extra,    extra = Σ_{j=1}^{N-1} C(N - 1, j) Π_{i=1}^{j} (1 - S*(iγ)) / S*(iγ)

customers. Its terms are positive. Those of the known formulas for whole distributions alternate and
cancel, so distributions are left to simulation.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from sojourn import work
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution, UnblockedSolution
from sojourn.variables.deferred import Moments
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import RandomVariable

_SECONDS_A_TERM = 1.5e-8
#: Past this, simulation is the quicker.
_MOST_SECONDS = 2.0
_BLOCK = 2**20
#: The relative error of a transform by quadrature, with room to spare.
_ROUNDING = 1e-12


class MachineRepair(UnblockedSolution):
    method = "finite source: Takács' formula"

    def __init__(self, queue: Queue, population: int) -> None:
        self.queue = queue
        self.population = population
        self.think_rate = queue.arrival_rate / population

    @cached_property
    def _log_extra(self) -> float:
        points, weights = self.queue.service.masses
        terms = (self.population - 1) * len(points)
        work.charge(_SECONDS_A_TERM * terms, "Takács' formula")
        logs = []
        for others in np.array_split(np.arange(1.0, self.population), terms // _BLOCK + 1):
            exponents = np.outer(-self.think_rate * others, points)
            with np.errstate(divide="ignore"):  # A transform that underflows leaves the server never idle.
                odds = np.log(-np.expm1(exponents) @ weights) - np.log(np.exp(exponents) @ weights)
            logs.append(odds + np.log((self.population - others) / others))
        return float(logsumexp(np.cumsum(np.minimum(np.concatenate(logs), 1e4))))

    @cached_property
    def _finds_idle(self) -> float:
        return math.exp(-float(np.logaddexp(0.0, self._log_extra)))

    def utilization(self) -> Figure:
        return Figure(self.queue.offered_load / (self.queue.offered_load + self._finds_idle))

    def throughput(self) -> Figure:
        return self.utilization().times(1 / self.queue.service.mean)

    def probability_empty(self) -> Figure:
        return Figure(self._finds_idle / (self.queue.offered_load + self._finds_idle))

    def probability_of_waiting(self) -> Figure:
        return Figure(math.exp(-float(np.logaddexp(0.0, -self._log_extra))))

    @cached_property
    def _mean_wait(self) -> Figure:
        """A cycle of thinking, waiting and service takes N / throughput."""
        others = (self.population - 1) * self.queue.service.mean
        wait = max(others - self.probability_of_waiting().value / self.think_rate, 0.0)
        # In very light traffic the two terms cancel.
        error = _ROUNDING * others
        return Figure(wait) if error < 1e-8 * wait else Figure(wait, error, Level.NUMERICAL)

    def waiting_time(self) -> RandomVariable:
        return Moments(self._mean_wait)

    def response_time(self) -> RandomVariable:
        return Moments(self._mean_wait.plus(self.queue.service.mean))


def solve(queue: Queue, population: int) -> Solution | None:
    affordable = _SECONDS_A_TERM * population * len(queue.service.masses.points) <= _MOST_SECONDS
    return MachineRepair(queue, population) if affordable else None
