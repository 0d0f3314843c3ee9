"""Queues to test with, and what must hold of every solution to them."""

import math
from collections.abc import Iterator

import numpy as np
import pytest

from sojourn.distributions.empirical import Deterministic, Empirical
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Law, Percentile
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.mixture import mixed_law
from sojourn.distributions.pareto import Pareto
from sojourn.distributions.phase_type import PhaseType
from sojourn.distributions.piecewise import Uniform
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable

PERCENTILES = [Percentile.of_tail(tail) for tail in (0.5, 0.1, 0.01, 1e-6)]


def lognormal(cv: float) -> Law:
    return Lognormal(0.0, math.sqrt(math.log1p(cv * cv)))


PHASE_LAWS: dict[str, Law] = {
    "erlang": Gamma(3, 1.0),
    "hyperexponential": mixed_law([0.9, 0.1], [Exponential(0.5), Exponential(5.5)]),
    "feedback": PhaseType([0.6, 0.4, 0], [[-3, 2, 0], [0.5, -1, 0.25], [0, 0, -5]]),
}
LAWS: dict[str, Law] = PHASE_LAWS | {
    "constant": Deterministic(1.0),
    "uniform": Uniform(0.5, 1.5),
    "singular": Gamma(0.2, 1.0),
    "lognormal": lognormal(2),
    "narrow": lognormal(0.1),
    "pareto": Pareto(2.5, 1.0),
    "few": Empirical([0.2, 0.5, 0.5, 1.1, 7]),
    "zeros": Empirical([0, 0, 1, math.pi]),
    "many": Empirical(np.random.default_rng(0).lognormal(0, 1, 10_000)),
}
#: Exponential with mean 1, in a form that no solver recognises as such: every phase exits at rate 1.
DISGUISED_EXPONENTIAL = PhaseType([0.2, 0.8], [[-3, 2], [1, -2]])


def queue_of(
    interarrival: Law | None,
    service: Law,
    load: float,
    servers: int = 1,
    capacity: int | None = None,
    scale: float = 1.0,
) -> Queue:
    """`load` is that of one server, and `scale` the mean service time."""
    rate = load * servers / scale
    gaps = interarrival and interarrival.with_mean(1 / rate)
    return Queue(service.with_mean(scale), rate, gaps, servers, capacity)


def variables(solution: Solution) -> Iterator[tuple[str, RandomVariable | None]]:
    yield "waiting_time", solution.waiting_time()
    yield "response_time", solution.response_time()
    yield "workload", solution.workload()
    for seen_by in ("time", "arrivals", "departures"):
        yield f"number_in_system by {seen_by}", solution.number_in_system(seen_by)
        yield f"number_in_queue by {seen_by}", solution.number_in_queue(seen_by)


def assert_within(found: Figure, true: Figure, what: object = "") -> None:
    """The two differ by no more than their stated errors, and the 1e-9 that an exact figure may have."""
    if math.inf in (found.value, true.value):
        assert found.value == true.value, what
    else:
        assert abs(found.value - true.value) <= found.error + true.error + 1e-9 * abs(true.value), what


def assert_agree(found: Solution, true: Solution) -> None:
    """In every figure that both offer."""
    for name in ("probability_empty", "probability_of_waiting", "probability_of_blocking", "throughput"):
        assert_within(getattr(found, name)(), getattr(true, name)(), name)
    for (name, one), (_, other) in zip(variables(found), variables(true), strict=True):
        if one is None or other is None:
            continue
        assert_within(one.mean(), other.mean(), (name, "mean"))
        assert_within(one.variance(), other.variance(), (name, "variance"))
        quantiles = other.quantiles(PERCENTILES)
        for figure, quantile in zip(one.quantiles(PERCENTILES), quantiles, strict=True):
            assert_within(figure, quantile, (name, "percentile"))
        x = np.append(0.0, quantiles[-1].value * np.geomspace(1e-4, 1.5, 12))
        x = np.floor(np.append(np.minimum(x, 1e4), [1, 2])) if name.startswith("number") else x
        curve, reference = one.curve(x), other.curve(x)
        allowed = curve.error + reference.error + 1e-9 * reference.sf + 1e-280
        assert (np.abs(curve.sf - reference.sf) <= allowed).all(), name


def assert_consistent(solution: Solution, queue: Queue, tolerance: float = 1e-9) -> None:
    """The tabulated counts sum to 1, have the stated moments, and keep Little's law."""
    rate = solution.throughput().value
    pairs = (
        (solution.number_in_system("time"), solution.response_time()),
        (solution.number_in_queue("time"), solution.waiting_time()),
    )
    for count, time in pairs:
        x = np.arange(5.0 * count.quantiles(PERCENTILES[-1:])[0].value + 200)
        pmf = count.curve(x).density
        assert pmf is not None
        mean = float(pmf @ x)
        assert pmf.min() >= 0
        assert pmf.sum() == pytest.approx(1, rel=tolerance)
        assert mean == pytest.approx(rate * time.mean().value, rel=tolerance, abs=0)
        assert pmf @ (x - mean) ** 2 == pytest.approx(count.variance().value, rel=tolerance, abs=0)
    assert solution.response_time().mean().value == pytest.approx(
        solution.waiting_time().mean().value + queue.service.mean, rel=tolerance
    )


def assert_density_is_the_slope(variable: RandomVariable, tolerance: float = 1e-6) -> None:
    x = variable.quantiles(PERCENTILES[2:3])[0].value * np.array([0.31, 0.77, 1.63])
    slope = (variable.curve(x * (1 - 1e-5)).sf - variable.curve(x * (1 + 1e-5)).sf) / (2e-5 * x)
    assert variable.curve(x).density == pytest.approx(slope, rel=tolerance)
