"""Each way of writing a distribution gives the law that it names, seen through endless servers."""

import math

import pytest

from sojourn.operations import execute
from tests.support import warning_codes

E = math.e
BUCKETS = [{"le": "+Inf", "count": 4}, {"le": "1000", "count": 2}, {"le": "3s", "count": 4}]
HITS = [
    {"weight": 3, "distribution": {"type": "deterministic", "value": 0}},
    {"weight": 1, "distribution": {"type": "exponential", "mean": 4}},
]


def response_time(distribution, **fields):
    answer = execute("mginf", "metrics", {"arrival_rate": 1, "service_time": distribution, **fields})
    return answer["response_time"]


@pytest.mark.parametrize(
    ("distribution", "mean", "variance"),
    [
        ({"type": "exponential", "rate": "500/s"}, 2, 4),
        ({"type": "deterministic", "value": "1s"}, 1000, 0),
        ({"type": "uniform", "min": 1, "max": "7ms"}, 4, 3),
        ({"type": "uniform", "min": 2, "max": 2}, 2, 0),
        ({"type": "erlang", "mean": 6, "stages": 4}, 6, 9),
        ({"type": "gamma", "shape": 2.5, "scale": "2000us"}, 5, 10),
        ({"type": "gamma", "mean": 5, "cv": 0}, 5, 0),
        ({"type": "lognormal", "mean": 3, "std": "0.004s"}, 3, 16),
        ({"type": "lognormal", "mu": 0.5, "sigma": 1}, E, E**2 * (E - 1)),
        ({"type": "weibull", "shape": 0.5, "mean": 2}, 2, 20),
        ({"type": "weibull", "shape": 2, "scale": 2}, math.sqrt(math.pi), 4 - math.pi),
        ({"type": "pareto", "shape": 3, "min": 2}, 3, 3),
        ({"type": "pareto", "shape": 3, "mean": 3}, 3, 3),
        ({"type": "hyperexponential", "probabilities": [0.5, 0.5], "means": [1, "3ms"]}, 2, 6),
        ({"type": "phase_type", "initial": [1, 0], "generator": [[-1, "1000/s"], [0, -0.5]]}, 3, 5),
        ({"type": "mixture", "components": HITS}, 1, 7),
        ({"type": "empirical", "samples": [0, "4ms"], "weights": [3, 1]}, 1, 3),
        ({"type": "histogram", "buckets": BUCKETS}, 1250, 7e6 / 3 - 1250**2),
        ({"type": "moments", "mean": 2, "cv": 3}, 2, 36),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else "",
)
def test_moments_in_milliseconds(distribution, mean, variance):
    figures = response_time(distribution, time_unit="ms")
    assert (figures["mean"], figures["variance"]) == pytest.approx((mean, variance), rel=1e-12)


def test_a_service_rate_rescales_the_law_and_keeps_its_shape():
    figures = response_time({"type": "empirical", "samples": [1, 3]}, service_rate=5)
    assert list(figures["percentiles"].values()) == pytest.approx([0.1, 0.3, 0.3, 0.3])


def test_summaries_come_back_and_are_warned_of():
    given = {"type": "percentiles", "values": {"p99.9": "2s", "p50": "20ms"}, "mean": "100ms", "max": "10s"}
    answer = execute(
        "mginf", "metrics", {"arrival_rate": 1, "service_time": given, "percentiles": [50, 99.9]}
    )
    assert answer["response_time"]["percentiles"] == pytest.approx({"p50": 0.02, "p99.9": 2}, rel=1e-12)
    assert answer["response_time"]["mean"] == pytest.approx(0.1, rel=1e-12)
    assert warning_codes(answer) == ["shape_assumed"]


def test_a_warning_comes_up_from_inside_a_mixture():
    part = {"weight": 0.4, "distribution": {"type": "moments", "mean": 1, "cv": 2}}
    body = {"arrival_rate": 1, "service_time": {"type": "mixture", "components": [part, part]}}
    assert warning_codes(execute("mginf", "metrics", body)) == ["shape_assumed", "weights_rescaled"]
