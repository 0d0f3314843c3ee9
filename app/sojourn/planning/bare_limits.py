"""A time limit with no unit is in seconds. Beside a model in "20ms", a limit of 250 was not meant so."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from sojourn.errors import InvalidRequest
from sojourn.planning.objectives import Goal
from sojourn.units import format_time, parse_time
from sojourn.variables.figure import Figure

# A bare limit of over this many times its figure is plainly in another unit.
_IMPLAUSIBLE = 100
_NOT_THE_MODEL = ("objectives", "name", "label", "station")


def _texts(node: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(node, str):
        yield key, node
    elif isinstance(node, dict):
        for name, value in node.items():
            if name not in _NOT_THE_MODEL:
                yield from _texts(value, name)
    elif isinstance(node, list) and node and not isinstance(node[0], int | float):
        for item in node:
            yield from _texts(item, key)


def writes_units(body: dict[str, Any], *, is_measured: bool) -> bool:
    """Whether the model's times carry units. A file's were left in the file, so there the rate tells."""
    for key, text in _texts(body):
        if key == "service_rate" or (is_measured and key == "arrival_rate"):
            return True
        with suppress(ValueError):
            parse_time(text, "s")
            return True
    return False


def require_plausible(goal: Goal, figure: Figure | None, read_alone: Callable[[Goal], Figure | None]) -> None:
    """Refuses a plain number for a time that must not be exceeded, if it is plainly in another unit.

    `read_alone` gives a figure without contention. That is the scale where the goal's is no time, or unknown.
    """
    field = "max" if goal.within is None else "within"
    limit, shown = goal.given.get(field), figure.value if figure and field == "max" else None
    if not (goal.metric.is_time and isinstance(limit, float) and goal.implied_by is None):
        return
    if shown is not None and limit <= _IMPLAUSIBLE * shown:
        return
    response = goal.metric._replace(name="response_time", statistic=goal.metric.statistic or "mean")
    service = alone.value if (alone := read_alone(Goal(goal.place, goal.given, response))) else math.inf
    # A wait may be next to nothing, and a limit below the time of service is plausible all the same.
    if limit > (_IMPLAUSIBLE * service if shown is None else service):
        typed, scale = f"{limit:.12g}", format_time(service if shown is None else shown, "s")
        raise InvalidRequest.at(
            f"/objectives/{goal.place}/{field}",
            f"a limit with no unit is in seconds, and {typed} s is over {_IMPLAUSIBLE} times the model's "
            f'{goal.metric.name} of about {scale}; write "{typed}ms" or "{typed}s"',
        )
