"""Several workers, from start to SIGTERM."""

import os
import signal
import socket
from urllib.parse import urlsplit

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
UNFINISHED_UPLOAD = b"POST /batch HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n"
NEW_CONNECTIONS = httpx.Limits(max_keepalive_connections=0)


def test_metrics_add_up_over_workers_and_outlast_one_and_the_port_closes_with_the_last():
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

        with connection_to(server) as upload:  # it keeps a worker, and so the parent, from leaving
            upload.sendall(UNFINISHED_UPLOAD)
            assert b"100 Continue" in upload.recv(100)
            server.process.terminate()
            wait_until(lambda: refuses_connections(server))
            assert server.process.poll() is None
        server.process.wait(60)
    assert server.process.returncode == 0
    assert not is_alive(workers[1])


def refuses_connections(server):
    try:
        connection_to(server).close()
    except ConnectionError as fault:
        return isinstance(fault, ConnectionRefusedError)


def connection_to(server):
    return socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=90)


def require_told_to_come_back(response):
    assert "shutting down" in problem_of(response, 503, "overloaded")["detail"]
    assert response.headers["retry-after"] == "1"


def test_sigterm_fails_readiness_then_refuses_the_queue_finishes_the_work_in_hand_and_exits(background):
    with running_server(SOJOURN_DRAIN_SECONDS="3") as server, connect(server.url) as client:
        (pool_process,) = children_of(server.process.pid)
        with frozen(pool_process):
            in_hand = background(client.post, MM1, json=new_simulation())
            wait_until(lambda: metric(client, "sojourn_pool_busy") == 1)
            queued = background(client.post, MM1, json=new_simulation())
            wait_until(lambda: metric(client, "sojourn_pool_waiting") == 1)
            for process_id in (server.process.pid, pool_process):  # as a service manager signals them all
                os.kill(process_id, signal.SIGTERM)
            wait_until(lambda: not is_ready(server.url))
            require_told_to_come_back(client.get("/readyz"))
            assert client.post(MM1, json=QUEUE).status_code == 200
            require_told_to_come_back(queued.result())
            wait_until(lambda: refuses_connections(server))
        assert in_hand.result().json()["accuracy"]["level"] == "simulated"
        assert server.process.wait(60) == 0
        assert not is_alive(pool_process)
        assert '"level":"error"' not in server.output()


def test_an_upload_that_outlasts_the_shutdown_is_told_to_come_back():
    with running_server(SOJOURN_DEADLINE_SECONDS="0.01") as server, connection_to(server) as upload:
        upload.sendall(UNFINISHED_UPLOAD)
        assert b"100 Continue" in upload.recv(100)
        server.process.send_signal(signal.SIGINT)
        with upload.makefile("rb") as stream:
            response = stream.read()
    assert response.startswith(b"HTTP/1.1 503")
    assert b"retry-after: 1" in response
    assert b'"code":"overloaded"' in response
