"""Objectives, and the verdict on one figure."""

import math
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema

from sojourn import limits
from sojourn.distributions.law import TIE
from sojourn.models.fields import Schema, amount, at_most, finite_number
from sojourn.models.intervals import Interval
from sojourn.models.metric_paths import COUNTS, QUANTITIES, RATES, SHARES, Metric, parse_metric
from sojourn.models.report import number
from sojourn.models.validation import FieldError
from sojourn.units import format_time, parse_rate, parse_time
from sojourn.variables.figure import Figure

Verdict = Literal["pass", "fail", "inconclusive"]


def _known(path: str) -> str:
    parse_metric(path)
    return path


#: Kept as it was written, since the answer repeats it, and its unit depends on the metric.
Bound = Annotated[
    float | str,
    PlainValidator(lambda value: value if isinstance(value, str) else finite_number(value)),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, {"type": "string"}]}),
]


class Goal(NamedTuple):
    """An objective in numbers."""

    place: int
    given: dict[str, Any]
    metric: Metric
    #: For a service level, the figure is P(X <= within).
    within: float | None = None
    least: float = -math.inf
    most: float = math.inf
    #: Whether those who are lost count as late.
    of_arrivals: bool = False
    #: For the service level that counts the lost against a percentile, the place of that objective.
    implied_by: int | None = None

    @property
    def pointer(self) -> str:
        return f"/objectives/{self.place if self.implied_by is None else self.implied_by}/metric"

    @property
    def name(self) -> str:
        path = str(self.given["metric"])
        whose = f"arrivals with {path}" if self.of_arrivals else path
        return path if self.within is None else f"the share of {whose} within {self.given['within']}"

    def show(self, value: float, unit: str) -> str:
        return format_time(value, unit) if self.metric.is_time and self.within is None else f"{value:.4g}"

    def as_service_level(self) -> "Goal | None":
        """A max on a percentile of a time is a min on the share within it."""
        percent = self.metric.statistic
        if not (self.metric.is_time and isinstance(percent, float) and self.most < math.inf):
            return None
        metric = self.metric._replace(statistic=None)
        return self._replace(metric=metric, within=self.most, least=round(percent / 100, 15), most=math.inf)

    def margin(self, value: float) -> float:
        """How far inside its limits the value lies. An infinite figure meets nothing."""
        if value == math.inf:
            return -math.inf
        margin = min(self.most - value, value - self.least)
        # A utilization of 40 · 0.02 meets a limit of 0.8, whatever its last digit.
        return 0.0 if -TIE * value <= margin < 0 else margin

    def verdict(self, figure: Figure) -> Verdict:
        margin = self.margin(figure.value)
        if margin == -math.inf or margin < -figure.error:
            return "fail"
        return "pass" if margin >= figure.error else "inconclusive"

    def verdict_over(self, interval: Interval) -> Verdict:
        """It passes if all of the interval meets the limits, and fails if none of it does."""
        if min(map(self.margin, interval)) >= 0:
            return "pass"
        nearest = min(max(interval.low, self.least), interval.high)
        return "fail" if self.margin(nearest) < 0 else "inconclusive"


class Objective(Schema):
    metric: Annotated[str, AfterValidator(_known)] = Field(
        description='A metric path such as "response_time.p99", or with within, a quantity.'
    )
    within: Bound | None = Field(
        None, description="For a service level: min is the share that is at most this."
    )
    of: Literal["served", "arrivals"] | None = Field(
        None,
        description="Whose times count. By default all who arrive, and those who are lost are late, unless "
        "another objective bounds the loss.",
    )
    min: Bound | None = Field(None, description="The least that passes.")
    max: Bound | None = Field(None, description="The most that passes.")

    def _bound(self, field: str, measure: str, unit: str) -> float | None:
        value = getattr(self, field)
        if value is None:
            return None
        try:
            if isinstance(value, str) and measure not in ("time", "rate"):
                raise ValueError(f"this limit is a {measure}; write it without a unit or quotes")
            bound = amount(value, parse_rate if measure == "rate" else parse_time, unit)
        except ValueError as fault:
            raise FieldError([field], str(fault)) from None
        if measure == "share" and bound > 1:
            raise FieldError([field], "this limit is a share from 0 to 1; write 80% as 0.8")
        return bound

    def goal(self, place: int, unit: str) -> Goal:
        metric = parse_metric(self.metric)
        is_quantity = metric.name in QUANTITIES and metric.statistic is None
        if is_quantity and self.within is None:
            detail = f"say which figure, such as {self.metric}.p99, or add within for a service level"
            raise FieldError(["metric"], detail)
        if self.within is not None and not is_quantity:
            raise FieldError(["within"], 'goes with a whole quantity, as in {"metric": "waiting_time"}')
        if self.of and (metric.name not in QUANTITIES or metric.name in COUNTS):
            raise FieldError(["of"], "goes with an objective on a time, such as response_time.p99")
        if self.of == "arrivals" and (not metric.is_request_time or isinstance(metric.statistic, str)):
            detail = (
                "those who are lost can count only in a percentile or a service level of a request's time"
            )
            raise FieldError(["of"], detail)
        own = "time" if metric.is_time else "rate" if metric.name in RATES else "plain number"
        measure = "share" if is_quantity or metric.name in SHARES else own
        least, most = self._bound("min", measure, unit), self._bound("max", measure, unit)
        if least is None and most is None:
            raise FieldError(["min" if is_quantity else "max"], "give max, min or both")
        least, most = -math.inf if least is None else least, math.inf if most is None else most
        if least > most:
            raise FieldError(["min"], "must not be above max")
        given = {name: value for name, value in self if value is not None}
        return Goal(
            place, given, metric, self._bound("within", own, unit), least, most, self.of == "arrivals"
        )


Objectives = Annotated[
    list[Objective],
    at_most(limits.OBJECTIVES, "objectives"),
    Field(min_length=1, description="What must hold. All of them must pass."),
]


class Judgement(NamedTuple):
    goal: Goal
    #: None where an unstable queue has no such figure.
    figure: Figure | None
    verdict: Verdict
    #: With confidence, where the real system's figure may lie.
    interval: Interval | None = None

    def verdict_on(self, half: Goal) -> Verdict:
        """On one of the goal's limits."""
        if self.interval:
            return half.verdict_over(self.interval)
        return half.verdict(self.figure) if self.figure else "pass"

    def complaint(self, unit: str) -> str:
        goal, figure, verdict, interval = self
        if figure is None:
            return f"there is no {goal.name}"
        limit = (
            goal.most if goal.most < math.inf and figure.value >= (goal.least + goal.most) / 2 else goal.least
        )
        doubt = f" ± {goal.show(figure.error, unit)}" if verdict == "inconclusive" else ""
        if interval and doubt:
            low, high = ("infinity" if end == math.inf else goal.show(end, unit) for end in interval)
            doubt = f", and for all that the sample shows anything from {low} to {high}"
        value = goal.show(figure.value, unit) + doubt
        return f"{goal.name} is {value}, against a limit of {goal.show(limit, unit)}"

    def as_json(self) -> dict[str, Any]:
        figures: dict[str, Any] = dict.fromkeys(("value", "error", "margin"))
        if self.figure:
            value, error, _ = self.figure
            figures.update(value=number(value), error=number(error), margin=number(self.goal.margin(value)))
        interval = {"interval": self.interval.as_json()} if self.interval else {}
        return self.goal.given | figures | {"verdict": self.verdict} | interval
