"""The application in other people's hands: mounted, wrapped and under FastAPI's test client."""

import gc
import logging
import os

from fastapi import FastAPI
from fastapi.routing import APIRoute
from fastapi.testclient import TestClient

from sojourn import operations
from sojourn.api.app import create_app
from sojourn.api.settings import Settings
from tests.api.helpers import (
    MM1,
    QUEUE,
    children_of,
    is_alive,
    needs_proc,
    new_simulation,
    problem_of,
    wait_until,
)
from tests.support import doc_blocks

ONE_PROCESS = {"pool_size": 1, "pool_niceness": 0}


def test_the_computing_routes_are_fastapis_own_and_middleware_sees_them():
    app = create_app(Settings())
    seen = []

    @app.middleware("http")
    async def note(request, call_next):
        response = await call_next(request)
        seen.append((request.scope["route"].path, response.status_code))
        return response

    client = TestClient(app)
    assert client.post(MM1, json=QUEUE).json()["utilization"] == 0.8
    problem_of(client.post("/batch", json={}), 422, "invalid_request")
    assert seen == [("/models/{kind}/metrics", 200), ("/batch", 422)]
    assert "/measurements" in [route.path for route in app.routes if isinstance(route, APIRoute)]


@needs_proc
def test_mounted_with_no_lifespan_it_starts_one_pool_which_ends_with_it():
    before = set(children_of(os.getpid()))
    host = FastAPI()
    host.mount("/queues", create_app(Settings(api_keys=("key",), **ONE_PROCESS)))
    client = TestClient(host, base_url="http://testserver/queues")  # each request has a loop of its own
    assert client.get("/healthz").status_code == 200
    problem_of(client.post(MM1, json=QUEUE), 401, "unauthorized")
    client.headers["Authorization"] = "Bearer key"
    assert client.post(MM1, json=QUEUE).status_code == 200
    assert set(children_of(os.getpid())) == before

    assert client.post(MM1, json=new_simulation()).json()["accuracy"]["level"] == "simulated"
    (process,) = set(children_of(os.getpid())) - before
    assert client.post("/measurements?unit=s", content="1\n3\n").json()["mean"] == 2
    assert set(children_of(os.getpid())) == before | {process}
    del client, host
    gc.collect()
    wait_until(lambda: not is_alive(process))


@needs_proc
def test_the_docs_mount_it_with_a_lifespan_that_ends_the_pool_and_can_begin_again(monkeypatch):
    monkeypatch.setenv("SOJOURN_POOL_SIZE", "1")
    monkeypatch.setenv("SOJOURN_POOL_NICENESS", "0")
    before, scope = set(children_of(os.getpid())), {}
    exec(doc_blocks("docs/deploying.md", "python")[0], scope)
    with TestClient(scope["app"]):
        wait_until(lambda: set(children_of(os.getpid())) - before)
    with TestClient(scope["app"]) as client:
        assert client.post(f"/queues{MM1}", json=new_simulation()).status_code == 200
        assert client.get("/queues/readyz").status_code == 200
    assert set(children_of(os.getpid())) <= before


def test_a_fault_is_a_problem_that_points_to_the_hosts_log(monkeypatch, caplog):
    monkeypatch.setattr(operations, "prepare", lambda *arguments: 1 / 0)
    caplog.set_level(logging.INFO, "sojourn")
    response = TestClient(create_app(Settings())).post(MM1, json=QUEUE)
    detail = problem_of(response, 500, "internal_error")["detail"]
    fault, request = caplog.records
    assert fault.exc_info[0] is ZeroDivisionError
    assert fault.request_id == request.request_id == response.headers["x-request-id"]
    assert request.status == 500
    assert fault.request_id in detail
    assert "division" not in detail
