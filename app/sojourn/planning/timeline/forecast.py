"""A forecast's error: one gamma-distributed factor, of mean 1, on the whole timeline's traffic."""

from typing import Annotated

from pydantic import Field
from scipy.special import gammaincinv

from sojourn.models.fields import Probability, such_that

_SHORT_OF_CERTAIN = such_that(
    lambda level: 0.5 <= level < 1, "must be from 0.5 to below 1, such as 0.8 for four days in five"
)

ForecastError = Annotated[
    Probability | None, Field(description="The cv of a factor on the whole timeline's traffic, such as 0.1.")
]
ForecastConfidence = Annotated[
    Annotated[Probability, _SHORT_OF_CERTAIN] | None,
    Field(description="The quantile of that factor at which all figures are taken; 0.8 by default."),
]


def forecast_factor(error: float, confidence: float | None) -> float:
    variance = error**2
    return float(gammaincinv(1 / variance, confidence or 0.8) * variance) if variance > 1e-24 else 1.0
