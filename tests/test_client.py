import json
import pickle
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import numpy as np
import pytest

import sojourn
from tests.support import doc_blocks, free_port, running_server

MM1 = {"arrival_rate": 8, "service_rate": 10}
BUSY = {"title": "Overloaded", "status": 503, "code": "overloaded", "detail": "try again"}


@pytest.fixture
def client(server):
    with sojourn.Client(server) as client:
        yield client


@pytest.fixture
def waits(monkeypatch):
    waited = []
    monkeypatch.setattr("sojourn.client.sleep", waited.append)
    return waited


def scripted(*replies, url="http://service.test", **options):
    """A client whose requests get these replies in turn, and the list of those requests."""
    requests = []

    def answer(request):
        requests.append(request)
        reply = replies[len(requests) - 1]
        if isinstance(reply, Exception):
            raise reply
        return reply

    return sojourn.Client(url, transport=httpx.MockTransport(answer), **options), requests


def test_every_route(client):
    # M/M/1 at 8 and 10 a second: the response time is exponential with rate 2.
    objectives = [{"metric": "response_time.mean", "max": "250ms"}]
    assert client.model("mm1") in client.models()
    assert client.metrics("mm1", MM1, percentiles=[])["response_time"]["mean"] == pytest.approx(0.5)
    tail = client.distribution("mm1", MM1, quantity="response_time", at=np.array([1.0]))
    assert tail["sf"] == pytest.approx([np.exp(-2)])
    assert client.check("mm1", MM1, objectives=objectives)["verdict"] == "fail"
    sized = client.size("mm1", {"arrival_rate": 8}, solve_for="service_rate", objectives=objectives)
    assert sized["value"] == pytest.approx(12, rel=1e-5)
    swept = client.sweep(
        "mm1", {"service_rate": 10}, vary={"arrival_rate": range(1, 3)}, metrics=["utilization"]
    )
    assert [row["utilization"] for row in swept["rows"]] == [0.1, 0.2]
    items = [{"kind": "mm1", "operation": "metrics", "body": body} for body in (MM1, {})]
    assert [result["status"] for result in client.batch(items)] == [200, 422]
    read = client.measurements(b"a,b,took\nx,p,10\nx,q,20\ny,p,30\n", unit="ms", where=["a=x", "b=q"])
    assert read["distribution"]["samples"] == [0.02]


def test_refusals_are_typed(client):
    with pytest.raises(sojourn.Unstable) as unstable:
        client.metrics("mm1", MM1 | {"arrival_rate": 25})
    assert unstable.value.members["min_servers"] == 3
    with pytest.raises(sojourn.InvalidRequest) as invalid:
        client.metrics("mm1", MM1 | {"arrival_rate": -1})
    assert invalid.value.errors[0]["pointer"] == "/arrival_rate"
    assert pickle.loads(pickle.dumps(invalid.value)).problem() == invalid.value.problem()
    with pytest.raises(sojourn.UnknownModel):
        client.metrics("mm1?x", MM1)
    with pytest.raises(sojourn.InvalidRequest, match="NaN"):
        client.metrics("mm1", MM1 | {"arrival_rate": float("nan")})
    with pytest.raises(sojourn.InvalidRequest) as ambiguous:
        client.measurements(b"1\n2\n")
    assert ambiguous.value.members["option"] == "unit"


def test_a_key_and_a_prefix_on_a_real_server():
    with running_server(SOJOURN_API_KEYS="open-sesame", SOJOURN_ROOT_PATH="/queues") as server:
        with sojourn.Client(f"{server.url}/queues", api_key="open-sesame\n") as client:
            assert client.metrics("mm1", MM1)["utilization"] == 0.8
        with sojourn.Client(server.url, api_key="other") as client, pytest.raises(sojourn.Unauthorized):
            client.metrics("mm1", MM1)


@pytest.mark.parametrize("url", ["https://service.test/a/b", "https://service.test/a/b/"])
def test_the_request_as_sent(url):
    client, requests = scripted(httpx.Response(200, json={}), url=url, api_key="k")
    client.metrics("mm1", MM1)
    assert requests[0].url == "https://service.test/a/b/models/mm1/metrics"
    assert requests[0].headers["Authorization"] == "Bearer k"
    assert json.loads(requests[0].content) == MM1


def test_retry_after_is_honoured_as_seconds_and_as_a_date(waits):
    date = format_datetime(datetime.now(UTC) + timedelta(seconds=20), usegmt=True)
    client, _ = scripted(
        httpx.Response(503, json=BUSY, headers={"Retry-After": "7"}),
        httpx.Response(429, headers={"Retry-After": date}),
        httpx.Response(503, headers={"Retry-After": "soon"}),
        httpx.Response(200, json={"kind": "mm1"}),
    )
    assert client.metrics("mm1", MM1) == {"kind": "mm1"}
    assert waits[0] == 7
    assert 10 < waits[1] <= 20
    assert 0.5 <= waits[2] <= 1


def test_retries_are_bounded(waits):
    client, requests = scripted(*[httpx.Response(503, json=BUSY)] * 9, retries=2)
    with pytest.raises(sojourn.Overloaded):
        client.models()
    assert (len(requests), len(waits)) == (3, 2)


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (httpx.Response(503, json=BUSY, headers={"Retry-After": "3600"}), sojourn.Overloaded),
        (httpx.ReadTimeout("slow"), sojourn.NoService),
        (httpx.Response(200, text="<html>Sign in</html>"), sojourn.NoService),
        (httpx.Response(404, json={"detail": "Not Found"}), sojourn.NoService),
        (httpx.Response(302, headers={"Location": "/login"}), sojourn.NoService),
        (httpx.Response(413, text="too large"), sojourn.TooLarge),
        (httpx.Response(401, text="who?"), sojourn.Unauthorized),
    ],
)
def test_what_is_not_tried_again(reply, error, waits):
    client, requests = scripted(reply)
    with pytest.raises(error):
        client.models()
    assert (len(requests), waits) == (1, [])


def test_a_code_newer_than_the_client():
    client, _ = scripted(httpx.Response(409, json={"code": "new", "detail": "why", "more": 1}))
    with pytest.raises(sojourn.SojournError) as caught:
        client.models()
    assert (caught.value.code, caught.value.status, caught.value.members) == ("new", 409, {"more": 1})


def test_no_service(waits):
    with (
        sojourn.Client(f"http://me:secret@127.0.0.1:{free_port()}") as client,
        pytest.raises(sojourn.NoService, match="no answer from") as caught,
    ):
        client.models()
    assert len(waits) == 3
    assert "secret" not in caught.value.detail


def test_loopback_ignores_a_proxy_in_the_environment(server, monkeypatch):
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    with sojourn.Client(server, retries=0) as client:
        assert client.model("mm1")["kind"] == "mm1"


@pytest.mark.parametrize(
    "options",
    [{"url": "localhost:8000"}, {"url": "http://"}, {"api_key": "a\nb"}, {"timeout": 0}, {"retries": -1}],
)
def test_bad_settings(options):
    with pytest.raises(ValueError, match=r"URL|key|timeout"):
        sojourn.Client(**options)


def test_importing_it_loads_nothing_heavy():
    script = (
        "import sys, sojourn; assert 'httpx' not in sys.modules; sojourn.Client; "
        "print(*{'numpy', 'scipy', 'pydantic', 'fastapi', 'sojourn.solvers'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_the_examples_of_its_page(server, capsys):
    scope = {}
    for block in doc_blocks("docs/client.md", "python"):
        exec(block.replace("http://127.0.0.1:8000", server), scope)
    assert capsys.readouterr().out == "".join(doc_blocks("docs/client.md", "text"))
