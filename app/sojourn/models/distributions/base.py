"""What the schemas of all distributions share."""

import math
from collections.abc import Iterator, Sized
from functools import cached_property
from typing import Annotated, ClassVar, Self

from pydantic import Field

from sojourn import limits
from sojourn.caching import cached_method
from sojourn.distributions.law import Law
from sojourn.doubts import Doubt
from sojourn.evidence.sampling.bounds import Bound, Curve, bound
from sojourn.evidence.sampling.sample import Sample
from sojourn.models.fields import Schema, Time, counting, in_range
from sojourn.models.validation import FieldError, Step
from sojourn.variables.figure import Notice

# A mean may lie outside its interval by this share, since both are often written with three digits.
_ROUNDING = 0.01
# A low end of 0 stands for this share of the mean, since a law needs a mean above 0.
_LEAST_SCALE = 1e-6


class DistributionSchema(Schema):
    observations: Annotated[int, counting("observations", limits.OBSERVATIONS)] | None = Field(
        None,
        description="How many measurements this rests on, for confidence. By default, the number of samples, "
        "the sum of whole weights, or a histogram's total; otherwise it has no sampling error.",
    )
    mean_interval: Annotated[list[Time], Field(min_length=2, max_length=2)] | None = Field(
        None,
        description="The lowest and the highest that the mean may be, if it is an estimate. With confidence, "
        "the intervals of the figures span it.",
    )
    doubts: list[Doubt] = Field(
        default_factory=list, description="What is wrong with the measurements. Each stops a pass."
    )

    #: Whether it is always made from measurements, even where it does not say how many.
    _is_measurement: ClassVar[bool] = False
    #: Whether it leaves the shape open between its figures, however many measurements it rests on.
    is_summary: ClassVar[bool] = False

    def _build(self) -> Law:
        """Checks the fields against each other, raising FieldError."""
        raise NotImplementedError

    @cached_property
    def _law(self) -> Law:
        law = self._build()
        low, high = self.mean_interval or (law.mean, law.mean)
        if low > high:
            raise FieldError(["mean_interval"], "give the low end first")
        if not low * (1 - _ROUNDING) <= law.mean <= high * (1 + _ROUNDING):
            raise FieldError(["mean_interval"], f"must hold the distribution's mean, which is {law.mean:.6g}")
        return law

    def law(self, *place: Step) -> Law:
        """Built once, however many rows of a sweep share it. `place` is where it stands, for errors."""
        try:
            return self._law
        except FieldError as fault:
            raise fault.under(*place) from None

    def whole_law(self, *place: Step) -> Law:
        """As `law`, for a distribution that is not just a component and so cannot be all zeros."""
        law = self.law(*place)
        if law.mean == 0:
            raise FieldError(place, "the mean must be above 0, but every value is 0")
        in_range(law.mean, place)
        return law

    def _counted(self) -> float | None:
        """The observations that its own fields show."""
        return None

    @property
    def size(self) -> float | None:
        return self.observations or self._counted()

    @property
    def is_uncertain(self) -> bool:
        """Whether the real distribution may differ from this one."""
        return any(
            (part.size or part.mean_interval or part.is_summary) and part._law.mean > 0
            for part in self.parts()
        )

    @property
    def lacks_observations(self) -> bool:
        return self._is_measurement and not (self.size or self.mean_interval)

    def _sample(self, size: float) -> Sample:
        return Sample(self._law, size)

    @cached_property
    def as_samples(self) -> list[Sample]:
        """Itself, or a mixture's components."""
        return [self._sample(self.size or math.inf)]

    def _scale(self, longer: bool) -> float:
        """The factor that takes the mean to an end of `mean_interval`."""
        if not (self.mean_interval and self._law.mean):
            return 1.0
        low, high = (end / self._law.mean for end in self.mean_interval)
        return max(high, 1.0) if longer else min(max(low, _LEAST_SCALE), 1.0)

    def samples_at(self, longer: bool) -> list[Sample]:
        """With every mean at one end of its interval."""
        return [sample.scaled(self._scale(longer)) for sample in self.as_samples]

    @cached_method
    def bound(self, curve: Curve, longer: bool, risk: float, truncated: bool) -> Bound:
        """Built once, however many rows of a sweep or steps of a search share it."""
        return bound(self.samples_at(longer), curve, longer, risk, truncated)

    def with_law(self, law: Law) -> Self:
        """A stand-in from which a model builds its system with that law."""
        copy = self.model_copy()
        vars(copy)["_law"] = law
        return copy

    def parts(self) -> Iterator["DistributionSchema"]:
        """Itself, and a mixture's components at any depth."""
        yield self

    @property
    def is_measured(self) -> bool:
        """Whether it says that it comes from measurements. This builds no law."""
        return any(part._is_measurement or part.observations or part.mean_interval for part in self.parts())

    def notices(self) -> list[Notice]:
        return []

    def _require_one_of(self, *forms: str) -> None:
        """The fields given, of all that the forms name, must be exactly those of one form."""
        choices = [form.split() for form in forms]
        given = {name for choice in choices for name in choice if getattr(self, name) is not None}
        if all(given != set(choice) for choice in choices):
            closest = min(choices, key=lambda choice: len(given ^ set(choice)))
            field = min(given - set(closest) or set(closest) - given)
            raise FieldError([field], "give " + ", or ".join(" and ".join(choice) for choice in choices))


def require_one_each(field: str, items: Sized, others: Sized, name: str) -> None:
    if len(items) != len(others):
        raise FieldError(
            [field], f"needs one entry for each of the {len(others)} {name}, but has {len(items)}"
        )
