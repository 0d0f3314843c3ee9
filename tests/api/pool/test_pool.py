"""Overload and failure, on a server with one pool process and room for one request to wait."""

import asyncio
import json
import os
import signal
import socket
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from sojourn.api.pool.pool import Pool
from sojourn.api.pool.system import resident_bytes
from sojourn.api.settings import Settings
from sojourn.api.tasks import Task
from sojourn.errors import LimitExceeded
from tests.api.helpers import (
    MM1,
    QUEUE,
    children_of,
    connect,
    frozen,
    is_alive,
    metric,
    needs_proc,
    new_simulation,
    problem_of,
    wait_until,
)
from tests.support import running_server

pytestmark = needs_proc
LONG_RUN = QUEUE | {"method": "simulation", "simulation": {"precision": 0.001}, "arrival_rate": 9.9}


@pytest.fixture(scope="module")
def tight():
    with running_server(SOJOURN_POOL_SIZE="1", SOJOURN_POOL_QUEUE="1", SOJOURN_POOL_NICENESS="1") as server:
        yield server
        (orphan,) = children_of(server.process.pid)
        with frozen(orphan):  # so that only the kernel can end it
            server.process.kill()
            wait_until(lambda: not is_alive(orphan))


@pytest.fixture
def client(tight):
    with connect(tight.url) as client:
        yield client


@pytest.fixture
def pool_process(tight, client):
    wait_until(lambda: metric(client, "sojourn_pool_processes") == 1)
    (process_id,) = children_of(tight.process.pid)
    return process_id


def await_load(client, busy, waiting):
    wait_until(lambda: metric(client, "sojourn_pool_busy") == busy)
    wait_until(lambda: metric(client, "sojourn_pool_waiting") == waiting)


def test_the_worker_stays_small_and_leaves_numba_to_a_humbler_process(tight, client, pool_process):
    assert client.post(MM1, json=new_simulation()).json()["accuracy"]["level"] == "simulated"
    worker = tight.process.pid
    assert "llvmlite" in Path(f"/proc/{pool_process}/maps").read_text()
    assert "llvmlite" not in Path(f"/proc/{worker}/maps").read_text()
    assert resident_bytes(worker) < 150e6
    assert os.getpriority(os.PRIO_PROCESS, pool_process) == os.getpriority(os.PRIO_PROCESS, worker) + 1


def test_a_full_pool_refuses_heavy_work_at_once_and_light_work_goes_on(client, pool_process, background):
    with frozen(pool_process):
        admitted = [background(client.post, MM1, json=new_simulation()) for _ in range(2)]
        await_load(client, busy=1, waiting=1)
        refused = client.post(MM1, json=new_simulation())
        problem_of(refused, 503, "overloaded")
        assert int(refused.headers["retry-after"]) >= 1
        assert client.post(MM1, json=QUEUE).status_code == 200
        assert [client.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 200]
    assert [request.result().status_code for request in admitted] == [200, 200]
    assert metric(client, "sojourn_pool_rejections_total") == 1


def test_identical_requests_in_flight_are_computed_once(tight, client, pool_process, background):
    body, solved = new_simulation(), metric(client, "sojourn_solver_duration_seconds_count")
    with frozen(pool_process):
        first = open_request(tight, body)
        await_load(client, busy=1, waiting=0)
        held = metric(client, "sojourn_requests_total", status="499")
        twins = [open_request(tight, body, padding) for padding in range(4)]
        first.close()  # the one that began the work leaves
        wait_until(lambda: metric(client, "sojourn_requests_total", status="499") == held + 1)
    for twin in twins:
        with twin, twin.makefile("rb") as response:
            assert response.readline() == b"HTTP/1.1 200 OK\r\n"
    assert metric(client, "sojourn_solver_duration_seconds_count") == solved + 1
    assert metric(client, "sojourn_cache_lookups_total", result="joined") == 4


def open_request(server, body, padding=0, path=MM1):
    address = urlsplit(server.url)
    text = json.dumps(body) + " " * padding
    connection = socket.create_connection((address.hostname, address.port), timeout=90)
    connection.sendall(
        f"POST {path} HTTP/1.1\r\nHost: test\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode()
    )
    return connection


def test_a_client_that_leaves_frees_its_place_in_the_queue(tight, client, pool_process, background):
    abandoned = new_simulation()
    with frozen(pool_process):
        running = background(client.post, MM1, json=new_simulation())
        await_load(client, busy=1, waiting=0)
        with open_request(tight, abandoned):
            await_load(client, busy=1, waiting=1)
        await_load(client, busy=1, waiting=0)
    assert running.result().status_code == 200
    assert client.post(MM1, json=abandoned).headers["x-cache"] == "miss"


def test_abandoned_work_gives_way_to_a_waiting_request(tight, client, pool_process):
    # Many short simulations, so that the process often looks whether it is still wanted.
    vary = {"arrival_rate": {"from": 1, "to": 8, "steps": 500}}
    sweep = {"service_rate": 10, "method": "simulation", "vary": vary, "metrics": ["response_time.p99"]}
    with open_request(tight, sweep, path="/models/mm1/sweep"):
        await_load(client, busy=1, waiting=0)
    cached = metric(client, "sojourn_cache_bytes")
    assert client.post(MM1, json=new_simulation()).status_code == 200
    assert metric(client, "sojourn_cache_bytes") < cached + 10_000, "the sweep was finished"
    assert is_alive(pool_process)


def test_abandoned_work_that_will_not_give_way_is_killed(tight, client, pool_process):
    with frozen(pool_process):
        with open_request(tight, new_simulation()):
            await_load(client, busy=1, waiting=0)
        assert client.post(MM1, json=new_simulation()).status_code == 200
    assert metric(client, "sojourn_pool_restarts_total", reason="abandoned") >= 1


def test_the_rows_of_a_sweep_do_not_pile_up_in_memory(client):
    # Together, these rows leave more in cycles than a pool process may hold.
    service_time = {"type": "empirical", "samples": [1 + step / 400_000 for step in range(400_000)]}
    vary = {"mean_service_time": {"from": 0.1, "to": 0.9, "steps": 60}}
    metrics = ["response_time.p99", "number_in_system.p99"]
    body = {"arrival_rate": 1, "service_time": service_time, "vary": vary, "metrics": metrics}
    response = client.post("/models/mg1/sweep", json=body)
    assert response.status_code == 200, response.text


def test_a_death_costs_only_its_own_request(client, pool_process, background):
    with frozen(pool_process):
        doomed = background(client.post, MM1, json=new_simulation())
        await_load(client, busy=1, waiting=0)
        waiting = background(client.post, MM1, json=new_simulation())
        await_load(client, busy=1, waiting=1)
        os.kill(pool_process, signal.SIGKILL)
    assert "died" in problem_of(doomed.result(), 503, "overloaded")["detail"]
    assert waiting.result().status_code == 200


def test_an_idle_death_costs_no_request(client, pool_process):
    restarts = metric(client, "sojourn_pool_restarts_total", reason="died")
    os.kill(pool_process, signal.SIGKILL)
    wait_until(lambda: metric(client, "sojourn_pool_restarts_total", reason="died") == restarts + 1)
    assert client.post(MM1, json=new_simulation()).status_code == 200


@pytest.mark.parametrize(
    ("limit", "words"),
    [({"deadline_seconds": 0.1}, "deadline of 0.1 s"), ({"pool_memory_mib": 10}, "10 MiB")],
)
def test_a_passed_limit_really_stops_the_work(limit, words):
    async def overrun():
        pool = Pool(replace(Settings(pool_size=1, pool_niceness=0), **limit))
        try:
            async with pool.process() as process:
                with pytest.raises(LimitExceeded, match=words):  # noqa: PT012 (either step may be stopped)
                    await process.ask(Task("mm1", "metrics", json.dumps(LONG_RUN).encode()))
                    await process.ask(True)
            return process.wait()
        finally:
            pool.stop()

    assert asyncio.run(overrun()) == -signal.SIGKILL
