import math

import pytest

from sojourn.operations import execute
from tests.support import refusal

# Its response time is exponential with mean 0.5.
MM1 = {"arrival_rate": 8, "service_rate": 10}


def check(kind, model, *objectives):
    return execute(kind, "check", model | {"objectives": list(objectives)})


def test_each_objective_comes_back_as_given_with_its_margin():
    objectives = [
        {"metric": "response_time.mean", "max": "600ms"},
        {"metric": "throughput", "min": "540/min"},
        {"metric": "response_time", "within": "1s", "min": 0.8},
        {"metric": "number_in_system", "within": 1, "min": 0.3, "max": 0.4},
    ]
    answer = check("mm1", MM1, *objectives)
    assert (answer["verdict"], answer["stable"]) == ("fail", True)
    assert [each["verdict"] for each in answer["objectives"]] == ["pass", "fail", "pass", "pass"]
    assert [each["margin"] for each in answer["objectives"]] == pytest.approx(
        [0.1, -1, 0.2 - math.exp(-2), 0.04]
    )
    assert all(
        given.items() <= each.items() for given, each in zip(objectives, answer["objectives"], strict=True)
    )


def test_a_limit_that_is_met_but_for_rounding_passes():
    model = {"arrival_rate": 3, "mean_service_time": 0.1}
    assert check("mm1", model, {"metric": "utilization", "max": 0.3})["verdict"] == "pass"
    assert check("mm1", model, {"metric": "utilization", "max": 0.3 - 1e-11})["verdict"] == "fail"


def test_an_infinite_figure_fails_even_a_least_limit():
    model = {"arrival_rate": 0.1, "service_time": {"type": "pareto", "shape": 1.5, "mean": 1}}
    (objective,) = check("mg1", model, {"metric": "waiting_time.mean", "min": 1})["objectives"]
    assert (objective["value"], objective["margin"], objective["verdict"]) == (
        "Infinity",
        "-Infinity",
        "fail",
    )


def test_an_unstable_queue_fails_even_what_overload_would_meet():
    answer = check("mm1", MM1 | {"arrival_rate": 12}, {"metric": "throughput", "min": 1})
    assert (answer["verdict"], answer["stable"]) == ("fail", False)
    assert answer["objectives"][0]["value"] == pytest.approx(10)
    assert "at least 2 servers" in answer["warnings"][0]["message"]


def test_a_limit_within_the_error_is_inconclusive():
    model = MM1 | {"method": "simulation", "simulation": {"max_customers": 20_000}}
    value = check("mm1", model, {"metric": "response_time.p99", "max": 1})["objectives"][0]["value"]
    assert (
        check("mm1", model, {"metric": "response_time.p99", "max": value * 1.001})["verdict"]
        == "inconclusive"
    )


def test_a_close_call_gets_a_longer_simulation():
    model = MM1 | {"method": "simulation", "simulation": {"precision": 0.2}}
    easy = check("mm1", model, {"metric": "response_time.p99", "max": 100})["objectives"][0]
    close = check("mm1", model, {"metric": "response_time.p99", "max": easy["value"] + easy["error"] / 2})
    assert close["objectives"][0]["error"] < easy["error"]


def test_only_what_is_named_is_computed():
    model = {
        "arrival_rate": 0.5,
        "service_time": {"type": "lognormal", "mean": 1, "cv": 2},
        "discipline": "ps",
    }
    assert check("mg1", model, {"metric": "response_time.mean", "max": 3})["accuracy"]["level"] == "exact"


def test_a_station_is_named_by_its_place():
    stations = [{"service_time": {"type": "exponential", "rate": rate}} for rate in (2, 5)]
    model = {"arrival_rate": 1, "stations": stations}
    answer = check("tandem", model, {"metric": "stations[1].response_time.mean", "max": 1})
    assert answer["objectives"][0]["value"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("objective", "code", "field"),
    [
        ({"metric": "response_time.p99"}, "invalid_request", "max"),
        ({"metric": "response_time", "max": 1}, "invalid_request", "metric"),
        ({"metric": "response_time.p100", "max": 1}, "invalid_request", "metric"),
        ({"metric": "response_time.mean", "within": 1, "min": 0.5}, "invalid_request", "within"),
        ({"metric": "response_time.mean", "max": "5/s"}, "invalid_request", "max"),
        ({"metric": "response_time.mean", "min": 2, "max": 1}, "invalid_request", "min"),
        ({"metric": "utilization", "max": 80}, "invalid_request", "max"),
        ({"metric": "number_in_queue.mean", "max": "5s"}, "invalid_request", "max"),
        ({"metric": "stations[0].utilization", "max": 1}, "invalid_request", "metric"),
        ({"metric": "busy_period.mean", "max": 1}, "unsupported", "metric"),
        ({"metric": "probability_of_abandoning", "max": 1}, "unsupported", "metric"),
    ],
)
def test_nothing_passes_by_accident(objective, code, field):
    error = refusal("mmc", "check", MM1 | {"servers": 2, "objectives": [objective]})
    assert (error.code, error.errors[0]["pointer"]) == (code, f"/objectives/0/{field}")


def test_in_an_overloaded_network_only_what_meets_the_backlog_is_infinite():
    service_time = {"type": "exponential", "mean": 1}
    model = {
        "stations": [{"name": name, "service_time": service_time} for name in "ab"],
        "classes": [
            {"arrival_rate": rate, "steps": [{"station": at}]} for at, rate in (("a", 2), ("b", 0.5))
        ],
    }
    parts = ("classes[0]", "classes[1]", "stations[0]", "stations[1]")
    answer = check("network", model, *({"metric": f"{part}.response_time.mean", "max": 10} for part in parts))
    assert [each["value"] for each in answer["objectives"]] == ["Infinity", None, "Infinity", None]
    assert answer["verdict"] == "fail"
