"""The one way in, for the service and the command line alike: a kind, an operation and a body."""

from functools import cache
from importlib import import_module

from sojourn.errors import Unsupported
from sojourn.models.fields import Request
from sojourn.models.job import Answer, Job, OnCharge
from sojourn.models.registry import KINDS, kind_named
from sojourn.models.validation import FieldError, nearest
from sojourn.planning import batch
from sojourn.planning.batch import BatchRequest
from sojourn.planning.examples import BATCH_EXAMPLE, example

__all__ = [
    "BATCH_EXAMPLE",
    "BatchRequest",
    "Job",
    "example",
    "execute",
    "prepare",
    "prepare_batch",
    "request_schema",
]

_OPTIONS = {
    "metrics": ("models.metrics", "MetricsRequest"),
    "distribution": ("models.whole_distribution", "DistributionRequest"),
    "check": ("planning.check", "CheckRequest"),
    "size": ("planning.size", "SizeRequest"),
    "sweep": ("planning.sweep", "SweepRequest"),
    "timeline": ("planning.timeline.request", "TimelineRequest"),
    "compare": ("planning.compare", "CompareRequest"),
}


@cache
def request_schema(kind: str, operation: str) -> type[Request]:
    """The kind's fields together with the operation's options."""
    named = kind_named(kind)
    if operation not in _OPTIONS:
        raise Unsupported(f"there is no operation {operation[:40]!r}; {nearest(operation, named.operations)}")
    if operation not in named.operations:
        offering = ", ".join(each.name for each in KINDS.values() if operation in each.operations)
        raise Unsupported(f"{kind} has no {operation}; it is offered by {offering}")
    if not named.sides:
        from sojourn.models.chains import REQUESTS

        return REQUESTS[kind, operation]
    module, name = _OPTIONS[operation]
    options = getattr(import_module(f"sojourn.{module}"), name)
    # A comparison holds two models, and every other request is one.
    bases = (options,) if operation == "compare" else (options, named.schema)
    return type(
        named.schema.__name__ + name, bases, {"__module__": __name__, "__doc__": named.summary, "kind": kind}
    )


def prepare(kind: str, operation: str, body: object) -> Job:
    schema = request_schema(kind, operation)
    try:
        request = schema.parse(body) if isinstance(body, dict) else schema.validated(body)
    except FieldError as fault:
        raise fault.as_refusal() from None

    def identity() -> bytes:
        return f" {kind} {operation} ".encode() + request.identity()

    return Job(request.answer, identity, request.answer_size())


def execute(kind: str, operation: str, body: object, *, on_charge: OnCharge = None) -> Answer:
    return prepare(kind, operation, body).run(on_charge=on_charge)


def prepare_batch(body: object) -> Job:
    return batch.prepare(body, prepare)
