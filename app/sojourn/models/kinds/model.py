"""What the fields of all kinds share."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar, Self

from pydantic import Field

from sojourn import limits
from sojourn.doubts import DOUBTS, Doubt
from sojourn.models.distributions.base import DistributionSchema
from sojourn.models.fields import Request, Schema, within_limit
from sojourn.models.metric_paths import QUEUE_FIGURES
from sojourn.models.validation import Step
from sojourn.systems.system import Group, System
from sojourn.variables.figure import Notice

Layout = Mapping[Group | None, tuple[str, ...]]
Placed = tuple[tuple[Step, ...], DistributionSchema]


def _distributions_in(holder: Schema | dict[str, object] | list[object], *place: Step) -> Iterator[Placed]:
    fields = holder.__dict__ if isinstance(holder, Schema) else holder
    for step, value in fields.items() if isinstance(fields, dict) else enumerate(fields):
        if value is None or type(value) in (float, int, str):
            continue
        if isinstance(value, DistributionSchema):
            yield (*place, step), value
        elif isinstance(value, Schema | dict | list):
            yield from _distributions_in(value, *place, step)


class Model(Request):
    #: The name in the route; the registry sets it.
    kind: ClassVar[str]
    #: The figures that `metrics` gives of the whole, under None, and of each part.
    layout: ClassVar[Layout] = {None: QUEUE_FIGURES}
    #: The work after which a simulation stops short of a precision that the request did not name.
    usual_seconds: ClassVar[float] = math.inf

    doubts: list[Doubt] = Field(
        default_factory=list, description="What is wrong with the evidence for this model. Each stops a pass."
    )

    def _describe(self) -> System:
        raise NotImplementedError

    def system(self) -> System:
        """Checks the fields against each other, raising FieldError."""
        system = self._describe()
        load = system.offered_load
        if load > limits.OFFERED_LOAD:
            # A closed loop with no pause offers an endless load, yet brings no more than its population.
            load = load if load < math.inf else sum(pool.load for pool in system.pools())
            within_limit(load, limits.OFFERED_LOAD, "the offered load, in erlangs,")
        return system

    def distributions(self) -> Iterator[Placed]:
        """Each distribution among the fields, with the steps that lead to it."""
        return _distributions_in(self)

    @property
    def has_estimates(self) -> bool:
        """Whether a field that is no distribution says how far off it may be."""
        return False

    def at_end(self, system: System, heavy: bool) -> Self:
        """With those fields at the end that gives the most load, or the least, at the traffic of `system`."""
        return self

    def caveats(self, system: System) -> list[Notice]:
        """Warnings that depend on the traffic and the sizes."""
        return []

    def carried_doubts(self) -> list[Doubt]:
        """Its own, and those of its distributions."""
        parts = (part for _, distribution in self.distributions() for part in distribution.parts())
        return [*self.doubts, *(code for part in parts for code in part.doubts)]

    def doubts_at(self, system: System) -> list[Notice]:
        """Those that depend on the traffic and the sizes, which a timeline changes."""
        return []

    def notices(self) -> list[Notice]:
        notices = [notice for _, distribution in self.distributions() for notice in distribution.notices()]
        return notices + [Notice(code, DOUBTS[code]) for code in self.carried_doubts()]
