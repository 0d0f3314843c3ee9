"""How hard the inexact methods try."""

from dataclasses import dataclass

from sojourn.distributions.law import Percentile


@dataclass(frozen=True, slots=True)
class Effort:
    #: The relative error that numerical methods seek in percentiles and tails.
    tolerance: float = 1e-5
    seed: int = 0
    #: The relative half-width that a simulation seeks.
    precision: float = 0.02
    #: None leaves it to the work limit.
    max_customers: int | None = None
    #: The percentiles of the response time that `precision` applies to.
    percentiles: tuple[Percentile, ...] = ()
