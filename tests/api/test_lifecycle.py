"""Several workers, from start to SIGTERM."""

import os
import signal

import httpx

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
from tests.support import is_ready, running_server

pytestmark = needs_proc
NEW_CONNECTIONS = httpx.Limits(max_keepalive_connections=0)


def test_metrics_add_up_over_workers_and_outlast_one():
    with running_server("--workers", "2") as server, connect(server.url, limits=NEW_CONNECTIONS) as client:
        wait_until(lambda: metric(client, "sojourn_pool_processes") == 2)
        workers = [child for child in children_of(server.process.pid) if children_of(child)]
        for other in workers:
            with frozen(other):  # so that each worker surely answers three
                assert [client.post(MM1, json=QUEUE).status_code for _ in range(3)] == [200] * 3
        assert metric(client, "sojourn_cache_lookups_total", result="miss") == 2
        assert metric(client, "sojourn_requests_total", route="/models/{kind}/metrics") == 6

        with frozen(server.process.pid):  # so that no replacement starts yet
            os.kill(workers[0], signal.SIGKILL)
            wait_until(lambda: not is_alive(workers[0]))
            assert metric(client, "sojourn_requests_total", route="/models/{kind}/metrics") == 6
        wait_until(lambda: metric(client, "sojourn_pool_processes") == 1)
    assert server.process.returncode == 0
    assert not is_alive(workers[1])


def test_sigterm_fails_readiness_then_finishes_the_work_in_hand_and_exits(background):
    def refuses_connections():
        try:
            client.get("/healthz")
        except httpx.TransportError:
            return True

    with running_server(SOJOURN_DRAIN_SECONDS="3") as server, connect(server.url) as client:
        (pool_process,) = children_of(server.process.pid)
        with frozen(pool_process):
            in_hand = background(client.post, MM1, json=new_simulation())
            wait_until(lambda: metric(client, "sojourn_pool_busy") == 1)
            for process_id in (server.process.pid, pool_process):  # as a service manager signals them all
                os.kill(process_id, signal.SIGTERM)
            wait_until(lambda: not is_ready(server.url))
            problem_of(client.get("/readyz"), 503, "overloaded")
            assert client.post(MM1, json=QUEUE).status_code == 200
            wait_until(refuses_connections)
        assert in_hand.result().json()["accuracy"]["level"] == "simulated"
        assert server.process.wait(60) == 0
        assert not is_alive(pool_process)
        assert '"level":"error"' not in server.output()
