import math

import pytest

from sojourn.operations import execute
from tests.support import refusal, warning_codes

LOGNORMAL = {"type": "lognormal", "mean": 1, "cv": 2}
MG1 = {"arrival_rate": 0.8, "service_time": LOGNORMAL}


@pytest.mark.parametrize(
    "memoryless",
    [
        {"type": "exponential", "mean": 1},
        {"type": "erlang", "mean": 1, "stages": 1},
        {"type": "weibull", "shape": 1, "mean": 1},
        {"type": "moments", "mean": 1, "cv": 1},
        {"type": "hyperexponential", "probabilities": [0.3, 0.7], "means": [1, 1]},
    ],
)
def test_a_general_kind_gets_the_special_kinds_solver(memoryless):
    general = {"interarrival_time": memoryless, "arrival_rate": 3, "service_time": memoryless, "servers": 4}
    special = execute("mmc", "metrics", {"arrival_rate": 3, "service_rate": 1, "servers": 4})
    assert execute("ggc", "metrics", general) | {"kind": "mmc", "warnings": []} == special


def test_every_inexact_figure_has_an_error_and_no_exact_one():
    accuracy = execute("mg1", "metrics", MG1 | {"percentiles": [99.9]})["accuracy"]
    assert accuracy["level"] == "numerical"
    assert {"waiting_time.p99.9", "response_time.p99.9"} <= set(accuracy["errors"])
    assert all(path.endswith(".p99.9") for path in accuracy["errors"])


def test_means_alone_stay_exact_where_percentiles_would_be_simulated():
    answer = execute("mg1", "metrics", MG1 | {"discipline": "ps", "percentiles": []})
    assert answer["accuracy"]["level"] == "exact"
    assert answer["response_time"] == {"mean": pytest.approx(5), "variance": None, "percentiles": {}}


def test_only_the_figures_without_a_method_are_simulated():
    answer = execute("mg1", "metrics", MG1 | {"discipline": "ps", "simulation": {"precision": 0.1}})
    errors = answer["accuracy"]["errors"]
    assert answer["accuracy"]["level"] == "simulated"
    assert errors["response_time.p99"] > 0
    assert not {"response_time.mean", "number_in_system.p99", "utilization"} & set(errors)


def test_a_percentile_near_100_keeps_its_digits():
    answer = execute("mm1", "metrics", {"arrival_rate": 1, "service_rate": 2, "percentiles": [99.9999999]})
    assert answer["response_time"]["percentiles"] == {"p99.9999999": pytest.approx(math.log(1e9), rel=1e-13)}


def test_percentiles_that_look_like_fractions_are_warned_of():
    answer = execute("mm1", "metrics", {"arrival_rate": 1, "service_rate": 2, "percentiles": [0.5, 0.99]})
    assert warning_codes(answer) == ["percentiles_below_one"]


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("mg1", {"arrival_rate": 3, "join_probability": 0}),
        ("mgc", {"arrival_rate": 0, "servers": 3, "capacity": 5, "method": "simulation"}),
        ("gg1", {"arrival_rate": 0, "interarrival_time": LOGNORMAL}),
    ],
)
def test_with_no_traffic_response_is_service(kind, body):
    answer = execute(kind, "metrics", body | {"service_time": {"type": "uniform", "min": 0, "max": 100}})
    assert answer["response_time"]["percentiles"]["p99"] == pytest.approx(99)
    assert (answer["probability_empty"], answer["waiting_time"]["mean"]) == (1, 0)
    assert warning_codes(answer) == ["no_traffic"]


def test_with_no_traffic_a_tandems_response_is_the_sum_of_its_services():
    station = {"service_time": {"type": "uniform", "min": 0, "max": 1}}
    answer = execute(
        "tandem", "metrics", {"arrival_rate": 0, "stations": [station, station], "percentiles": [98]}
    )
    # The sum of two uniform times has the tail (2 - x)² / 2.
    error = answer["accuracy"]["errors"]["response_time.p98"]
    assert answer["response_time"]["percentiles"]["p98"] == pytest.approx(1.8, abs=2 * error)


def test_an_unstable_queue_says_what_would_be_stable():
    error = refusal(
        "mg1", "metrics", MG1 | {"arrival_rate": 3, "join_probability": 0.5, "batch_size": [0, 1]}
    )
    assert error.members == {"utilization": 3, "min_servers": 4, "max_arrival_rate": 1}


def test_an_unstable_tandem_names_its_worst_station():
    stations = [
        {"name": name, "service_time": LOGNORMAL, "servers": n} for name, n in (("web", 2), ("db", 1))
    ]
    error = refusal("tandem", "metrics", {"arrival_rate": 2.5, "stations": stations})
    assert "'db'" in error.detail
    assert error.members == {"utilization": 2.5, "min_servers": 3, "max_arrival_rate": 1, "station": 1}
