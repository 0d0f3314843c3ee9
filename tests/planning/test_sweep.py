import numpy as np
import pytest

from sojourn import work
from sojourn.operations import execute
from sojourn.planning.sweep import rows_as_csv
from tests.support import refusal, warning_codes

MEAN_WAIT = ["waiting_time.mean"]


def test_the_last_field_varies_fastest_and_unstable_rows_stay():
    vary = {"service_rate": ["60/min", 4], "arrival_rate": {"from": "1/2s", "to": 1.5, "steps": 3}}
    rows = execute("mm1", "sweep", {"vary": vary, "metrics": ["response_time.mean", "utilization"]})["rows"]
    assert rows == [
        {
            "service_rate": service,
            "arrival_rate": arrival,
            "stable": arrival < service,
            "response_time.mean": pytest.approx(1 / (service - arrival)) if arrival < service else "Infinity",
            "utilization": arrival / service,
        }
        for service in (1, 4)
        for arrival in (0.5, 1, 1.5)
    ]


def test_a_dotted_field_reaches_into_a_distribution_that_lacks_it():
    body = {"arrival_rate": 0.5, "service_time": {"type": "erlang", "mean": 1}, "metrics": MEAN_WAIT}
    rows = execute(
        "mg1", "sweep", body | {"vary": {"service_time.stages": {"from": 1, "to": 5, "steps": 3}}}
    )["rows"]
    # Pollaczek–Khinchine.
    assert [row["waiting_time.mean"] for row in rows] == pytest.approx([(1 + 1 / n) / 2 for n in (1, 3, 5)])


def test_a_dotted_field_reaches_into_lists_and_percentiles():
    service_time = {"type": "percentiles", "values": {"p50": 1, "p99.9": 9}}
    body = {
        "arrival_rate": 0,
        "stations": [{"service_time": service_time}],
        "metrics": ["response_time.p99.9"],
    }
    rows = execute(
        "tandem", "sweep", body | {"vary": {"stations[0].service_time.values.p99.9": [5, "1min"]}}
    )["rows"]
    assert [row["response_time.p99.9"] for row in rows] == [5, 60]


def test_rows_equal_single_requests_and_errors_are_the_largest():
    model = {"service_time": {"type": "empirical", "samples": [0.1, 0.4, 2]}, "percentiles": [99]}
    singles = [execute("mg1", "metrics", model | {"arrival_rate": rate}) for rate in (0.3, 1.1)]
    body = {"service_time": model["service_time"], "metrics": ["response_time.p99"]}
    answer = execute("mg1", "sweep", body | {"vary": {"arrival_rate": [0.3, 1.1]}})
    assert [row["response_time.p99"] for row in answer["rows"]] == pytest.approx(
        [single["response_time"]["percentiles"]["p99"] for single in singles], rel=1e-5
    )
    assert list(answer["accuracy"]["errors"]) == ["response_time.p99"]


@pytest.mark.parametrize(
    ("vary", "code", "pointer"),
    [
        ({}, "invalid_request", "/vary"),
        ({"server": [1]}, "invalid_request", "/vary/server"),
        ({"servers": []}, "invalid_request", "/vary/servers"),
        ({"servers": [0]}, "invalid_request", "/vary/servers/0"),
        ({"servers": [2, 0]}, "invalid_request", "/vary/servers/1"),
        ({"servers": [2, None]}, "invalid_request", "/vary/servers/1"),
        ({"servers.count": [2]}, "invalid_request", "/vary/servers.count"),
        ({"servers": {"from": 1, "to": 4, "steps": 3}}, "invalid_request", "/vary/servers/steps"),
        ({"arrival_rate": {"from": 1, "to": "4s", "steps": 3}}, "invalid_request", "/vary/arrival_rate/to"),
        ({"capacity": [5, 1]}, "invalid_request", "/vary/capacity/1"),
        ({"arrival_rate": {"from": 1, "to": 4, "steps": 10**9}}, "limit_exceeded", "/vary"),
    ],
)
def test_a_bad_axis_is_named_where_it_was_sent(vary, code, pointer):
    model = {"arrival_rate": 1, "service_rate": 1, "servers": 2, "capacity": 4}
    error = refusal("mmck", "sweep", model | {"vary": vary, "metrics": MEAN_WAIT})
    assert (error.code, error.errors[0]["pointer"]) == (code, pointer)


def simulated_sweep(steps):
    vary = {"arrival_rate": {"from": 6, "to": 7.5, "steps": steps}}
    model = {"service_time": {"type": "lognormal", "mean": 1, "cv": 2}, "servers": 8}
    return model | {"vary": vary, "metrics": ["response_time.p99", "number_in_system.p99"]}


def test_early_rows_leave_enough_work_for_the_last():
    with work.Meter(limit=2):
        answer = execute("mgc", "sweep", simulated_sweep(25))
    assert [row["arrival_rate"] for row in answer["rows"]] == pytest.approx(np.linspace(6, 7.5, 25))
    assert "precision_not_reached" in warning_codes(answer)


def test_a_hopeless_sweep_is_refused_after_a_few_rows():
    with work.Meter() as meter:
        error = refusal("mgc", "sweep", simulated_sweep(5000))
    assert error.code == "limit_exceeded"
    assert meter.spent < 1


def test_csv_keeps_text_as_text():
    rows = [{"name": '=1+1,"x"', "mu": -1.5, "stable": False, "wait": "Infinity", "busy": None}]
    assert rows_as_csv(rows) == 'name,mu,stable,wait,busy\r\n"\'=1+1,""x""",-1.5,false,Infinity,\r\n'
