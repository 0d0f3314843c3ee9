"""Distributions given by measurements, raw or summarised."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema

from sojourn import limits
from sojourn.distributions.empirical import Trace, discrete_law
from sojourn.distributions.law import Law
from sojourn.distributions.shapes import MeanOutOfRange, histogram_law, percentile_law
from sojourn.evidence.sampling.sample import Sample
from sojourn.evidence.sampling.summaries import OpenTail, Shapes
from sojourn.evidence.stretches import sustained_peak
from sojourn.models.distributions.base import DistributionSchema, require_one_each
from sojourn.models.fields import (
    PositiveTime,
    Samples,
    Schema,
    Time,
    Weight,
    Weights,
    amount,
    at_most,
    unit_schema,
)
from sojourn.models.percentiles import key_of, percent_in, percentile_of
from sojourn.models.validation import FieldError
from sojourn.units import parse_time
from sojourn.variables.figure import Notice
from sojourn.work import charge


class EmpiricalDistribution(DistributionSchema):
    """Measured times, used as they are."""

    type: Literal["empirical"]
    samples: Samples = Field(description="The times, in any order.")
    weights: Weights | None = Field(
        None, description="How often each was seen, or any numbers in proportion."
    )

    _is_measurement: ClassVar[bool] = True

    def _counted(self) -> float | None:
        if self.weights is None:
            return len(self.samples)
        return None if (self.weights % 1).any() else float(self.weights.sum())

    def _build(self) -> Law:
        if self.weights is not None:
            require_one_each("weights", self.weights, self.samples, "samples")
            if self.weights.max() < limits.SMALLEST_MAGNITUDE:
                raise FieldError(["weights"], "at least one must be above 0")
        charge(1e-7 * len(self.samples), "sorting the samples")
        return discrete_law(self.samples, self.weights)


class TraceDistribution(DistributionSchema):
    """Recorded times, replayed in order so that bursts are kept. Always simulated."""

    type: Literal["trace"]
    samples: Samples = Field(description="The times, in the order recorded.")

    _is_measurement: ClassVar[bool] = True

    def _counted(self) -> float:
        return len(self.samples)

    def _build(self) -> Law:
        charge(1e-7 * len(self.samples), "sorting the samples")
        return Trace(self.samples)

    @cached_property
    def open_peak(self) -> float:
        """As gaps: the highest rate, over the mean, that may have lasted longer in the log than here."""
        is_shortened = (self.observations or 0) > len(self.samples)
        return sustained_peak(self.samples) if is_shortened else 0.0


class _Summary(DistributionSchema):
    mean: PositiveTime | None = Field(None, description="The measured mean, which the shape then keeps.")
    max: PositiveTime | None = Field(None, description="The longest time.")

    _is_measurement: ClassVar[bool] = True
    is_summary: ClassVar[bool] = True

    def _last_figure(self) -> tuple[float, float]:
        """The last percentile or finite bound, and the share of the times that lie beyond it."""
        raise NotImplementedError

    def _sample(self, size: float) -> Sample:
        start, share = self._last_figure()
        tail = OpenTail(start, share, self.max or math.inf) if share else None
        is_histogram, knows_mean = isinstance(self, HistogramDistribution), self.mean is not None
        shapes = Shapes.of(self._law, tail, size, is_histogram=is_histogram, knows_mean=knows_mean)
        return Sample(self._law, size, shapes=shapes)

    def _filled(self, law: Callable[[float | None], Law]) -> Law:
        charge(2e-3, "filling in the shape")
        try:
            return law(self.mean)
        except MeanOutOfRange as fault:
            raise FieldError(["mean"], str(fault)) from None


def _upper_bound(value: object, info: ValidationInfo) -> float:
    if isinstance(value, str):
        # Prometheus writes its bounds as strings.
        with contextlib.suppress(ValueError):
            value = float(value)
    return math.inf if value == math.inf else amount(value, parse_time, info.context or "s")


class Bucket(Schema):
    le: Annotated[float, PlainValidator(_upper_bound), WithJsonSchema(unit_schema("time", minimum=0))] = (
        Field(description='The upper bound, or "+Inf".')
    )
    count: Weight = Field(description="How many times were at most that.")


class HistogramDistribution(_Summary):
    """Cumulative buckets, as Prometheus keeps them."""

    type: Literal["histogram"]
    buckets: Annotated[list[Bucket], at_most(limits.BUCKETS, "buckets")] = Field(
        min_length=1, description="Upper bounds with cumulative counts."
    )

    def _counted(self) -> float | None:
        # Counts that end at 1 or less are shares or rates.
        total = max(bucket.count for bucket in self.buckets)
        return total if total > 1 + 1e-6 else None

    def _last_figure(self) -> tuple[float, float]:
        total = max(bucket.count for bucket in self.buckets)
        bound, count = max(
            ((each.le, each.count) for each in self.buckets if each.le < math.inf), default=(0, 0)
        )
        return bound, (total - count) / total

    def _build(self) -> Law:
        ordered = sorted(enumerate(self.buckets), key=lambda entry: entry[1].le)
        for (_, lower), (index, bucket) in pairwise(ordered):
            if bucket.le == lower.le:
                raise FieldError(["buckets", index, "le"], "two buckets have this bound; add them into one")
            if bucket.count < lower.count:
                detail = f"counts are cumulative, so this must be at least the {lower.count:g} below it"
                raise FieldError(["buckets", index, "count"], detail)
        counts = np.diff([bucket.count for _, bucket in ordered], prepend=0.0)
        if counts.max() < limits.SMALLEST_MAGNITUDE:
            raise FieldError(["buckets"], "every bucket is empty; at least one count must be above 0")
        counts = np.trim_zeros(counts, "b")
        bounds = np.array([bucket.le for _, bucket in ordered[: len(counts)]])
        if self.max is not None:
            if len(bounds) > 1 and self.max <= bounds[-2]:
                raise FieldError(
                    ["max"], f"must be above {bounds[-2]:g}, since the buckets count longer times"
                )
            bounds[-1] = min(bounds[-1], self.max)
        if bounds[-1] == math.inf and not bounds[:-1].any():
            detail = "no bucket has a bound above 0 but +Inf, so give the longest time, or a bound on it"
            raise FieldError(["max"], detail)
        return self._filled(lambda mean: histogram_law(bounds, counts, mean))

    def notices(self) -> list[Notice]:
        shape = (
            "spread evenly, so the mean may be far off; give it"
            if self.mean is None
            else "tilted to keep the mean"
        )
        notices = [
            Notice(
                "shape_assumed", f"A histogram does not fix a shape. Within each bucket, times were {shape}."
            )
        ]
        if self.max is None and (share := self._last_figure()[1]):
            message = (
                f"{100 * share:.3g}% of a histogram's times lie in its +Inf bucket. The figures assume how "
                "long they are, and the intervals of confidence do not. Give max, or add buckets."
            )
            notices.append(Notice("max_assumed", message))
        return notices


def _in_order(values: dict[str, float]) -> dict[str, float]:
    keys: dict[float, str] = {}
    for key in values:
        try:
            percent = percent_in(key)
        except ValueError as fault:
            raise FieldError([key], f"{fault}; the longest time goes in max") from None
        if keys.setdefault(percent, key) != key:
            raise FieldError([key], f"is the same percentile as {keys[percent]}")
    for lower, key in pairwise(keys[percent] for percent in sorted(keys)):
        if values[key] < values[lower]:
            raise FieldError([key], f"must be at least {lower}, which is {values[lower]:g}")
    return {key_of(percent): values[keys[percent]] for percent in sorted(keys)}


class PercentilesDistribution(_Summary):
    """A few percentiles, as a dashboard shows them."""

    type: Literal["percentiles"]
    values: Annotated[
        dict[str, Time], at_most(limits.PERCENTILES, "percentiles"), AfterValidator(_in_order)
    ] = Field(min_length=1, description='Such as {"p50": "20ms", "p99": "500ms"}.')

    def _last_figure(self) -> tuple[float, float]:
        return max(self.values.values()), min(percentile_of(percent_in(key)).above for key in self.values)

    def _build(self) -> Law:
        values = np.array(list(self.values.values()))
        tails = np.array([percentile_of(percent_in(key)).above for key in self.values])
        if self.max is None and values[-1] == 0:
            raise FieldError(["values"], "at least one must be above 0, unless max is given")
        if self.max is not None and self.max < values[-1]:
            raise FieldError(["max"], f"must be at least the highest percentile, which is {values[-1]:g}")
        if (np.diff(tails, prepend=1.0) >= 0).any():
            raise FieldError(
                ["values"], "two percentiles are too close to tell apart, or one is too close to 0"
            )
        return self._filled(lambda mean: percentile_law(values, tails, self.max or math.inf, mean))

    def notices(self) -> list[Notice]:
        message = (
            "Percentiles do not fix a shape. The density was taken to be exponential between them and beyond "
            "the last; a heavier tail would mean longer waits."
        )
        return [Notice("shape_assumed", message)]
