"""A very large network's times come from a smaller copy, with errors that hold."""

import math

import pytest

from sojourn.errors import LimitExceeded
from sojourn.operations import execute
from tests.simulation.events.bodies import exponential, lognormal, network, opened, station, visit


def checked(body, metric="response_time.p99", **options):
    body = body | {"objectives": [{"metric": metric, "max": 100}], "method": "simulation"} | options
    (objective,) = execute("network", "check", body)["objectives"]
    return objective["value"], objective["error"]


def tandem(replicas, balancer, load, servers=8):
    stations = [
        station(name, exponential(1), servers=servers, replicas=replicas, balancer=balancer) for name in "ab"
    ]
    return network(stations, opened(load * servers * replicas, visit("a"), visit("b")))


@pytest.mark.parametrize("seed", range(3))
def test_replicas_with_their_own_queues_keep_their_waits(seed):
    # Jackson's theorem: each replica is M/M/4, whose mean response time at a load of 1/2 is 25/23.
    value, error = checked(tandem(9973, "random", 0.5, 4), "response_time.mean", simulation={"seed": seed})
    assert abs(value - 50 / 23) < error < 0.03 * value


def test_a_class_gets_its_service_level_from_the_copy():
    objective = {"metric": "classes[0].response_time", "within": 3, "min": 0.5}
    value, error = checked(tandem(10_000, "least-connections", 0.8, 64), objectives=[objective])
    # Nobody waits, so the time is Erlang with two stages.
    assert abs(value - (1 - 4 * math.exp(-3))) < error < 0.02


def test_a_million_requests_at_once_are_no_obstacle():
    body = tandem(10_000, "least-connections", 0.8, 64)
    value, error = checked(body)
    # Nobody waits, so the time is Erlang with two stages.
    assert abs(value - 6.6384) < error < 0.05 * value
    with pytest.raises(LimitExceeded):
        execute("network", "metrics", body | {"method": "simulation"})


def test_each_class_has_its_own_times():
    body = tandem(10_000, "least-connections", 0.7, 64)
    body["classes"].append(opened(50_000, visit("b")))
    for place, mean in enumerate((2, 1)):
        value, error = checked(body, f"classes[{place}].response_time.mean")
        assert abs(value - mean) < error < 0.05 * value


def test_a_small_station_that_is_busy_is_not_scaled_away():
    stations = [station("web", lognormal(0.2, 0.1), servers=2000), station("lock", exponential(0.0003))]
    body = network(stations, opened(3000, visit("web")), opened(3000, visit("lock")))
    value, error = checked(body, "classes[1].response_time.mean")
    assert abs(value - 0.003) < error < 0.06 * value


def test_a_pool_that_its_parallel_calls_overload_is_found_unstable():
    # The calls take 1.5 s on average, though each takes 1 s.
    calls = {"parallel": [[{"delay": exponential(1)}]] * 2}
    body = network([station("web", exponential(0.01), servers=1200)], opened(900, visit("web", calls)))
    answer = execute("network", "check", body | {"objectives": [{"metric": "response_time.p99", "max": 100}]})
    assert not answer["stable"]
