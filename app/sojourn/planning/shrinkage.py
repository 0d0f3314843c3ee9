"""Shrinkage: the share of paid time in which staff are not there to serve."""

import math
from fractions import Fraction
from typing import Annotated

from pydantic import Field

from sojourn.models.fields import Probability, such_that

_BELOW_ONE = such_that(
    lambda share: share < 1, "must be below 1, or nobody would ever serve; write 30% as 0.3"
)

Shrinkage = Annotated[
    Annotated[Probability, _BELOW_ONE] | None,
    Field(
        description="The share of paid time lost. The answer adds scheduled, the staff to put on the rota."
    ),
]


def scheduled(servers: int, shrinkage: float) -> int:
    # In floats, 7 / (1 - 0.3) is above 10.
    return math.ceil(servers / (1 - Fraction(repr(shrinkage))))


def present(staff: int, shrinkage: float) -> int:
    """The servers that so many on the rota leave."""
    return math.floor(staff * (1 - Fraction(repr(shrinkage))))
