"""What `as` asks of a file: what a reader finds in it, or a model that is inferred from that."""

from collections.abc import Callable
from typing import Any

from sojourn.inference.logs import model as from_a_log
from sojourn.inference.logs.service_times import describe_service_times
from sojourn.inference.metrics import answers as from_series
from sojourn.inference.traces import describe_network
from sojourn.measurements import Content
from sojourn.measurements.answers.arrivals import describe_arrivals, describe_intervals
from sojourn.measurements.answers.durations import describe_durations
from sojourn.measurements.answers.workload import describe_workload
from sojourn.measurements.formats import several, source_in
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.llm.runs import Benchmark
from sojourn.measurements.formats.time_series import History
from sojourn.measurements.reading import Reading, choose
from sojourn.measurements.tables.files import file_at, paths_of
from sojourn.types import MeasurementsOptions


def _describe_model(source: Source, reading: Reading) -> dict[str, Any]:
    """Whichever kind of model explains the file."""
    if reading.llm and not isinstance(source, Benchmark):
        option = min(reading.llm)
        cause = f"`{option}` goes with an LLM's benchmark, and the file has no time to first token"
        raise choose(option, cause, [])
    if isinstance(source, History):
        return from_series.describe_model(source, reading)
    if reading.objective or reading.traffic:
        option = "objective" if reading.objective else "traffic"
        cause = f"`{option}` goes with Prometheus's series; post this file's model to `size`"
        raise choose(option, cause, [])
    if isinstance(source, Benchmark):
        # Those who read a log should not pay for the optimiser.
        from sojourn.inference.llm import model as from_a_benchmark

        return from_a_benchmark.describe_model(source, reading)
    return from_a_log.describe_model(source, reading)


ANSWERS: dict[str, Callable[[Source, Reading], dict[str, Any]]] = {
    "durations": describe_durations,
    "arrivals": describe_arrivals,
    "intervals": describe_intervals,
    "service_times": describe_service_times,
    "network": describe_network,
    "model": _describe_model,
    "fleet": from_series.describe_fleet,
    "workload": describe_workload,
}


def answer(content: Content, options: MeasurementsOptions) -> dict[str, Any]:
    reading = Reading.of(options)
    if isinstance(content, bytes | bytearray | memoryview):
        source = source_in(bytes(content), reading)
    else:
        reading.is_from_disk = True
        source = several.joined(list(map(file_at, paths_of(content))), source_in, reading)
    figures = ANSWERS[reading.as_](source, reading)
    read = {"column": reading.column_read, "unit": reading.unit_read, "groups": reading.groups}
    doubts = reading.doubts()
    _carry([doubt["code"] for doubt in doubts], figures)
    return {"format": source.format, **read, **figures, "doubts": doubts, "warnings": reading.warnings()}


def _carry(codes: list[str], figures: dict[str, Any]) -> None:
    """Put the doubts on each part that is meant for a model, so that they go wherever it is pasted."""
    parts = [figures.get(name) for name in ("distribution", "trace", "network", "model")]
    parts += [part for part in figures.get("workload", {}).values() if isinstance(part, dict)]
    parts += [row for each in (figures, *figures.get("queues", ())) for row in each.get("intervals", ())]
    for part in filter(None, parts) if codes else ():
        part["doubts"] = list(dict.fromkeys([*part.get("doubts", ()), *codes]))
