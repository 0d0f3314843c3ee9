"""The highest arrival rate at which a service meets its objectives, and what that leaves above its peak."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from sojourn import work
from sojourn.inference.backtests import Fields, rounded
from sojourn.inference.metrics.replica import Laws, ResponseTime, core_time, is_approximated, usable_cores
from sojourn.inference.metrics.service import Inferred
from sojourn.models.fields import Request
from sojourn.numerics.roots import find_root
from sojourn.planning.capacity import CapacitySearch, capacity_schema
from sojourn.planning.objectives import Goal, Objective
from sojourn.units import format_rate

# The least and the most load at which the capacity is sought, and its relative tolerance.
_APPROXIMATED, _SIMULATED = (1e-4, 0.995, 2e-4), (0.02, 0.95, 5e-3)


class _Asked(Request):
    objectives: list[Objective]


def goals_of(objectives: Sequence[Fields]) -> list[Goal]:
    parsed = _Asked.parse({"objectives": list(objectives)}).objectives
    return [objective.goal(place, "s") for place, objective in enumerate(parsed)]


def _figure(goal: Goal, time: ResponseTime, load: float) -> float | None:
    """None for a figure that the approximation does not give."""
    name, statistic = goal.metric[:2]
    if goal.metric.part or goal.metric.part_name:
        return None
    if name in ("utilization", "cpu_utilization"):
        return load if goal.least <= 0 else None
    if name != "response_time" or statistic == "variance":
        return None
    if goal.within is not None:
        return 1 - float(time.sf(np.array([goal.within + 1e-12]))[0]) if goal.most >= 1 else None
    if goal.least > 0:
        return None
    return time.percentile(statistic) if isinstance(statistic, float) else time.mean


def _from_one_replica(station: Fields, laws: Laws, goals: list[Goal]) -> float | None:
    """A replica's capacity, where it has a random share of the requests and no pool to wait for."""
    full = usable_cores(station) / laws.cpu.mean
    least, most, tolerance = _APPROXIMATED if is_approximated(station) else _SIMULATED

    @cache
    def figures(load: float) -> list[Any]:
        work.charge(0.002, "finding the capacity")
        time = ResponseTime(core_time(station, laws.cpu, load * full), laws.io)
        return [_figure(goal, time, load) for goal in goals]

    def margin(load: float) -> float:
        # A time grows as 1 / (1 - load), so this is nearly straight.
        return (1 - load) * min(map(Goal.margin, goals, figures(load)))

    if None in figures(least):
        return None
    if margin(least) <= 0:
        return 0.0
    return full * (most if margin(most) >= 0 else find_root(margin, least, most, tolerance=tolerance))


def _capacity(inferred: Inferred, laws: Laws, objectives: Sequence[Fields]) -> float:
    """0 if no traffic is light enough."""
    station = inferred.station
    if "servers" not in station and station.get("balancer", "random") == "random":
        found = _from_one_replica(station, laws, goals_of(objectives))
        if found is not None:
            return float(found * station["replicas"])
    check = laws.model(station, inferred.peak) | {"objectives": list(objectives), "confidence": None}
    with work.Meter():
        return CapacitySearch(capacity_schema("service").parse(check)).rate()


def usual_objectives(inferred: Inferred) -> list[Fields]:
    """For want of the user's own: about twice the p99 of the heaviest traffic."""
    p99 = float(inferred.backtest["by_load"][-1]["p99"]["predicted"])
    limit = np.format_float_positional(rounded(2000 * p99, 2), trim="-")
    return [{"metric": "response_time.p99", "max": f"{limit}ms"}]


def _with_intervals(inferred: Inferred, widening: float) -> Fields:
    """The model, whose means' intervals stand for all that is uncertain in it, its spreads included."""
    cpu, io = inferred.best
    model = Laws(cpu._replace(mean=cpu.mean * inferred.unevenness), io).model(inferred.station, inferred.peak)
    ends = inferred.light.cpu.mean, max(inferred.heavy.cpu.mean, widening * cpu.mean)
    model["cpu_time"]["mean_interval"] = [rounded(end * inferred.unevenness) for end in ends]
    if io:
        model["io_time"]["mean_interval"] = [rounded(inferred.light.wait), rounded(inferred.heavy.wait)]
    return model


def headroom_of(inferred: Inferred, objectives: Sequence[Fields], traffic: float) -> Fields:
    """The model and its capacity. `traffic` is the multiple of the peak for which replicas are counted."""
    estimates = inferred.heavy, inferred.best, inferred.light
    low, best, high = (_capacity(inferred, laws, objectives) / inferred.unevenness for laws in estimates)
    low, high = min(low, best), max(high, best)
    model = _with_intervals(inferred, best / low if low else 1)
    if inferred.is_poor_fit:
        low, best = min(low, inferred.peak), min(best, inferred.peak)
    needed = math.ceil(inferred.station["replicas"] * traffic * inferred.peak / low - 1e-9) if low else None
    return {
        "model": model,
        "objectives": list(objectives),
        "capacity": best,
        "capacity_interval": [low, high],
        "headroom": low / inferred.peak,
        "replicas_needed": needed,
    }


def bottleneck_of(inferred: Inferred) -> Fields:
    """What runs out first, and the arrival rate at which it does, whatever the objectives."""
    station = inferred.station

    def full_at(laws: Laws) -> tuple[float, str]:
        rates = [(usable_cores(station) / laws.cpu.mean, "cpu_limit" if "cpu_limit" in station else "cores")]
        if "servers" in station:
            rates.append((station["servers"] / (laws.cpu.mean + laws.wait), "servers"))
        rate, resource = min(rates)
        return rate * station["replicas"] / inferred.unevenness, resource

    (low, _), (rate, resource), (high, _) = map(full_at, (inferred.heavy, inferred.best, inferred.light))
    what = "pool" if resource == "servers" else "CPU"
    message = f"What runs out first is the {what}, at {format_rate(rate, 's')}."
    if inferred.is_poor_fit:
        low, rate, resource = min(low, inferred.peak), min(rate, inferred.peak), "unknown"
        message = "Something that these series do not show runs out first."
    return {"resource": resource, "arrival_rate": rate, "interval": [low, high], "message": message}
