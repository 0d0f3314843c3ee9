"""One server with keys, CORS origins and a path prefix."""

import json
import urllib.error
import urllib.request

import pytest

from tests.api.helpers import MM1, QUEUE, connect, metric, problem_of, wait_until
from tests.support import running_server

ORIGIN = "https://grafana.example"
KEY = {"Authorization": "Bearer first-key"}


@pytest.fixture(scope="module")
def guarded():
    settings = {"API_KEYS": "first-key,second-key", "CORS_ORIGINS": ORIGIN, "ROOT_PATH": "/tools/sojourn"}
    with running_server(**{f"SOJOURN_{name}": value for name, value in settings.items()}) as server:
        yield server


@pytest.fixture
def client(guarded):
    with connect(guarded.url) as client:
        yield client


@pytest.mark.parametrize("value", ["Bearer first-key", "Bearer second-key", "bearer  first-key"])
def test_any_configured_key_opens(client, value):
    assert client.post(MM1, json=QUEUE, headers={"Authorization": value}).status_code == 200


@pytest.mark.parametrize(
    "value",
    [b"", b"Bearer", b"Bearer first", b"Bearer first-key,second-key", b"Basic first-key", b"Bearer \xff"],
)
def test_nothing_else_does_even_for_a_cached_answer(client, value):
    client.post(MM1, json=QUEUE, headers=KEY)
    response = client.post(MM1, json=QUEUE, headers={"Authorization": value})
    problem_of(response, 401, "unauthorized")
    assert response.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("prefix", ["", "/tools/sojourn"], ids=["stripped by the proxy", "kept"])
def test_which_routes_need_a_key(client, prefix):
    for path in ("/healthz", "/readyz", "/openapi.json", "/", "/docs"):
        assert client.get(prefix + path).status_code == 200, path
    for path in ("/models", "/models/mm1", "/metrics"):
        assert client.get(prefix + path).status_code == 401, path
        assert client.get(prefix + path, headers=KEY).status_code == 200, path
    for path in (MM1, "/batch", "/measurements"):
        assert client.post(prefix + path, json=QUEUE).status_code == 401, path
    assert client.post(prefix + MM1, json=QUEUE, headers=KEY).status_code == 200
    assert client.get(prefix + "/static/%2e%2e/models").status_code == 404


def test_the_prefix_reaches_links_and_the_openapi_document(client):
    assert client.get("/tools/sojourn?kind=mm1").headers["location"] == "/tools/sojourn/?kind=mm1"
    assert client.get("/openapi.json").json()["servers"] == [{"url": "/tools/sojourn"}]


def test_only_the_listed_origins_may_call(client):
    preflight = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    assert client.options(MM1, headers=preflight | {"Origin": ORIGIN}).status_code == 200
    for headers in (KEY, {}):
        response = client.post(MM1, json=QUEUE, headers=headers | {"Origin": ORIGIN})
        assert response.headers["access-control-allow-origin"] == ORIGIN
        assert "X-Cache" in response.headers["access-control-expose-headers"]
    stranger = client.post(MM1, json=QUEUE, headers=KEY | {"Origin": "https://elsewhere.example"})
    assert "access-control-allow-origin" not in stranger.headers


def test_logs_are_json_with_the_request_id_and_nothing_private(client, guarded):
    client.post(MM1, json=QUEUE | {"private-field": "private-value"}, headers=KEY)
    client.post("/measurements?column=private-column", content="private-cell", headers=KEY)
    forged = client.get("/a%0A%22forged", headers=KEY | {"X-Request-ID": 'with "quotes"'})
    response = client.post(MM1, json=QUEUE, headers=KEY | {"X-Request-ID": "trace-17"})
    assert response.headers["x-request-id"] == "trace-17"
    assert forged.headers["x-request-id"].isalnum()

    wait_until(lambda: "trace-17" in guarded.output())
    lines = {line.get("request_id"): line for line in map(json.loads, guarded.output().splitlines())}
    assert (
        lines["trace-17"].items() >= {"level": "info", "method": "POST", "path": MM1, "status": 200}.items()
    )
    assert lines[forged.headers["x-request-id"]]["path"] == '/a\n"forged'
    assert "private" not in guarded.output()
    assert "first-key" not in guarded.output()


def test_a_refused_key_is_counted_under_its_route(client):
    client.post("/models/mm1/size", json=QUEUE)
    client.headers.update(KEY)
    assert metric(client, "sojourn_requests_total", route="/models/{kind}/size", status="401") == 1


def test_a_client_that_sends_all_before_it_reads_hears_the_refusal(guarded):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="401") as caught:
        opener.open(guarded.url + "/measurements", b"1\n" * 10_000_000)
    caught.value.close()
