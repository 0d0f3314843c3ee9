"""No edit loses what was typed, and none puts a value there that was not."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.planner import P99, POOL, exponential, link

BRIEF = {"max_customers": 20_000}


def network():
    stations = [{"name": name, "servers": 2, "service_time": exponential("5ms")} for name in "abc"]
    classes = [{"name": name, "arrival_rate": "9/s", "steps": [{"station": "c"}]} for name in "xyz"]
    return {"stations": stations, "classes": classes, "simulation": BRIEF}


def test_undo_redo_and_back_go_through_the_same_steps_and_outlast_a_reload(visit, server):
    # On a slow machine, the page asks about the half-typed number too, and is refused.
    planner = visit(link(server)).open(422, plots=False).settle()
    page, servers = planner.page, planner.page.get_by_label("Servers", exact=True)
    expect(page.locator("#undo")).to_be_disabled()
    servers.clear()
    servers.press_sequentially("15")
    planner.press("Call centre")
    page.go_back()
    expect(servers).to_have_value("15")
    page.click("#undo")
    expect(servers).to_have_value("12")
    page.reload()
    planner.settle().page.keyboard.press("Control+Shift+Z")
    expect(servers).to_have_value("15")
    assert planner.settle().figures()["utilization"] == pytest.approx(8.8 / 15)
    planner.type("Traffic", "1000/s")
    expect(page.locator("#redo")).to_be_disabled()


def test_passing_through_the_models_loses_nothing_and_invents_nothing(visit, server):
    intervals = [{"duration": "10s", "arrival_rate": rate} for rate in ("500/s", "900/s")]
    day = {"intervals": intervals, "staffing": "given", "start": "empty"}
    planner = visit(link(server, day=day)).open(422).settle()
    page, before = planner.page, planner.typed("Intervals")
    page.select_option("#kind", "mdc")
    assert ("Intervals" in planner.text("#lost"), planner.typed("Traffic")) == (True, "900/s")
    for kind in ("dtmc", "erlang-a"):
        page.select_option("#kind", kind)
    assert (planner.typed("Intervals"), planner.typed("Mean patience")) == (before, "")
    assert "Still needed: Mean patience" in planner.settle().text("#problem")
    planner.press("Use an example's values")
    expect(page.locator("#day")).to_be_visible()


def test_a_change_of_shape_keeps_the_spread(visit, server):
    model = {"arrival_rate": "10/s", "service_time": {"type": "lognormal", "mean": "20ms", "cv": 2.5}}
    planner = visit(link(server, "mginf", model)).open(plots=False).settle()
    for shape in ("exponential", "gamma"):
        planner.page.select_option("#field-service_time", shape)
    assert (planner.typed("Mean"), planner.typed("Variability (cv)")) == ("20ms", "2.5")


def test_stations_and_classes_keep_their_identity(visit, server):
    objectives = [{"metric": f"classes[{index}].{P99}"} for index in (0, 1)]
    planner = visit(link(server, "network", network(), objectives)).open(422, plots=False)
    page = planner.page
    for station in (0, 1, 2):
        page.click(f"#field-stations-{station}-fold > summary")
    page.click("#field-stations-2-name")
    page.keyboard.type("ache")
    page.keyboard.press("Tab")
    page.keyboard.type("3")
    expect(page.locator("#field-stations-2-servers")).to_have_value("3")
    expect(page.locator("#field-classes-0-steps-0-fold strong")).to_have_text("cache")

    page.get_by_role("button", name="Remove this station").first.dblclick()
    page.click("#field-classes-0-fold > summary")
    page.get_by_role("button", name="Remove this class").click()
    expect(page.locator("#objectives option:checked")).to_have_text(["y: p99 response time"])
    assert "The objective of x" in planner.text("#lost")
    expect(planner.settle().page.locator("#graph .node strong")).to_have_text(["y", "z", "b", "cache"])


def test_an_example_gives_a_file_none_of_its_assumptions(visit, server, tmp_path):
    (tmp_path / "day.csv").write_text("Interval,Calls\n09:00,20\n09:30,30\n")
    planner = visit(link(server, model=POOL)).open(422, plots=False)
    planner.press("A day of calls")
    planner.drop(tmp_path / "day.csv")
    assert planner.page.input_value("#kind") == "mmc"
    assert [planner.typed(name) for name in ("Limit of objective 1", "Mean service time", "Shrinkage")] == [
        ""
    ] * 3
    assert "None yet" in planner.text("#day-verdict")
