"""Percentiles as requests name them: 99.9 in a list, p99.9 in a key or a metric path."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator, Field, WithJsonSchema

from sojourn import limits
from sojourn.distributions.law import Percentile
from sojourn.models.fields import Number, at_most, in_range, such_that

DEFAULT = [50.0, 90.0, 95.0, 99.0]

_KEY = re.compile(r"p([0-9]{1,3}(?:\.[0-9]{1,60})?)")


def percent_in(key: str) -> float:
    """99.9 from "p99.9"; raises ValueError with the fix."""
    match = _KEY.fullmatch(key)
    if not match or not 0 < float(match[1]) < 100:
        raise ValueError(f"{key[:40]!r} is not a percentile; write one between p0 and p100, such as p99.9")
    return float(match[1])


@lru_cache(maxsize=1024)
def key_of(percent: float) -> str:
    return f"p{Decimal(repr(percent)).normalize():f}"


@lru_cache(maxsize=1024)
def percentile_of(percent: float) -> Percentile:
    # In floats, 1 - 99.9999999 / 100 has only seven right digits.
    below = Decimal(repr(percent)) / 100
    return Percentile(float(below), float(1 - below))


Percent = Annotated[
    Number,
    such_that(lambda percent: 0 < percent < 100, "a percentile lies between 0 and 100, such as 99.9"),
    AfterValidator(in_range),
    WithJsonSchema({"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 100}),
]
Percents = Annotated[
    list[Percent],
    at_most(limits.PERCENTILES, "percentiles"),
    AfterValidator(lambda percents: sorted(set(percents))),
    Field(
        default_factory=DEFAULT.copy,
        description="The percentiles wanted. An empty list asks for means alone, which is fastest.",
        json_schema_extra={"default": [50, 90, 95, 99]},
    ),
]
