import math

import numpy as np
import pytest
from scipy import stats

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.pareto import Pareto
from sojourn.solvers.birth_death import machine_repair
from sojourn.solvers.birth_death.finite_source import solve
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.variables.variable import NoMethod
from tests.solvers.birth_death.reference import (
    PERCENTILES,
    beyond,
    check_count,
    check_identities,
    check_times,
    close,
    markovian,
    stationary,
)


@pytest.mark.parametrize(
    ("population", "think", "servers", "scale"),
    [
        (1, 3.0, 1, 1),
        (2, 3.0, 1, 1),
        (3, 1e-30, 1, 1),
        (5, 1e9, 2, 1),
        (4, 2.0, 9, 1),
        (90, 1e-6, 3, 1),
        (200, 50.0, 4, 2.0**-150),
        (900, 20.0, 30, 2.0**150),
    ],
)
def test_against_brute_force(population, think, servers, scale):
    queue = markovian(population / think, servers, scale, population=population)
    solution = solve(queue, Effort())
    pmf, found = stationary(queue, population + 1)
    for seen_by, law in (("time", pmf), ("arrivals", found), ("departures", found)):
        check_count(solution.number_in_system(seen_by), law)
        check_count(solution.number_in_queue(seen_by), beyond(law, servers))
    assert solution.probability_empty().value == close(pmf[0])
    assert solution.probability_of_waiting().value == close(found[servers:].sum())
    assert solution.throughput().value == close(pmf @ np.arange(population, -1, -1) / think / scale)
    check_times(solution, queue, found[:-1])


@pytest.mark.parametrize(("think", "servers"), [(1e7, 1), (1.0, 1), (1.0, 5 * 10**6), (1e4, 1000), (1e-9, 7)])
def test_identities_at_the_limits(think, servers):
    queue = markovian(1e7 / think, servers, population=10**7)
    check_identities(solve(queue, Effort()), queue)


def test_a_server_each_gives_a_binomial_count_for_any_law():
    service = Pareto(1.5, 1.0)
    solution = solve(Queue(service, 20 / 7, servers=20, population=20), Effort())
    check_count(solution.number_in_system("time"), stats.binom.pmf(np.arange(21), 20, 3 / (3 + 7)))
    assert solution.response_time().variance().value == math.inf


@pytest.mark.parametrize(("population", "think"), [(2, 1.0), (12, 15.0), (300, 250.0), (300, 0.1), (5, 1e12)])
def test_takacs_formula_with_exponential_service(population, think):
    queue = markovian(population / think, 1, population=population)
    general, exact = machine_repair.solve(queue, population), solve(queue, Effort())
    for figure in ("throughput", "probability_empty", "probability_of_waiting"):
        assert getattr(general, figure)().value == close(getattr(exact, figure)().value)
    wait, expected = general.waiting_time().mean(), exact.waiting_time().mean().value
    assert abs(wait.value - expected) <= wait.error + 1e-10 * expected


def test_two_machines_with_constant_repairs():
    """The other machine fails at Exp(1) into a repair of length 1, and then waits 1/e on average."""
    solution = solve(Queue(Deterministic(1.0), 2.0, population=2), Effort())
    assert solution.waiting_time().mean().value == close(1 / math.e)
    with pytest.raises(NoMethod):
        solution.waiting_time().quantiles(PERCENTILES)


def test_general_service_at_several_servers_is_left_alone():
    assert solve(Queue(Gamma(0.25, 4.0), 1.0, servers=2, population=12), Effort()) is None
