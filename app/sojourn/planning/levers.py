"""The fields that `size` can solve for: the range of each, and which way it moves each figure."""

import math
from collections.abc import Collection

from sojourn import limits
from sojourn.distributions.law import Law
from sojourn.models.stability import Bottleneck
from sojourn.models.validation import FieldError, nearest
from sojourn.planning.objectives import Goal
from sojourn.planning.search import Range, RateRange, WholeRange
from sojourn.planning.substitution import Path, path_of
from sojourn.systems.queue import Queue, Tandem

#: Each field, and a value that stands in for it while the rest of the request is checked.
STAND_INS = {
    "servers": 1,
    "capacity": limits.CAPACITY,
    "service_rate": 1e59,
    "arrival_rate": 1e-59,
    "population": 1,
}

#: Finds the servers of a system with no room to wait, as Erlang B has it.
NO_QUEUE = "servers_and_capacity"

# Room for a million already shows whether more room would help, and takes far less work than the limit.
_MOST_ROOM = 1_000_000


def lever_paths(solve_for: object, model_fields: Collection[str]) -> list[Path]:
    """The places that take the value sought. The first one decides its range."""
    choices = [name for name in STAND_INS if name in model_fields]
    if "servers" in choices and "capacity" in choices:
        if solve_for == NO_QUEUE:
            return [("servers",), ("capacity",)]
        choices.append(NO_QUEUE)
    path = path_of(solve_for[:100]) if isinstance(solve_for, str) else ()
    if "stations" in model_fields:
        match path:
            case ("stations", int(), "servers" | "service_rate"):
                return [path]
        choices += ["stations[0].servers", "stations[0].service_rate"]
    if len(path) != 1 or path[0] not in choices:
        raise FieldError(
            ["solve_for"], f"name a field of this model to find; {nearest(str(solve_for), choices)}"
        )
    return [path]


def _stations(queue: Queue | Tandem, path: Path) -> list[tuple[Law, int | None]]:
    """The service and servers of each place that the field bears on."""
    if isinstance(queue, Queue):
        return [(queue.service, queue.servers)]
    stations = queue.stations if len(path) == 1 else [queue.stations[int(path[1])]]
    return [(station.service, station.servers) for station in stations]


def range_of(path: Path, queue: Queue | Tandem) -> Range:
    """`queue` has the field's stand-in."""
    stations, scale = _stations(queue, path), STAND_INS[str(path[-1])]
    service, servers = stations[0]
    capacity = queue.capacity if isinstance(queue, Queue) else None
    lossless = isinstance(queue, Tandem) or queue.is_lossless
    load = queue.joining_rate * service.mean
    match path[-1]:
        case "servers":
            least = Bottleneck(load, 1).min_servers if lossless else 1
            most = capacity or limits.SERVERS
            return WholeRange(min(least, most), most, load + math.sqrt(load) + 1)
        case "capacity":
            return WholeRange(servers or 1, min((servers or 1) + _MOST_ROOM, limits.CAPACITY), 0)
        case "population":
            return WholeRange(limits.POPULATION, 1, (servers or 1) / load)
    utilization = max(queue.joining_rate * law.mean / (count or 1) for law, count in stations) or 1.0
    bounded = not lossless or servers is None
    if path[-1] == "arrival_rate":
        return RateRange(scale / utilization, 1, bounded)
    return RateRange(scale * utilization, -1, bounded)


def _rises_when_eased(field: str, queue: Queue | Tandem, goal: Goal) -> bool:
    name = goal.metric.name
    if name == "throughput":
        return field not in ("arrival_rate", "population")
    if name in ("idle_period", "interdeparture_time"):
        return field in ("arrival_rate", "population")
    if field == "capacity":
        rises = name not in ("probability_of_blocking", "probability_empty")
    else:
        rises = name == "probability_empty"
    if field == "servers" and name in ("number_in_system", "probability_empty") and isinstance(queue, Queue):
        # Customers who would give up sooner than they are served stay longer if there is a server for them.
        rises ^= (queue.mean_patience or math.inf) < queue.service.mean
    return rises != (goal.within is not None)


def helped_by_easing(field: str, queue: Queue | Tandem, goals: list[Goal]) -> list[Goal]:
    """The goals, each with only that limit which an easier value helps to meet, where it has one."""
    halves = (
        goal._replace(most=math.inf)
        if _rises_when_eased(field, queue, goal)
        else goal._replace(least=-math.inf)
        for goal in goals
    )
    return [half for half in halves if half.least > 0 or half.most < math.inf]
