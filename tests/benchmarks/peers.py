"""Sojourn's solvers beside other libraries, on the same work in one run: `peers.py PYTHON_OF_THE_PEERS`."""

import itertools
import json
import math
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Percentile
from sojourn.distributions.lognormal import Lognormal
from sojourn.models.routing import solve
from sojourn.operations import execute
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network, RequestClass, Station
from sojourn.systems.queue import Queue
from sojourn.systems.steps import Visit, Walk
from tests.benchmarks import peer_networks as networks
from tests.benchmarks import references
from tests.benchmarks.timing import duration, print_table, timed


def lognormal():
    return Lognormal(-math.log(5) / 2, math.sqrt(math.log(5)))


def mean_wait(queue):
    return solve(queue, Effort()).waiting_time().mean().value


def priority_percentiles():
    classes = tuple(
        RequestClass(str(place), (Visit(0, Gamma(2.0, 0.5)),), rate, priority=place + 1)
        for place, rate in enumerate(networks.PRIORITY_RATES)
    )
    solution = solve(Network((Station("servers", discipline="priority"),), classes), Effort())
    return [each.response_time().quantiles([Percentile(0.99, 0.01)])[0].value for each in solution.classes()]


def network_means(stations, classes):
    """The stations' mean counts are read too, since the peers compute them."""
    solution = solve(Network(tuple(stations), tuple(classes)), Effort())
    for station in solution.stations():
        station.number_in_system("time").mean()
    return solution


def closed_throughputs():
    columns = zip(networks.DEMANDS.T.tolist(), networks.POPULATIONS, networks.THINK_TIMES, strict=True)
    classes = (
        RequestClass(str(place), visits(demands), population=population, mean_think_time=thinking)
        for place, (demands, population, thinking) in enumerate(columns)
    )
    solution = network_means((Station(str(place), discipline="ps") for place in range(10)), classes)
    return [each.throughput().value for each in solution.classes()]


def visits(means):
    return tuple(Visit(place, Exponential(mean)) for place, mean in enumerate(means))


def open_response_time():
    walk = Walk(visits(networks.SERVICE_TIMES.tolist()), networks.ROUTING)
    stations = (Station(str(place), servers) for place, servers in enumerate(networks.SERVERS))
    solution = network_means(stations, [RequestClass("requests", (walk,), networks.ARRIVAL_RATE)])
    return solution.response_time().mean().value


# The work, the goal against the first peer, our call (which builds its laws afresh), and the reference.
CASES = {
    "mmc": (
        "M/M/100000 mean wait, load 99,500",
        100,
        lambda: mean_wait(Queue(Exponential(1.0), 99_500.0, servers=100_000)),
        lambda: references.erlang_c_mean_wait(99_500, 100_000),
    ),
    "mg1": (
        "M/G/1 counts 0..100, lognormal cv 2, load 0.8",
        20,
        lambda: (
            solve(Queue(lognormal(), 0.8), Effort()).number_in_system("time").curve(np.arange(101.0)).density
        ),
        lambda: references.lognormal_counts(0.8, 2, 101),
    ),
    "mg1k": (
        "M/G/1/60 loss, gamma cv 0.5, load 0.5",
        30,
        lambda: solve(Queue(Gamma(4.0, 0.25), 0.5, capacity=60), Effort()).probability_of_blocking().value,
        lambda: references.gamma_loss(0.5, 4, 60),
    ),
    "gmc": (
        "E3/M/100 mean wait, load 0.9",
        10,
        lambda: mean_wait(Queue(Exponential(1.0), 90.0, Gamma(3.0, 1 / 270), servers=100)),
        lambda: references.erlang_arrivals_mean_wait(90, 100),
    ),
    "mdc": (
        "M/D/20 mean wait, load 0.9",
        3,
        lambda: mean_wait(Queue(Deterministic(1.0), 18.0, servers=20)),
        lambda: references.constant_service_mean_wait(18, 20),
    ),
    "mec": (
        "M/E3/8 mean wait, load 0.85",
        30,
        lambda: mean_wait(Queue(Gamma(3.0, 1 / 3), 6.8, servers=8)),
        lambda: references.erlang_service_mean_wait(6.8, 8),
    ),
    "priority": (
        "three priority classes, M/E2/1, each p99",
        50,
        priority_percentiles,
        lambda: references.priority_percentiles(networks.PRIORITY_RATES, 0.99),
    ),
    "closed": (
        "three closed classes of 20 at ten stations, means",
        30,
        closed_throughputs,
        lambda: references.mean_value_analysis(networks.DEMANDS, networks.POPULATIONS, networks.THINK_TIMES),
    ),
    "open": (
        "an open network of ten stations, means",
        10,
        open_response_time,
        lambda: references.jackson_response_time(
            networks.ARRIVAL_RATE, networks.VISITS, networks.SERVICE_TIMES, networks.SERVERS
        ),
    ),
}


def whole_requests():
    """The same networks as `metrics` requests, which are validated and give every figure of every part."""

    def exponential(mean):
        return {"type": "exponential", "mean": mean}

    def steps(demands):
        return [
            {"station": f"s{place}", "service_time": exponential(mean)} for place, mean in enumerate(demands)
        ]

    erlang = {"type": "erlang", "mean": 1, "stages": 2}
    urgent = [{"arrival_rate": rate, "service_time": erlang} for rate in networks.PRIORITY_RATES]
    columns = zip(networks.DEMANDS.T.tolist(), networks.POPULATIONS, networks.THINK_TIMES, strict=True)
    closed = {
        "stations": [{"name": f"s{place}", "discipline": "ps"} for place in range(10)],
        "classes": [{"population": n, "mean_think_time": z, "steps": steps(row)} for row, n, z in columns],
    }
    pools = enumerate(zip(networks.SERVERS, networks.SERVICE_TIMES.tolist(), strict=True))
    routing = {
        f"s{place}": {f"s{to}": chance for to, chance in enumerate(row) if chance}
        for place, row in enumerate(networks.ROUTING.tolist())
    }
    routed = {
        "stations": [{"name": f"s{i}", "servers": c, "service_time": exponential(m)} for i, (c, m) in pools],
        "classes": [{"arrival_rate": networks.ARRIVAL_RATE, "entry": "s0", "routing": routing}],
    }
    return {
        "priority": ("priority", "metrics", {"classes": urgent, "percentiles": [99]}),
        "closed": ("network", "metrics", closed | {"percentiles": []}),
        "open": ("network", "metrics", routed | {"percentiles": []}),
    }


def error(value, reference):
    worst = float(np.max(np.abs(np.divide(value, reference) - 1)))
    return f"{worst:.0e}" if math.isfinite(worst) else "NaN"


def rows_of(title, goal, seconds, our_error, peers, reference):
    for place, (peer, result) in enumerate(peers.items()):
        ours = [title, duration(seconds), our_error] if place == 0 else [""] * 3
        if "failure" in result:
            yield [*ours, peer, f"raises {result['failure']}", "", "", ""]
        else:
            theirs = [
                peer,
                duration(result["seconds"]),
                result.get("error") or error(result["value"], reference),
            ]
            yield [*ours, *theirs, f"{result['seconds'] / seconds:,.1f}", f"{goal:,}" if place == 0 else ""]


def simulated_rows(peers):
    reference, half_width, needed = references.plain_simulation(6.4, 2, 8)
    seeds, runs = itertools.count(), []

    def run():
        solution = solve(Queue(lognormal(), 6.4, servers=8), Effort(seed=next(seeds)))
        runs.append((solution.waiting_time().mean().value, solution.customers))

    seconds, _ = timed(run, budget=4)
    values, customers = np.transpose(runs)
    ciw = peers["Ciw"]
    ciw_speed, speed = ciw["customers"] / ciw["seconds"], np.median(customers) / seconds
    ciw |= {"seconds": needed / ciw_speed, "error": "2e-02, extrapolated"}
    note = (
        f"M/lognormal/8: the reference is {reference:.4f} ± {half_width:.4f}. Plain averaging needs "
        f"{needed:,.0f} customers for 2%, and Ciw serves {ciw_speed:,.0f} a second. Sojourn uses "
        f"{np.median(customers):,.0f}, at {speed:,.0f} a second ({speed / ciw_speed:,.0f} times Ciw); "
        f"its error is the 95th percentile of {len(runs)} seeds."
    )
    our_error = f"{np.percentile(np.abs(values / reference - 1), 95):.0e}"
    return list(
        rows_of("M/lognormal/8 mean wait to 2%, cv 2, load 0.8", 1500, seconds, our_error, peers, reference)
    ), note


def main(peer_python):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "peers.json")
        # One of the peers installs a package named tests, so start below ours.
        command = [Path(peer_python).absolute(), "-m", "benchmarks.peer_side", file]
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True, stdout=subprocess.DEVNULL)
        peers = json.loads(file.read_text())
    rows = []
    for name, (title, goal, ours, compute_reference) in CASES.items():
        (seconds, value), reference = timed(ours), compute_reference()
        rows += rows_of(title, goal, seconds, error(value, reference), peers[name], reference)
    last_rows, note = simulated_rows(peers["mgc"])
    print_table(["work", "Sojourn", "error", "peer", "time", "error", "ratio", "goal"], rows + last_rows)
    print(note, end="\n\n")
    rows = []
    for name, request in whole_requests().items():
        seconds, peer = timed(partial(execute, *request))[0], next(iter(peers[name].values()))
        rows.append([CASES[name][0], duration(seconds), f"{peer['seconds'] / seconds:,.1f}"])
    print_table(["work", "as a whole request", "ratio to the first peer"], rows)


if __name__ == "__main__":
    main(sys.argv[1])
