"""What the service's tests share."""

import itertools
import os
import signal
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

MM1 = "/models/mm1/metrics"
QUEUE = {"arrival_rate": 8, "service_rate": 10}  # the mean response time is 1 / (10 - 8)

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="it finds processes through /proc")
_seeds = itertools.count(1)


def connect(url, **options):
    return httpx.Client(base_url=url, trust_env=False, timeout=120, **options)


def new_simulation():
    """A short request that must go to the pool, and that no cache has seen."""
    return QUEUE | {"method": "simulation", "simulation": {"seed": next(_seeds), "precision": 0.1}}


def problem_of(response, status, code):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["status"], problem["code"]) == (status, code)
    assert problem["type"] == f"urn:sojourn:problem:{code}"
    assert problem["title"]
    assert problem["detail"]
    return problem


def samples(client):
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    return [sample for family in families for sample in family.samples]


def metric(client, name, **labels):
    return sum(s.value for s in samples(client) if s.name == name and labels.items() <= s.labels.items())


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def _parents():
    """The parent of every live process, by process id."""
    parents = {}
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent = file.read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                parents[int(file.parent.name)] = int(parent)
    return parents


def is_alive(process_id):
    return process_id in _parents()


def children_of(process_id):
    return [child for child, parent in _parents().items() if parent == process_id]


@contextmanager
def frozen(*process_ids):
    """Holds processes still, which makes work last as long as a test needs at no cost."""
    for process_id in process_ids:
        os.kill(process_id, signal.SIGSTOP)
    try:
        yield
    finally:
        for process_id in process_ids:
            with suppress(ProcessLookupError):
                os.kill(process_id, signal.SIGCONT)
