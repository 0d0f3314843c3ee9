"""All that the service says of a verdict reaches the page."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.planner import P99, ask, exponential, link, run_check

BRIEF = {"max_customers": 20_000}


def test_a_doubt_stops_a_pass_until_it_is_accepted_here_and_in_the_sla_file(visit, server, tmp_path):
    model = {"arrival_rate": "10/s", "service_time": exponential("20ms") | {"doubts": ["poor_fit"]}}
    planner = visit(link(server, "mg1", model, [{"metric": P99, "max": "1s"}])).open(plots=False).settle()
    assert planner.text("#verdict .value") == "? In doubt"
    assert "does not reproduce" in planner.text("#verdict .doubt")
    assert "In doubt: poor fit" in planner.text("#headroom")
    assert run_check(tmp_path, planner.copied("Copy as SLA file")).returncode == 3
    planner.press("Accept: Poor fit")
    assert planner.value("#verdict") == "pass"
    assert run_check(tmp_path, planner.copied("Copy as SLA file")).returncode == 0
    planner.press("Take back: Poor fit")
    assert planner.value("#verdict") == "inconclusive"


@pytest.mark.parametrize("how", ["averages", "another model", "a fitted shape"])
def test_a_files_doubts_stay_with_its_mean(visit, server, tmp_path, how):
    model = {"arrival_rate": "10/s", "mean_service_time": "8ms", "servers": 4}
    planner = visit(link(server, "mmc", model, [{"metric": P99, "max": "1s"}])).open(plots=False).settle()
    file = tmp_path / "test.csv"
    if how == "averages":
        file.write_text("agent,calls,average_ms\na,30,4\nb,10,12\nc,20,unknown\nd,10,6\n")
    else:
        rows = (f"{4 + row % 5},{500 if row % 2 else 200}\n" for row in range(1000))
        file.write_text("duration_ms,status\n" + "".join(rows))
    planner.upload("service_time", file)
    expect(planner.page.locator("#fields")).to_contain_text("test.csv")
    if how == "another model":
        planner.settle().page.select_option("#kind", "mmc")
    elif how == "a fitted shape":
        planner.settle().press("Remove test.csv")
    assert planner.settle().text("#verdict .value") == "? In doubt"
    assert run_check(tmp_path, planner.copied("Copy as SLA file")).returncode == 3
    planner.page.reload()
    assert planner.settle().text("#verdict .value") == "? In doubt"
    planner.type("Mean" if how == "a fitted shape" else "Mean service time", "9ms")
    assert planner.value("#verdict") == "pass"


def test_a_files_doubts_stay_with_a_multiple_of_its_rate(visit, server, tmp_path):
    model = {"arrival_rate": "10/s", "mean_service_time": "8ms", "servers": 4}
    planner = visit(link(server, "mmc", model, [{"metric": P99, "max": "1s"}])).open(plots=False).settle()
    rows = (f"2026-03-02 09:{minute:02},{'lost' if minute % 5 == 2 else 600}\n" for minute in range(30))
    (tmp_path / "counts.csv").write_text("time,requests\n" + "".join(rows))
    planner.upload("interarrival_time", tmp_path / "counts.csv")
    expect(planner.page.locator("#fields")).to_contain_text("counts.csv")
    assert planner.settle().text("#verdict .value") == "? In doubt"
    planner.type("Traffic ×", "1.5")
    assert planner.text("#verdict .value") == "? In doubt"
    planner.press("+ Let the traffic change over time")
    assert run_check(tmp_path, planner.copied("Copy as SLA file")).returncode == 3


def test_sizes_never_lead_into_a_retry_storm_unsaid(visit, server):
    stations = [{"name": "api", "servers": 4, "service_time": exponential("20ms")}]
    classes = [{"arrival_rate": "140/s", "steps": [{"station": "api", "timeout": "1s", "retries": 3}]}]
    model = {"stations": stations, "classes": classes, "simulation": BRIEF}
    planner = (
        visit(link(server, "network", model, [{"metric": P99, "max": "900ms"}])).open(plots=False).settle()
    )
    assert "Withdraw work that times out" in planner.text('#verdict [data-doubt="metastable"]')
    # Four tries of 140 a second keep 11.2 servers busy.
    assert planner.text("#servers-needed tbody tr").split() == ["api", "4", "12", "servers"]
    planner.press("Accept: Retry storm")
    assert int(planner.value("#servers-needed")) < 12
    assert "would not recover" in planner.text("#servers-needed")


def test_the_cure_for_an_overload_mends_every_station(visit, server):
    name = "a-station-whose-name-is-far-too-long-for-one-line-of-a-box"
    stations = [{"name": each, "service_time": exponential("25ms")} for each in ("web", name)]
    classes = [{"arrival_rate": "100/s", "steps": [{"station": "web"}, {"station": name}]}]
    model = {"stations": stations, "classes": classes, "simulation": BRIEF}
    planner = visit(link(server, "network", model)).open(422, plots=False).settle()
    planner.press(f"Use 3 servers at web and 3 servers at {name}")
    expect(planner.page.locator("#problem")).to_be_empty()
    assert planner.page.locator("#graph .node").evaluate_all(
        "all => all.every(at => at.scrollWidth <= at.clientWidth && at.scrollHeight <= at.clientHeight)"
    )


def test_those_who_are_lost_are_seen_to_be_why_a_percentile_misses(visit, server):
    model = {"arrival_rate": "800/s", "mean_service_time": "20ms", "servers": 8, "capacity": 10}
    planner = (
        visit(link(server, "mmck", model, [{"metric": P99, "max": "250ms"}])).open(422, plots=False).settle()
    )
    assert planner.value("#verdict") == "fail"
    assert "Counting the lost as late, 48.9% are in time; it takes 99%" in planner.text("#verdict")
    planner.page.get_by_label("Count only those who are served").check()
    assert planner.settle().value("#verdict") == "pass"


def test_a_day_has_a_figure_for_every_objective_and_a_row_for_every_interval(visit, server):
    model = {"mean_service_time": "1min", "mean_patience": "1min", "servers": 4}
    intervals = [{"duration": "5min", "arrival_rate": f"{10 + index % 7}/5min"} for index in range(120)]
    objectives = [
        {"metric": "waiting_time", "within": "20s", "min": 0.5},
        {"metric": "utilization", "max": 0.6},
    ]
    day = {"intervals": intervals, "staffing": "given", "start": "empty"}
    planner = visit(link(server, "erlang-a", model, objectives, day=day)).open().settle()
    answer = ask(server, "erlang-a", "timeline", model | {"intervals": intervals, "objectives": objectives})
    assert planner.value("#day-verdict") == answer["verdict"] == "fail"
    worst = max(row["objectives"][1]["value"] for row in answer["rows"])
    assert float(planner.value('.fail[data-worst="utilization"]')) == pytest.approx(worst)
    gave_up = answer["overall"]["probability_of_abandoning"]
    assert float(planner.value("[data-loss]")) == pytest.approx(gave_up)
    expect(planner.page.locator("#breakdown tbody tr")).to_have_count(120)
    assert {"arrivals", "waiting_time_within_20s", "waiting_time.mean_seconds"} < set(planner.csv("day")[0])
