"""The `batch` operation: many requests in one call, which share one work limit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import Field

from sojourn import limits, work
from sojourn.errors import SojournError
from sojourn.models.fields import Schema, at_most
from sojourn.models.job import Answer, Job

Result = TypeVar("Result")


class BatchItem(Schema):
    kind: str = Field(description='A kind from GET /models, such as "mg1".')
    operation: str = Field(description="metrics, distribution, check, size, sweep, timeline or compare.")
    body: Any = Field(description="What would be posted to that route.", json_schema_extra={"type": "object"})


class BatchRequest(Schema):
    requests: Annotated[list[BatchItem], at_most(limits.BATCH_ITEMS, "batch items")] = Field(
        description="Answered in order. One that fails does not stop the others."
    )


def _attempt(step: Callable[[], Result]) -> Result | SojournError:
    try:
        return step()
    except SojournError as refusal:
        # The traceback would keep the failed item's arrays alive.
        return type(refusal)(refusal.detail, **refusal.members)


def _require_room(size: int, place: int) -> None:
    limits.require_at_most(size, limits.BATCH_NUMBERS, "numbers in a batch's answer", f"/requests/{place}")


def _size(value: object) -> int:
    """About how many numbers an answer holds; the items of a list are alike."""
    if isinstance(value, dict):
        return sum(map(_size, value.values()))
    return len(value) * _size(value[0]) if isinstance(value, list) and value else 1


def _answer(jobs: Sequence[Job | SojournError]) -> Answer:
    work.charge(1e-4 * len(jobs), "the batch's items")
    results, size = [], 0
    for place, job in enumerate(jobs):
        share = work.share_among(len(jobs) - place)
        body = _attempt(partial(job.run, share=share)) if isinstance(job, Job) else job
        if isinstance(body, SojournError):
            results.append({"status": body.status, "body": body.problem()})
        else:
            _require_room(size := size + _size(body), place)
            results.append({"status": 200, "body": body})
    return {"results": results}


def prepare(body: object, prepare_item: Callable[[str, str, object], Job]) -> Job:
    items = BatchRequest.validated(body).requests
    work.charge(3e-5 * len(items), "the batch's items")
    jobs, size = [], 0
    for place, item in enumerate(items):
        jobs.append(job := _attempt(partial(prepare_item, item.kind, item.operation, item.body)))
        if isinstance(job, Job):
            _require_room(size := size + job.size, place)

    def identity() -> bytes:
        return repr([job.key() if isinstance(job, Job) else job.problem() for job in jobs]).encode()

    return Job(partial(_answer, jobs), identity)
