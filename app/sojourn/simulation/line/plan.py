"""How long a run and its batches are to be, from the queue's relaxation time and what a customer costs."""

import math
from typing import NamedTuple

import numpy as np

from sojourn import limits, work
from sojourn.distributions.empirical import Deterministic, Empirical, Trace
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.mixture import Mixture
from sojourn.distributions.piecewise import PiecewiseExponential
from sojourn.simulation.line.dynamics import Dynamics
from sojourn.simulation.run_control import FEWEST_BATCHES, RELAXATIONS_PER_BATCH, Plan
from sojourn.systems.effort import Effort

_MOST_BATCHES = 256
#: The most customers that may be present at once, to bound the memory used.
MOST_PRESENT = 10_000_000
#: A customer in a tandem stores its waits and services so far, and so takes this many times the space.
TANDEM_STATE = 3

# Enough batches to fit every control, and enough for those that matter most.
_FIRST_BATCHES, _FEWER_BATCHES = 120, 85
_SAMPLED_BATCHES = 48
_SHORTEST_BATCH = 4096
# However little time a request has left, a run gets this much.
_LEAST_SECONDS = 0.1
# A short time limit is stretched up to this, if that gives batches long enough for valid intervals.
_VALID_SECONDS = 0.25
# A replay of a longer run than this may cover as little as a quarter of it.
_FULLY_REPLAYED = 10_000_000
# Counts alone, which no precision applies to, do not get a longer run than this.
_EVENTS_FOR_COUNTS = 30_000_000


def _customer_seconds(station: Dynamics) -> float:
    """What one customer costs at one station in the first pass."""
    queue = station.queue
    seconds = (
        1.2e-8
        + draw_seconds(queue.service)
        + (3e-8 if station.upstream else draw_seconds(queue.interarrival))
    )
    if not queue.in_order or not queue.is_lossless or queue.batch_size:
        seconds += 1.5e-8
    if queue.patience:
        seconds += draw_seconds(queue.patience)
    pools = (None if station.never_waits else queue.servers, queue.capacity, queue.population)
    return seconds + sum(_pool_seconds(min(size, 2 * station.occupancy + 1e4)) for size in pools if size)


def _pool_seconds(size: float) -> float:
    return 1.5e-9 * math.log2(1 + size) * (1 + math.sqrt(size / 3e5))


def draw_seconds(law: Law | None) -> float:
    if isinstance(law, Mixture):
        commonest = max(law.parts, key=lambda part: part[0])[1]
        others = (
            2e-10 + weight * (1e-8 + draw_seconds(part))
            for weight, part in law.parts
            if part is not commonest
        )
        return 3e-9 + draw_seconds(commonest) + sum(others)
    if law is None or isinstance(law, Trace | Deterministic | Exponential):
        return 4e-9
    return 6e-9 if isinstance(law, Lognormal | Empirical | PiecewiseExponential) else 2e-8


def _metered_seconds(law: Law | None) -> float:
    """The cost of one draw, for a law that charges the work meter itself."""
    if law is None or not law.phase_count:
        return 0.0
    with work.Meter() as meter:
        law.sample(np.random.default_rng(0), _SHORTEST_BATCH)
    return meter.spent / _SHORTEST_BATCH


class Costs(NamedTuple):
    """In seconds per event: the first pass, counting who is present, and draws that call `work.charge`."""

    path: float
    census: float
    metered: float


def replayed(plan: Plan, events: int, *, briefly: bool) -> int:
    """How much of a run is replayed for the figures that no precision applies to."""
    if briefly:
        return min(events, max(events // 16, FEWEST_BATCHES * plan.batch))
    return min(events, max(events // 4, plan.first_batches * plan.batch, _FULLY_REPLAYED))


def make_plan(
    stations: list[Dynamics], effort: Effort, seconds: float, *, early: bool = False, extra: float = 0.0
) -> tuple[Plan, Costs]:
    """`seconds` is what the request has left; the first pass and one replay get about half of it.

    An `early` run tests its precision before it is as long as the backlog's relaxation time calls for. Each
    event costs `extra` seconds.
    """
    entry = stations[0].queue
    size = entry.mean_batch_size
    laws = [entry.interarrival, entry.patience, *(station.queue.service for station in stations)]
    thinning = 1 / entry.join_probability if entry.interarrival else 1.0
    path = size * thinning * sum(map(_customer_seconds, stations))
    census = 2.5e-8 * size * (len(stations) + 2 * (len(stations) > 1))
    # Many customers outgrow the processor's caches, and must be copied from each block to the next.
    occupancy = sum(max(each.occupancy, (each.queue.capacity or 0) * (each.rho > 1)) for each in stations)
    slowdown = 1 + math.sqrt(occupancy * (TANDEM_STATE if len(stations) > 1 else 1) / 1e6)
    path, census = path * slowdown + extra, census * slowdown
    metered = size * sum(map(_metered_seconds, laws))

    share = 0.5 if effort.max_customers is None else 0.9
    allowed, replay = share * max(seconds, _LEAST_SECONDS), path + metered + census
    longest = allowed / (path + metered + replay)
    longest = max(
        longest,
        min(allowed / (path + metered + replay / 4), (allowed - _FULLY_REPLAYED * replay) / (path + metered)),
    )
    longest = min(longest, (effort.max_customers or limits.SIMULATED_CUSTOMERS) / size)
    if all(station.never_waits for station in stations):
        longest = min(longest, _EVENTS_FOR_COUNTS)

    backlog = max(station.backlog_relaxation for station in stations)
    relaxation = backlog + sum(station.stay_relaxation for station in stations)
    period = _common_period([len(law.sequence) if isinstance(law, Trace) else 1 for law in laws], longest)
    covered = relaxation - backlog * early
    # What the warm-up and the fewest independent batches cost.
    valid = (11 + FEWEST_BATCHES * RELAXATIONS_PER_BATCH) * covered * (path + metered)
    longest = min(
        longest, max(effort.seconds, _LEAST_SECONDS / 6, min(valid, _VALID_SECONDS)) / (path + metered)
    )
    # Many batches feed the control variates, which pay where the backlog is what varies.
    most = _MOST_BATCHES if len(stations) <= 6 else 48
    needed = max(RELAXATIONS_PER_BATCH * covered, period)
    first = min(most // 2, _FIRST_BATCHES) if needed < max(8 * backlog, 10 * _SHORTEST_BATCH) else 24
    if effort.needs or effort.seconds < 1:
        first = min(first, _FEWER_BATCHES)
    plan = Plan.fit(covered, period, _SHORTEST_BATCH, longest, first, most)
    return plan._replace(relaxation=max(plan.relaxation, relaxation)), Costs(path, census, metered)


def in_rounds(plan: Plan, events: int) -> Plan | None:
    """The plan for a run that is made in rounds of so many events; None if it has no room for enough."""
    batch, first = events * math.ceil(plan.batch / events), min(plan.first_batches, _SAMPLED_BATCHES)
    if plan.warm_up + first * batch > plan.longest:
        return None
    return plan._replace(batch=batch, first_batches=first)


def _common_period(periods: list[int], longest: float) -> int:
    """The events after which all traces are back at their start; the longest trace's if that is too far."""
    together = math.lcm(*periods)
    return together if together <= min(longest / 32, 2e6) else max(periods)
