"""The fields of networks: what they describe, and what is refused before anything is solved."""

import pytest

from sojourn.operations import execute, request_schema
from tests.support import refusal, warning_codes


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def station(name, mean=1, **more):
    return {"name": name, "service_time": exponential(mean), **more}


def network(*steps, stations=None, rate=0.1, **more):
    stations = stations or [station("a"), station("b")]
    return {"stations": stations, "classes": [{"arrival_rate": rate, "steps": list(steps)}], **more}


def routed(routing):
    return network() | {"classes": [{"arrival_rate": 0.1, "entry": "a", "routing": routing}]}


def nested(depth):
    return {"parallel": [[nested(depth - 1)]]} if depth else {"station": "a"}


def system_of(body):
    return request_schema("network", "metrics").parse(body).system()


A_CALLS_B = {"station": "a", "calls": [{"station": "b"}]}
STEP = "/classes/0/steps/0"


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (
            network({"station": "a", "calls": [{"station": "bb"}]}),
            f"{STEP}/calls/0/station",
            "did you mean b",
        ),
        (network({"station": "a", "delay": exponential(1)}), f"{STEP}/delay", "just one"),
        (network({"delay": exponential(1), "calls": []}), f"{STEP}/calls", "goes with station"),
        (network({"delay": exponential(1)}), "/classes/0/steps", "at least one station"),
        (network({"station": "a", "cancel": True}), f"{STEP}/cancel", "add a timeout"),
        (network({"station": "a", "timeuot": 1}), f"{STEP}/timeuot", "did you mean timeout"),
        (network({"parallel": [[{"station": "a"}]], "wait_for": 2}), f"{STEP}/wait_for", "at most the 1"),
        (network({"choice": [{"probability": 0.5, "steps": []}]}), f"{STEP}/choice", "sum to 1"),
        (network({"station": "a"}, stations=[{"name": "a"}]), f"{STEP}/service_time", "give a service time"),
        (network({"station": "a"}, stations=[station("a")] * 2), "/stations/1/name", "is taken"),
        (network({"station": "a"}, traffic=0, stations=[station("a"), station("b")]), "/traffic", "above 0"),
        (routed({"a": {"b": 1}, "b": {"a": 1 / 3, "b": 2 / 3}}), "/classes/0/routing/b", "never ends"),
        (routed({"a": {"a": 0.5, "b": 0.6}}), "/classes/0/routing/a", "sums to 1.1"),
        (routed({"a": {"c": 0.5}}), "/classes/0/routing/a/c", "no station"),
        (network({"station": "a", "calls": [{"station": "a"}]}), f"{STEP}/calls/0/station", "deadlock"),
        (
            network(A_CALLS_B, {"station": "b", "calls": [{"parallel": [[{"station": "a"}]]}]}),
            "/classes/0/steps/1/calls/0/parallel/0/0/station",
            "'b' waits for 'a' waits for 'b'",
        ),
    ],
)
def test_a_fault_is_named_at_its_step(body, pointer, words):
    (error,) = refusal("network", "metrics", body).errors
    assert error["pointer"] == pointer
    assert words in error["detail"]


@pytest.mark.parametrize(
    "step",
    [
        nested(20),
        {"parallel": [[]] * 201},
        {"station": "a", "repeat": 101, "calls": [{"station": "b", "repeat": 100}]},
    ],
)
def test_depth_fan_out_and_visits_have_limits(step):
    assert refusal("network", "metrics", network(step)).code == "limit_exceeded"


@pytest.mark.parametrize(
    ("call", "callee"),
    [({"timeout": 5}, {}), ({}, {"discipline": "ps"}), ({}, {"servers": "Infinity"}), ({}, {"capacity": 1})],
)
def test_a_circle_of_calls_is_allowed_where_nobody_can_wait_for_ever(call, callee):
    back = {"station": "b", "calls": [{"station": "a", **call}]}
    system = system_of(network(A_CALLS_B, back, stations=[station("a"), station("b", **callee)]))
    assert system.callees == [{1}, {0}]


def test_a_held_server_carries_the_time_of_its_calls():
    fan_out = {"parallel": [[{"station": "b", "repeat": 3}], [{"delay": exponential(2)}]]}
    sometimes = {"choice": [{"probability": 0.25, "steps": [fan_out]}, {"probability": 0.75, "steps": []}]}
    pools = system_of(network({"station": "a", "calls": [sometimes]}, rate=0.4)).pools()
    assert [pool.unavoidable_load for pool in pools] == pytest.approx([0.4 * (1 + 3 / 4), 0.4 * 3 / 4])


def test_work_that_may_be_lost_first_is_not_sure_to_overload():
    stations = [station("a", capacity=2), station("b", 0.5)]
    lossy = system_of(network({"station": "a"}, {"station": "b"}, stations=stations, rate=10))
    assert [(pool.load, pool.unavoidable_load) for pool in lossy.pools()] == [(10, 0), (5, 0)]
    # A timeout sheds nothing unless it withdraws the work.
    for cancel, load in ((False, 10), (True, 0)):
        timed = system_of(network({"station": "a", "timeout": 3, "cancel": cancel}, rate=10))
        assert timed.pools()[0].unavoidable_load == load


def test_the_callee_is_blamed_and_not_the_caller_that_it_holds_up():
    members = refusal("network", "metrics", network(A_CALLS_B, rate=1.5)).members
    assert (members["station"], members["utilization"], members["min_servers"]) == ("b", 1.5, 2)


def test_overloaded_replicas_say_how_many_would_do():
    body = {"arrival_rate": 9, "service_time": exponential(1), "servers": 2, "replicas": 3}
    members = refusal("mgc", "metrics", body).members
    assert (members["min_servers"], members["min_replicas"], members["max_arrival_rate"]) == (4, 5, 6)


def test_a_network_that_is_one_queue_gets_its_solver():
    law = {"type": "lognormal", "mean": 1, "cv": 2}
    answer = execute(
        "network", "metrics", network({"station": "a"}, stations=[{"name": "a", "service_time": law}])
    )
    alone = execute("mg1", "metrics", {"arrival_rate": 0.1, "service_time": law})
    assert answer["accuracy"]["method"] == alone["accuracy"]["method"]
    assert answer["response_time"] == answer["classes"][0]["response_time"] == alone["response_time"]
    assert answer["stations"][0]["waiting_time"] == alone["waiting_time"]
    assert (answer["bottleneck"], answer["probability_of_failing"]) == ("a", 0)


def test_parts_are_reached_by_name_or_index():
    stations = [station("api.v1", 2), station("db [main]")]
    body = network({"station": "api.v1"}, {"station": "db [main]"}, stations=stations)
    paths = ["stations[db [main]].utilization", "stations[1].utilization", "classes[0].response_time.mean"]
    (row,) = execute(
        "network", "sweep", body | {"vary": {"stations[api.v1].servers": [1]}, "metrics": paths}
    )["rows"]
    assert [row[path] for path in paths] == pytest.approx([0.1, 0.1, 2 / 0.8 + 1 / 0.9])
    asked = body | {"quantity": "waiting_time"}
    assert execute("network", "distribution", asked | {"station": "api.v1"})["mean"] == pytest.approx(0.5)
    assert "stations[0].waiting_time" in refusal("network", "distribution", asked).detail
    assert refusal("network", "distribution", asked | {"class": "nobody"}).errors[0]["pointer"] == "/class"


def test_a_station_that_nobody_visits_is_idle_and_says_so():
    answer = execute("network", "metrics", network({"station": "a"}, percentiles=[]))
    assert answer["response_time"]["mean"] == pytest.approx(1 / 0.9)
    assert answer["stations"][1]["utilization"] == 0
    assert warning_codes(answer) == ["station_unused"]
