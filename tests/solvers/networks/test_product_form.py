import itertools
import math

import mpmath
import numpy as np
import pytest

from sojourn.operations import execute
from tests.solvers.networks.checks import assert_simulation_agrees, constant, exponential, lognormal, means


def shared(servers, demands, populations, thinking, open_demands=None):
    """Stations that share their servers; `demands` has a row for each closed class."""

    def steps(row):
        return [{"station": f"s{i}", "service_time": lognormal(mean)} for i, mean in enumerate(row) if mean]

    classes = [
        {"population": count, "mean_think_time": time, "steps": steps(row)}
        for row, count, time in zip(demands, populations, thinking, strict=True)
    ]
    classes += [{"arrival_rate": 1, "steps": steps(open_demands)}] if open_demands else []
    stations = [{"name": f"s{i}", "servers": count, "discipline": "ps"} for i, count in enumerate(servers)]
    return {"stations": stations, "classes": classes}


def by_enumeration(servers, demands, populations, thinking, open_demands):
    """Each station's law and each class's mean number thinking, from a sum over every state."""
    most = 400 if open_demands else 1
    loads = open_demands or [0] * len(servers)

    def weights(station, held):
        share = math.prod(row[station] ** m / math.factorial(m) for row, m in zip(demands, held, strict=True))
        count, limit, row = sum(held), float(servers[station]), np.zeros(most + sum(populations))
        row[count] = share * math.prod(n / min(n, limit) for n in range(1, count + 1))
        for n in range(count + 1, count + most):
            row[n] = row[n - 1] * loads[station] / (n - count) * n / min(n, limit)
        return row

    vectors = list(itertools.product(*(range(count + 1) for count in populations)))
    tables = [{held: weights(station, held) for held in vectors} for station in range(len(servers))]
    laws, thinkers, total = np.zeros((len(servers), most + sum(populations))), 0.0, 0.0
    for state in itertools.product(vectors, repeat=len(servers)):
        left = np.array(populations) - np.sum(state, axis=0)
        if (left >= 0).all():
            rows = np.array([table[held] for table, held in zip(tables, state, strict=True)])
            weight = math.prod(z**m / math.factorial(m) for z, m in zip(thinking, left, strict=True))
            if weight := weight * rows.sum(axis=1).prod():
                laws += weight * rows / rows.sum(axis=1, keepdims=True)
                thinkers, total = thinkers + weight * left, total + weight
    return laws / total, thinkers / total


@pytest.mark.parametrize(
    "network",
    [
        ([1, 2, "Infinity"], [[0.5, 1.1, 0.7], [0.2, 2.0, 0]], [3, 2], [1.0, 2.5], None),
        ([1, 3, "Infinity"], [[0.5, 1.1, 0.7], [0.2, 2.0, 0.1]], [3, 2], [1.0, 0.4], [0.4, 1.7, 0.3]),
        ([1, 1, 4], [[9.0, 0.01, 0.02]], [7], [0.01], [0.2, 0, 2.5]),
        ([1, 1], [[9.0, 0.01], [5.0, 0.02], [1.0, 0]], [2, 3, 1], [0.01, 0.02, 0.3], None),
    ],
)
def test_counts_are_those_of_a_sum_over_all_states(network):
    body, (laws, thinkers) = shared(*network), by_enumeration(*network)
    found, counts = means("network", body), np.arange(laws.shape[1])
    for place, (law, servers) in enumerate(zip(laws, network[0], strict=True)):
        expected = {
            "probability_empty": law[0],
            "number_in_system.mean": law @ counts,
            "number_in_system.variance": law @ (counts - law @ counts) ** 2,
            "number_in_queue.mean": law @ np.maximum(counts - float(servers), 0),
        }
        for name, value in expected.items():
            assert found[f"stations[{place}].{name}"] == pytest.approx(value, rel=1e-10, abs=0), name
    for place, (population, time) in enumerate(zip(network[2], network[3], strict=True)):
        assert found[f"classes[{place}].throughput"] == pytest.approx(thinkers[place] / time, rel=1e-11)
        present = found[f"classes[{place}].number_in_system.mean"]
        assert present == pytest.approx(population - thinkers[place], rel=1e-11)


def test_many_servers_and_a_large_population_lose_no_digits():
    servers, demands, population, thinking = [200, 64, 1], [1.0, 0.31, 0.004], 900, 3.5

    def factor(demand, limit):
        terms = [mpmath.mpf(1)]
        for count in range(1, population + 1):
            terms.append(terms[-1] * demand / min(count, limit))
        return terms

    def product(one, other, counts):
        return [mpmath.fdot(one[: count + 1], other[count::-1]) for count in counts]

    first, second, third = map(factor, demands, servers)
    rest = product(product(second, third, range(population + 1)), factor(thinking, math.inf), range(901))
    fewer, all_ = product(first, rest, [population - 1, population])
    waiting = sum(max(n - 200, 0) * first[n] * rest[population - n] for n in range(population + 1)) / all_
    found = means("network", shared(servers, [demands], [population], [thinking]))
    assert found["throughput"] == pytest.approx(float(fewer / all_), rel=1e-12)
    assert found["stations[0].number_in_queue.mean"] == pytest.approx(float(waiting), rel=1e-10)


@pytest.mark.parametrize("populations", [[300_000], [600, 150]])
def test_balanced_stations_have_their_closed_form_at_any_size(populations):
    found = means(
        "network", shared([1] * 4, [[1e-3] * 4] * len(populations), populations, [0] * len(populations))
    )
    total = sum(populations)
    assert found["classes[0].throughput"] == pytest.approx(1e3 * populations[0] / (total + 3), rel=1e-9)
    assert found["stations[2].probability_empty"] == pytest.approx(3 / (total + 3), rel=1e-8)


STATIONS = [
    {"name": "web", "servers": 2, "replicas": 2, "service_time": exponential(0.8)},
    {"name": "cpu", "servers": 2, "discipline": "ps", "service_time": lognormal(0.3)},
    {"name": "disk", "servers": 2, "service_time": exponential(0.4)},
    {"name": "lock", "discipline": "lcfs-preemptive", "service_time": constant(0.2)},
    {"name": "cdn", "servers": "Infinity", "service_time": lognormal(0.5)},
]
ROUTED = {
    "entry": "web",
    "routing": {"web": {"cpu": 0.6, "cdn": 0.4}, "cpu": {"disk": 0.7}, "disk": {"cpu": 0.4}},
}
CHOICE = [{"probability": 0.5, "steps": [{"delay": constant(0.3)}]}, {"probability": 0.5, "steps": []}]
STEPS = [
    {"station": "cpu", "service_time": constant(0.5)},
    {"choice": CHOICE},
    {"station": "lock", "repeat": 2},
]
STEPS += [{"station": "disk"}]


@pytest.mark.parametrize(
    "arrivals",
    [
        ({"arrival_rate": 2}, {"arrival_rate": 1}),
        ({"arrival_rate": 2}, {"population": 4, "mean_think_time": 1.5}),
        ({"population": 6, "mean_think_time": 0}, {"population": 3, "mean_think_time": 1}),
    ],
    ids=["open", "mixed", "closed"],
)
def test_a_simulation_agrees_and_means_need_none(arrivals):
    body = {"stations": STATIONS, "classes": [arrivals[0] | ROUTED, arrivals[1] | {"steps": STEPS}]}
    assert_simulation_agrees("network", body)
    assert means("network", body)["stations[2].probability_of_waiting"] > 0


@pytest.mark.parametrize(
    "change",
    [
        {"service_time": lognormal(0.4)},
        {"capacity": 9},
        {"replicas": 2, "balancer": "round-robin"},
        {"discipline": "priority"},
        {"discipline": "lcfs-preemptive", "service_time": constant(0.4)},
    ],
    ids=str,
)
def test_what_breaks_the_form_is_simulated(change):
    stations = [each | change if each["name"] == "disk" else each for each in STATIONS]
    classes = [{"arrival_rate": 1} | ROUTED, {"arrival_rate": 1, "priority": 2, "steps": STEPS}]
    body = {"stations": stations, "classes": classes, "percentiles": [], "simulation": {"precision": 0.3}}
    assert "response_time.mean" in execute("network", "metrics", body)["accuracy"]["errors"]
