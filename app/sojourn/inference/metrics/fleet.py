"""A fleet's services, each with its model and its headroom."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sojourn.errors import InvalidRequest, SojournError
from sojourn.inference.backtests import Fields
from sojourn.inference.metrics.headroom import bottleneck_of, goals_of, headroom_of, usual_objectives
from sojourn.inference.metrics.observed import Observed
from sojourn.inference.metrics.service import Inferred
from sojourn.measurements.fleet.names import ServiceId, titles_of
from sojourn.measurements.fleet.services import ServiceMetrics
from sojourn.measurements.reading import choose, quoted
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


@dataclass(frozen=True)
class Question:
    #: With none, each service gets about twice the p99 of its heaviest traffic.
    objectives: list[Fields] = field(default_factory=list)
    #: The multiple of the peak for which replicas are counted.
    traffic: float = 1.0
    #: The names of the services that are wanted; all if empty.
    wanted: Sequence[str] = ()
    #: By a service's name, its own `objectives` and what is known of it; under "", what is known of all.
    known: Mapping[str, Fields] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 < self.traffic < 1e6:
            raise InvalidRequest("`traffic` is a factor above 0, such as 2", option="traffic")

    def chosen(self, services: list[ServiceId]) -> dict[ServiceId, str]:
        """Those that are wanted, each with the name under which it is shown."""
        titles = titles_of(services)
        for name in self.wanted:
            if not any(name in _names_of(*each) for each in titles.items()):
                raise choose("service", f"there is no service {quoted(name)}", titles.values())
        return {
            service: title
            for service, title in titles.items()
            if not self.wanted or set(self.wanted) & set(_names_of(service, title))
        }

    def unused(self, services: list[ServiceId]) -> Notices:
        """A misspelt name would leave a service with the wrong objectives."""
        names = {name for each in titles_of(services).items() for name in _names_of(*each)}
        return [
            {
                "code": "service_not_found",
                "message": f"The configuration names {quoted(name)}, which was not found.",
            }
            for name in self.known
            if name and name not in names
        ]

    def answer(
        self, service: ServiceId, title: str, read: Callable[[], tuple[ServiceMetrics, Notices]]
    ) -> Fields:
        """One entry of `services`. `read` gives its metrics, and the doubts about them."""
        known: Fields = {}
        for name in ("", *_names_of(service, title)):
            known |= self.known.get(name, {})
        try:
            metrics, doubts = read()
            return {"name": title} | self._modelled(Observed(metrics, known), doubts)
        except SojournError as error:
            if error.code in ("no_service", "unauthorized"):  # no other service would fare better
                raise
            return {"name": title, "error": error.detail}

    def _modelled(self, seen: Observed, doubts: Notices) -> Fields:
        inferred = Inferred(seen)
        objectives = seen.known.get("objectives") or self.objectives or usual_objectives(inferred)
        found = headroom_of(inferred, objectives, self.traffic)
        if doubts := seen.doubts + doubts:
            found["model"]["doubts"] = list(dict.fromkeys(doubt["code"] for doubt in doubts))
        if not found["headroom"]:
            seen.warn(
                "unreachable",
                f"Even a request that is alone {'may be' if found['capacity'] else 'is'} too slow for the "
                "objectives, so more replicas are no cure.",
            )
        return {
            "kind": "service",
            "count": sum(level["count"] for level in inferred.backtest["by_load"]),
            "peak_arrival_rate": inferred.peak,
            **found,
            "highest_seen": inferred.peak,
            "bottleneck": bottleneck_of(inferred),
            "backtest": inferred.backtest,
            "series": seen.metrics.series,
            "doubts": doubts,
            "warnings": seen.warnings,
        }


def _names_of(service: ServiceId, title: str) -> tuple[str, ...]:
    """From the widest to the narrowest."""
    return service.name, f"{service.namespace}/{service.name}", title


def tightest_first(services: list[Fields]) -> list[Fields]:
    """Those that could not be modelled come last."""
    return sorted(services, key=lambda each: (each.get("headroom", math.inf), each["name"]))
