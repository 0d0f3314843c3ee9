import re

import numpy as np
import orjson
import pytest

from sojourn.errors import InvalidRequest
from sojourn.inference import read
from sojourn.inference.logs.cores.rates import throughput
from sojourn.operations import execute
from tests.inference.servers import Server, table
from tests.queue_logs import access_log, in_order, sampled_traces, traffic
from tests.support import warning_codes

SHARED = Server(5, 15)
SHARED_LOG = SHARED.log([0.25, 0.55], 10_000)


def model_of(log, **options):
    return read(log if isinstance(log, bytes) else table(*log), as_="model", **options)


def verdict(found, server, load):
    objective = {"metric": "response_time.mean", "max": 0.02 * (server.cpu + server.io)}
    body = found["model"] | {"arrival_rate": 1000 * load * server.capacity(), "objectives": [objective]}
    return execute(found["kind"], "check", body)["verdict"]


def capacity_of(found, server):
    return found["bottleneck"]["arrival_rate"] / (1000 * server.capacity())


@pytest.mark.parametrize(
    ("cores", "workers", "share"), [(1, 1, 0.3), (1, 8, 0.25), (4, 9, 0.6), (8, 300, 0.02)]
)
def test_the_repairman_model_against_its_chain(cores, workers, share):
    chain = Server(share, 1 - share, cores, workers).capacity()
    assert throughput(cores, np.array([share]), np.array([workers]))[0, 0] == pytest.approx(chain)


@pytest.mark.parametrize(
    ("server", "resource", "fields"),
    [
        (Server(0.02, 20, 8, 4), "servers", {"servers": 4, "cores": None}),
        (Server(8, 8, 2), "cores", {"cores": 2, "servers": None, "scheduling": None}),
        (Server(4, 20, loop=True, cpu_cv=0.3), "cores", {"cores": 1, "scheduling": "event-loop"}),
        (Server(4, 20, loop=True, cpu_cv=0.3, first=0), "cores", {"cores": 1, "scheduling": "event-loop"}),
        (Server(6, 8, 1, 3), "servers", {"cores": 1, "servers": 3}),
    ],
    ids=["pool", "shared cores", "event loop", "event loop that computes last", "workers on a core"],
)
def test_each_sort_is_told_from_the_others(server, resource, fields):
    found = model_of(server.log([0.6], 10_000))
    assert {name: found["model"].get(name) for name in fields} == fields
    assert (found["bottleneck"]["resource"], found["doubts"]) == (resource, [])
    assert capacity_of(found, server) == pytest.approx(1, abs=0.08)
    assert verdict(found, server, 1.1) != "pass"
    assert verdict(found, server, 0.7) == "pass"


def test_a_light_day_predicts_a_heavy_one():
    found = model_of(SHARED_LOG, cores=1)
    assert [level["arrival_rate"] for level in found["backtest"]["by_load"]] == pytest.approx(
        [50, 110], rel=0.05
    )
    assert found["model"]["arrival_rate"] == found["highest_seen"] == pytest.approx(110, rel=0.05)
    assert orjson.loads(orjson.dumps(found)) == found
    arrivals, departures = SHARED.log([0.75], 40_000, seed=1)
    predicted = execute("service", "metrics", found["model"] | {"arrival_rate": 150})["response_time"]
    assert 1000 * predicted["mean"] == pytest.approx(np.mean(departures - arrivals), rel=0.15)
    assert 1000 * predicted["percentiles"]["p99"] == pytest.approx(
        np.quantile(departures - arrivals, 0.99), rel=0.2
    )


def test_a_log_in_which_nothing_slows_gives_a_bound_until_the_cpu_is_known():
    server = Server(4, 40, 4, 200)
    log = server.log([0.15], 5000)
    found = model_of(log)
    assert (found["bottleneck"]["resource"], found["model"]["cpu_time"]["mean_interval"][0]) == ("unknown", 0)
    assert "--cores, --cpu-time" in found["warnings"][0]["message"]
    assert [verdict(found, server, load) for load in (0.18, 0.7, 1.1)] == [
        "pass",
        "inconclusive",
        "inconclusive",
    ]
    known = model_of(log, cores=4, cpu_time="4ms", servers=200)
    assert [verdict(known, server, load) for load in (0.7, 1.1)] == ["pass", "fail"]


@pytest.mark.parametrize("options", [{"cores": 4}, {"cores": 1, "cpu_time": "1ms"}, {"servers": 2}])
def test_what_the_user_says_and_the_log_denies_is_a_doubt(options):
    assert model_of(Server(8, 4).log([0.6], 5000), **options)["model"]["doubts"] == ["poor_fit"]


def test_an_even_pace_does_not_hide_the_cpu():
    found = model_of(SHARED.log([0.3, 0.6, 0.9], 10_000, paced=True))
    assert capacity_of(found, SHARED) == pytest.approx(1, abs=0.08)
    assert (warning_codes(found)[0], found["doubts"]) == ("arrivals_not_poisson", [])
    assert "interarrival_time" not in found["model"]


@pytest.mark.parametrize("are_named", [True, False])
def test_replicas_that_compute(are_named):
    arrivals = SHARED.log([0.6], 9000)[0] / 3
    replicas, departures = np.arange(arrivals.size) % 3, np.empty(arrivals.size)
    for each in range(3):
        departures[each::3] = SHARED.departures(arrivals[each::3], each)
    log = access_log(arrivals, departures, replicas=replicas if are_named else None)
    found = model_of(log, cores=1, replicas=None if are_named else 3)
    assert (found["model"]["replicas"], found["doubts"]) == (3, [])
    assert capacity_of(found, SHARED) == pytest.approx(3, rel=0.12)


def three_unnamed_pools(count, servers, load):
    """Their log behind round robin, and their capacity."""
    arrivals, work = traffic(3 * servers, load, count=count)
    departures = np.empty(count)
    for each in range(3):
        departures[each::3] = in_order(arrivals[each::3], work[each::3], servers)
    return access_log(arrivals, departures), 3000 * servers / work.mean()


def test_a_bound_that_is_all_cpu_has_a_capacity():
    log, capacity = three_unnamed_pools(1500, 1, 0.7)
    low, high = model_of(log, replicas=3, servers=1)["bottleneck"]["interval"]
    assert 0.6 * capacity < low < capacity < float(high)


def test_pools_that_the_log_does_not_name_have_its_count_and_their_stated_mean():
    found = model_of(three_unnamed_pools(3000, 2, 0.8)[0], replicas=3, servers=2)
    law = found["model"]["service_time"]
    assert law["observations"] == 3000
    assert np.average(law["samples"], weights=law.get("weights")) == pytest.approx(found["mean"])


def test_leaving_out_failures_adds_no_capacity_to_pools_that_the_log_does_not_name():
    log, capacity = three_unnamed_pools(3000, 2, 0.8)
    found = model_of(log.replace(b" 200 ", b" 500 ", 5), replicas=3, servers=2, where=["failed=false"])
    assert found["bottleneck"]["arrival_rate"] == pytest.approx(capacity, rel=0.05)


def test_quick_failures_that_are_left_out_add_no_capacity_to_a_pool():
    arrivals, work = traffic(4, 0.9)
    failed = np.random.default_rng(1).random(work.size) < 0.2
    departures = in_order(arrivals, np.where(failed, 2, work), 4)
    log = access_log(arrivals, departures, paths=np.where(failed, "/x", "/"))
    found = model_of(log.replace(b'/x HTTP/1.1" 200', b'/ HTTP/1.1" 503'), where=["failed=false"])
    assert found["bottleneck"]["arrival_rate"] == pytest.approx(4000 / work.mean(), rel=0.03)
    assert found["arrival_rate"] == pytest.approx(1000 * work.size / arrivals[-1], rel=0.01)


def test_pools_that_the_log_does_not_name_keep_a_long_poll():
    log = three_unnamed_pools(3000, 2, 0.8)[0].splitlines(keepends=True)
    log[-1] = re.sub(rb"rt=\S+", b"rt=10.000", log[-1])
    found = model_of(b"".join(log), replicas=3, servers=2)
    assert max(found["model"]["service_time"]["samples"]) == pytest.approx(10)


def test_bursts_that_make_no_waits_at_light_load_still_count_at_a_heavy_one():
    random, count = np.random.default_rng(0), 20_000
    is_burst = np.repeat(np.arange(count) % 2, random.geometric(0.1, count))[:count]
    arrivals = np.cumsum(random.exponential(2.5, count) * np.where(is_burst, 0.4, 1.6))
    work = random.lognormal(np.log(20) - 0.11, 0.47, count)
    found = model_of(access_log(arrivals / 0.3, in_order(arrivals / 0.3, work, 8)))
    heavy = found["model"] | {"arrival_rate": found["arrival_rate"] * 0.8 / 0.3}
    p99 = 1000 * execute(found["kind"], "metrics", heavy)["response_time"]["percentiles"]["p99"]
    real = np.quantile(in_order(arrivals / 0.8, work, 8) - arrivals / 0.8, 0.99)
    assert p99 == pytest.approx(real, rel=0.15)


def test_a_fleet_that_scales_with_its_traffic_fits_at_each_level():
    light, heavy = (Server(0.02, 20, 1, 1).log([0.6], count, count)[0] for count in (6000, 12_000))
    arrivals = np.append(light / 2, light[-1] / 2 + heavy / 4)
    replicas = np.append(*(np.random.default_rng(0).integers(0, *each) for each in ((2, 6000), (4, 12_000))))
    departures = np.empty(arrivals.size)
    for each in range(4):
        departures[replicas == each] = Server(0.02, 20, 1, 1).departures(arrivals[replicas == each], each)
    log = access_log(arrivals, departures, replicas=replicas)
    found = model_of(log)
    assert (found["model"]["replicas"], len(found["backtest"]["by_load"]), found["doubts"]) == (4, 2, [])
    with pytest.raises(InvalidRequest, match="shows 4 replicas"):
        model_of(log, replicas=6)


def test_a_step_test_that_ends_in_overload_keeps_its_stages():
    found = model_of(SHARED._replace(workers=8).log([0.3, 0.6, 0.9, 1.25], 12_000), scheduling="shared")
    assert "interarrival_time" not in found["model"]
    assert found["highest_seen"] == pytest.approx(250, rel=0.05)
    assert capacity_of(found, SHARED) == pytest.approx(1, abs=0.05)


def test_upstreams_that_share_one_core_are_one_server():
    arrivals, departures = SHARED_LOG
    found = model_of(access_log(arrivals, departures, replicas=np.arange(arrivals.size) % 4))
    assert capacity_of(found, SHARED) == pytest.approx(1, abs=0.08)


def test_a_long_poll_is_io_and_hides_no_cpu():
    arrivals, departures = SHARED_LOG
    found = model_of((arrivals, departures + 60_000 * (np.arange(arrivals.size) == 5)))
    assert capacity_of(found, SHARED) == pytest.approx(1, abs=0.08)
    assert max(found["model"]["io_time"]["samples"]) == pytest.approx(60, rel=0.01)


def test_one_user_shows_only_one_request_at_a_time():
    ends = np.cumsum(np.random.default_rng(0).gamma(4, 5, 2000))
    assert model_of((ends[:-1] + 0.05, ends[1:]))["bottleneck"]["interval"][0] == pytest.approx(50, rel=0.04)


def test_a_cpu_limit_that_never_throttled_still_bounds_the_capacity():
    found = model_of(Server(5, 15).log([0.2], 6000), cores=1, cpu_limit="500m")
    assert found["model"]["cpu_limit"] == 0.5
    assert 60 < found["bottleneck"]["interval"][0] < 100


def test_a_sample_passes_nothing_until_the_sizes_are_given():
    traces = sampled_traces(*SHARED.log([0.1], 4000), 0.25)
    assert model_of(traces)["model"]["doubts"] == ["pool_sizes_unknown"]
    assert verdict(model_of(traces, cores=1, cpu_time="5ms"), SHARED, 0.7) == "pass"


@pytest.mark.parametrize(
    ("starts", "durations"),
    [
        ([0, 10.1], [21, 32.3]),
        (np.arange(300) * 10.5, np.full(300, 3.0)),
        (np.arange(300.0), np.arange(300.0) + 5),
    ],
    ids=["two requests", "all alike", "a backlog that only grows"],
)
def test_odd_logs_give_a_model_that_can_be_checked(starts, durations):
    found = model_of((np.array(starts, float), np.add(starts, durations, dtype=float)))
    objectives = [{"metric": "response_time.mean", "max": 1}]
    body = found["model"] | {"arrival_rate": 1e4, "objectives": objectives}
    assert execute(found["kind"], "check", body)["verdict"] != "pass"


@pytest.mark.parametrize(("kind", "pool", "warns"), [("mgc", {"servers": 4}, True), ("mginf", {}, False)])
def test_a_histogram_is_not_taken_for_service_times_without_a_word(kind, pool, warns):
    histogram = {"type": "histogram", "buckets": [{"le": 0.01, "count": 900}, {"le": 0.1, "count": 1000}]}
    answer = execute(kind, "metrics", {"arrival_rate": 10, "service_time": histogram, **pool})
    assert ("includes_queueing" in warning_codes(answer)) == warns
