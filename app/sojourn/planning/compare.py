"""The `compare` operation: how much capacity does a candidate gain or lose against a baseline?"""

import math
from functools import partial
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from sojourn.doubts import Doubt
from sojourn.errors import Unreachable
from sojourn.models.fields import Probability, Request
from sojourn.models.intervals import Confidence, Interval
from sojourn.models.registry import KINDS
from sojourn.models.report import Report, number
from sojourn.models.request import SimulationOptions
from sojourn.models.validation import FieldError, nearest
from sojourn.planning.capacity import Capacity, CapacityRequest, CapacitySearch, capacity_schema
from sojourn.planning.objectives import Objectives
from sojourn.planning.verdict import Decision
from sojourn.variables.figure import Figure, Notice

SIDES = ("baseline", "candidate")
#: The options that apply to both models.
_SHARED = ("time_unit", "objectives", "confidence", "accept", "method", "simulation")


def _ratio_interval(candidate: Capacity, baseline: Capacity) -> Interval:
    """The two are independent, so their errors add in quadrature, on a log scale (Zou and Donner's MOVER)."""
    if not candidate.rate:
        return Interval(0.0, candidate.interval.high and math.inf)

    def reach(capacity: Capacity, end: float) -> float:
        return abs(math.log(end / capacity.rate)) if end else math.inf

    down = math.hypot(reach(candidate, candidate.interval.low), reach(baseline, baseline.interval.high))
    up = math.hypot(reach(candidate, candidate.interval.high), reach(baseline, baseline.interval.low))
    ratio = candidate.rate / baseline.rate
    return Interval(ratio * math.exp(-down), ratio * math.exp(up))


class CompareRequest(Request):
    kind: ClassVar[str]

    baseline: dict[str, Any] = Field(description="A model of this kind. Its arrival rate may be left out.")
    candidate: dict[str, Any] = Field(description="The model to set against it.")
    objectives: Objectives
    max_loss: Probability = Field(0.1, description="The share of the baseline's capacity that may be lost.")
    candidate_kind: str | None = Field(None, description="The candidate's kind, if it is another.")
    confidence: Confidence | None = Field(0.95, description="As in check.")
    accept: list[Doubt] = Field(default_factory=list, description="As in check.")
    method: Literal["auto", "simulation"] = Field("auto", description="As in check.")
    simulation: SimulationOptions = Field(SimulationOptions(), description="As in check.")

    _sides: list[CapacityRequest]

    @classmethod
    def parse(cls, body: dict[str, Any]) -> Self:
        request = super().parse(body)
        shared = {name: body[name] for name in _SHARED if name in body}
        offering = [kind.name for kind in KINDS.values() if "compare" in kind.operations]
        if (other := request.candidate_kind or cls.kind) not in offering:
            raise FieldError(
                ["candidate_kind"], f"name a kind with an arrival rate; {nearest(other, offering)}"
            )
        request._sides = [
            _side(*each, body[each[0]], shared) for each in zip(SIDES, (cls.kind, other), strict=True)
        ]
        return request

    def identity(self) -> bytes:
        return repr(self.max_loss).encode() + b"".join(
            side.kind.encode() + side.identity() for side in self._sides
        )

    def answer(self) -> dict[str, Any]:
        baseline, candidate = capacities = [_capacity(*each) for each in zip(SIDES, self._sides, strict=True)]
        if not baseline.rate:
            raise Unreachable(
                "the baseline misses the objectives at any traffic, so it has no capacity to lose"
            )
        ratios = _ratio_interval(candidate, baseline)
        interval = Interval(ratios.low - 1, ratios.high - 1)
        report, sides = Report(), {}
        notices: list[Notice] = []
        for name, (rate, ends, level, _, own) in zip(SIDES, capacities, strict=True):
            error = max(rate - ends.low, ends.high - rate) if level else 0.0
            value = report.add(Figure(rate, error, level), f"{name}.capacity")
            sides[name] = {"capacity": value, "capacity_interval": ends.as_json()}
            notices += (Notice(code, f"In the {name}: {message}") for code, message in own)
        decision = Decision(notices, self.accept)
        low_holds, high_holds = (end >= -self.max_loss for end in interval)
        verdict = decision.on("pass" if low_holds else "inconclusive" if high_holds else "fail")
        confidence = next((side.confidence for side in self._sides if side.confidence), None)
        return (
            {"kind": self.kind, "time_unit": self.time_unit}
            | ({"confidence": confidence} if confidence else {})
            | {"verdict": verdict, **sides, "change": number(candidate.rate / baseline.rate - 1)}
            | {"interval": interval.as_json(), "max_loss": self.max_loss}
            | {"accuracy": report.accuracy(baseline.method), **decision.remarks()}
        )


def _within(name: str, fault: FieldError) -> FieldError:
    return fault if fault.steps[:1] and fault.steps[0] in _SHARED else fault.under(name)


def _side(name: str, kind: str, model: dict[str, Any], shared: dict[str, Any]) -> CapacityRequest:
    if misplaced := model.keys() & _SHARED:
        raise FieldError([name, min(misplaced)], "this applies to both models, so it stands beside them")
    return capacity_schema(kind).validated(model | shared, partial(_within, name))


def _capacity(name: str, side: CapacityRequest) -> Capacity:
    try:
        return CapacitySearch(side).capacity()
    except FieldError as fault:
        raise _within(name, fault) from None
