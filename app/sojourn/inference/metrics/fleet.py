"""A fleet's services, each with its model and its headroom."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sojourn.errors import InvalidRequest, SojournError
from sojourn.inference.backtests import Fields
from sojourn.inference.metrics.headroom import bottleneck_of, goals_of, headroom_of, usual_objectives
from sojourn.inference.metrics.observed import Observed
from sojourn.inference.metrics.service import Inferred
from sojourn.measurements.fleet.services import ServiceMetrics
from sojourn.models.validation import FieldError
from sojourn.planning.objective_text import objective_in

Notices = list[dict[str, str]]
#: As the API has them, or as text such as "response_time.p99 <= 300ms".
Objectives = Sequence[Mapping[str, Any] | str]
#: The options of a reading that state something of a service.
KNOWN = ("cores", "servers", "scheduling", "cpu_limit", "replicas", "cpu_time")


def checked(objectives: Objectives | str) -> list[Fields]:
    """Raises InvalidRequest, so that a slip is found before any series is fetched."""
    given = [objectives] if isinstance(objectives, str) else objectives
    try:
        parsed = [objective_in(each) if isinstance(each, str) else dict(each) for each in given]
        goals = goals_of(parsed)
    except FieldError as fault:
        raise InvalidRequest(f"an objective's {fault.as_refusal().detail}") from None
    except ValueError as error:
        raise InvalidRequest(str(error)) from None
    for goal in goals:
        bare = goal.given.get("within", goal.given.get("max") if goal.metric.is_time else None)
        if isinstance(bare, int | float) and bare >= 10:
            raise InvalidRequest(f"write the unit of {goal.given['metric']}'s limit: {bare:g}ms or {bare:g}s")
    return parsed


def entry_of(
    name: str, read: Callable[[], tuple[ServiceMetrics, Notices]], known: Fields, traffic: float
) -> Fields:
    """`read` gives a service's metrics and the doubts about them. `known` includes its `objectives`."""
    try:
        metrics, doubts = read()
        seen = Observed(metrics, known)
        inferred = Inferred(seen)
        found = headroom_of(inferred, known["objectives"] or usual_objectives(inferred), traffic)
    except SojournError as error:
        if error.code in ("no_service", "unauthorized"):  # no other service would fare better
            raise
        return {"name": name, "error": error.detail}
    if doubts := seen.doubts + doubts:
        found["model"]["doubts"] = list(dict.fromkeys(doubt["code"] for doubt in doubts))
    if not found["headroom"]:
        seen.warn(
            "unreachable",
            f"Even a request that is alone {'may be' if found['capacity'] else 'is'} too slow for the "
            "objectives, so more replicas are no cure.",
        )
    return {
        "name": name,
        "kind": "service",
        "count": sum(level["count"] for level in inferred.backtest["by_load"]),
        "peak_arrival_rate": inferred.peak,
        **found,
        "highest_seen": inferred.peak,
        "bottleneck": bottleneck_of(inferred),
        "backtest": inferred.backtest,
        "series": metrics.series,
        "doubts": doubts,
        "warnings": seen.warnings,
    }


def tightest_first(services: list[Fields]) -> list[Fields]:
    """Those that could not be modelled come last."""
    return sorted(services, key=lambda each: (each.get("headroom", math.inf), each["name"]))
