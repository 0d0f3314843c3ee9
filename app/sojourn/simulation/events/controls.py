"""Control variates: sums whose mean is known to be 0, and which are correlated with the figures.

Each random draw changes the work that a station can expect: a service time there, any time spent while one of
its servers is held, the choice of a branch, or a gap between arrivals. Call that change the *surplus* X, and
the number waiting Q. The controls are the sums of X and of Q X, and the change in Q².
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sojourn.distributions.empirical import Trace
from sojourn.numerics.arrays import Array
from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.program import BRANCH, FORK, TRIES, VISIT, Program
from sojourn.simulation.events.quantities import QUANTITIES, QUEUED
from sojourn.simulation.events.scenario import Scenario

_MOST_STATIONS = 4


def controlled_stations(approx: Approximation) -> list[int]:
    """Those with the longest waits, and the busiest callers, whose waits theory underrates."""
    loads = {place: min(each.rho, 1.0) for place, each in enumerate(approx.dynamics) if each}
    waits = {
        place: approx.visit_rates[place] * approx.typical_wait(place) * loads[place] ** 4 for place in loads
    }
    callers = [place for place in loads if approx.network.callees[place] and loads[place] > 0.3]
    ranked = [
        *sorted(callers, key=lambda place: -loads[place])[:2],
        *sorted(waits, key=lambda place: -waits[place]),
    ]
    return list(dict.fromkeys(ranked))[:_MOST_STATIONS]


def totals(sums: NDArray[Any], gauges: NDArray[Any]) -> Array:
    """From the kernel's tables, by station: the sums so far of X for work, of X for gaps, of Q X; and Q²."""
    waiting = gauges["level"][sums["station"] * QUANTITIES + QUEUED]
    return np.array([sums["work"], sums["gaps"], sums["backlog"], waiting.astype(float) ** 2])


def _work_ahead(program: Program, own: Array) -> Array:
    """From each node to the end of its list, if nothing fails. Two more rows stand for the ends."""
    size, links = len(own) + 2, []
    for index, node in enumerate(program.nodes):
        links.append((index, node.next, 1.0))
        if node.kind in (VISIT, TRIES):
            links.append((index, node.inner, max(node.needed, 1)))
        passed = 0.0
        for first, chance in program.arms[node.inner : node.inner + node.arms]:
            links.append((index, first, 1.0 if node.kind == FORK else min(chance, 1.0) - passed))
            passed = min(chance, 1.0)
    sources, targets, times = np.array(links).T
    moves = sparse.csc_array((times, (sources.astype(int), targets.astype(int) % size)), (size, size))
    ahead = spsolve(sparse.eye_array(size, format="csc") - moves, np.pad(own, ((0, 2), (0, 0))))
    return np.asarray(ahead).reshape(size, -1)


def surpluses(scenario: Scenario, places: list[int]) -> Array:
    """With a column for each station, and a row for each node, then each arm, then each class: the surplus
    that a unit of time above the mean brings, or that taking the arm does."""
    program = scenario.program
    shares = np.array([[held.get(place, 0.0) for place in places] for held in program.held])
    ahead = _work_ahead(program, shares * [[node.mean] for node in program.nodes])
    is_random = [law is not None and law.variance > 0 and not isinstance(law, Trace) for law in program.laws]
    of_arms = np.zeros((len(program.arms), len(places)))
    for index, node in enumerate(program.nodes):
        shares[index] *= is_random[node.stream]
        for arm in range(node.inner, node.inner + node.arms * (node.kind == BRANCH)):
            of_arms[arm] = (ahead[program.arms[arm][0]] - ahead[index]) / scenario.clock.unit
    of_gaps = [
        -each.arrival_rate * is_random[stream] * ahead[entry]
        for each, stream, entry in zip(scenario.classes, scenario.gap_streams, program.entries, strict=True)
    ]
    return np.vstack([shares, of_arms, of_gaps])
