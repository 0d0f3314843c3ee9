"""Sizing a network: all its stations at once, one of them, and its traffic."""

import itertools

import pytest

from sojourn.operations import execute
from tests.support import refusal

MEANS, COSTS = {"web": 0.2, "db": 0.05, "mail": 0.3}, {"web": 1, "db": 10, "mail": 2}
LIMIT = [{"metric": "response_time.mean", "max": 0.6}]


def model(**sizes):
    stations = [
        {
            "name": name,
            "service_time": {"type": "exponential", "mean": mean},
            "cost": COSTS[name],
            "servers": sizes.get(name, 1),
        }
        for name, mean in MEANS.items()
    ]
    return {
        "stations": stations,
        "classes": [{"name": "all", "arrival_rate": 30, "steps": [{"station": name} for name in MEANS]}],
    }


def erlang_wait(load, servers):
    """In mean service times."""
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = load * blocking / (count + load * blocking)
    return (
        blocking / (1 - load / servers * (1 - blocking)) / (servers - load)
        if servers > load
        else float("inf")
    )


def response(sizes, traffic=1):
    return sum(mean * (1 + erlang_wait(30 * traffic * mean, sizes[name])) for name, mean in MEANS.items())


def size(body, solve_for, objectives=LIMIT):
    return execute(
        "network", "size", body | {"solve_for": solve_for, "objectives": objectives, "percentiles": []}
    )


def test_no_station_could_give_one_up_and_the_cost_is_near_the_least():
    answer = size(model(), "stations")
    sizes = answer["value"]
    assert response(sizes) <= 0.6
    assert all(response(sizes | {name: sizes[name] - 1}) > 0.6 for name in sizes)
    assert answer["cost"] == sum(COSTS[name] * sizes[name] for name in sizes)
    every = (
        dict(zip(MEANS, each, strict=True))
        for each in itertools.product(range(7, 16), range(2, 6), range(10, 20))
    )
    least = min(sum(COSTS[name] * each[name] for name in each) for each in every if response(each) <= 0.6)
    assert answer["cost"] <= 1.05 * least


def test_one_station_and_the_traffic_are_sized_to_their_boundaries():
    sizes = {"web": 10, "db": 4, "mail": 13}
    servers = size(model(**sizes), "stations[db].servers")["value"]
    assert response(sizes | {"db": servers}) <= 0.6 < response(sizes | {"db": servers - 1})
    traffic = size(model(**sizes), "traffic")["value"]
    assert response(sizes, traffic) == pytest.approx(0.6, rel=1e-7)
    assert size(model(**sizes), "classes[all].arrival_rate")["value"] == pytest.approx(30 * traffic, rel=1e-7)


def test_what_no_size_can_meet_is_explained():
    too_fast = {"solve_for": "stations", "objectives": [{"metric": "response_time.mean", "max": 0.5}]}
    assert "service alone has a mean of 550 ms" in refusal("network", "size", model() | too_fast).detail
    elsewhere = model(web=10, mail=9) | {"solve_for": "stations[db].servers", "objectives": LIMIT}
    assert "unstable" in refusal("network", "size", elsewhere).detail
