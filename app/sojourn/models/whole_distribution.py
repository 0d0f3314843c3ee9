"""The `distribution` operation: one quantity's whole distribution."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from sojourn import limits
from sojourn.errors import Unsupported
from sojourn.models import grids, transients
from sojourn.models.extremes import Extreme
from sojourn.models.fields import (
    AS_DIGEST,
    Count,
    Time,
    amount,
    array_of,
    array_schema,
    counting,
    unit_schema,
    whole_number,
)
from sojourn.models.intervals import Ends, error_scale
from sojourn.models.metric_paths import COUNTS, POPULATIONS, Metric, Quantity
from sojourn.models.metrics import MetricsRequest
from sojourn.models.percentiles import key_of, percentile_of
from sojourn.models.report import Report, number, numbers, warnings
from sojourn.models.stability import instability
from sojourn.models.validation import FieldError
from sojourn.numerics.arrays import Array
from sojourn.systems.effort import Effort, need_of
from sojourn.systems.network import line_of
from sojourn.systems.solution import SeenBy
from sojourn.systems.system import Group, Part, Saturated, System
from sojourn.units import parse_time
from sojourn.variables.figure import Figure, Level, Notice
from sojourn.variables.variable import Curve, NoMethod, RandomVariable
from sojourn.work import Meter, charge

Ask = Callable[[Callable[[RandomVariable], Any]], Any]

_WHOLE = "a count takes whole numbers; for times, set quantity to response_time or waiting_time"


def _points(items: object, info: ValidationInfo) -> Array:
    counts = info.data.get("quantity") in COUNTS

    def point(item: object) -> float:
        if counts and isinstance(item, str):
            raise ValueError(_WHOLE)
        return amount(item, parse_time, info.context or "s")

    points = array_of(items, point, limits.POINTS, "points")
    if counts and (wrong := np.flatnonzero((points % 1 > 0) | (points > grids.LARGEST_COUNT))).size:
        raise FieldError([int(wrong[0])], _WHOLE)
    return points


Points = Annotated[
    Array, PlainValidator(_points), AS_DIGEST, array_schema(unit_schema("time", minimum=0), limits.POINTS)
]
PartKey = Annotated[
    int | str,
    PlainValidator(
        lambda key: key if isinstance(key, str) else whole_number(key), json_schema_input_type=Count | str
    ),
]


class DistributionRequest(MetricsRequest):
    quantity: Quantity = Field("number_in_system", description="The quantity whose distribution is wanted.")
    request_class: PartKey | None = Field(
        None, alias="class", description="The name or index of the class whose quantity is wanted."
    )
    station: PartKey | None = Field(None, description="The name or index of the station, likewise.")
    at: Points | None = Field(
        None, description="The times or counts wanted. By default, a grid that plots well."
    )
    points: Annotated[int, counting("points", limits.POINTS, least=2)] = Field(
        200, description="The size of the default grid of times."
    )
    seen_by: SeenBy = Field(
        "time", description="For counts: over time, or as arrivals or departures see them."
    )
    time: Time | None = Field(None, description="The count at this time, instead of in steady state.")
    departures: Annotated[int, counting("departures", limits.DEPARTURES, least=0)] | None = Field(
        None, description="The count left by this departure, instead of in steady state."
    )
    initial_number: Annotated[int, counting("capacity", limits.CAPACITY, least=0)] = Field(
        0, description="With time or departures: the number in system at the start."
    )

    def _part(self, system: System) -> Part | None:
        if self.station is not None and self.request_class is not None:
            raise FieldError(["class"], "give class or station, not both")
        key = self.request_class if self.station is None else self.station
        if key is None:
            return self.located(Metric(self.quantity), system, "/quantity").part
        group: Group = "classes" if self.station is None else "stations"
        place, name = (key, None) if isinstance(key, int) else (0, key)
        metric = Metric(self.quantity, None, Part(group, place), name)
        return self.located(metric, system, "/class" if self.station is None else "/station").part

    def _curve(self, variable: RandomVariable, system: System) -> tuple[Array, Curve]:
        if self.at is not None:
            return self.at, variable.curve(self.at)
        if self.quantity not in COUNTS:
            return grids.time_curve(
                variable, self.points, next(law.mean for law in system.laws() if law.mean)
            )
        most = system.most_present(self._part(system)) if self.quantity in POPULATIONS else None
        return grids.count_curve(variable, most)

    def _effort(self, system: System) -> Effort:
        """For a network's response time, a run need not wait for the other classes, or bin the stations."""
        effort = self.effort(self.percentiles)
        if self.quantity != "response_time" or not system.names("stations") or line_of(system):
            return effort
        needs = (need_of(self.quantity, self._part(system), each) for each in (None, *effort.percentiles))
        return replace(effort, needs=tuple(need._replace(distribution=True) for need in needs))

    def _percentiles(self, ask: Ask) -> list[Figure]:
        percentiles = list(map(percentile_of, self.percentiles))
        return ask(lambda variable: variable.quantiles(percentiles)) if percentiles else []

    def _figures(self, ask: Ask, system: System, report: Report) -> dict[str, Any]:
        charge(1e-7 * self.answer_size(), "the points")
        x, (cdf, sf, density, error, level) = ask(lambda variable: self._curve(variable, system))
        charge(1e-6 * len(x), "the points")
        report.add(Figure(0.0, float(np.max(error)), level), "sf")
        figures: dict[str, Any] = {"x": x.tolist(), "cdf": numbers(cdf), "sf": numbers(sf)}
        if self.quantity in COUNTS:
            figures |= {"x": x.astype(np.int64).tolist(), "pmf": numbers(density)}
        elif density is None:
            figures["pdf"] = None
        else:
            figures["pdf"] = [None if value != value else number(value) for value in density.tolist()]
        found = self._percentiles(ask)
        return figures | {
            "tail_mass": figures["sf"][x.argmax()],
            "mean": report.add(ask(lambda variable: variable.mean()), "mean"),
            "variance": report.add(ask(lambda variable: self._variance(variable, report)), "variance"),
            "percentiles": {
                key: report.add(figure, key)
                for key, figure in zip(map(key_of, self.percentiles), found, strict=True)
            },
        }

    def _variance(self, variable: RandomVariable, report: Report) -> Figure | None:
        """None rather than spoil an exact answer with a simulation that nothing else needs."""
        try:
            return variable.variance()
        except NoMethod:
            if report.level == Level.SIMULATED:
                raise
            return None

    def _transient(self, system: System) -> tuple[RandomVariable, str]:
        option = "time" if self.departures is None else "departures"
        if self.time is not None and self.departures is not None:
            raise FieldError(["departures"], "give time or departures, not both")
        if self.quantity not in POPULATIONS or self.seen_by not in ("time", option) or self.method != "auto":
            detail = "applies to number_in_system and number_in_queue alone, without seen_by or simulation"
            raise Unsupported.at(f"/{option}", detail)
        if self.confidence:
            raise Unsupported.at("/confidence", f"applies to a steady state; leave out this or {option}")
        in_queue = self.quantity == "number_in_queue"
        if self.time is not None:
            return transients.count_at(system, self.time, self.initial_number, in_queue)
        return transients.count_after(system, self.departures or 0, self.initial_number, in_queue)

    def _band(self, system: System, figures: dict[str, Any], report: Report, seconds: float) -> list[Notice]:
        """Adds the intervals of the tail at each point, of the mean and of the percentiles."""
        part, x = self._part(system), np.array(figures["x"], dtype=float)
        metrics = {"mean": Metric(self.quantity, "mean", part)}
        metrics |= {key_of(each): Metric(self.quantity, each, part) for each in self.percentiles}
        tails = [np.array(figures["sf"]) + side * report.figures["sf"].error for side in (-1, 1)]

        def read(extreme: Extreme) -> list[Figure | None]:
            tails.append(np.full(len(x), float(extreme.is_heavy)))  # stays if this extreme has no answer
            try:
                evaluation = self.evaluate(extreme.system, self._effort(system), extreme.own_times)
                ask = partial(evaluation.at(part).ask, self.quantity, seen_by=self.seen_by)
                curve: Curve = ask(lambda variable: variable.curve(x))
                found: list[Figure | None] = [ask(lambda variable: variable.mean()), *self._percentiles(ask)]
            except Saturated:
                return [None] * len(metrics)
            error = curve.error * error_scale(curve.level, self.confidence or 0.5)
            tails[-1:] = [curve.sf - error, curve.sf + error]
            return found

        ends = Ends(self, system, self.confidence, seconds, report.level, read)
        for place, (path, metric) in enumerate(metrics.items()):
            report.intervals[path] = ends.interval(place, metric, report.figures[path]).as_json()
        figures["sf_low"] = numbers(np.min(tails, axis=0).clip(0.0, 1.0))
        figures["sf_high"] = numbers(np.max(tails, axis=0).clip(0.0, 1.0))
        return ends.notices

    def answer_size(self) -> int:
        return 4 * (len(self.at) if self.at is not None else 0 if self.quantity in COUNTS else self.points)

    def answer(self) -> dict[str, Any]:
        system, report, notices = self.system(), Report(), self.notices()
        part = self._part(system)
        if self.seen_by != "time" and self.quantity not in POPULATIONS:
            raise FieldError(["seen_by"], "applies to number_in_system and number_in_queue alone")
        if self.time is not None or self.departures is not None:
            count, method = self._transient(system)
            figures = self._figures(lambda question: question(count), system, report)
        elif self.initial_number:
            raise FieldError(["initial_number"], "a steady state has no start; add time or departures")
        else:
            try:
                with Meter(math.inf) as plain:
                    evaluation = self.evaluate(system, self._effort(system))
                    ask = partial(
                        evaluation.at(part).ask, self.quantity, pointer="/quantity", seen_by=self.seen_by
                    )
                    figures = self._figures(ask, system, report)
            except Saturated as saturated:
                raise instability(self, system, saturated) from None
            method = evaluation.method
            notices += evaluation.notices()
            if self.confidence:
                notices += self._band(system, figures, report, plain.spent)
        if self.at is None and self.quantity in COUNTS and figures["x"][-1] >= len(figures["x"]):
            message = "There are too many counts to list, so x skips some. Name the ones you need in at."
            notices.append(Notice("counts_thinned", message))
        head = {"kind": self.kind, "quantity": self.quantity} | self.head()
        return head | figures | {"accuracy": report.accuracy(method), "warnings": warnings(notices)}
