"""The extremes of a model: its system with each measured law replaced by a confidence bound on that law.

At the heavy extreme the laws give the most load and the longest waits that the samples allow, and at the
light one the least. Other fields that are estimates go to their ends too. The figures of the extremes bound
those of the real system.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from sojourn.distributions.empirical import Trace
from sojourn.distributions.law import Law
from sojourn.evidence.sampling.bounds import Bound, Curve
from sojourn.evidence.sampling.own_times import OwnTimes
from sojourn.evidence.sampling.summaries import OpenTail
from sojourn.models.distributions.base import DistributionSchema
from sojourn.models.kinds.model import Model
from sojourn.models.substitution import Path, value_at
from sojourn.systems.network import queue_of
from sojourn.systems.steps import Parallel, every_step
from sojourn.systems.system import System
from sojourn.variables.figure import Notice
from sojourn.work import charge

#: The fields that rescale a distribution.
_MEANS = {"interarrival_time": ("arrival_rate",), "service_time": ("mean_service_time", "service_rate")}
# A smaller sample has no time beyond the real p99 more than 5% of the time.
_FEW = 300


class Extreme(NamedTuple):
    system: System
    own_times: OwnTimes | None
    #: False if every law stands at its light end.
    is_heavy: bool


class Measured(NamedTuple):
    """A distribution that is uncertain, and its role in the model."""

    place: Path
    distribution: DistributionSchema
    #: The mean that another field sets, if one does, so that only its shape is uncertain.
    given_mean: float | None

    @property
    def is_gaps(self) -> bool:
        return self.place[-1:] == ("interarrival_time",) and "service_times" not in self.place

    @property
    def is_work(self) -> bool:
        return not self.is_gaps and self.place != ("patience",)

    @property
    def is_service(self) -> bool:
        """Whether it is a part of a response time, as a count of tokens is not."""
        return self.is_work and self.place not in (("input_tokens",), ("output_tokens",))

    @property
    def is_replay(self) -> bool:
        """Whether it is a trace of arrivals. A rate beside one sets the speed at which it is replayed."""
        return self.is_gaps and isinstance(self.distribution.law(), Trace)

    def bound(self, heavy: bool, risk: float, *, has_deadlines: bool, truncated: bool) -> Bound:
        curve: Curve
        if self.given_mean is not None and not self.is_replay:
            curve = "spread"
        elif self.is_gaps:
            curve, heavy = "capped", not heavy
        else:
            curve = "excess" if self.is_work and not has_deadlines else "tail"
        return self.distribution.bound(curve, heavy, risk, truncated)

    def put(self, model: Model, law: Law) -> Model:
        """The model with this distribution replaced by the law."""
        changed: Model = _with(model, self.place, self.distribution.with_law(law))
        if self.given_mean and self.is_replay:
            rate = self.distribution.law().mean / law.mean / self.given_mean
            changed = _with(changed, (*self.place[:-1], "arrival_rate"), rate)
        return changed

    @property
    def observations(self) -> float:
        return sum(each.observations for each in self.distribution.as_samples if each.observations < math.inf)

    def open_tails(self, risk: float, requests: float) -> list[OpenTail]:
        """A step that was seen less often than the `requests` is taken to be visited that much less often."""
        factor = 1.0 if self.given_mean is None else self.given_mean / self.distribution.law().mean
        weight = self.observations / requests if requests else 1.0
        samples = self.distribution.samples_at(longer=True)
        return [tail.scaled(factor) for each in samples for tail in each.open_tails(risk, weight)]


def _given_mean(holder: object, field: str) -> float | None:
    for name in _MEANS.get(field, ()):
        if (value := getattr(holder, name, None)) is not None:
            return float(1 / value if value and name.endswith("rate") else value)
    return None


def measured_in(model: Model) -> list[Measured]:
    found = []
    for place, distribution in model.distributions():
        if distribution.is_uncertain:
            holder = value_at(model, place[:-1])
            found.append(Measured(place, distribution, _given_mean(holder, str(place[-1]))))
    return found


def is_sampled(model: Model) -> bool:
    return model.has_estimates or bool(measured_in(model))


def few_observations(model: Model) -> list[Notice]:
    sizes = [sample.observations for each in measured_in(model) for sample in each.distribution.as_samples]
    if (size := min(sizes, default=math.inf)) >= _FEW:
        return []
    message = (
        f"A sample of {size:.0f} can miss a slow path that is rarer than 3 in {size:.0f}, and the intervals "
        f"cannot allow for every such path. It takes {_FEW} to bound a p99, and thousands to narrow it."
    )
    return [Notice("few_observations", message)]


def no_observations(model: Model) -> list[Notice]:
    """The warning for a request with `confidence` that has to take measurements as certain."""
    bare = [place for place, distribution in model.distributions() if distribution.lacks_observations]
    if bare:
        name = ".".join(map(str, bare[0]))
        cause = f"{name} does not say how many measurements it rests on, so its sampling error is left out"
    elif is_sampled(model):
        return []
    else:
        cause = (
            "No distribution here is a sample, so the intervals cover only the numerical or simulation error"
        )
    return [Notice("no_observations", f"{cause}. Give samples, or state a distribution's observations.")]


def _with(node: Any, place: Path, value: object) -> Any:
    """A copy that is not validated again."""
    if not place:
        return value
    step, inner = place[0], _with(value_at(node, place[:1]), place[1:], value)
    if isinstance(node, BaseModel):
        return node.model_copy(update={str(step): inner})
    copy = node.copy()
    copy[step] = inner
    return copy


def _has_deadlines(system: System) -> bool:
    """Whether a timeout or a race ends a step, which then depends on the tail at single times."""
    return any(
        step.timeout < math.inf or (isinstance(step, Parallel) and step.wait_for < len(step.branches))
        for each in getattr(system, "classes", ())
        for step in every_step(each.steps)
    )


def _corners(count: int, coupled: bool) -> Iterator[list[bool]]:
    """Which laws stand at their heavy end.

    Where requests are lost or wait for their last response, more work in one place can mean less in another.
    Then any two laws also stand at opposite ends, both ways round.
    """
    yield [True] * count
    for bit in range((count - 1).bit_length() if coupled else 0):
        for side in (0, 1):
            yield [place >> bit & 1 == side for place in range(count)]
    yield [False] * count


def extremes_of(model: Model, system: System, confidence: float) -> list[Extreme]:
    """Heaviest first; none if nothing is a sample."""
    if not ((measured := measured_in(model)) or model.has_estimates):
        return []
    coupled = bool(system.losses()) or system.joining_rate > system.arrival_rate
    # One very long time holds up the whole queue of a single server, whose solver needs no truncation.
    truncated = not (queue := queue_of(system)) or queue.servers != 1
    has_deadlines, extremes = _has_deadlines(system), []
    steps = [each for each in measured if each.is_service]
    requests = max((each.observations for each in steps), default=0.0)
    open_tails = [tail for each in steps for tail in each.open_tails(1 - confidence, requests)]
    for corner in _corners(len(measured) + model.has_estimates, coupled):
        charge(5e-5 * len(measured), "the ends of the intervals")
        copy = model.at_end(system, corner[-1])
        own: dict[bool, list[Bound]] = {}
        for each, heavy in zip(measured, corner, strict=False):
            bound = each.bound(heavy, 1 - confidence, has_deadlines=has_deadlines, truncated=truncated)
            copy = each.put(copy, bound.law)
            if each.is_service:
                own.setdefault(heavy, []).append(bound)
        own_times = OwnTimes(own[True], True, open_tails) if set(own) == {True} else None
        own_times = OwnTimes(own[False], False) if set(own) == {False} else own_times
        extremes.append(Extreme(copy.system(), own_times, any(corner)))
    return extremes
