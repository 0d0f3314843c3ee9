"""M/G/∞ timelines against quadrature, and against the Markovian solver."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from sojourn.operations import execute

RATES, LENGTH = (20.0, 60.0, 0.0, 10.0), 1.5
INTERVALS = [{"duration": LENGTH, "arrival_rate": rate} for rate in RATES]
SHAPE = 2.5


def mean_count(time, start):
    """For Pareto service with a least time of 1, where the integral of the tail has a closed form."""

    def beyond(age):
        return np.where(age < 1, 1 - age + 1 / (SHAPE - 1), np.maximum(age, 1) ** (1 - SHAPE) / (SHAPE - 1))

    cycles = 20_000 if start == "cyclic" else 0
    begins = LENGTH * np.arange(-cycles * len(RATES), len(RATES))
    ages = np.maximum(time - begins, 0), np.maximum(time - begins - LENGTH, 0)
    earliest = {"empty": 0, "steady": RATES[0], "cyclic": np.mean(RATES)}[start]
    return np.tile(RATES, cycles + 1) @ (beyond(ages[1]) - beyond(ages[0])) + earliest * beyond(ages[0][0])


@pytest.mark.parametrize("start", ["empty", "steady", "cyclic"])
def test_the_count_is_poisson_with_a_mean_that_lags(start):
    service = {"type": "pareto", "shape": SHAPE, "min": 1}
    body = {"service_time": service, "intervals": INTERVALS, "start": start}
    objective = {"metric": "number_in_system", "within": 50, "min": 0.5}
    answer = execute(
        "mginf", "timeline", body | {"metrics": ["number_in_system.mean"], "objectives": [objective]}
    )
    for index, row in enumerate(answer["rows"]):

        def figures(offsets, index=index):
            means = np.array([mean_count(index * LENGTH + offset, start) for offset in offsets])
            return np.array([means, stats.poisson.cdf(50, means)]) / LENGTH

        mean, share = sum(
            integrate.fixed_quad(figures, *ends, n=24)[0] for ends in itertools.pairwise((0, 1, LENGTH))
        )
        error = answer["accuracy"]["errors"][f"rows[{index}].number_in_system.mean"]
        assert row["number_in_system.mean"] == pytest.approx(mean, abs=error + 1e-9)
        assert row["objectives"][0]["value"] == pytest.approx(share, abs=row["objectives"][0]["error"] + 1e-9)
        assert error < 1e-6 * mean


@pytest.mark.parametrize("start", [{"initial_number": 30}, {"start": "cyclic"}])
def test_with_exponential_service_it_is_a_queue_with_servers_to_spare(start):
    means = (1, 0.5, 0.5, 2)
    metrics = [
        *(f"{name}.{figure}" for name in ("number_in_system", "response_time") for figure in ("mean", "p95")),
        *("number_in_system.variance", "throughput"),
    ]
    intervals = [each | {"mean_service_time": mean} for each, mean in zip(INTERVALS, means, strict=True)]
    body = {"intervals": intervals, "metrics": metrics} | start
    infinite, ample = execute("mminf", "timeline", body), execute("mmc", "timeline", body | {"servers": 500})
    assert infinite["accuracy"]["method"] != ample["accuracy"]["method"]
    assert infinite["server_time"] is None
    for ours, theirs in zip(*([*each["rows"], each["overall"]] for each in (infinite, ample)), strict=True):
        for path in metrics:
            assert ours[path] == (theirs[path] and pytest.approx(theirs[path], rel=1e-5)), path
