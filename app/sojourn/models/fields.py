"""The types of request fields. Times and rates come out as floats in the request's `time_unit`."""

import hashlib
import math
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from sojourn import limits
from sojourn.models.validation import FieldError, FieldLimit, Step, faults_of, refusal_of
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, TimeUnit, parse_rate, parse_time
from sojourn.work import charge

Parser = Callable[[str, str], float]
#: Moves a fault to where the user wrote its field.
AsSent = Callable[[FieldError], FieldError]


class Schema(BaseModel):
    # Of the hundred request schemas, a process builds only those that it meets.
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    @classmethod
    def validated(cls, body: object, as_sent: AsSent = lambda fault: fault) -> Self:
        """Refuses a bad body with all its faults. `as_sent` is for one that was made from the user's."""
        unit = body.get("time_unit") if isinstance(body, dict) else None
        try:
            return cls.model_validate(
                body, context=unit if isinstance(unit, str) and unit in NANOSECONDS else "s"
            )
        except ValidationError as failure:
            raise refusal_of([as_sent(fault) for fault in faults_of(failure, body, cls)]) from None


class Request(Schema):
    time_unit: TimeUnit = Field("s", description="The unit of every bare time and rate, and of the answer.")

    @classmethod
    def parse(cls, body: dict[str, Any]) -> Self:
        """An operation that fills in some of the model's fields does so here."""
        return cls.validated(body)

    def identity(self) -> bytes:
        """The same for requests that mean the same."""
        return self.__pydantic_serializer__.to_json(self)

    def answer_size(self) -> int:
        """How many numbers the answer will hold, where the request settles that."""
        return 0

    def answer(self) -> dict[str, Any]:
        raise NotImplementedError("only a request for an operation has an answer")


def finite_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number, without quotes" if isinstance(value, str) else "must be a number")
    if not abs(value) < 1e308:
        raise ValueError("must be a finite number")
    # Adding 0 turns -0.0 into 0.0, so that the two share a cache entry.
    return value + 0.0


def in_range(value: float, steps: tuple[Step, ...] = ()) -> float:
    if value and not limits.SMALLEST_MAGNITUDE <= abs(value) <= limits.LARGEST_MAGNITUDE:
        raise FieldLimit(
            steps,
            f"the limits on magnitudes are {limits.SMALLEST_MAGNITUDE:g} and {limits.LARGEST_MAGNITUDE:g}, "
            f"and this comes to {value:g}",
        )
    return value


def signed_amount(value: object, parser: Parser, unit: str) -> float:
    return in_range(finite_number(parser(value, unit) if isinstance(value, str) else value))


def amount(value: object, parser: Parser, unit: str) -> float:
    """A time or rate of 0 or more, from a number or a string with its own unit."""
    number = signed_amount(value, parser, unit)
    if number < 0:
        raise ValueError("must not be negative")
    return number


def such_that(holds: Callable[[float], bool], complaint: str) -> AfterValidator:
    """Annotates a number that must also pass this test."""

    def validate(number: float) -> float:
        if not holds(number):
            raise ValueError(complaint)
        return number

    return AfterValidator(validate)


def whole_number(value: object, least: int = 0) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise ValueError(f"must be a whole number, {least} or more")
    return value


def within_limit(count: float, limit: float, name: str, steps: tuple[Step, ...] = ()) -> None:
    if count > limit:
        asked = f"{count:,.0f}" if count < 1e18 else "far more"
        raise FieldLimit(steps, f"the limit on {name} is {limit:,.0f}, and this asks for {asked}")


def counting(name: str, limit: int, least: int = 1) -> PlainValidator:
    """Annotates an int: a whole number from `least` up to the limit on `name`."""

    def validate(value: object) -> int:
        count = whole_number(value, least)
        within_limit(count, limit, name)
        return count

    return PlainValidator(validate, json_schema_input_type=Annotated[int, Field(ge=least, le=limit)])


def at_most(limit: int, name: str) -> BeforeValidator:
    """Annotates a list, whose length is then checked before its items are."""

    def validate(items: object) -> object:
        if isinstance(items, list | dict):
            within_limit(len(items), limit, name)
        return items

    return BeforeValidator(validate)


def shares_of_one(probabilities: list[float]) -> list[float]:
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"must sum to 1, but the sum is {total:.10g}")
    return [probability / total for probability in probabilities]


def array_of(items: object, each: Callable[[object], float], limit: int, name: str) -> Array:
    """A list of numbers of 0 or more. Plain ones are checked all at once, since there may be millions."""
    if isinstance(items, np.ndarray):
        return items
    if not isinstance(items, list) or not items:
        raise ValueError("must be a list with at least one number")
    within_limit(len(items), limit, name)
    if set(map(type, items)) <= {int, float} and min(items) >= 0 and max(items) <= limits.LARGEST_MAGNITUDE:
        numbers: Array = np.array(items, dtype=float) + 0.0
        if not np.isnan(numbers).any():
            return numbers
    charge(3e-6 * len(items), "reading numbers one by one")
    numbers = np.empty(len(items))
    for index, item in enumerate(items):
        try:
            numbers[index] = each(item)
        except ValueError as fault:
            raise (fault if isinstance(fault, FieldError) else FieldError((), str(fault))).under(
                index
            ) from None
    return numbers


def unit_schema(unit: str, **bounds: float) -> dict[str, Any]:
    example = {"time": "250ms", "rate": "40/s"}[unit]
    text = {"type": "string", "description": f'With its own unit, such as "{example}".'}
    return {"anyOf": [{"type": "number", **bounds}, text], "x-unit": unit}


def _with_unit(read: Callable[[object, Parser, str], float], parser: Parser) -> PlainValidator:
    """Annotates a float that is a time or a rate."""
    return PlainValidator(lambda value, info: read(value, parser, info.context or "s"))


def _weight(value: object) -> float:
    number = finite_number(value)
    if number < 0:
        raise ValueError("must not be negative")
    return in_range(number) if number > 1 else number


def _samples(items: object, info: ValidationInfo) -> Array:
    return array_of(
        items, lambda item: amount(item, parse_time, info.context or "s"), limits.SAMPLES, "samples"
    )


def array_schema(items: dict[str, Any], limit: int) -> WithJsonSchema:
    return WithJsonSchema({"type": "array", "items": items, "minItems": 1, "maxItems": limit})


#: Requests are serialised only to be hashed.
AS_DIGEST = PlainSerializer(lambda array: hashlib.sha256(array).hexdigest(), return_type=str)

_POSITIVE = such_that(lambda number: number > 0, "must be above 0")

Time = Annotated[float, _with_unit(amount, parse_time), WithJsonSchema(unit_schema("time", minimum=0))]
Rate = Annotated[float, _with_unit(amount, parse_rate), WithJsonSchema(unit_schema("rate", minimum=0))]
PositiveTime = Annotated[Time, _POSITIVE, WithJsonSchema(unit_schema("time", exclusiveMinimum=0))]
PositiveRate = Annotated[Rate, _POSITIVE, WithJsonSchema(unit_schema("rate", exclusiveMinimum=0))]
SignedTime = Annotated[float, _with_unit(signed_amount, parse_time), WithJsonSchema(unit_schema("time"))]
SignedRate = Annotated[float, _with_unit(signed_amount, parse_rate), WithJsonSchema(unit_schema("rate"))]
Number = Annotated[float, PlainValidator(finite_number), WithJsonSchema({"type": "number"})]
PositiveNumber = Annotated[
    Number, _POSITIVE, AfterValidator(in_range), WithJsonSchema({"type": "number", "exclusiveMinimum": 0})
]
Weight = Annotated[float, PlainValidator(_weight), WithJsonSchema({"type": "number", "minimum": 0})]
Probability = Annotated[
    Number,
    such_that(lambda share: 0 <= share <= 1, "must be from 0 to 1; write 80% as 0.8"),
    WithJsonSchema({"type": "number", "minimum": 0, "maximum": 1}),
]
Count = Annotated[int, PlainValidator(whole_number), WithJsonSchema({"type": "integer", "minimum": 0})]
Samples = Annotated[
    Array, PlainValidator(_samples), AS_DIGEST, array_schema(unit_schema("time", minimum=0), limits.SAMPLES)
]
Weights = Annotated[
    Array,
    PlainValidator(lambda items: array_of(items, _weight, limits.SAMPLES, "samples")),
    AS_DIGEST,
    array_schema({"type": "number", "minimum": 0}, limits.SAMPLES),
]
