"""The ways through the page for a web service, a call centre and a Markov chain."""

import json
import math

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.planner import P99, POOL, ask, exponential, link, run_check

CALLS = {"arrival_rate": "200/h", "mean_service_time": "3min", "servers": 13}


@pytest.mark.parametrize(
    ("kind", "model", "objective"),
    [
        ("service", {"cpu_time": exponential("50ms"), "cores": 2}, {"metric": "cpu_utilization", "max": 0.3}),
        (
            "llm",
            {
                "input_tokens": exponential(500),
                "output_tokens": exponential(20),
                "step_time": {"base": "7ms", "per_prefill_token": "40us", "per_decode_request": "50us"},
            },
            {"metric": "time_to_first_token.mean", "max": "45ms"},
        ),
    ],
)
def test_a_service_grows_by_replicas(visit, server, kind, model, objective):
    model = model | {"arrival_rate": "30/s", "simulation": {"max_customers": 20_000}}
    planner = visit(link(server, kind, model, [objective])).open(422).settle()
    size = ask(server, kind, "size", model | {"objectives": [objective], "solve_for": "replicas"})
    assert planner.value("#servers-needed") == str(size["value"]) != "1"
    assert "Replicas needed" in planner.text("#servers-needed")
    assert planner.traces("knee")


def test_a_service_takes_more_traffic_and_says_what_runs_out_first(visit, server):
    times = {"cpu_time": exponential("5ms"), "io_time": exponential("45ms")}
    model = {"arrival_rate": "100/s", "cores": 2, **times, "simulation": {"max_customers": 20_000}}
    planner = visit(link(server, "service", model)).open(422, plots=False).settle()
    planner.type("Traffic ×", "1.1")
    assert planner.figures()["cpu_utilization"] == pytest.approx(110 * 0.005 / 2)
    assert (planner.typed("Traffic"), '"110/s"' in planner.copied("Copy as curl")) == ("100/s", True)
    for field, text, resource in (("CPU limit", "1", "cpu_limit"), ("Workers", "8", "servers")):
        planner.type(field, text)
        assert planner.value("#scarcest") == resource


def test_pods_are_sized_behind_their_balancer(visit, server):
    model = {"arrival_rate": "300/s", "service_time": exponential("20ms"), "servers": 2}
    planner = (
        visit(link(server, "mgc", model, [{"metric": P99, "max": "200ms"}])).open(422, plots=False).settle()
    )
    planner.type("Replicas (pods)", "4")
    planner.page.get_by_label("Balancer").select_option("round-robin")
    asked = {"balancer": "round-robin", "objectives": [{"metric": P99, "max": "200ms"}]}
    size = ask(server, "mgc", "size", model | asked | {"solve_for": "replicas"})
    assert planner.settle().value("#servers-needed") == str(size["value"])
    assert "Replicas needed" in planner.text("#servers-needed")
    assert planner.figures()["utilization"] == pytest.approx(0.75)


def test_a_size_that_leaves_little_to_spare_says_so_and_low_traffic_keeps_its_label_in_sight(visit, server):
    model = {"arrival_rate": "3590/s", "mean_service_time": "50ms", "servers": 2000}
    planner = visit(link(server, "mmc", model, [{"metric": P99, "max": "400ms"}])).open().settle()
    busy = 179.5 / int(planner.value("#servers-needed"))
    assert f"{busy:.1%} busy" in planner.text("#servers-needed .caution")
    planner.type("Traffic", "10/s")
    label = planner.page.locator("#knee .annotation", has_text="Today").bounding_box()
    assert label["x"] >= planner.page.locator("#knee .nsewdrag").bounding_box()["x"]


def test_a_network_is_drawn_edited_and_read_from_traces(visit, server, tmp_path):
    stations = [
        {"name": "web", "servers": 4, "service_time": exponential("10ms")},
        {"name": "db", "service_time": exponential("3ms")},
    ]
    steps = [{"station": "web", "calls": [{"station": "db"}]}]
    classes = [{"name": "browse", "arrival_rate": "100/s", "steps": steps}]
    model = {"stations": stations, "classes": classes, "simulation": {"precision": 0.2}}
    planner = visit(link(server, "network", model)).open(422).settle()
    page, nodes = planner.page, planner.page.locator("#graph .node strong")
    expect(nodes).to_have_text(["browse", "web", "db"])
    expect(page.locator("#graph .bottleneck strong")).to_have_text("web")
    expect(page.locator("#graph path.call")).to_have_count(1)
    assert "p99" in planner.text("#graph .requests")

    page.locator("#graph .node", has_text="db").click()
    page.fill("#field-stations-1-service_time-mean", "11ms")
    expect(planner.settle().page.locator("#graph .bottleneck")).to_contain_text(["db"])
    assert "Overloaded" in planner.text("#graph")

    random, spans = np.random.default_rng(0), []
    for trace, start in enumerate(np.cumsum(random.integers(1, 400_000, 60)) + 1_709_287_200_000_000):
        inner = int(random.integers(2000, 9000))
        for name, id_, parent, offset in (("shop", "a", {}, 0), ("stock", "b", {"parentId": "a"}, 1000)):
            span = {"traceId": f"{trace + 1:016x}", "id": id_, "name": "get", "kind": "SERVER", **parent}
            times = {"timestamp": int(start) + offset, "duration": inner + 3000 - 3 * offset}
            spans.append(span | times | {"localEndpoint": {"serviceName": name}})
    (tmp_path / "spans.json").write_text(json.dumps(spans))
    planner.upload("own", tmp_path / "spans.json")
    expect(page.locator("#graph .station strong")).to_have_text(["shop", "stock"])


def test_a_service_level_is_typed_as_it_is_said_and_headroom_keeps_the_unit(visit, server):
    planner = visit(link(server, "mmc", CALLS, [{"metric": "waiting_time.p99"}])).open(plots=False).settle()
    planner.type("Limit of objective 1", "80% within 20 s")
    objectives = [{"metric": "waiting_time", "within": "20s", "min": 0.8}]
    level = ask(server, "mmc", "check", CALLS | {"objectives": objectives})["objectives"][0]["value"]
    assert planner.figures()["waiting_time"] == level
    assert planner.value("#servers-needed") == "14"
    assert "today is 200/h" in planner.text("#headroom")
    planner.press("Apply")
    assert (planner.typed("Servers"), planner.value("#verdict")) == ("14", "pass")
    planner.type("Limit of objective 1", "80%")
    assert "such as 80% within 20s" in planner.text("#objective-0-error")


def test_dropped_volumes_become_a_plan_that_downloads_and_passes_the_gate(visit, server, tmp_path):
    calls = {"08:00": 20, "08:30": 90, "09:00": 140, "09:30": 60}
    rows = "".join(f"{time},{count}\n" for time, count in calls.items())
    (tmp_path / "day.csv").write_text(f"Interval,Calls offered\n{rows}")
    planner = visit(link(server, "mmc", CALLS)).open().settle().drop(tmp_path / "day.csv")
    planner.press("Use 80% within 20s")
    planner.type("Shrinkage", "25%")

    plan = planner.csv("day")
    assert [(row["label"], int(row["arrivals"])) for row in plan] == [*calls.items()]
    agents = [int(row["servers"]) for row in plan]
    assert [int(row["scheduled"]) for row in plan] == [math.ceil(count / 0.75) for count in agents]
    assert planner.traces("day")["Servers"]["y"][:-1] == agents
    assert (planner.value("#day-verdict"), planner.value("#day-peak")) == ("pass", str(max(agents)))
    checked = run_check(tmp_path, planner.copied("Copy as SLA file"))
    assert checked.returncode == 0, checked.stderr

    planner.type("Shifts", "early, 08:00, 1h\n<b>late, 09:00, 1h")
    shifts, rows = planner.traces("day")["Shifts"], planner.csv("day")
    early, late = (max(int(row["scheduled"]) for row in half) for half in (plan[:2], plan[2:]))
    assert (shifts["base"], shifts["text"]) == ([0, 3600], [f"{early} × early", f"{late} × &lt;b&gt;late"])
    assert [int(row["on_shift"]) for row in rows] == [early, early, late, late]
    planner.type("Shifts", "early, 08:00")
    assert planner.text("#field-shifts-error").startswith("Line 1: give a name")


def test_an_autoscaler_is_seen_to_follow_a_spike(visit, server):
    planner = visit(link(server, model=POOL | {"arrival_rate": "90/s", "mean_service_time": "100ms"}))
    planner.open().settle().press("+ Let the traffic change over time")
    fixed = float(planner.value("#day-cost"))
    planner.page.get_by_label("Servers through the day").select_option("autoscaler")
    servers = planner.settle().traces("day")["Servers"]["y"]
    assert max(servers) > 18 > servers[0]
    assert float(planner.value("#day-cost")) > fixed == 12 * 240


def test_a_typed_one_replica_is_the_same_system_as_none(visit, server):
    model = {"service_time": exponential("100ms"), "servers": 4, "simulation": {"max_customers": 20_000}}
    autoscaler = {"target_utilization": 0.6, "startup_time": "5s", "min": 1, "max": 9}
    intervals = [{"duration": "1min", "arrival_rate": "35/s"}]
    day = {"intervals": intervals, "staffing": "autoscaler", "start": "empty", "autoscaler": autoscaler}
    planner = visit(link(server, "mgc", model, day=day)).open().settle()
    servers = planner.traces("day")["Servers"]["y"]
    planner.type("Replicas (pods)", "1")
    assert planner.traces("day")["Servers"]["y"] == servers
    planner.page.get_by_label("What is added").select_option("replicas")
    assert 1 < planner.settle().traces("day")["Replicas"]["y"][0] <= 2


def test_a_chain_shows_its_ends_and_a_periodic_one_does_not_seem_to_settle(visit, server):
    planner = visit(link(server)).open(422).settle()
    planner.press("Markov chain")
    # From two coins of four, at odds of two to one against: ruin is (16 - 4) / (16 - 1), after 3.6 bets.
    absorption = planner.page.locator("table", has_text="Absorption").locator("tr", has_text="two")
    expect(absorption.locator("td")).to_have_text(["80%", "20%", "3.6 steps"])
    assert "in 4 steps" in planner.text("#breakdown")

    planner = visit(link(server, "dtmc", {"transition_matrix": [[0, 1], [1, 0]]})).open(422).settle()
    assert "never settle" in planner.text("#states")
    planner.type("Transition matrix", "1/3 1/3\n1 0")
    assert planner.text("#field-transition_matrix-error").startswith("Row 1 sums to 0.66")
