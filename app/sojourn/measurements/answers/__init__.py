"""What `as` asks for, made from whichever kind of source the file is.

durations.py     from requests, or by way of summaries.py and histograms.py
arrivals.py      the gaps and the rate; bursts.py and rates.py say whether one rate describes them
requests.py      the rows of a table as aligned arrays, for all of these
samples.py       the figures of a set of times
groups.py        the kinds of request, and whether they may be pooled
"""

from collections.abc import Callable
from typing import Any

from sojourn.measurements.answers.arrivals import describe_arrivals
from sojourn.measurements.answers.durations import describe_durations
from sojourn.measurements.formats import source_in
from sojourn.measurements.formats.format import Source
from sojourn.measurements.options import Options
from sojourn.measurements.reading import Reading, choose

ANSWERS: dict[str, Callable[[Source, Reading], dict[str, Any]]] = {
    "durations": describe_durations,
    "arrivals": describe_arrivals,
}


def answer(content: bytes, options: Options) -> dict[str, Any]:
    reading = Reading.of(options)
    if reading.as_ not in ANSWERS:
        raise choose("as", f"a file cannot be read as {reading.as_}", ANSWERS)
    source = source_in(content, reading)
    figures = ANSWERS[reading.as_](source, reading)
    read = {"column": reading.column_read, "unit": reading.unit_read, "groups": reading.groups}
    return {"format": source.format, **read, **figures, "warnings": reading.warnings()}
