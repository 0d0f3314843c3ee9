"""The axes of a sweep: the fields that vary, and their values."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import Field, WithJsonSchema

from sojourn import limits
from sojourn.models.fields import Schema, whole_number, within_limit
from sojourn.models.substitution import Path, by_index, path_of, replaced, value_at
from sojourn.models.validation import FieldError, faults_under, nearest
from sojourn.work import charge

Parsed = TypeVar("Parsed", bound=Schema)

_VALUE = {"type": ["number", "string"]}
_RANGE = {
    "type": "object",
    "properties": {"from": _VALUE, "to": _VALUE, "steps": {"type": "integer", "minimum": 2}},
    "required": ["from", "to", "steps"],
    "additionalProperties": False,
}
_FORMS = 'must be a list of values, or {"from": ..., "to": ..., "steps": ...}'

#: Checked by `axes_in` before the rest of the request, which needs a value from each axis.
Vary = Annotated[
    dict[str, Any],
    WithJsonSchema(
        {
            "type": "object",
            "minProperties": 1,
            "additionalProperties": {"anyOf": [{"type": "array", "items": _VALUE, "minItems": 1}, _RANGE]},
        }
    ),
    Field(
        description="Each field to vary, with a list or a range. A dotted field reaches into a distribution."
    ),
]


class Axis:
    """With `steps`, `values` are the two ends of a range."""

    def __init__(self, body: object, field: str, values: list[Any], steps: int | None = None) -> None:
        self.field = field
        self.path: Path = by_index(body, path_of(field))
        self.values = values
        self.steps = steps

    def normalised(self, model_with: Callable[[int], object]) -> list[Any]:
        """The values as the model would hold them. Plain numbers in a list are checked with their rows."""

        def held(place: int) -> Any:
            charge(2e-5, "the sweep's values")
            try:
                return value_at(model_with(place), self.path)
            except LookupError:
                raise FieldError(["vary", self.field], "write it as the model does, such as p99.9") from None

        charge(1e-5 * (self.steps or len(self.values)), "the sweep's values")
        first = held(0)
        if self.steps is None:
            values = [
                held(place) if type(value) is not type(first) or isinstance(value, str) else value
                for place, value in enumerate(self.values)
            ]
        elif isinstance(first, str):
            raise FieldError(["vary", self.field], "is not a number, so give a list of its values")
        else:
            values = self._spread(first, held(1), self.steps - 1)
        if math.inf in values:
            raise FieldError(["vary", self.field], "every value must be finite")
        return [float(value) if isinstance(value, float) else value for value in values]

    def _spread(self, first: float, last: float, gaps: int) -> list[Any]:
        if isinstance(first, float):
            # Rounded so that a tenth of the way from 0 to 3 is 0.3.
            inner = (float(f"{first + (last - first) * step / gaps:.15g}") for step in range(1, gaps))
            return [first, *inner, last]
        if (last - first) % gaps:
            detail = (
                f"{self.field} takes whole numbers; {abs(last - first) + 1} steps would give each of them"
            )
            raise FieldError(["vary", self.field, "steps"], detail)
        return [first + (last - first) // gaps * step for step in range(gaps + 1)]


def as_sent(axes: Sequence[Axis], places: Sequence[int], fault: FieldError) -> FieldError:
    """A fault in a value that an axis put in is reported under `vary`."""
    for axis, place in zip(axes, places, strict=True):
        if fault.steps == axis.path:
            which = ("from", "to")[place] if axis.steps else place
            steps = [] if fault.detail.startswith("unknown field") else [which]
            return type(fault)(["vary", axis.field, *steps], fault.detail)
    return fault


def validated_with(schema: type[Parsed], body: object, axes: Sequence[Axis], places: Sequence[int]) -> Parsed:
    """The body with one value of each axis put in."""
    for axis, place in zip(axes, places, strict=True):
        try:
            body = replaced(body, axis.path, axis.values[place])
        except LookupError:
            raise FieldError(["vary", axis.field], "the model has no such field to reach into") from None
    return schema.validated(body, partial(as_sent, axes, places))


def _axis(body: object, field: str, given: object) -> Axis:
    place = ("vary", field)
    if isinstance(given, dict) and set(given) == {"from", "to", "steps"}:
        with faults_under(*place, "steps"):
            axis = Axis(body, field, [given["from"], given["to"]], whole_number(given["steps"], least=2))
    elif isinstance(given, list) and given:
        axis = Axis(body, field, given)
    else:
        raise FieldError(place, _FORMS)
    for index, value in enumerate(axis.values):
        if not isinstance(value, int | float | str):
            raise as_sent(
                [axis], [index], FieldError(axis.path, "must be a number or a string, since rows are flat")
            )
    return axis


def axes_in(body: dict[str, Any], model_fields: Collection[str]) -> list[Axis]:
    vary = body.get("vary")
    if not isinstance(vary, dict) or not vary:
        raise FieldError(["vary"], 'name at least one field to vary, as in {"servers": [2, 4, 8]}')
    within_limit(len(vary), limits.OBJECTIVES, "varied fields", ("vary",))
    names = [name for name in model_fields if name not in ("time_unit", "doubts")]
    axes: list[Axis] = []
    for field, given in vary.items():
        path = by_index(body, path_of(str(field)[:300]))
        if not path or path[0] not in names:
            raise FieldError(["vary", field], f"is not a field that can vary; {nearest(str(field), names)}")
        for other in axes:
            if other.path[: len(path)] == path[: len(other.path)]:
                raise FieldError(["vary", field], f"is already varied by {other.field}")
        axes.append(_axis(body, field, given))
    within_limit(
        math.prod(axis.steps or len(axis.values) for axis in axes), limits.SWEEP_ROWS, "sweep rows", ("vary",)
    )
    return axes
