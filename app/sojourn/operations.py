"""The one way in, for the service and the command line alike: a kind, an operation and a body."""

import hashlib
import math
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Annotated, Any

from pydantic import Field, ValidationError

from sojourn import limits, work
from sojourn.errors import SojournError, Unsupported
from sojourn.models.fields import Request, Schema, at_most
from sojourn.models.registry import kind_named
from sojourn.models.report import beyond_floating_point
from sojourn.models.validation import FieldError, faults_of, nearest, refusal_of
from sojourn.planning.examples import BATCH_EXAMPLE as BATCH_EXAMPLE
from sojourn.planning.examples import example_of
from sojourn.version import __version__

Answer = dict[str, Any]
OnCharge = Callable[[float, str], None] | None

_OPTIONS = {
    "metrics": ("models.metrics", "MetricsRequest"),
    "distribution": ("models.whole_distribution", "DistributionRequest"),
    "check": ("planning.check", "CheckRequest"),
    "size": ("planning.size", "SizeRequest"),
    "sweep": ("planning.sweep", "SweepRequest"),
}


def operations_of(kind: str) -> tuple[str, ...]:
    return kind_named(kind).operations


def example(kind: str, operation: str) -> Answer:
    return example_of(kind_named(kind), operation)


@cache
def request_schema(kind: str, operation: str) -> type[Request]:
    """The kind's fields together with the operation's options."""
    named = kind_named(kind)
    if operation not in _OPTIONS:
        raise Unsupported(f"there is no operation {operation[:40]!r}; {nearest(operation, named.operations)}")
    if operation not in named.operations:
        raise Unsupported(
            f"{operation} is offered by queues such as mmck; a Markov chain has metrics and distribution"
        )
    if not named.sides:
        from sojourn.models.chains import REQUESTS

        return REQUESTS[kind, operation]
    module, name = _OPTIONS[operation]
    options = getattr(import_module(f"sojourn.{module}"), name)
    return type(
        named.schema.__name__ + name,
        (options, named.schema),
        {"__module__": __name__, "__doc__": named.summary},
    )


class Job:
    """A request that has been validated, and not yet computed."""

    __slots__ = ("_answer", "_identity")

    def __init__(self, answer: Callable[[], Answer], identity: Callable[[], bytes]) -> None:
        self._answer = answer
        self._identity = identity

    def key(self) -> str:
        """The same for requests that mean the same, in this version."""
        return hashlib.sha256(__version__.encode() + self._identity()).hexdigest()

    def run(self, *, light: bool = False, on_charge: OnCharge = None, share: float = math.inf) -> Answer:
        """With `light`, raises TooHeavy as soon as the work proves heavy."""
        try:
            with work.Meter(share=share, light=light, on_charge=on_charge):
                return self._answer()
        except FieldError as fault:
            raise fault.as_refusal() from None
        except ArithmeticError as overflow:
            raise beyond_floating_point() from overflow


def prepare(kind: str, operation: str, body: object) -> Job:
    schema = request_schema(kind, operation)
    try:
        request = schema.parse(body)
    except FieldError as fault:
        raise fault.as_refusal() from None
    return Job(
        request.answer,
        lambda: f" {kind} {operation} ".encode() + schema.__pydantic_serializer__.to_json(request),
    )


def execute(kind: str, operation: str, body: object, *, on_charge: OnCharge = None) -> Answer:
    return prepare(kind, operation, body).run(on_charge=on_charge)


class BatchItem(Schema):
    kind: str = Field(description='A kind from GET /models, such as "mg1".')
    operation: str = Field(description="metrics, distribution, check, size or sweep.")
    body: Any = Field(description="What would be posted to that route.", json_schema_extra={"type": "object"})


class BatchRequest(Schema):
    requests: Annotated[list[BatchItem], at_most(limits.BATCH_ITEMS, "batch items")] = Field(
        description="Answered in order. One that fails does not stop the others."
    )


def _prepared(item: BatchItem) -> Job | SojournError:
    try:
        return prepare(item.kind, item.operation, item.body)
    except SojournError as refusal:
        return refusal


def _result(job: Job | SojournError, share: float) -> Answer:
    try:
        if isinstance(job, SojournError):
            raise job
        return {"status": 200, "body": job.run(share=share)}
    except SojournError as refusal:
        return {"status": refusal.status, "body": refusal.problem()}


def prepare_batch(body: object) -> Job:
    try:
        jobs = [_prepared(item) for item in BatchRequest.model_validate(body).requests]
    except ValidationError as failure:
        raise refusal_of(faults_of(failure, body, BatchRequest)) from None

    def answer() -> Answer:
        work.charge(1e-4 * len(jobs), "the batch's items")
        return {
            "results": [_result(job, work.share_among(len(jobs) - done)) for done, job in enumerate(jobs)]
        }

    def identity() -> bytes:
        return repr([job.key() if isinstance(job, Job) else job.problem() for job in jobs]).encode()

    return Job(answer, identity)
