import json
import re

import numpy as np
import pytest

from sojourn.errors import InvalidRequest
from sojourn.inference import read
from tests.queue_logs import access_log, balanced, in_order, sampled_traces, shared, traffic
from tests.support import warning_codes

ARRIVALS, WORK = traffic(4, 0.8)
DEPARTURES = in_order(ARRIVALS, WORK, 4)
LOG = access_log(ARRIVALS, DEPARTURES)


def found_in(content, **options):
    return read(content, as_="service_times", **options)


def cause_in(content, **options):
    (cause,) = (w["message"] for w in found_in(content, **options)["warnings"] if w["code"] == "poor_fit")
    return cause


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]).encode()


@pytest.mark.parametrize(
    ("discipline", "durations", "expected"),
    [
        # The third waits for the second, until 3.5, and the fourth for the third, until 6.
        ("fcfs", [10.1, 2.5, 4, 4], [1, 2.5, 2.5, 10.1]),
        # Three share two servers from 2 to 3, four until 3.5, and three until 6.
        (
            "ps",
            [10.1, 2.5, 4, 4],
            [1 + 2 / 3 + 1 / 4, 2 / 3 + 1 / 4 + 5 / 3, 1 / 4 + 5 / 3 + 1, 8.6 - 1 / 12 + 1 / 6],
        ),
    ],
)
def test_a_log_worked_by_hand(discipline, durations, expected):
    content = table("start_s,duration_s", [0, 1, 2, 3], durations)
    found = found_in(content, servers=2, discipline=discipline)
    assert found["distribution"]["samples"] == pytest.approx(expected)
    assert (found["arrival_rate"], found["trace"]["samples"]) == (1, [1, 1, 1])
    assert found["utilization"] == pytest.approx(sum(expected) / 4 / 2)


@pytest.mark.parametrize(
    ("servers", "load", "cv"), [(1, 0.6, 1), (4, 0.85, 2), (12, 0.8, 0.2), (32, 0.9, 0.02)]
)
def test_the_servers_and_service_times_of_a_pool(servers, load, cv):
    arrivals, work = traffic(servers, load, mean=20 + 5 * servers, cv=cv)
    departures = in_order(arrivals, work, servers)
    found = found_in(access_log(arrivals, departures))
    assert (found["servers"], found["timestamps"], warning_codes(found)) == (servers, "end", [])
    assert found["mean"] == pytest.approx(work.mean() / 1000, rel=0.002)
    assert found["percentiles"]["p90"] == pytest.approx(np.quantile(work, 0.9) / 1000, abs=0.0015)
    assert found["backtest"]["mean"]["measured"] == pytest.approx(
        np.mean(departures - arrivals) / 1000, rel=1e-3
    )


def test_the_backtest_is_that_of_the_queue():
    arrivals, work = traffic(1, 0.5)
    found = found_in(access_log(arrivals, in_order(arrivals, work, 1)))
    rate, mean, square = found["arrival_rate"], work.mean() / 1e3, np.mean(work**2) / 1e6
    pollaczek_khinchine = mean + rate * square / (2 * (1 - rate * mean))
    assert list(found["backtest"]) == ["mean", "p50", "p90", "p95", "p99"]
    assert found["backtest"]["mean"]["predicted"] == pytest.approx(pollaczek_khinchine, rel=0.005)


def test_a_light_load_gives_a_lower_bound():
    arrivals, work = traffic(16, 0.15, mean=100)
    found = found_in(access_log(arrivals, in_order(arrivals, work, 16)))
    assert warning_codes(found) == ["servers_lower_bound"]
    assert found["servers_range"] == [found["servers"], "Infinity"]
    assert 6 <= found["servers"] <= 16
    assert found["mean"] == pytest.approx(work.mean() / 1000, rel=0.002)


def test_time_on_the_network_is_neither_service_nor_a_server():
    found = found_in(access_log(ARRIVALS - 3, DEPARTURES + 3))
    assert (found["servers"], warning_codes(found)) == (4, ["overhead_removed"])
    assert found["overhead"] == pytest.approx(0.006, abs=0.0006)
    assert found["mean"] == pytest.approx(WORK.mean() / 1000, rel=0.015)


@pytest.mark.parametrize(("stamps", "times"), [("start", ARRIVALS), ("end", DEPARTURES)])
def test_stamps_that_the_file_does_not_explain(stamps, times):
    content = table("timestamp,duration_ms", 1.7e9 + times / 1000, DEPARTURES - ARRIVALS)
    found = found_in(content)
    assert (found["timestamps"], found["servers"], warning_codes(found)) == (
        stamps,
        4,
        ["timestamps_inferred"],
    )
    assert f"request's {stamps}" in cause_in(content, timestamps="start" if stamps == "end" else "end")


def test_apache_with_the_clock_that_the_refusal_asks_for():
    line = (
        '10.1.1.1 - - [01/Mar/2024:10:00:00 +0000] "GET / HTTP/1.1" 200 2 start={:.0f} duration_us={:.0f}\n'
    )
    lines = map(line.format, 1_709_287_200e6 + 1000 * ARRIVALS, 1000 * (DEPARTURES - ARRIVALS))
    found = found_in("".join(lines).encode())
    assert (found["timestamps"], found["servers"], warning_codes(found)) == ("start", 4, [])


@pytest.mark.parametrize(("servers", "load", "cv"), [(64, 0.9, 0.1), (64, 0.3, 0.1)])
def test_many_arrivals_in_each_tick_do_not_pass_for_one_server(servers, load, cv):
    arrivals, work = traffic(servers, load, count=3000, mean=12, cv=cv)
    found = found_in(access_log(arrivals, in_order(arrivals, work, servers)))
    fewest, most = found["servers_range"]
    assert fewest <= servers <= float(most)


def test_service_that_slows_shows_though_most_find_every_server_busy():
    arrivals, work = traffic(4, 0.9, count=10_000, cv=0.5)
    assert "service slows" in cause_in(access_log(arrivals, in_order(arrivals, work / 1.3, 4, 0.1)))


def test_where_narrows_after_the_queueing_is_out():
    found = found_in(
        access_log(ARRIVALS, DEPARTURES, np.where(WORK > 30, "/slow", "/")), where=["path=/slow"]
    )
    assert (found["count"], found["servers"]) == (np.sum(WORK > 30), 4)
    assert found["mean"] == pytest.approx(WORK[WORK > 30].mean() / 1000, rel=0.01)
    assert found["distribution"]["doubts"] == ["servers_shared"]


@pytest.mark.parametrize(
    ("where", "is_shared"),
    [
        ("name=a", True),
        ("name!=b", True),
        ("service=web", False),
        ("name!=rare", False),
        ("failed=false", False),
    ],
)
def test_one_operation_of_a_traced_service_shares_its_servers(where, is_shared):
    traces = json.loads(sampled_traces(ARRIVALS, DEPARTURES, 1))
    for place, trace in enumerate(traces["data"]):
        trace["spans"][0]["operationName"] = "ab"[place % 2] if place else "rare"
    doubts = found_in(json.dumps(traces).encode(), where=[where])["distribution"].get("doubts", ())
    assert ("servers_shared" in doubts) == is_shared


def test_where_leaves_out_requests_that_hold_no_server():
    files = np.linspace(0, ARRIVALS[-1], 2000)
    paths = ["/"] * WORK.size + ["/logo.png"] * files.size
    content = access_log(np.append(ARRIVALS, files), np.append(DEPARTURES, files + 0.5), paths)
    assert "skip the queue" in cause_in(content)
    found = found_in(content, where=["path!=/logo.png"])
    assert (found["servers"], warning_codes(found)) == (4, ["rows_filtered"])


@pytest.mark.parametrize("balancer", ["random", "round-robin", "least-connections", "power-of-two"])
def test_replicas(balancer):
    departures, replicas = balanced(ARRIVALS * 1.15, WORK, 4, balancer)
    content = access_log(ARRIVALS * 1.15, departures, replicas=replicas)
    found = found_in(content, replica="upstream")
    assert [found[name] for name in ("servers", "replicas", "balancer")] == [1, 4, balancer]
    assert (found["mean"], warning_codes(found)) == (pytest.approx(WORK.mean() / 1000, rel=0.002), [])
    assert found_in(content) == found
    assert "replicas with queues of their own" in cause_in(content, replica="none")


@pytest.mark.parametrize(("column", "servers"), [("pod", None), ("host", 4), ("k8s.pod.name", 1)])
def test_replicas_are_found_by_any_name_and_servers_may_count_all_or_each(column, servers):
    departures, replicas = balanced(ARRIVALS * 1.15, WORK, 4, "random")
    names = [f"web-{replica}" for replica in replicas]
    content = table(f"start_ms,duration_ms,{column}", ARRIVALS * 1.15, departures - ARRIVALS * 1.15, names)
    found = found_in(content, servers=servers)
    assert (found["replica"], found["replicas"], found["servers"]) == (column, 4, 1)


@pytest.mark.parametrize("column", ["host", "upstream"])
def test_names_that_share_one_queue_are_no_replicas(column):
    names = np.random.default_rng(0).choice(["a.test", "b.test"], WORK.size)
    found = found_in(table(f"start_ms,duration_ms,{column}", ARRIVALS, DEPARTURES - ARRIVALS, names))
    assert (found.get("replicas"), found["servers"], warning_codes(found)) == (None, 4, [])


def test_replicas_that_a_deploy_replaces_count_once():
    departures, replicas = balanced(ARRIVALS * 1.3, WORK, 4, "round-robin")
    replaced = replicas + 4 * (np.arange(WORK.size) > 2000 + 300 * replicas)
    found = found_in(access_log(ARRIVALS * 1.3, departures, replicas=replaced))
    assert (found["replicas"], found["balancer"], found["doubts"]) == (4, "round-robin", [])


def test_a_replica_with_twice_the_load_is_a_doubt_even_at_light_load():
    departures, replicas = balanced(ARRIVALS * 9, WORK, 4, "random")
    assert "not loaded alike" in cause_in(access_log(ARRIVALS * 9, departures, replicas=replicas % 3))


def test_where_on_one_replica_shares_no_servers():
    departures, replicas = balanced(ARRIVALS * 1.3, WORK, 4, "random")
    found = found_in(
        access_log(ARRIVALS * 1.3, departures, replicas=replicas), where=["upstream=10.0.0.1:80"]
    )
    assert (found["count"], found["servers"], found["doubts"]) == (np.sum(replicas == 1), 1, [])


@pytest.mark.parametrize("where", [[], ["failed=false"], ["path=/"]])
def test_slow_rows_with_no_replica_are_a_doubt_whatever_where_keeps(where):
    departures, replicas = balanced(ARRIVALS * 1.3, WORK, 4, "random")
    lines = access_log(ARRIVALS * 1.3, departures, replicas=replicas).splitlines(keepends=True)
    lines[::8] = [re.sub(rb"upstream=\S+", b"upstream=-", line) for line in lines[::8]]
    assert found_in(b"".join(lines), where=where)["distribution"]["doubts"] == ["rows_skipped"]


def test_a_large_busy_pool_on_a_millisecond_clock():
    arrivals, work = traffic(200, 0.95, count=40_000, mean=50)
    durations = in_order(arrivals, work, 200) - arrivals
    found = found_in(table("start_ms,duration_ms", arrivals.round(), durations.round()))
    assert found["servers"] == pytest.approx(200, abs=2)


def test_a_sample_has_the_true_rate_and_keeps_its_durations():
    found = found_in(sampled_traces(ARRIVALS, DEPARTURES, 0.25), servers=4)
    assert found["arrival_rate"] == pytest.approx(1000 * WORK.size / ARRIVALS[-1], rel=0.06)
    assert found["mean"] == pytest.approx(found["backtest"]["mean"]["measured"])
    assert found["distribution"]["doubts"] == ["poor_fit"]


def test_sharing():
    content = access_log(ARRIVALS, shared(ARRIVALS, WORK, 4))
    found = found_in(content, discipline="ps")
    assert (found["servers"], warning_codes(found)) == (4, [])
    assert found["mean"] == pytest.approx(WORK.mean() / 1000, rel=0.005)
    assert "share 4 servers (set `discipline` to 'ps')" in cause_in(content)
    assert "take turns at 4 servers" in cause_in(LOG, discipline="ps")


@pytest.mark.parametrize("servers", [3, 5, 100])
def test_a_wrong_number_of_servers(servers):
    assert f"that of 4 servers, not {servers};" in cause_in(LOG, servers=servers)


@pytest.mark.parametrize(
    ("gaps", "slowdown", "cause"),
    [
        (np.diff(ARRIVALS, prepend=0) * np.tile(np.repeat([0.7, 1.9], 200), 15), 0, "come in bursts"),
        (np.diff(ARRIVALS, prepend=0) * 0.7, 0, "hardly ever idle"),
        (np.diff(ARRIVALS, prepend=0) * 1.7, 0.2, "service slows under load"),
    ],
)
def test_a_poor_fit_names_its_cause(gaps, slowdown, cause):
    arrivals = np.cumsum(gaps)
    assert cause in cause_in(access_log(arrivals, in_order(arrivals, WORK, 4, slowdown)))


def test_an_even_pace_is_no_doubt():
    arrivals = 6.0 * np.arange(WORK.size)
    found = found_in(access_log(arrivals, in_order(arrivals, WORK, 4)))
    assert (warning_codes(found), found["doubts"]) == (["arrivals_not_poisson"], [])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            table("start,duration_ms", 1_700_000_000 + ARRIVALS // 1000, WORK),
            {},
            "steps of 1 s.*msec in nginx",
        ),
        (table("start_ms,duration_s", ARRIVALS, WORK // 50), {}, "durations are in steps of 1 s"),
        (table("timestamp,duration_ms", 1.7e9 + ARRIVALS[:50], WORK[:50]), {}, "set `timestamps` to one of"),
        (LOG.partition(b"\n")[0] + b"\n", {}, "one request"),
        (re.sub(b"\n", b" upstream=-\n", LOG), {"replica": "upstream"}, "names no replica"),
        (LOG, {"replica": "pod"}, "no column 'pod'"),
    ],
    ids=["whole seconds", "coarse durations", "no queue", "one row", "no replica", "no column"],
)
def test_refusals(content, options, message):
    with pytest.raises(InvalidRequest, match=message):
        found_in(content, **options)
