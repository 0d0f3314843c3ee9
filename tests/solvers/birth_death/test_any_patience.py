import math

import numpy as np
import pytest

from sojourn.distributions.empirical import Deterministic, Empirical
from sojourn.distributions.exponential import Exponential
from sojourn.solvers.birth_death import abandonment, any_patience
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from tests.solvers.birth_death.reference import PERCENTILES, markovian
from tests.solvers.networks.checks import assert_simulation_agrees, constant, exponential, lognormal

SHARES = ("utilization", "probability_empty", "probability_of_waiting", "probability_of_blocking")


@pytest.mark.parametrize(
    ("load", "servers", "patience", "capacity"),
    [
        (0.7, 1, 2.0, None),
        (10, 11, 0.2, 12),
        (3, 40, 1.0, 60),
        (900, 100, 5.0, None),
        (900, 100, 5.0, 700),
        (1e4, 10_000, 1e3, 30_000),
        (5, 6, 1e12, None),
        (50, 6, 1e-6, None),
    ],
)
def test_exponential_patience_gives_erlang_a(load, servers, patience, capacity):
    queue = markovian(load, servers, 0.03, patience, capacity=capacity)
    found, true = any_patience.solve(queue, Effort()), abandonment.solve(queue, Effort())

    def figures(solution):
        values = [getattr(solution, name)().value for name in (*SHARES, "probability_of_abandoning")]
        variables = [solution.waiting_time(), solution.response_time(), solution.number_in_queue("time")]
        for each in (*variables, *map(solution.number_in_system, ("time", "departures"))):
            values += [
                figure.value for figure in (each.mean(), each.variance(), *each.quantiles(PERCENTILES))
            ]
        return values

    assert figures(found) == pytest.approx(figures(true), rel=1e-8, abs=1e-280)


@pytest.mark.parametrize("load", [0.5, 3.0, 400.0])
def test_a_timeout_at_one_server_has_its_closed_form(load):
    solution = any_patience.solve(Queue(Exponential(1.0), load, patience=Deterministic(1.5)), Effort())
    growth = math.exp((load - 1) * 1.5)
    total = 1 + load * (growth - 1) / (load - 1) + load * growth
    assert solution.probability_of_abandoning().value == pytest.approx(load * growth / total, rel=1e-11)
    curve = solution.waiting_time().curve(np.array([1.49, 1.5, 9.0]))
    assert curve.cdf[0] == pytest.approx(
        (load * math.exp((load - 1) * 1.49) - 1) / (load * growth - 1), rel=1e-10
    )
    assert list(curve.sf[1:]) == [0, 0]


def test_many_samples_give_a_table_with_the_moments_of_the_formulas():
    patience = Empirical(np.random.default_rng(1).lognormal(size=3000))
    count = any_patience.solve(Queue(Exponential(1.0), 30, servers=20, patience=patience), Effort())
    count, states = count.number_in_system("time"), np.arange(300.0)
    pmf = count.curve(states).density
    assert pmf @ states == pytest.approx(count.mean().value, rel=1e-10)
    assert pmf @ (states - pmf @ states) ** 2 == pytest.approx(count.variance().value, rel=1e-9)


@pytest.mark.parametrize(
    "fields",
    [
        {"patience": constant(0.8), "capacity": 7},
        {"patience": lognormal(1.0, 2.0)},
        {"patience": {"type": "empirical", "samples": [0, 0.2, 1.5]}, "capacity": 6},
    ],
)
def test_a_simulation_agrees(fields):
    assert_simulation_agrees(
        "mgc", {"arrival_rate": 4.5, "servers": 4, "service_time": exponential(1)} | fields
    )
