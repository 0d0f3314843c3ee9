import math

import numpy as np
import pytest
from scipy import stats

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Percentile
from sojourn.operations import execute
from sojourn.solvers.birth_death import delay
from sojourn.solvers.general import mdc
from sojourn.solvers.mg1 import unbounded
from sojourn.solvers.networks import tandem
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.variables.variable import NoMethod
from tests.solvers.birth_death.reference import PERCENTILES, check_count, close

USUAL = [Percentile.of_tail(above) for above in (0.5, 0.1, 0.01)]


def solve_station(queue):
    return unbounded.solve(queue, Effort()) or delay.solve(queue, Effort()) or mdc.solve(queue, Effort())


def line(rate, *stations):
    return tandem.solve(
        [Queue(service, rate, servers=servers) for service, servers in stations], solve_station
    )


def replay(rate, stations, customers=150_000):
    """Each customer's total wait and response time, by taking everyone through one station after another."""
    random = np.random.default_rng(0)
    arrivals = np.cumsum(random.exponential(1 / rate, customers))
    clock, waits = arrivals.copy(), np.zeros(customers)
    for service, servers in stations:
        free, order, starts = [0.0] * servers, np.argsort(clock, kind="stable"), []
        services = service.sample(random, customers)
        for arrival, duration in zip(clock[order].tolist(), services.tolist(), strict=True):
            starts.append(max(arrival, free[0]))
            free[0] = starts[-1] + duration
            free.sort()
        waits[order] += starts - clock[order]
        clock[order] = starts + services
    return waits, clock - arrivals


@pytest.mark.parametrize("count", [2, 50])
def test_equal_stations_give_erlang_and_negative_binomial_laws(count):
    solution = line(0.75, *[(Exponential(1.0), 1)] * count)
    times = np.array([figure.value for figure in solution.response_time().quantiles(PERCENTILES)])
    assert stats.gamma.sf(times, count, scale=4) == close([above for _, above in PERCENTILES])
    assert solution.response_time().variance().value == close(16 * count)
    check_count(solution.number_in_system("time"), stats.nbinom.pmf(np.arange(1500), count, 0.25), 900)
    assert solution.probability_empty().value == close(0.25**count)
    assert solution.waiting_time().mean().value == close(3 * count)
    with pytest.raises(NoMethod):
        solution.waiting_time().variance()


def test_counts_far_from_zero():
    """With servers to spare, the counts are Poisson and so is their sum."""
    count = line(1e6, (Exponential(3.0), 10**7), (Exponential(5.0), 10**7)).number_in_system("time")
    assert [figure.value for figure in count.quantiles(USUAL)] == stats.poisson.isf(
        [0.5, 0.1, 0.01], 8e6
    ).tolist()
    assert count.curve(np.array([5000.0])).sf[0] == close(1)


def test_a_count_near_saturation():
    figures = line(0.9999, *[(Exponential(1.0), 1)] * 3).number_in_system("time").quantiles(USUAL)
    for (below, _), figure in zip(USUAL, figures, strict=True):
        assert abs(figure.value - stats.nbinom.ppf(below, 3, 1 - 0.9999)) <= figure.error <= 1


@pytest.mark.parametrize(
    "stations",
    [
        [(Exponential(1.8), 3), (Exponential(0.5), 1), (Exponential(1.2), 2)],
        [(Deterministic(0.4), 1), (Deterministic(0.6), 1), (Deterministic(1.1), 2)],
        [(Deterministic(0.9), 2), (Deterministic(1.3), 2)],
    ],
)
def test_against_a_replay(stations):
    solution, (waits, responses) = line(1.0, *stations), replay(1.0, stations)
    response = solution.response_time()
    assert solution.waiting_time().mean().value == pytest.approx(waits.mean(), rel=0.03)
    assert response.variance().value == pytest.approx(responses.var(), rel=0.06)
    times = np.array([figure.value for figure in response.quantiles(USUAL)])
    assert times == pytest.approx(np.quantile(responses, [0.5, 0.9, 0.99]), rel=0.03)
    assert response.curve(times[1:]).sf == close([0.1, 0.01], 1e-6)
    assert solution.number_in_system("time").mean().value == close(response.mean().value)


def test_a_general_last_station_is_mg1():
    """Pollaczek–Khinchine: the mean wait at the last station is λ E[S²] / (2 (1 - ρ)) = 1.25."""
    solution = line(0.5, (Exponential(1.0), 1), (Gamma(2 / 3, 1.5), 1))
    assert solution.stations()[1].waiting_time().mean().value == close(1.25)
    assert solution.response_time().mean().value == close(2 + 2.25)
    assert solution.number_in_system("time").curve(np.zeros(1)).cdf[0] == close(0.25)


def test_overtaking_leaves_only_the_mean():
    solution = line(0.5, (Exponential(1.0), 1), (Exponential(2.0), 2), (Exponential(1.0), 1))
    assert solution.response_time().mean().value == close(2 + 8 / 3 + 2)
    with pytest.raises(NoMethod):
        solution.response_time().variance()


def test_the_output_of_a_general_station_is_not_taken_for_poisson():
    solution = line(0.5, (Deterministic(1.0), 1), (Exponential(1.5), 1))
    first, second = solution.stations()
    assert first.waiting_time().mean().value == close(0.5)
    assert solution.utilization().value == second.utilization().value == 0.75
    for figure in (second.waiting_time, solution.response_time, solution.probability_empty):
        with pytest.raises(NoMethod):
            figure()


def test_one_station_is_that_queue():
    station = {"service_time": {"type": "lognormal", "mean": 1, "cv": 2}}
    in_series = execute("tandem", "metrics", {"arrival_rate": 0.5, "stations": [station]})
    alone = execute("mg1", "metrics", {"arrival_rate": 0.5} | station)
    assert in_series["response_time"] == in_series["stations"][0]["response_time"] == alone["response_time"]


def test_constant_stations_take_at_least_the_sum_of_their_times():
    solution = line(0.5, (Deterministic(0.1), 1), (Deterministic(0.2), 1))
    assert solution.response_time().curve(np.array([0.29, 0.3])).cdf == close([0, 0.9])
    assert math.isclose(solution.probability_of_waiting().value, 0.1)
