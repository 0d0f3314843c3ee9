"""`headroom`, `calibrate` and `exporter`, against a real Prometheus."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from sojourn import Local, Prometheus
from tests.api.helpers import wait_until
from tests.cli.conftest import command  # noqa: F401
from tests.fleets import Service, lognormal, openmetrics
from tests.prometheus import native
from tests.prometheus.server import backfill, running_prometheus
from tests.support import ROOT, doc_blocks, free_port, require_program

P99 = "response_time.p99 <= 300ms"
SPAN = {"start": "2026-12-23T04:26:40Z", "end": "2026-12-23T05:06:40Z"}
AWKWARD = 'a"} or up{x=~".*|\\ é\n'
BASE = Service(seconds=2400)


def renamed(series, name, **labels):
    """As another service's, with further labels on its requests. None drops a label."""
    for metric, own, times, values in series:
        more = labels if "container" not in metric else {}
        own = (
            own
            | {"pod": own["pod"].replace("shop", name)}
            | ({"job": name} if own.get("job") == "shop" else {})
            | more
        )
        yield metric, {key: text for key, text in own.items() if text is not None}, times, values


def under(histogram, series):
    return [(name.replace(BASE.histogram, histogram), *rest) for name, *rest in series]


def series_of_the_fleet():
    shop = BASE.series()
    mesh = BASE.but(
        histogram="istio_request_duration_milliseconds", bounds=(10, 25, 50, 100, 250, 500, 1000)
    ).series()
    inbound = {"job": "envoy-stats", "destination_workload": "mesh", "reporter": "destination"}
    outbound = [
        (*one[:3], 3 * one[3])
        for one in renamed(mesh, "mesh", **inbound | {"reporter": "source"})
        if "istio" in one[0]
    ]
    machines = [
        (
            name.replace("container_cpu_usage", "process_cpu"),
            {"job": "machine", "instance": own["pod"]} | ({"le": own["le"]} if "le" in own else {}),
            times,
            values,
        )
        for name, own, times, values in shop
        if "container" not in own
    ]
    return [
        *under("http_server_request_duration_seconds", renamed(shop, "otel", job="kubernetes-pods")),
        *under("http_server_requests_seconds", renamed(shop, "spring", job="apps", application="spring")),
        *under("grpc_server_handling_seconds", renamed(shop, "grpc", grpc_type="unary")),
        *under("acme_latency_seconds", renamed(shop, "acme", job="all", team_app="acme")),
        *renamed(mesh, "mesh", **inbound),
        *outbound,
        *machines,
        *renamed(shop, AWKWARD),
        *(one for one in renamed(shop, "no-cpu") if "cpu" not in one[0]),
        *Service("busy", cpu=lognormal(0.012, 1), seconds=2400).series(),
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    backfill(folder, openmetrics(series_of_the_fleet()))
    return folder


@pytest.fixture(scope="module")
def url(folder):
    with running_prometheus(folder) as url:
        yield url


@pytest.fixture(scope="module")
def truth():
    return BASE.capacity(0.3, 300_000)


@pytest.fixture
def flags(url):
    return f"--prometheus {url} --start {SPAN['start']} --end {SPAN['end']} --objective '{P99}'"


def test_every_family_is_found_and_gives_the_same_capacity(sojourn, flags, truth):
    result = sojourn(f"headroom {flags} --traffic 3 --format json --save fleet.jsonl")
    tightest, *others, failed = result.json()["services"]
    assert (result.code, tightest["name"], failed["name"]) == (0, "busy", "no-cpu")
    assert "container_cpu_usage_seconds_total" in failed["error"]
    assert {each["name"] for each in others} == {"otel", "spring", "grpc", "mesh", "machine", AWKWARD}
    for each in others:
        assert each["capacity"] == pytest.approx(truth, rel=0.05)
        assert 0.8 * truth < each["capacity_interval"][0] < truth
        assert each["peak_arrival_rate"] == pytest.approx(110, rel=0.05)
        assert (each["model"]["replicas"], each["replicas_needed"], each["doubts"]) == (2, 6, [])
    saved = Local().measurements(Path("fleet.jsonl").read_bytes(), as_="fleet", objective=[P99], traffic=3)
    assert saved["services"] == result.json()["services"]


def test_the_guide_s_configuration_and_output(sojourn, flags):
    config, shown = doc_blocks("docs/prometheus.md", "yaml")[0], doc_blocks("docs/prometheus.md", "text")[0]
    assert (
        sojourn(f"headroom {flags} --traffic 3 --service busy --service spring --service no-cpu").out == shown
    )
    answer = sojourn(
        f"headroom {flags} --config c.yaml --service acme --format json", files={"c.yaml": config}
    ).json()
    (acme,) = answer["services"]
    assert (acme["objectives"], acme["model"]["cores"]) == (
        [{"metric": "response_time.p95", "max": "200ms"}],
        1,
    )
    assert [each["code"] for each in answer["warnings"]] == ["service_not_found"]


def test_the_default_day_finds_what_ran_for_a_part_of_it(url, truth):
    with Prometheus(url) as prometheus:
        (found,) = prometheus.headroom(P99, end="2026-12-23T23:00:00+01:00", service="otel")["services"]
    assert found["capacity"] == pytest.approx(truth, rel=0.05)


def test_a_native_histogram(tmp_path, truth):
    with running_prometheus(tmp_path) as url, Prometheus(url) as prometheus:
        native.write(url, BASE.but(bounds=native.BOUNDS).series())
        (found,) = prometheus.headroom(P99, **SPAN)["services"]
    assert (found["capacity"], found["peak_arrival_rate"]) == pytest.approx((truth, 110), rel=0.05)


def test_a_service_that_was_scraped_once_costs_only_itself(tmp_path):
    once = [(*each[:2], each[2][:1], each[3][:1]) for each in renamed(BASE.series(), "brief")]
    backfill(tmp_path, openmetrics(once))
    with running_prometheus(tmp_path) as url, Prometheus(url) as prometheus:
        (found,) = prometheus.headroom(P99, start="2026-12-16T06:00:00Z", end=SPAN["end"])["services"]
    assert "too few samples" in found["error"]


def test_warnings_are_a_doubt_and_a_refused_query_costs_only_its_service(url):
    with httpx.HTTPTransport() as real:

        def meddle(request):
            if b"spring" in request.content and b"_bucket" in request.content:
                return httpx.Response(422, json={"status": "error", "error": "too many samples"})
            reply = real.handle_request(request)
            reply.read()
            return httpx.Response(200, json=reply.json() | {"warnings": ["a store is down"]})

        with Prometheus(url, transport=httpx.MockTransport(meddle)) as prometheus:
            otel, spring = prometheus.headroom(P99, service=["otel", "spring"], **SPAN)["services"]
    assert otel["model"]["doubts"] == ["partial_data"]
    assert "too many samples" in spring["error"]


def test_a_slow_server_is_not_waited_for_without_end(url, monkeypatch):
    monkeypatch.setattr("sojourn.prometheus.client._TIMEOUTS_IN_ALL", 0)
    with Prometheus(url) as prometheus:
        assert "too slow" in prometheus.headroom(P99, service="otel", **SPAN)["services"][0]["error"]


def test_calibrate_writes_checks_of_the_peak_and_of_more(sojourn, flags):
    assert sojourn(f"calibrate {flags} --service otel --traffic 2").code == 0
    checks = sojourn("check sla.yaml --format json --no-advice").json()["checks"]
    assert [check["verdict"] for check in checks] == ["pass", "fail"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("headroom {} --service nothing", "there is no service 'nothing'; set --service to one of"),
        ("headroom {} --start yesterday", "--start is a time such as"),
        ("headroom {} --start 2030-01-01", "--start must be before"),
        ("headroom {} --start 2020-01-01 --end 2020-01-02", "no request histogram"),
        ("headroom {} --traffic 0", "--traffic is a factor"),
        ("headroom {} --objective 'response_time.p99 <= 300'", "300ms or 300s"),
        ("headroom {} --objective 'latency <= 3ms'", "latency"),
        ("headroom {} --config c.yaml", "c.yaml:2: histograms[0].name: "),
        ("headroom {} --prometheus localhost:9090", "must look like http://host:9090"),
        ("calibrate {}", "--service"),
        ("calibrate {} --service no-cpu", "CPU is missing"),
        ("exporter {} --every often", "--every is a time"),
    ],
)
def test_bad_input(sojourn, flags, line, words):
    result = sojourn(line.format(flags), files={"c.yaml": "histograms:\n  - name: a} or b\n"})
    assert (result.code, result.out) == (2, "")
    assert words in result.err


@contextmanager
def running(*arguments):
    with subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def get(url):
    try:
        return httpx.get(url, trust_env=False).text
    except httpx.TransportError:
        return ""


def test_the_exporter_keeps_its_figures_through_an_outage(tmp_path, truth):
    backfill(tmp_path, openmetrics(renamed(BASE.series(), AWKWARD)))
    source, port = free_port(), free_port()
    page = f"http://127.0.0.1:{port}/metrics"
    options = {
        "prometheus": f"http://127.0.0.1:{source}",
        "objective": P99,
        "port": port,
        "every": "1s",
        **SPAN,
    }

    def gauges():
        return {
            sample.name: sample
            for family in text_string_to_metric_families(get(page))
            for sample in family.samples
        }

    with running(
        "-m", "sojourn", "exporter", *(f"--{name}={value}" for name, value in options.items())
    ) as exporter:
        with running_prometheus(tmp_path, port=source):
            wait_until(lambda: "sojourn_last_run_success 1" in get(page))
        wait_until(lambda: "sojourn_last_run_success 0" in get(page))
        kept, text = gauges(), get(page)
    assert exporter.returncode == 0
    capacity = kept["sojourn_capacity_requests_per_second"]
    assert (capacity.labels, capacity.value) == ({"service": AWKWARD}, pytest.approx(truth, rel=0.05))
    assert 0 < time.time() - kept["sojourn_last_success_timestamp_seconds"].value < 120
    subprocess.run([require_program("promtool"), "check", "metrics"], input=text.encode(), check=True)
    used = "".join(
        (ROOT / "deploy/exporter" / name).read_text() for name in ("alerts.yaml", "grafana-dashboard.json")
    )
    assert set(re.findall(r"sojourn_\w+", used)) <= kept.keys()


def test_a_real_server_that_is_really_scraped(tmp_path):
    port = free_port()
    job = {
        "job_name": "real",
        "scrape_interval": "200ms",
        "static_configs": [{"targets": [f"127.0.0.1:{port}"]}],
    }
    with (
        running(Path(__file__).with_name("instrumented.py"), port),
        running_prometheus(tmp_path, {"scrape_configs": [job]}) as url,
        Prometheus(url) as prometheus,
        httpx.Client(trust_env=False) as client,
    ):
        wait_until(lambda: "real" in get(f"{url}/api/v1/query?query=http_request_duration_seconds_count"))
        start = datetime.now(UTC)
        for _ in range(700):
            client.get(f"http://127.0.0.1:{port}/")
        (found,) = prometheus.headroom("utilization <= 0.9", start=start, end=datetime.now(UTC))["services"]
    assert found["series"] == {
        "requests": "http_request_duration_seconds",
        "cpu": "process_cpu_seconds_total",
        "threads": "python_info",
    }
    # The server's own work on a request adds to the 3 ms.
    assert 0.0025 < found["model"]["cpu_time"]["mean"] < 0.006
    assert found["capacity"] < 0.9 / 0.0025
