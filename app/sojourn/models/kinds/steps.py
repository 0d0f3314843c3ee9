"""The steps of a network's classes, given one by one or as a table of routing."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sojourn import limits
from sojourn.distributions.law import Law
from sojourn.models.distributions import Distribution
from sojourn.models.distributions.base import DistributionSchema
from sojourn.models.fields import (
    PositiveTime,
    Probability,
    Schema,
    at_most,
    counting,
    shares_of_one,
    within_limit,
)
from sojourn.models.validation import FieldError, nearest
from sojourn.models.validation import Step as Key
from sojourn.systems.steps import Choice, Delay, Parallel, Step, Steps, Visit, Walk

Place = tuple[Key, ...]
StepList = Annotated[list["StepSchema"], Field(fail_fast=True), at_most(limits.STEPS, "steps")]
_FAN_OUT = at_most(limits.BRANCHES, "branches")

#: Each sort of step, and the fields that go with it alone.
_SORTS = {"station": ("service_time", "calls"), "delay": (), "parallel": ("wait_for",), "choice": ()}
# A row of routing that leaves less than this leaves nothing: three thirds make 1.
_ROUNDING = 1e-9


class Branch(Schema):
    probability: Probability = Field(description="The chance of this branch.")
    steps: StepList = Field(description="What it does, which may be nothing.")


class StepSchema(Schema):
    """One of station, delay, parallel and choice."""

    station: str | None = Field(None, description="Wait for a server at this station, and work.")
    service_time: Distribution | None = Field(None, description="The work, if not the station's own.")
    calls: StepList | None = Field(None, description="Steps taken after the work, still holding the server.")
    delay: Distribution | None = Field(None, description="A time that takes no server.")
    parallel: Annotated[list[StepList], Field(fail_fast=True), _FAN_OUT] | None = Field(
        None, min_length=1, description="Lists of steps, started together."
    )
    wait_for: Annotated[int, counting("branches", limits.BRANCHES)] | None = Field(
        None, description="How many of the parallel lists must succeed; all by default. The rest run on."
    )
    choice: Annotated[list[Branch], Field(fail_fast=True), _FAN_OUT] | None = Field(
        None, min_length=1, description="One of these, at random."
    )
    repeat: Annotated[int, counting("the visits of a request", limits.VISITS)] = Field(
        1, description="How many times in a row."
    )
    timeout: PositiveTime | None = Field(None, description="A try fails after this long.")
    retries: Annotated[int, counting("retries", limits.RETRIES, least=0)] = Field(
        0, description="Further tries after one that fails."
    )
    backoff: Distribution | None = Field(None, description="The pause before each further try.")
    cancel: bool = Field(False, description="Withdraw work that has timed out. Otherwise it is still done.")

    def sort(self, place: Place) -> str:
        given = [name for name in _SORTS if getattr(self, name) is not None]
        if len(given) != 1:
            detail = "a step is one of station, delay, parallel and choice; give just one of them"
            raise FieldError((*place, *given[1:2]), detail)
        for sort, fields in _SORTS.items():
            for field in fields:
                if sort != given[0] and getattr(self, field) is not None:
                    raise FieldError((*place, field), f"goes with {sort}, not with {given[0]}")
        if self.backoff and not self.retries and "retries" not in self.model_fields_set:
            raise FieldError((*place, "backoff"), "is the pause before a further try; add retries")
        if self.cancel and self.timeout is None:
            raise FieldError((*place, "cancel"), "withdraws work that has timed out; add a timeout")
        return given[0]


class StepBuilder:
    """Turns schemas into steps, and remembers where in the request each visit stands."""

    def __init__(self, names: Sequence[str], services: Sequence[Law | None]) -> None:
        self._stations = {name: place for place, name in enumerate(names)}
        self._services = services
        self._count = 0
        self.places: dict[Visit, Place] = {}

    def _station(self, name: str, place: Place) -> int:
        if name not in self._stations:
            raise FieldError(place, f"there is no station {name[:40]!r}; {nearest(name, self._stations)}")
        return self._stations[name]

    def _service(self, name: str, own: DistributionSchema | None, place: Place) -> Law:
        law = own.whole_law(*place) if own else self._services[self._stations[name]]
        if law is None:
            raise FieldError(place, f"give a service time here, or a service_time to the station {name!r}")
        return law

    def steps(self, schemas: Sequence[StepSchema], place: Place, depth: int = 1) -> Steps:
        self._count += len(schemas)
        within_limit(self._count, limits.STEPS, "steps", place)
        within_limit(depth * bool(schemas), limits.STEP_DEPTH, "the depth of steps", place)
        return tuple(self._step(schema, (*place, index), depth) for index, schema in enumerate(schemas))

    def _step(self, schema: StepSchema, place: Place, depth: int) -> Step:
        at = (*place, schema.sort(place))
        tries: dict[str, Any] = {
            "repeat": schema.repeat,
            "timeout": schema.timeout or math.inf,
            "retries": schema.retries,
            "backoff": schema.backoff and schema.backoff.law(*place, "backoff"),
            "cancel": schema.cancel,
        }
        if schema.station is not None:
            station = self._station(schema.station, at)
            service = self._service(schema.station, schema.service_time, (*place, "service_time"))
            calls = self.steps(schema.calls or (), (*place, "calls"), depth + 1)
            visit = Visit(station, service, calls, **tries)
            self.places[visit] = at
            return visit
        if schema.delay:
            return Delay(schema.delay.law(*at), **tries)
        if schema.parallel:
            count = len(schema.parallel)
            if (schema.wait_for or 0) > count:
                raise FieldError((*place, "wait_for"), f"can be at most the {count} lists in parallel")
            lists = (self.steps(each, (*at, index), depth + 1) for index, each in enumerate(schema.parallel))
            return Parallel(tuple(lists), schema.wait_for or count, **tries)
        choice = schema.choice or ()
        try:
            chances = shares_of_one([branch.probability for branch in choice])
        except ValueError as fault:
            raise FieldError(at, f"the probabilities {fault}") from None
        branches = [
            self.steps(branch.steps, (*at, index, "steps"), depth + 1) for index, branch in enumerate(choice)
        ]
        taken = tuple(branch for branch, chance in zip(branches, chances, strict=True) if chance)
        return Choice(taken, tuple(filter(None, chances)), **tries)

    def walk(
        self,
        entry: str,
        routing: Mapping[str, Mapping[str, float]],
        service_times: Mapping[str, DistributionSchema],
        place: Place,
    ) -> Steps:
        self._station(entry, (*place, "entry"))
        for name in service_times:
            self._station(name, (*place, "service_times", name))
        for source, row in routing.items():
            self._station(source, (*place, "routing", source))
            for target in row:
                self._station(target, (*place, "routing", source, target))
            if (total := math.fsum(row.values())) > 1 + _ROUNDING:
                raise FieldError(
                    (*place, "routing", source), f"may sum to 1 at most, but sums to {total:.10g}"
                )
        reached = [entry]
        for name in reached:
            reached += [to for to, chance in routing.get(name, {}).items() if chance and to not in reached]
        matrix = np.array([[routing.get(name, {}).get(to, 0.0) for to in reached] for name in reached])
        totals = matrix.sum(axis=1)
        ends = totals < 1 - _ROUNDING
        matrix[~ends] /= totals[~ends, None]
        while (more := ends | (matrix @ ends > 0)).sum() > ends.sum():
            ends = more
        if not ends.all():
            detail = (
                "from here a request never ends, since every row that it can reach sums to 1; leave part of "
                "a row over, which ends the request (a closed class then thinks, and enters again)"
            )
            raise FieldError((*place, "routing", reached[int(np.flatnonzero(~ends)[-1])]), detail)
        visits = tuple(
            Visit(
                self._stations[name],
                self._service(name, service_times.get(name), (*place, "service_times", name)),
            )
            for name in reached
        )
        return (Walk(visits, matrix),) if matrix.any() else visits
