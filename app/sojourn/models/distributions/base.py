"""What the schemas of all distributions share."""

from collections.abc import Sized
from functools import cached_property
from typing import Annotated

from pydantic import Field

from sojourn.distributions.law import Law
from sojourn.models.fields import Schema, counting, in_range
from sojourn.models.validation import FieldError, Step
from sojourn.variables.figure import Notice


class DistributionSchema(Schema):
    observations: Annotated[int, counting("observations", 10**15)] | None = Field(
        None,
        description="How many measurements this rests on, for confidence. By default, the number of samples, "
        "the sum of whole weights, or a histogram's total; otherwise the distribution is taken as certain.",
    )

    def _build(self) -> Law:
        """Checks the fields against each other, raising FieldError."""
        raise NotImplementedError

    @cached_property
    def _law(self) -> Law:
        return self._build()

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
