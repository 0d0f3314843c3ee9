"""Throughput of one worker under wrk, as a share of a bare FastAPI route's in the same run.

Sojourn runs with its logs and metrics on, the bare route with no access log. Each uncached request has
an arrival rate of its own, and the service's counters confirm that none was a hit.
"""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from fastapi import FastAPI
from pydantic import BaseModel

from tests.api.helpers import connect, metric, wait_until
from tests.support import ROOT, free_port, is_ready, running_server

ROUNDS = 15
SECONDS = 1
CONNECTIONS = 16

MMC = '{"arrival_rate": %s, "service_rate": 1, "servers": 10'
LOGNORMAL = '{"arrival_rate": %s, "service_time": {"type": "lognormal", "mean": 0.1, "cv": 2}}'
# Name, path, body, whether the arrival rate varies, goal.
CASES = [
    ("cached", "/models/mmc/metrics", MMC + "}", False, 1.0),
    ("uncached M/M/c, means only", "/models/mmc/metrics", MMC + ', "percentiles": []}', True, 0.45),
    ("uncached M/M/c, default percentiles", "/models/mmc/metrics", MMC + "}", True, 0.4),
    ("uncached M/G/1, lognormal, default percentiles", "/models/mg1/metrics", LOGNORMAL, True, 0.04),
]
SCRIPT = """
local count = 0
request = function()
  count = count + {step}
  local body = string.format('{body}', string.format('8.{round:02d}%08d', count))
  return wrk.format('POST', nil, {{['Content-Type'] = 'application/json'}}, body)
end
"""

bare_app = FastAPI()


class ThreeFields(BaseModel):
    arrival_rate: float
    service_rate: float
    servers: int


@bare_app.post("/")
async def echo(fields: ThreeFields) -> ThreeFields:
    return fields


@bare_app.get("/readyz")
async def ready() -> bool:
    return True


@contextmanager
def bare_server():
    port = free_port()
    application = "tests.benchmarks.http_throughput:bare_app"
    command = [sys.executable, "-m", "uvicorn", application, "--port", str(port), "--no-access-log"]
    with subprocess.Popen([*command, "--log-level", "warning"], cwd=ROOT) as process:
        try:
            url = f"http://127.0.0.1:{port}"
            wait_until(lambda: is_ready(url))
            yield url
        finally:
            process.terminate()


def requests_per_second(url, body, varies, round_number):
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "requests.lua")
        script.write_text(SCRIPT.format(step=int(varies), body=body, round=round_number))
        command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}s", "-s", script, url]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in report or "Socket errors" in report:
        sys.exit(f"some requests to {url} failed:\n{report}")
    return float(re.search(r"Requests/sec:\s*(\S+)", report)[1])


def main():
    if not shutil.which("wrk"):
        sys.exit("this benchmark needs wrk")
    bare_rates, rates = [], {name: [] for name, *_ in CASES}
    with bare_server() as bare_url, running_server() as server, connect(server.url) as client:
        for _, path, body, *_ in CASES:
            client.post(path, content=body % 7).raise_for_status()
        # Short rounds, side by side, so that a change in the machine's mood touches both.
        for round_number in range(ROUNDS):
            bare_rates.append(requests_per_second(f"{bare_url}/", MMC + "}", True, round_number))
            for name, path, body, varies, _ in reversed(CASES):
                hits = metric(client, "sojourn_cache_lookups_total", result="hit")
                rates[name].append(requests_per_second(server.url + path, body, varies, round_number))
                if varies and metric(client, "sojourn_cache_lookups_total", result="hit") > hits:
                    sys.exit(f"{name}: some requests were answered from the cache")

    print("| request | requests a second | share of the bare route | lowest and highest round | goal |")
    print("|---|---|---|---|---|")
    print(f"| bare FastAPI route | {statistics.median(bare_rates):,.0f} | 1 | | |")
    for name, *_, goal in CASES:
        shares = [rate / bare for rate, bare in zip(rates[name], bare_rates, strict=True)]
        print(
            f"| {name} | {statistics.median(rates[name]):,.0f} | {statistics.median(shares):.3g} "
            f"| {min(shares):.3g} to {max(shares):.3g} | {goal:g} |"
        )


if __name__ == "__main__":
    main()
