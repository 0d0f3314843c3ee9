"""The fields that `size` can solve for: the range of each, and which way it moves each figure."""

import math
from collections.abc import Collection

from sojourn import limits
from sojourn.models.metric_paths import RATES
from sojourn.models.substitution import Path, path_of
from sojourn.models.validation import FieldError, nearest
from sojourn.planning.objectives import Goal
from sojourn.planning.search import RateRange, WholeRange
from sojourn.systems.system import Part, Pool, System

#: Each field, and a value that stands in for it while the rest of the request is checked.
STAND_INS = {
    "servers": 1,
    "capacity": limits.CAPACITY,
    "service_rate": 1e59,
    "arrival_rate": 1e-59,
    "population": 1,
    "replicas": 1,
    "cores": 1,
    "cpu_limit": 1e-3,
    "traffic": 1.0,
}

#: Finds the servers of a system with no room to wait, as Erlang B has it.
NO_QUEUE = "servers_and_capacity"
#: Finds the size of every station of a network.
ALL_STATIONS = "stations"

_TRAFFIC = ("arrival_rate", "population", "traffic")
# Room for a million already shows whether more room would help, and takes far less work than the limit.
_MOST_ROOM = 1_000_000
# Replicas do not pool their cores, so a search starts from this load however many they are.
_USUAL_CPU_LOAD = 0.7


def _fields_of_parts(model_fields: Collection[str]) -> dict[str, tuple[str, ...]]:
    if "classes" not in model_fields:
        return {"stations": ("servers", "service_rate")} if "stations" in model_fields else {}
    if "stations" not in model_fields:
        return {"classes": ("arrival_rate",)}
    of_stations = ("servers", "replicas", "capacity", "cores", "cpu_limit")
    return {"stations": of_stations, "classes": ("arrival_rate", "population")}


def choices(model_fields: Collection[str]) -> list[str]:
    """What `solve_for` may name. Index 0 stands for any index or name."""
    found = [name for name in STAND_INS if name in model_fields]
    found += [NO_QUEUE] * ("servers" in found and "capacity" in found)
    found += [ALL_STATIONS] * ("stations" in model_fields and "classes" in model_fields)
    return found + [
        f"{group}[0].{field}" for group, fields in _fields_of_parts(model_fields).items() for field in fields
    ]


def lever_paths(solve_for: object, model_fields: Collection[str]) -> list[Path]:
    """The places that take the value sought. The first one decides its range."""
    path, offered = path_of(solve_for[:300]) if isinstance(solve_for, str) else (), choices(model_fields)
    if (f"{path[0]}[0].{path[2]}" if len(path) == 3 else len(path) == 1 and path[0]) not in offered:
        raise FieldError(
            ["solve_for"], f"name a field of this model to find; {nearest(str(solve_for), offered)}"
        )
    return [("servers",), ("capacity",)] if path == (NO_QUEUE,) else [] if path == (ALL_STATIONS,) else [path]


def size_range(pool: Pool, field: str) -> WholeRange:
    """Of a pool's servers, cores or replicas."""
    if field != "replicas":
        times, most = pool.replicas, (field == "servers" and pool.capacity) or limits.SERVERS
    else:
        times, most = pool.servers or pool.capacity or limits.SERVERS, limits.REPLICAS
    guess = (pool.load + math.sqrt(pool.load * pool.replicas)) / times + 1
    if field == "replicas" and pool.resource != "servers":
        guess = pool.load / times / _USUAL_CPU_LOAD + 0.5
    return WholeRange(min(pool.fewest(times), most), most, guess)


def traffic_range(stand_in: float, system: System, part: Part | None = None) -> RateRange:
    """Up to where the first pool that cannot shed load is full, or else around where the first of all is."""
    shares = list(zip(system.pools_of(part), system.pools(), strict=True))
    limiting = [
        (whole.all_servers - (whole.unavoidable_load - own.unavoidable_load)) / own.unavoidable_load
        for own, whole in shares
        if own.servers and own.unavoidable_load
    ]
    if limiting and min(limiting) > 0:
        return RateRange(stand_in * min(limiting), 1, False)
    utilization = max(own.load / ((own.servers or 1) * own.replicas) for own, _ in shares)
    return RateRange(stand_in / (utilization or 1.0), 1, True)


def range_of(path: Path, system: System) -> WholeRange | RateRange:
    """`system` has the field's stand-in, and `path` names a part by its index."""
    field = str(path[-1])
    part = Part("stations" if path[0] == "stations" else "classes", int(path[1])) if path[1:] else None
    if field in ("arrival_rate", "traffic"):
        return traffic_range(STAND_INS[field], system, part)
    if field == "population":
        pools = system.pools_of(part) if part else system.pools()
        return WholeRange(limits.POPULATION, 1, 1 / (max(pool.utilization for pool in pools) or 1.0))
    place = part.place if part else 0
    resource = "servers" if field == "capacity" else field
    pool = next(
        (each for each in system.resources(place) if each.resource == resource), system.pools()[place]
    )
    if field == "capacity":
        return WholeRange(pool.servers or 1, min((pool.servers or 1) + _MOST_ROOM, limits.CAPACITY), 0)
    if field in ("service_rate", "cpu_limit"):
        utilization = pool.load / ((pool.servers or 1) * pool.replicas) or 1.0
        return RateRange(STAND_INS[field] * utilization, -1, not (pool.servers and pool.unavoidable_load))
    return size_range(pool, field)


def _rises_when_eased(field: str, system: System, goal: Goal) -> bool:
    name = goal.metric.name
    if name in RATES:
        return field not in _TRAFFIC
    if name in ("idle_period", "interdeparture_time"):
        return field in _TRAFFIC
    if field == "capacity":
        rises = name not in ("probability_of_blocking", "probability_of_failing", "probability_empty")
        rises &= not goal.of_arrivals
    else:
        rises = name == "probability_empty"
    if field in ("servers", "replicas") and name in ("number_in_system", "probability_empty"):
        # Customers who would give up sooner than they are served stay longer if there is a server for them.
        rises ^= any(pool.mean_patience < pool.mean_service_time for pool in system.pools())
    return rises != (goal.within is not None)


def helped_by_easing(field: str, system: System, goals: list[Goal]) -> list[Goal]:
    """The goals, each with only that limit which an easier value helps to meet, where it has one."""
    halves = (
        goal._replace(most=math.inf)
        if _rises_when_eased(field, system, goal)
        else goal._replace(least=-math.inf)
        for goal in goals
    )
    return [half for half in halves if half.least > 0 or half.most < math.inf]
