"""Models from Prometheus's series, against a simulator that shares no code with them."""

import json

import numpy as np
import pytest
from pydantic import TypeAdapter

from sojourn import Client, InvalidRequest, Local
from sojourn.inference.metrics.replica import Lognormal, ResponseTime, core_time
from sojourn.types import MeasurementsAnswer
from tests.fleets import START, Service, either, gamma, lognormal, openmetrics

P99 = "response_time.p99 <= 300ms"
SHOP = Service(seconds=2400)
COUNT, CPU = f"{SHOP.histogram}_count", "container_cpu_usage_seconds_total"


def fleet(series, objective=P99, **options):
    content = series if isinstance(series, bytes) else openmetrics(series)
    return Local().measurements(content, as_="fleet", objective=[objective], **options)["services"]


def only(series, **options):
    (service,) = fleet(series, **options)
    return service


def codes(service):
    return [each["code"] for each in service["doubts"] + service["warnings"]]


@pytest.fixture(scope="module")
def series():
    return SHOP.series()


@pytest.fixture(scope="module")
def clean(series):
    return only(series)


@pytest.mark.parametrize(
    ("cores", "in_order", "cv", "load"), [(1, False, 1, 0.7), (4, False, 1.5, 0.8), (1, True, 0.5, 0.7)]
)
def test_the_quick_response_time_is_that_of_a_simulation(cores, in_order, cv, load):
    service, random = (
        Service(cpu=lognormal(0.01, cv), cores=cores, in_order=in_order),
        np.random.default_rng(0),
    )
    arrivals = np.cumsum(random.exponential(0.01 / load / cores, 600_000))
    times = service.serve(arrivals, random)[1] - arrivals
    station = {"cores": cores, "scheduling": "event-loop" if in_order else "shared"}
    model = ResponseTime(core_time(station, Lognormal(0.01, cv), 100 * load * cores), (Lognormal(0.04, 0.7),))
    assert [model.mean, *map(model.percentile, (50, 99))] == pytest.approx(
        [times.mean(), *np.quantile(times, [0.5, 0.99])], rel=0.04
    )


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"cpu": gamma(0.02, 0.7), "io": gamma(0.03, 1), "cores": 2, "idle": 0.3}, []),
        ({"cpu": lognormal(0.008, 2), "cores": 2, "rates": (40, 140)}, []),
        ({"io": either(lognormal(0.03, 0.5), 0.005, gamma(1, 0.3))}, []),
        ({"cpu": gamma(0.008, 0.4), "in_order": True, "rates": (20, 80)}, []),
        ({"deploy": (0.4, 1.4, 1), "rates": (12, 45)}, ["cost_changed"]),
        ({"deploy": (0.7, 1, 1.5)}, ["times_changed"]),
        ({"shares": (1.4, 0.8, 0.8), "rates": (10, 40)}, ["uneven_replicas"]),
        ({"rates": (44, 46)}, ["idle_cpu_unknown"]),
    ],
    ids=["idle", "long jobs", "slow path", "event loop", "deploy", "slower", "uneven", "flat"],
)
def test_the_capacity_is_that_of_the_system(changes, said):
    service = SHOP.but(**changes)
    found, truth = only(service.series()), service.capacity(0.3, 300_000)
    assert codes(found) == said
    assert found["capacity"] == pytest.approx(truth, rel=0.05)
    assert 0.8 * truth < found["capacity_interval"][0] < truth < found["capacity_interval"][1]


def test_a_fraction_of_a_cpu_is_a_quota():
    service = SHOP.but(cpu=lognormal(0.005, 1), limit=0.5)
    found, truth = only(service.series()), service.capacity(0.3, 300_000)
    assert (found["model"]["cores"], found["model"]["cpu_limit"], codes(found)) == (1, 0.5, [])
    assert 0.8 * truth < found["capacity_interval"][0] < truth


def test_a_pool_that_fills_is_a_poor_fit_with_no_headroom_unless_it_is_stated():
    service = SHOP.but(cpu=lognormal(0.003, 1), servers=4, rates=(20, 60))
    series = service.series()
    found, stated = only(series, cores=1), only(series, servers=4)
    assert (codes(found), found["model"]["doubts"], found["headroom"]) == (["poor_fit"], ["poor_fit"], 1)
    assert (codes(stated), stated["bottleneck"]["resource"]) == ([], "servers")
    assert 1 < stated["headroom"] < service.capacity(0.3, 300_000) / stated["peak_arrival_rate"]


@pytest.mark.parametrize("half", [slice(81), slice(80, None)], ids=["rising", "falling"])
def test_a_pool_that_fills_is_not_taken_for_a_change_in_time(half):
    series = SHOP.but(cpu=lognormal(0.003, 1), servers=4, rates=(20, 65)).series()
    found = only(
        [(name, labels, times[half], values[half]) for name, labels, times, values in series], cores=1
    )
    assert codes(found) == ["poor_fit"]


def test_the_model_passes_a_check_below_its_low_end_and_not_at_its_capacity(clean):
    def verdict(rate):
        return Local().check(
            "service", clean["model"] | {"arrival_rate": rate}, objectives=clean["objectives"]
        )["verdict"]

    assert (verdict(0.93 * clean["capacity_interval"][0]), verdict(clean["capacity"])) == (
        "pass",
        "inconclusive",
    )


def test_replicas_are_counted_for_the_traffic(series, clean):
    assert clean["model"]["replicas"] == 2
    assert only(series, traffic=5)["replicas_needed"] == np.ceil(2 * 5 / clean["headroom"])


def test_an_objective_that_no_traffic_meets(series):
    found = only(series, objective="response_time.p99 <= 50ms")
    assert (found["capacity"], found["headroom"], found["replicas_needed"], codes(found)) == (
        0,
        0,
        None,
        ["unreachable"],
    )


def test_other_objectives(series, clean):
    assert only(series, objective="response_time within 300ms >= 99%")["capacity"] == pytest.approx(
        clean["capacity"], rel=0.005
    )
    assert only(series, objective="utilization <= 60%")["capacity"] == pytest.approx(120, rel=0.02)
    # M/G/1 under processor sharing: 40 ms + 10 ms / (1 - 0.8).
    assert only(series, objective="response_time.mean <= 90ms")["capacity"] == pytest.approx(160, rel=0.02)


def each(change):
    return lambda series: [changed for one in series for changed in change(*one)]


def restarted(name, labels, times, values):
    yield (
        name,
        labels,
        times,
        np.where((times > START + 1207) & ("limits" not in name), values - values[80], values),
    )


def with_a_gap(name, labels, times, values):
    kept = (abs(times - START - 1100) > 70) | (name == CPU) | labels["pod"].endswith("1")
    yield name, labels, times[kept], values[kept]


def rolled_out(name, labels, times, values):
    middle = 81 + labels["pod"].endswith("1")
    yield name, labels, times[: middle + 1], values[: middle + 1]
    yield (
        name,
        labels | {"pod": labels["pod"] + "b"},
        times[middle:],
        values[middle:] - values[middle] * ("limits" not in name),
    )


def with_a_sidecar(name, labels, times, values):
    yield name, labels, times, values
    if name == CPU and "container" in labels:
        yield name, labels | {"container": "backup"}, times, 0.2 * (times - START)
        yield name, labels | {"container": "POD"}, times, 0 * values


def scraped_twice(name, labels, times, values):
    yield from ((name, labels | {"app": "shop", "job": job}, times, values) for job in "ab")


def with_probes(name, labels, times, values):
    yield name, labels, times, values
    if name.startswith(SHOP.histogram):
        yield (
            name,
            labels | {"path": "/healthz"},
            times,
            (times - START) * (0.01 if name.endswith("sum") else 20),
        )


def with_new_buckets(name, labels, times, values):
    kept = times > START + 900 if labels.get("le") == "0.075" else times > 0
    yield name, labels, times[kept], values[kept]


@pytest.mark.parametrize(
    "change",
    [restarted, with_a_gap, rolled_out, with_a_sidecar, scraped_twice, with_probes, with_new_buckets],
)
def test_untidy_series_give_what_tidy_ones_do(series, clean, change):
    found = only(each(change)(series))
    assert (codes(found), found["model"]["replicas"]) == ([], 2)
    for figure in ("capacity", "peak_arrival_rate"):
        assert found[figure] == pytest.approx(clean[figure], rel=0.03)


def test_a_sidecar_that_fills_first_is_the_limit(series):
    def proxied(name, labels, times, values):
        yield name, labels, times, values * (4 if "limits" in name else 1)
        if "container" in labels:
            yield name, labels | {"container": "istio-proxy"}, times, values

    assert only(each(proxied)(series))["series"]["container"] == "istio-proxy"


def test_failures_are_a_doubt(series):
    failures = [
        (name, labels | {"status": "503"}, times, 0.03 * values)
        for name, labels, times, values in series
        if "job" in labels and labels["job"] == "shop"
    ]
    assert codes(only(series + failures)) == ["failed_requests"]


def test_without_a_limit_the_fewest_cores_are_taken(series, clean):
    found = only([one for one in series if "limits" not in one[0]])
    assert (codes(found), found["capacity"]) == (["cores_assumed"], clean["capacity"])


@pytest.mark.parametrize(
    ("dropped", "words"),
    [(CPU, "CPU is missing"), ("_bucket", "_bucket is missing"), ("_sum", "_sum is missing")],
)
def test_what_is_missing_is_named(series, dropped, words):
    assert words in only([one for one in series if not one[0].endswith(dropped)])["error"]


def test_a_stated_cpu_time_stands_in_for_the_series(series, clean):
    found = only([one for one in series if one[0] != CPU], cpu_time="10ms")
    assert found["capacity"] == pytest.approx(clean["capacity"], rel=0.02)


def test_range_queries_that_repeat_their_scrapes(series, clean):
    steps = START + np.arange(0, 2401, 10)
    results = [
        {
            "metric": labels | {"__name__": name},
            "values": [[int(step), str(values[(step - START) // 15])] for step in steps],
        }
        for name, labels, _, values in series
    ]
    replies = [
        {"status": "success", "data": {"resultType": "matrix", "result": part}}
        for part in (results[:9], results[9:])
    ]
    assert only("\n".join(map(json.dumps, replies)).encode())["capacity"] == pytest.approx(
        clean["capacity"], rel=0.02
    )
    assert codes(only(json.dumps([replies[0] | {"warnings": ["a store is down"]}, replies[1]]).encode())) == [
        "partial_data"
    ]


def test_with_no_objective_the_limit_is_twice_the_p99_of_the_peak(series):
    found = Local().measurements(openmetrics(series), as_="model")
    random = np.random.default_rng(0)
    arrivals = np.cumsum(random.exponential(2 / found["backtest"]["by_load"][-1]["arrival_rate"], 100_000))
    p99 = np.quantile(SHOP.serve(arrivals, random)[1] - arrivals, 0.99)
    (objective,) = found["objectives"]
    assert float(objective["max"].removesuffix("ms")) == pytest.approx(2000 * p99, rel=0.1)


def test_a_histogram_of_an_unknown_name_is_read_once_it_is_named(series, clean):
    content = openmetrics(series).replace(SHOP.histogram.encode(), b"checkout_latency")
    with pytest.raises(InvalidRequest, match="unit"):
        fleet(content, column="checkout_latency")
    assert only(content, column="checkout_latency", unit="s")["capacity"] == pytest.approx(clean["capacity"])


def test_the_service_answers_as_the_library_does(server, series, clean):
    with Client(server) as client:
        answer = client.measurements(openmetrics(series), as_="fleet", objective=[P99])
    assert answer["services"] == [clean]
    TypeAdapter(MeasurementsAnswer).validate_python(answer)


def test_one_service_of_several_is_a_model(series, clean):
    other = [(name, labels | {"namespace": "test"}, times, values) for name, labels, times, values in series]
    content = openmetrics(series + other)
    with pytest.raises(InvalidRequest) as refusal:
        Local().measurements(content, as_="model")
    assert refusal.value.members["choices"] == ["service=prod/shop", "service=test/shop"]
    found = Local().measurements(content, as_="model", where="service=test/shop", objective=[P99])
    assert (found["kind"], found["model"], found["highest_seen"]) == (
        "service",
        clean["model"],
        clean["peak_arrival_rate"],
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f'{COUNT}{{job="a"}} 3\n', "no timestamp"),
        (f'{COUNT}{{job="a"}} x 3\n', "not a Prometheus sample"),
        ('up{job="a"} 1 5\n', "no request histogram"),
        ('{"data": {"resultType": "matrix", "result": [{"metric": {}, "values": [[1, "2"]]}]}}', "no names"),
        ('{"data": {"resultType": "matrix", "result": [{"metric": {}, "values": [1]}]}}', "damaged"),
        ("ms\n1\n2\n", "Prometheus's series"),
    ],
)
def test_what_is_no_history_is_refused(content, words):
    with pytest.raises(InvalidRequest, match=words):
        fleet(content.encode())
