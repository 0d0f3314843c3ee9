import csv
import http.client
import io
import json
import re
from urllib.parse import urlsplit

import pytest

from sojourn import limits
from tests.api.helpers import MM1, QUEUE, metric, problem_of, samples
from tests.support import ROOT

SWEEP = {"service_rate": 10, "vary": {"arrival_rate": [5, 8, 12]}, "metrics": ["response_time.mean"]}


def test_the_catalogue_describes_each_kind(client):
    models = client.get("/models").json()["models"]
    assert {"mm1", "mg1", "ggc", "tandem", "dtmc"} <= {model["kind"] for model in models}
    assert [client.get(f"/models/{model['kind']}").json() for model in models] == models


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_probes(client, path):
    assert client.get(path).json() == {"status": "ok"}
    assert client.head(path).status_code == 200


def test_a_count_beyond_64_bits_is_still_written(client):
    body = {"arrival_rate": 0.9, "service_time": {"type": "pareto", "mean": 1, "shape": 1.07}}
    answer = client.post("/models/mg1/metrics", json=body).raise_for_status().json()
    count, wait = (answer[name]["percentiles"]["p99"] for name in ("number_in_queue", "waiting_time"))
    assert count == pytest.approx(0.9 * wait, rel=1e-4)
    assert count > 2**64


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("media_type", ["application/x-www-form-urlencoded", "text/plain; charset=ascii", ""])
def test_json_is_read_whatever_it_is_called(client, encoding, media_type):
    body = json.dumps(QUEUE).encode(encoding)
    response = client.post(MM1, content=body, headers={"Content-Type": media_type})
    assert response.json()["response_time"]["mean"] == pytest.approx(0.5)


@pytest.mark.parametrize("padding", [0, 500_000], ids=["on the spot", "in the pool"])
@pytest.mark.parametrize(
    ("body", "status", "code", "pointer"),
    [
        ('{"arrival_rate": 1,', 400, "malformed_body", None),
        ('{"arrival_rate": NaN, "service_rate": 1}', 400, "malformed_body", None),
        (
            '{"arrival_rate": 1, "arrival_rate": 2, "service_rate": 3}',
            422,
            "invalid_request",
            "/arrival_rate",
        ),
        ('{"arrival_rate": -1, "service_rate": 3}', 422, "invalid_request", "/arrival_rate"),
        ('{"arrival_rate": 1, "service_rate": 3, "sevrers": 2}', 422, "invalid_request", "/sevrers"),
        ("[1, 2]", 422, "invalid_request", None),
        ("null", 422, "invalid_request", None),
        ('{"arrival_rate": 3, "service_rate": 2}', 422, "unstable", None),
        pytest.param(
            "[" * (limits.NESTING + 1) + "]" * (limits.NESTING + 1), 422, "limit_exceeded", None, id="deep"
        ),
    ],
)
def test_refusals_are_problems(client, body, status, code, pointer, padding):
    problem = problem_of(client.post(MM1, content=body + " " * padding), status, code)
    if pointer:
        assert problem["errors"][0]["pointer"] == pointer


@pytest.mark.parametrize(
    ("method", "path", "status", "code", "allowed"),
    [
        ("POST", "/models/mm2/metrics", 404, "unknown_model", None),
        ("POST", "/models/%ff%00%0a/metrics", 404, "unknown_model", None),
        ("GET", "/models/mm2", 404, "unknown_model", None),
        ("POST", "/models/dtmc/size", 422, "unsupported", None),
        ("POST", "/models/mm1/metric", 404, "not_found", None),
        ("GET", "/redoc", 404, "not_found", None),
        ("GET", MM1, 405, "method_not_allowed", "POST"),
        ("PUT", "/batch", 405, "method_not_allowed", "POST"),
        ("POST", "/models/mm1", 405, "method_not_allowed", "GET"),
    ],
)
def test_wrong_routes_are_problems(client, method, path, status, code, allowed):
    response = client.request(method, path, json=QUEUE)
    problem_of(response, status, code)
    assert allowed is None or allowed in response.headers["allow"]


@pytest.mark.parametrize(("path", "limit"), [(MM1, limits.JSON_BYTES), ("/measurements", limits.FILE_BYTES)])
def test_a_declared_length_past_the_limit_is_refused_before_any_body(server, path, limit):
    connection = http.client.HTTPConnection(urlsplit(server).netloc, timeout=60)
    connection.request("POST", path, headers={"Content-Length": str(limit + 1)})
    with connection.getresponse() as response:
        assert (response.status, json.load(response)["code"]) == (413, "too_large")
    connection.close()


def test_a_stream_past_the_limit_is_refused_and_the_sender_hears_it(client):
    chunks = (b" " * 2**20 for _ in range(limits.JSON_BYTES // 2**20 + 20))
    assert "64 MiB" in problem_of(client.post(MM1, content=chunks), 413, "too_large")["detail"]


@pytest.mark.parametrize(
    ("accept", "is_csv"),
    [
        ("text/csv", True),
        ("Text/CSV; charset=utf-8, */*", True),
        ("application/json;q=0.5, text/csv", True),
        ("application/json, text/csv", False),
        ("text/csv;q=0", False),
        ("*/*", False),
    ],
)
def test_a_sweep_is_csv_on_request(client, accept, is_csv):
    response = client.post("/models/mm1/sweep", json=SWEEP, headers={"Accept": accept})
    assert response.headers["content-type"].startswith("text/csv" if is_csv else "application/json")
    rows = csv.DictReader(io.StringIO(response.text)) if is_csv else response.json()["rows"]
    assert [float(row["response_time.mean"]) for row in rows] == pytest.approx([0.2, 0.5, float("inf")])


def test_a_timeline_is_csv_on_request_and_its_labels_stay_text(client):
    labels = ["=1+1", 'a,"b"\nc', "早朝"]
    intervals = [{"duration": 60, "label": label} for label in labels]
    objectives = [{"metric": "utilization", "max": 0.9}]
    body = {"arrival_rate": 1, "service_rate": 2, "intervals": intervals, "objectives": objectives}
    response = client.post("/models/mm1/timeline", json=body, headers={"Accept": "text/csv"})
    rows = [(row["label"], row["verdict"]) for row in csv.DictReader(io.StringIO(response.text))]
    assert rows == [("'=1+1", "pass"), (labels[1], "pass"), (labels[2], "pass")]


def test_a_batch_answers_each_request_in_order(client):
    requests = [{"kind": kind, "operation": "metrics", "body": QUEUE} for kind in ("mm1", "mm2")]
    results = client.post("/batch", json={"requests": requests}).json()["results"]
    assert [result["status"] for result in results] == [200, 404]
    assert results[0]["body"] == client.post(MM1, json=QUEUE).json()


def test_measurements_take_their_options_from_the_query(client):
    file = "page,région,took\na,é,10\na,é,30\na,x,500\nb,é,700\n"
    query = {"column": "took", "unit": "ms", "where": ["page=a", "région=é"]}
    assert client.post("/measurements", params=query, content=file).json()["mean"] == pytest.approx(0.02)
    in_seconds = client.post("/measurements", params=query | {"unit": "s"}, content=file)
    assert in_seconds.json()["mean"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("units=ms", "unknown"),
        ("as_=arrivals", "unknown"),
        ("unit=s&unit=ms", "repeated"),
        ("unit=%ff", "UTF-8"),
    ],
)
def test_a_doubtful_query_is_an_error(client, query, words):
    response = client.post(f"/measurements?{query}", content="1\n2\n")
    assert words in problem_of(response, 422, "invalid_request")["detail"]


def test_no_origin_is_allowed_by_default(client):
    response = client.post(MM1, json=QUEUE, headers={"Origin": "https://elsewhere.example"})
    assert "access-control-allow-origin" not in response.headers


def test_metrics_count_requests_and_take_no_label_from_them(client):
    labels = {"route": "/models/{kind}/metrics", "status": "404"}
    before = metric(client, "sojourn_requests_total", **labels)
    client.post("/models/intruder/metrics", json={})
    client.post("/models/mm1/intruder", json={})
    client.get("/models/intruder")
    client.get("/static/intruder.js")
    assert metric(client, "sojourn_requests_total", **labels) == before + 1
    assert metric(client, "sojourn_request_duration_seconds_count", route="/models/{kind}") >= 1
    assert "intruder" not in str(samples(client))


def test_the_docs_list_every_metric(client):
    client.post(MM1, json=QUEUE)
    served = re.findall(r"^# TYPE (sojourn_\w+)", client.get("/metrics").text, re.MULTILINE)
    page = (ROOT / "docs/deploying.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `(sojourn_\w+)`", page, re.MULTILINE)) == sorted(served)
