"""A system that has no steady state: the refusal, with what would give it one, and where its figures tend."""

import math

from sojourn.errors import Unstable
from sojourn.models.evaluation import not_offered
from sojourn.models.kinds.model import Model
from sojourn.models.metric_paths import FURTHER_QUANTITIES, QUANTITIES, Metric
from sojourn.systems.network import line_of
from sojourn.systems.system import Pool, Saturated, System, tightest
from sojourn.variables.figure import Figure


def _more_of(pool: Pool) -> tuple[str, dict[str, object]]:
    """What each replica would need, in words and as members of the refusal."""
    if pool.resource == "engine":
        return "a faster engine", {}
    if pool.resource == "cpu_limit":
        return f"a cpu_limit above {pool.unavoidable_utilization / pool.stretch:.6g}", {}
    # Slots are held for longer or shorter as their number changes, so only the plain times give a bound.
    count = max(pool.stretched(1 / pool.stretch).fewest(pool.replicas), (pool.servers or 0) + 1)
    return f"at least {count} {pool.resource}", {f"min_{pool.resource}": count}


def instability(model: Model, system: System, saturated: Saturated) -> Unstable:
    pool = saturated.pool
    first = tightest([system.pools()[pool.station], pool])
    utilization, rate = pool.unavoidable_utilization, system.arrival_rate / first.unavoidable_utilization
    remedy, members = _more_of(pool)
    members = {"utilization": utilization, **members, "max_arrival_rate": rate}
    where = "" if pool.resource == "servers" else f" of the {pool.resource}"
    if "stations" in model.layout:
        name = system.names("stations")[pool.station]
        where += f" at {name!r}"
        # A tandem's stations need have no names.
        members["station"] = name if "classes" in model.layout else pool.station
    if pool.replicas > 1 or system.own_figures(None):
        members["min_replicas"] = replicas = first.fewest(first.servers or 1)
        remedy += f"{' in each replica' * (pool.replicas > 1)}, or at least {replicas} replicas"
    cause, needs, lower = "", "would be stable with", "with an arrival rate"
    if sum(each.servers is not None for each in system.resources(pool.station)) > 1:
        needs, lower = "needs", "an arrival rate"  # another resource may run out next
    if saturated.cause:
        # Waits and retries add to such a load, so these figures are bounds and no promise.
        cause, needs, lower = f" ({saturated.cause})", "needs", "an arrival rate"
    return Unstable(
        f"utilization{where} is {utilization:.6g}{cause}, so the queue grows without end; "
        f"it {needs} {remedy}, or {lower} below {rate:.6g}/{model.time_unit}",
        **members,
    )


def overloaded_figure(metric: Metric, system: System, worst: Pool, pointer: str) -> Figure | None:
    """Where the figure tends as the backlog grows; None if only a steady state would tell."""
    name, part = metric.name, metric.part
    if name == "probability_of_abandoning":
        raise not_offered(name, pointer)
    if name in FURTHER_QUANTITIES and name not in ("workload", "busy_period", "served_per_busy_period"):
        return None
    if name in ("time_per_output_token", "inter_token_latency"):
        return None
    if name == "offered_load":
        return Figure(system.offered_load_at(part) if part else system.offered_load)
    pool = worst if part is None or part == ("stations", worst.station) else system.pools_of(part)[0]
    if name == "utilization":
        return Figure(max(pool.load, pool.unavoidable_load) / pool.all_servers) if pool.servers else None
    if name == "cpu_utilization":
        return Figure(tightest(system.resources(pool.station)[1:]).utilization)
    if name in QUANTITIES:
        # A timeout cuts the times of those who succeed short, whatever the backlog.
        cut_short = "probability_of_failing" in system.losses() and not (part and part.group == "stations")
        if cut_short or (part and not system.reaches(part, worst.station)):
            return None
        # A whole quantity stands for a service level.
        return Figure(0.0 if metric.statistic is None else math.inf)
    figures = {"probability_of_blocking": system.balking} if pool.capacity is None else {}
    if part is None and (line_of(system) or system.is_one_visit):
        figures |= {"probability_empty": 0.0, "probability_of_waiting": 1.0}
        # Among several classes, the overloaded servers need not serve each in proportion.
        if len(system.names("classes")) <= 1:
            figures["throughput"] = system.joining_rate / worst.utilization
    return Figure(figures[name]) if name in figures else None
