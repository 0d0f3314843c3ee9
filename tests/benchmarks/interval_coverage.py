"""How often the simulator's 95% intervals hold the true value, over many seeds.

    python tests/benchmarks/interval_coverage.py [--seeds 200] [--max-customers 3000000] [--only TEXT]

True values come from the exact and numerical solvers. Runs use the default precision and percentiles, so
the stopping rule is on trial too. Prints the table of docs/simulation.md, and fails if a cell is under 90%.
"""

import argparse
import math
import sys
from collections.abc import Callable

from sojourn import simulation
from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Percentile
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.mixture import Mixture
from sojourn.models import routing
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network, Station
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution
from sojourn.systems.system import System
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import NoMethod

LEAST_COVERAGE = 0.9
P50, P90, P95, P99 = PERCENTILES = tuple(map(Percentile.of_tail, (0.5, 0.1, 0.05, 0.01)))

EXPONENTIAL = Exponential(1.0)
LOGNORMAL = Lognormal(-math.log(10) / 2, math.sqrt(math.log(10)))
HYPEREXPONENTIAL = Mixture([0.9, 0.1], [Exponential(0.5), Exponential(5.5)])
STATIONS = ((Station("first", 2), Exponential(1.0)), (Station("second", 1), EXPONENTIAL))

#: Name, load and system.
MODELS: list[tuple[str, float, System]] = [
    *(
        (name, load, Queue(service, load * servers, servers=servers))
        for name, service, servers in (
            ("M/M/1", EXPONENTIAL, 1),
            ("M/M/8", EXPONENTIAL, 8),
            ("M/lognormal/1, cv 3", LOGNORMAL, 1),
            ("M/hyperexponential/4, cv 2.3", HYPEREXPONENTIAL, 4),
        )
        for load in (0.5, 0.9, 0.97)
    ),
    ("M/D/3", 0.9, Queue(Deterministic(1.0), 2.7, servers=3)),
    ("gamma/M/200, cv 1.5", 0.97, Queue(EXPONENTIAL, 194.0, Gamma(1 / 2.25, 2.25 / 194), servers=200)),
    ("M/lognormal/1/20, cv 3", 0.97, Queue(LOGNORMAL, 0.97, capacity=20)),
    ("Erlang A, 100 servers", 1.02, Queue(EXPONENTIAL, 102.0, servers=100, patience=EXPONENTIAL)),
    ("M/M/2 then M/1", 0.9, Network.in_series(STATIONS, 0.9)),
]

FIGURES: dict[str, Callable[[Solution], Figure]] = {
    "mean wait": lambda solution: solution.waiting_time().mean(),
    "response p50": lambda solution: solution.response_time().quantiles([P50])[0],
    "response p90": lambda solution: solution.response_time().quantiles([P90])[0],
    "response p99": lambda solution: solution.response_time().quantiles([P99])[0],
    "wait p99": lambda solution: solution.waiting_time().quantiles([P99])[0],
    "wait variance": lambda solution: solution.waiting_time().variance(),
    "P(wait)": lambda solution: solution.probability_of_waiting(),
}


def true_figures(system: System) -> dict[str, Figure]:
    solution, figures = routing.solve(system, Effort()), {}
    for name, figure in FIGURES.items():
        try:
            figures[name] = figure(solution)
        except NoMethod:
            continue
        assert figures[name].level < Level.SIMULATED, f"{name} has no reference"
    return figures


def coverage(system: System, seeds: int, max_customers: int) -> tuple[dict[str, float], float]:
    """The share of seeds whose interval holds each true figure, and the mean length of a run."""
    truth = true_figures(system)
    hits, customers = dict.fromkeys(truth, 0), 0
    for seed in range(seeds):
        solution = simulation.solve(
            system, Effort(seed=seed, max_customers=max_customers, percentiles=PERCENTILES)
        )
        for name, true in truth.items():
            estimate = FIGURES[name](solution)
            hits[name] += abs(estimate.value - true.value) <= estimate.error + true.error
        customers += solution.customers
    return {name: count / seeds for name, count in hits.items()}, customers / seeds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--max-customers", type=int, default=3_000_000)
    parser.add_argument("--only", default="", help="only the models whose name holds this text")
    arguments = parser.parse_args()

    columns = ["model", "load", "customers, millions", *FIGURES]
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    lowest = 1.0
    for name, load, system in MODELS:
        if arguments.only in name:
            shares, customers = coverage(system, arguments.seeds, arguments.max_customers)
            cells = [f"{100 * shares[figure]:.1f}" if figure in shares else "" for figure in FIGURES]
            print(f"| {name} | {load:g} | {customers / 1e6:.1f} | " + " | ".join(cells) + " |", flush=True)
            lowest = min(lowest, *shares.values())
    print(f"\nlowest coverage: {lowest:.1%}")
    return int(lowest < LEAST_COVERAGE)


if __name__ == "__main__":
    sys.exit(main())
