import math

import numpy as np
import pytest
from scipy import special, stats

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.pareto import Pareto
from sojourn.solvers.birth_death.infinite_servers import count_at, solve
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from tests.solvers.birth_death.reference import PERCENTILES, check_count, close


@pytest.mark.parametrize("load", [1e-20, 0.3, 15.9, 16.1, 37.5, 900.0])
def test_the_count_is_poisson(load):
    solution = solve(Queue(Pareto(1.5, 1.0), load / 3, servers=None), Effort())
    check_count(solution.number_in_system("time"), stats.poisson.pmf(np.arange(3000), load))
    check_count(solution.number_in_queue("time"), np.array([1.0, 0.0]))
    assert solution.probability_empty().value == close(math.exp(-load))
    assert solution.response_time().variance().value == math.inf
    assert solution.utilization() is None


def test_a_billion_erlangs():
    """At this size the Cornish–Fisher expansion is right to well within one customer."""
    count = solve(Queue(Exponential(1.0), 1e9, servers=None), Effort()).number_in_system("time")
    assert (count.mean().value, count.variance().value) == (1e9, 1e9)
    for (below, above), figure in zip(PERCENTILES, count.quantiles(PERCENTILES), strict=True):
        score = special.ndtri(below) if below < 0.5 else -special.ndtri(above)
        assert figure.value == math.ceil(1e9 + score * 1e9**0.5 + (score**2 - 1) / 6 - 0.5)


@pytest.mark.parametrize("time", [1e-40, 1e-5, 0.01, 7.5, 1e40])
def test_filling_from_empty(time):
    """E[min(S, t)] in closed form: for the lognormal law, by its partial mean."""
    score = (math.log(time) + 1) / 3
    means = [
        (Deterministic(2.0), min(time, 2.0)),
        (Pareto(1.0001, 1.0), time if time < 1 else 1 - math.expm1(-0.0001 * math.log(time)) / 0.0001),
        (Lognormal(-1.0, 3.0), math.exp(3.5) * special.ndtr(score - 3) + time * special.ndtr(-score)),
    ]
    for service, mean in means:
        assert count_at(Queue(service, 20.0, servers=None), time, 0).mean().value == close(20 * mean)


@pytest.mark.parametrize(("rate", "time"), [(9.0, 0.0), (9.0, 1e-12), (9.0, 0.7), (0.0, 0.7), (9.0, 1e4)])
def test_exponential_service_from_any_start(rate, time):
    counts, gone = np.arange(400), -math.expm1(-time)
    stayed = [math.comb(30, k) * math.exp(-time * k) * gone ** (30 - k) for k in range(31)]
    expected = np.convolve(stats.poisson.pmf(counts, rate * gone), stayed)
    table = count_at(Queue(Exponential(1.0), rate, servers=None), time, 30)
    assert table.curve(counts.astype(float)).density == close(expected[:400])


def test_a_large_start_states_an_error_that_holds():
    table, stay = count_at(Queue(Exponential(1.0), 1e7, servers=None), 1.0, 10**7), math.exp(-1)
    assert abs(table.mean().value - 1e7) <= table.mean().error < 1e-5
    assert abs(table.variance().value - 1e7 * (1 - stay**2)) <= table.variance().error < 1
