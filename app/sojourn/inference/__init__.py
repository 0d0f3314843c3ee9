"""From evidence to a model: candidates are proposed and backtested, and the simplest that fits is kept.

answers.py    what `as` asks for, from a reader or from below
logs/         a log of requests: its replicas, its workers, its service times and its model
metrics/      Prometheus's series: each service's model and headroom
llm/          an LLM's benchmark: the time of a step, and how far that may be trusted
traces/       spans, as a network
backtests.py  a model's response times beside those of its file
"""

from typing import Any, Unpack

from sojourn.measurements import Content
from sojourn.types import MeasurementsOptions


def read(content: Content, **options: Unpack[MeasurementsOptions]) -> dict[str, Any]:
    """The answer of POST /measurements, in seconds. Only a path may hold more rows than a model's samples."""
    # Those who need only the options should not pay for the readers.
    from sojourn.inference.answers import answer

    return answer(content, options)
