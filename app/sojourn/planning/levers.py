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
from sojourn.solvers.queue import Queue, Tandem

FIELDS = ("servers", "capacity", "service_rate", "arrival_rate", "population")

# Room for a million already shows whether more room would help, and takes far less work than the limit.
_MOST_ROOM = 1_000_000


def lever_path(solve_for: object, model_fields: Collection[str]) -> Path:
    choices = [name for name in FIELDS if name in model_fields]
    path = path_of(solve_for[:100]) if isinstance(solve_for, str) else ()
    if "stations" in model_fields:
        match path:
            case ("stations", int(), "servers" | "service_rate"):
                return path
        choices += ["stations[0].servers", "stations[0].service_rate"]
    if len(path) != 1 or path[0] not in choices:
        raise FieldError(
            ["solve_for"], f"name a field of this model to find; {nearest(str(solve_for), choices)}"
        )
    return path


def _stations(queue: Queue | Tandem, path: Path) -> list[tuple[Law, int | None]]:
    """The service and servers of each place that the field bears on."""
    if isinstance(queue, Queue):
        return [(queue.service, queue.servers)]
    stations = queue.stations if len(path) == 1 else [queue.stations[int(path[1])]]
    return [(station.service, station.servers) for station in stations]


def range_of(path: Path, queue: Queue | Tandem, scale: float) -> Range:
    """`queue` has the field at `scale`."""
    stations = _stations(queue, path)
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
            return WholeRange(limits.POPULATION, 1, (servers or 1) / load * scale)
    utilization = max(queue.joining_rate * law.mean / (count or 1) for law, count in stations) or 1.0
    bounded = not lossless or servers is None
    if path[-1] == "arrival_rate":
        return RateRange(scale / utilization, 1, bounded)
    return RateRange(scale * utilization, -1, bounded)


def _rises_when_eased(field: object, goal: Goal) -> bool:
    name = goal.metric.name
    if name == "throughput":
        return field not in ("arrival_rate", "population")
    if name in ("idle_period", "interdeparture_time"):
        return field in ("arrival_rate", "population")
    if field == "capacity":
        rises = name not in ("probability_of_blocking", "probability_empty")
    else:
        rises = name == "probability_empty"
    return rises != (goal.within is not None)


def helped_by_easing(field: object, goals: list[Goal]) -> list[Goal]:
    """The goals, each with only that limit which an easier value helps to meet, where it has one."""
    halves = (
        goal._replace(most=math.inf) if _rises_when_eased(field, goal) else goal._replace(least=-math.inf)
        for goal in goals
    )
    return [half for half in halves if half.least > 0 or half.most < math.inf]
