import contextlib
import math

import mpmath as mp
import numpy as np
import pytest

from sojourn import simulation
from sojourn.distributions.empirical import Deterministic, Empirical
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.pareto import Pareto
from sojourn.solvers.mg1 import disciplines
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.variables.variable import NoMethod
from tests.solvers.mg1 import references as ref
from tests.solvers.mg1.references import assert_holds, percentiles

SIZES = (0.5, 0.2, 0.3)
DISCIPLINES = ("fcfs", "lcfs", "lcfs-preemptive", "ps")


def queue_at(load, law, **fields):
    queue = Queue(law, 1.0, **fields)
    queue.arrival_rate = load / (queue.joining_rate * law.mean)
    return queue


def solve(load, law, **fields):
    return disciplines.solve(queue_at(load, law, **fields), Effort())


def _readers():
    yield lambda solution: solution.probability_of_waiting()
    counts = [
        (name, (seen_by,))
        for name in ("number_in_system", "number_in_queue")
        for seen_by in ("time", "arrivals")
    ]
    times = [
        "waiting_time",
        "response_time",
        "workload",
        "busy_period",
        "served_per_busy_period",
        "interdeparture_time",
    ]
    for name, arguments in counts + [(name, ()) for name in times]:
        for read in (lambda v: v.mean(), lambda v: v.variance(), lambda v: v.quantiles(percentiles(80))[0]):
            yield lambda solution, name=name, arguments=arguments, read=read: read(
                getattr(solution, name)(*arguments)
            )


@pytest.mark.parametrize("law", [ref.gamma(0.7), Empirical([0.0, 1.0, 1.0, 2.5])])
@pytest.mark.parametrize(
    ("discipline", "sizes"), [(name, sizes) for name in DISCIPLINES for sizes in (None, SIZES)][1:]
)
def test_every_figure_agrees_with_simulation(law, discipline, sizes):
    queue = queue_at(0.55, law, discipline=discipline, batch_size=sizes, join_probability=0.7)
    exact = disciplines.solve(queue, Effort())
    simulated = simulation.solve(queue, Effort(precision=1e-4, max_customers=150_000))
    compared = 0
    for read in _readers():
        with contextlib.suppress(NoMethod):
            figure, estimate = read(exact), read(simulated)
            assert abs(figure.value - estimate.value) <= figure.error + 2.5 * estimate.error + 1e-9
            compared += 1
    assert compared >= 14


def _batch_transforms(law, rate, s):
    service = (1 + s * law.scale) ** -mp.mpf(law.shape)
    shares = dict(enumerate([mp.mpf(share) / mp.fsum(SIZES) for share in SIZES], 1))
    batch = mp.fsum(share * service**size for size, share in shares.items())
    mean = mp.fsum(share * size for size, share in shares.items())
    workload = (1 - rate * mean * law.shape * law.scale) * s / (s - rate + rate * batch)
    wait = workload * (1 - batch) / (mean * (1 - service))
    return {"workload": workload, "waiting_time": wait, "response_time": wait * service}


@pytest.mark.parametrize("name", ["workload", "waiting_time", "response_time"])
@pytest.mark.parametrize(("cv", "load"), [(0.5, 0.2), (2.0, 0.95)])
def test_times_of_batches_against_mpmaths_inversion(name, cv, load):
    law = ref.gamma(cv)
    queue = queue_at(load, law, batch_size=SIZES)
    points = np.array([0.05, 2.0, 30.0, 70.0])
    curve = getattr(disciplines.solve(queue, Effort()), name)().curve(points)
    with mp.workdps(70):
        for index, point in enumerate(points):
            tail = mp.invertlaplace(
                lambda s: (1 - _batch_transforms(law, queue.arrival_rate, s)[name]) / s, point, method="cohen"
            )
            assert_holds(curve, index, 1 - tail, tail)


def test_counts_of_batches_against_the_balance_of_the_markov_chain():
    queue = queue_at(0.6, Exponential(1.0), batch_size=SIZES)
    larger, pmf = [1.0, 0.5, 0.3], [0.4]
    for _ in range(1500):
        pmf.append(queue.arrival_rate * sum(a * b for a, b in zip(larger, reversed(pmf), strict=False)))
    solution, counts = disciplines.solve(queue, Effort()), np.arange(1501.0)
    np.testing.assert_allclose(solution.number_in_system("time").curve(counts).density, pmf, rtol=1e-9)
    left = np.convolve(pmf, np.array(larger) / 1.8)[:1501]
    np.testing.assert_allclose(solution.number_in_system("departures").curve(counts).density, left, rtol=1e-9)
    queued = solution.number_in_queue("departures")
    mean = left[1:] @ counts[:-1]
    assert queued.mean().value == pytest.approx(mean)
    assert queued.variance().value == pytest.approx(left[1:] @ counts[:-1] ** 2 - mean**2)


def test_the_last_come_wait_of_mm1_is_a_busy_period_for_those_who_wait():
    law, points = Gamma(1.0, 1.0), np.array([0.01, 1.0, 60.0])
    curve = solve(0.7, law, discipline="lcfs").waiting_time().curve(points)
    with mp.workdps(30):
        for index, point in enumerate(points):
            tail = 0.7 * (1 - ref.gamma_busy_period(law, 0.7, point))
            assert_holds(curve, index, 1 - tail, tail)


def test_the_last_come_wait_has_the_second_moment_of_the_ordered_one_over_the_idle_share():
    # Takács (1963); in order, the mean is 7.5 and the second moment 237.5.
    wait = solve(0.75, ref.lognormal(2), discipline="lcfs").waiting_time()
    assert (wait.mean().value, wait.variance().value) == pytest.approx((7.5, 237.5 / 0.25 - 7.5**2))


def test_sharing_variances_against_their_closed_forms():
    # Coffman, Muntz and Trotter (1970); Ott (1984).
    assert solve(0.5, Exponential(1.0), discipline="ps").response_time().variance().value == pytest.approx(
        2.5 / 1.5 / 0.25
    )
    constant = (1 - 2 * 0.5 * (math.exp(0.5) - 1.5) / 0.25) / 0.25
    assert solve(0.5, Deterministic(1.0), discipline="ps").response_time().variance().value == pytest.approx(
        constant
    )


@pytest.mark.parametrize("load", [0.1, 0.9, 0.9999])
@pytest.mark.parametrize(
    ("law", "closed"), [(Gamma(1.0, 2.0), Exponential(2.0)), (Empirical([2.0]), Deterministic(2.0))]
)
def test_the_integral_equation_for_shared_batches_gives_the_closed_forms(law, closed, load):
    figure, truth = (
        solve(load, each, discipline="ps", batch_size=SIZES).response_time().mean() for each in (law, closed)
    )
    assert abs(figure.value - truth.value) <= figure.error <= 1e-3 * truth.value


@pytest.mark.parametrize("sizes", [None, SIZES])
@pytest.mark.parametrize("discipline", DISCIPLINES[1:])
def test_infinite_moments_are_infinite_and_never_nan(discipline, sizes):
    solution = solve(0.5, Pareto(1.5, 1.0), discipline=discipline, batch_size=sizes)
    assert solution.workload().mean().value == solution.response_time().variance().value == math.inf
    assert (solution.response_time().mean().value == math.inf) == (discipline == "lcfs")
    for variable in (solution.number_in_queue("time"), solution.waiting_time(), solution.busy_period()):
        with contextlib.suppress(NoMethod):
            assert variable.mean().value > 0 and variable.variance().value > 0  # noqa: PT018
