"""What a user waits for: the service's start, `sojourn check`, and a sweep against single requests."""

import http.client
import itertools
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.timing import duration, print_table, timed
from tests.support import running_server

SLA = """
checks:
  - name: checkout
    kind: mmc
    model: {arrival_rate: 300/s, mean_service_time: 20ms, servers: 8}
    objectives: [{metric: response_time.p99, max: 250ms}]
"""


def python(*arguments):
    return timed(
        lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), budget=4
    )[0]


def check_row():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sla.yaml").write_text(SLA)
        check, imports = (
            python("-m", "sojourn", "check", f"{folder}/sla.yaml"),
            python("-c", "import fastapi, scipy.special"),
        )
    against = f"importing FastAPI and `scipy.special`, {duration(imports)}"
    return ["`sojourn check`, M/M/c", duration(check), against, f"{check / imports:.2f}", "1.5 or less"]


def sweep_row(url):
    # The leanest client there is, so that its own cost does not flatter the sweep.
    connection, fresh = http.client.HTTPConnection(url.removeprefix("http://")), itertools.count()

    def post(operation, body):
        model = {"servers": 20, "service_rate": 1 + 1e-9 * next(fresh)}
        connection.request("POST", f"/models/mmc/{operation}", json.dumps(model | body))
        response = connection.getresponse()
        assert (response.status, response.headers["X-Cache"]) == (200, "miss")
        return response.read()

    vary = {"arrival_rate": {"from": 1, "to": 19, "steps": 1000}}
    sweep, _ = timed(lambda: post("sweep", {"vary": vary, "metrics": ["waiting_time.mean"]}))
    singles, _ = timed(
        lambda: [
            post("metrics", {"arrival_rate": 1 + step * 0.018, "percentiles": []}) for step in range(1000)
        ]
    )
    connection.close()
    against = f"1,000 requests for means, {duration(singles)}"
    return ["a sweep of 1,000 M/M/c points", duration(sweep), against, f"{sweep / singles:.2f}", "under 0.2"]


def main():
    start = time.perf_counter()
    with running_server() as server:
        ready = time.perf_counter() - start
        idle = int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1])
        rows = [
            ["start to ready", duration(ready), "", "", ""],
            ["an idle worker", f"{idle / 1024:.0f} MB", "", "", "under 150 MB"],
            sweep_row(server.url),
        ]
    print_table(["what", "measured", "against", "ratio", "goal"], [*rows, check_row()])


if __name__ == "__main__":
    main()
