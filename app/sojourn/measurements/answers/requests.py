"""A table with one row a request, as aligned arrays: when each was stamped, and how long it took."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import InvalidRequest
from sojourn.measurements.answers import groups
from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.cells.column import Column, Instants, Labels, Mask
from sojourn.measurements.cells.dates import NEVER
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.spans import Spans
from sojourn.measurements.reading import FAILED, Reading, choose, counted
from sojourn.measurements.tables import columns, failures, parsing, sampling, times
from sojourn.measurements.tables.clocks import Spacing
from sojourn.measurements.tables.columns import Durations, Moments, StartAndEnd
from sojourn.measurements.tables.fields import Content, Field
from sojourn.measurements.tables.parsing import Parsed, Parser
from sojourn.measurements.tables.selection import Selection, named_column
from sojourn.measurements.tables.table import SAMPLE_ROWS, Stamp, Table
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_time

# A pause between two tests shows as well in so many rows as in all.
_ROWS_FOR_RUNS = 20_000
_SHORTEST_PAUSE = 10.0
_SURE_PAUSE = 130.0


@dataclass(frozen=True)
class Requests:
    """In the order of the file. What was not asked for is empty."""

    #: In seconds. Where only arrivals are wanted, NaN stands for one that is unknown.
    durations: Array
    instants: Instants
    stamps: Stamp | None
    #: How many nanoseconds the file's clock is ahead of UTC.
    offset: int
    labels: Labels | None
    #: Where each row is in the file.
    places: NDArray[np.int64]
    #: How many requests each row stands for, if the file has a column for that.
    counts: Array | None
    #: If the rows are a sample, how many requests there were for each.
    weights: Array | None

    @property
    def clock_step(self) -> float:
        return times.tick_of(self.instants - self.instants[0]) / 1e9

    @property
    def duration_step(self) -> float:
        return times.tick_of(np.rint(np.minimum(self.durations, 1e6) * 1e9).astype(np.int64)) / 1e9


def table_in(source: Source, reading: Reading) -> Table:
    """The rows of a source, for an answer that needs to know when things happened."""
    if isinstance(source, Spans):
        return source.requests(reading)
    if not isinstance(source, Table):
        raise choose("as", "the file is a summary of durations, with no timestamps", ["durations"])
    return source


def timed_requests(source: Source, reading: Reading, label: str | None = None) -> Requests:
    """Requests with both a timestamp and a duration, and with the column `label` if one is named."""
    table = table_in(source, reading)
    durations, moments = columns.durations_and_timestamps(table, reading)
    labels = named_column(table, label, "replica") if label else None
    requests = read_requests(table, reading, durations=durations, moments=moments, label=labels)
    statistic = statistics.statistic_in(durations.name) if isinstance(durations, Field) else None
    if requests.counts is not None or (statistic and statistic.kind != "sum"):
        raise choose("as", "the rows of the file hold averages, not single requests", ["durations"])
    return requests


def read_requests(
    table: Table,
    reading: Reading,
    *,
    durations: Durations | None = None,
    moments: Moments | None = None,
    label: Field | None = None,
    counts: Field | None = None,
) -> Requests:
    tool = table.tool
    counts = tool.counts if tool else counts
    ends = [*durations] if isinstance(durations, StartAndEnd) else []
    clocks = [*ends, *([moments] if moments else [])]
    test_clock = tool.timestamps if tool and tool.is_load_test else None
    timed = durations if isinstance(durations, Field) else None
    tallies = {"count": counts, "sampling weight": sampling.weights_column(table)}
    values = [timed, *tallies.values(), test_clock, *(field for each in clocks for field in each.fields)]
    kinds = columns.label_columns(table)
    outcomes = dict(table.outcomes())
    labels = [*kinds, *(tool.filter_columns if tool else ()), label, *outcomes]
    # The failures are dropped further on, once their times are known.
    drops_failures = bool(outcomes) and reading.failed is False
    where = {name: values for name, values in reading.where.items() if name != FAILED or not drops_failures}
    parsed = parsing.parse(
        table,
        filter(None, values),
        filter(None, labels),
        [each.day for each in clocks if each.day],
        _parsers(table, durations, moments, tallies, reading),
        selecting := replace(reading, where=where),
    )
    reading.rows_read = selecting.rows_read
    seconds, instants, sizes, weights = map(parsed.values.get, ("duration", "timestamp", *tallies))
    usable = np.ones(parsed.places.size, bool)
    if tool and tool.row_filter:
        usable = tool.row_filter([parsed.labels[field] for field in tool.filter_columns])
    failed = usable & failures.failed_rows(parsed.labels, outcomes, usable.size)
    if drops_failures:
        failures.warn_of_dropping(failed[usable], None if seconds is None else seconds[usable], reading)
        usable = usable & ~failed
    usable = _usable(parsed, usable, failed, reading)
    if not usable.any():
        raise InvalidRequest("no row of the file has all the values that are needed")

    rows: Any = slice(None) if usable.all() else usable
    named = {field.name: parsed.labels[field].of(rows) for field in kinds}
    sample = parsed.sample.of(usable[:: parsed.stride])
    requests = Requests(
        durations=np.empty(0) if seconds is None else seconds[rows],
        instants=np.empty(0, np.int64) if instants is None else instants[rows],
        stamps=stamps_of(table, moments, reading),
        offset=times.offset_of(times.joined(sample, moments)) if moments else 0,
        places=parsed.places[rows],
        labels=None if label is None else parsed.labels[label].of(rows),
        counts=None if sizes is None or (tool and np.all(sizes[rows] == 1)) else sizes[rows],
        weights=None if weights is None else np.maximum(weights[rows], 1),
    )
    del parsed, seconds, instants
    if moments:
        _require_one_day(times.joined(sample, moments), requests.instants)
    if requests.weights is not None:
        sampling.allow_for(requests.weights, reading)
    elif moments:
        sampling.doubt_stated_rates(table, reading)
    groups.note(named, requests.counts, reading)
    if durations is not None and requests.counts is None and reading.as_ != "arrivals":
        others = {field.name: named[field.name] for field in kinds if field not in outcomes}
        groups.warn_if_pooled(others, requests.durations, reading)
    failures.warn_of_failures(
        int(failed[usable].sum()), int(usable.sum()), reading, is_timed=durations is not None
    )
    if test_clock is not None:
        _warn_of_runs(table, sample, test_clock, float(np.nanmax(requests.durations, initial=0)), reading)
    return requests


def _parsers(
    table: Table,
    durations: Durations | None,
    moments: Moments | None,
    tallies: dict[str, Field | None],
    reading: Reading,
) -> dict[str, Parser]:
    parsers = {}
    if durations is not None:
        shown = Moments(durations if isinstance(durations, Field) else durations.end.time)
        parsers["duration"] = Parser(lambda rows: _seconds(table, rows, durations, reading), shown)
    if moments:
        parsers["timestamp"] = Parser(lambda rows: _instants(table, rows, moments, reading), moments)
    for name, field in tallies.items():
        if field:
            parsers[name] = Parser(partial(_counts, field), Moments(field))
    return parsers


def _usable(parsed: Parsed, usable: Mask, failed: Mask, reading: Reading) -> Mask:
    """An arrival counts even if its duration is unknown."""
    if "timestamp" in parsed.values:
        usable = parsed.usable("timestamp", usable, reading)
    if "duration" in parsed.values and not reading.wants_timestamps:
        timed = parsed.usable("duration", usable, reading)
        if lost := int(np.sum(usable & failed & ~timed)):
            reading.warn_of_share(
                "partial_data",
                lost / usable.sum(),
                f"The log has no duration for {counted(lost, 'request')} that failed. Those that timed out "
                "were the slowest.",
            )
        usable = timed
    for name in ("count", "sampling weight"):
        usable = parsed.usable(name, usable, reading) if name in parsed.values else usable
    return usable


def _seconds(table: Table, selection: Selection, durations: Durations, reading: Reading) -> Array:
    if isinstance(durations, Field):
        name, asked = durations.name, None if reading.wants_timestamps else reading.unit
        unit = table.unit_of(durations) or durations.unit
        unit = asked or unit or (reading.unit if reading.as_ == "intervals" else None)
        seconds, unit = times.durations_in(selection.columns[durations], unit)
    else:
        name = "..".join(moments.time.name for moments in durations)
        (starts, unit), (ends, _) = (
            times.instants_in(times.joined(selection, moments), table, moments.time, reading.unit, reading)
            for moments in durations
        )
        known = (starts != NEVER) & (ends != NEVER)
        spans = np.where(known, ends, 0) - np.where(known, starts, 0)
        if durations.end.time.content is Content.CLOCK:
            # A time of day that is far before the start is on the next day.
            spans[spans < -12 * NANOSECONDS["h"]] += NANOSECONDS["d"]
        seconds = np.where(known & (spans >= 0), spans / 1e9, np.nan)
    if not reading.wants_timestamps:
        reading.column_read, reading.unit_read = reading.column_read or name, unit
    return seconds


def _counts(field: Field, selection: Selection) -> Array:
    counts = numbers.parse(selection.columns[field]).values
    return np.where(numbers.is_time(counts), counts, np.nan)


def _instants(table: Table, selection: Selection, moments: Moments, reading: Reading) -> Instants:
    column = times.joined(selection, moments)
    asked = reading.unit if reading.wants_timestamps else None
    instants, unit = times.instants_in(column, table, moments.time, asked, reading)
    if reading.wants_timestamps:
        reading.column_read, reading.unit_read = reading.column_read or moments.time.name, unit
    return instants


def _require_one_day(column: Column, instants: Instants) -> None:
    if not all(map(numbers.is_clock, column.cells[:SAMPLE_ROWS])):
        return
    if column.cells.size and np.diff(np.sort(instants)).max(initial=0) > 12 * NANOSECONDS["h"]:
        raise InvalidRequest(f"the times of day in {column.title} seem to cross midnight; add their dates")


def stamps_of(table: Table, moments: Moments | None, reading: Reading) -> Stamp | None:
    if reading.timestamps:
        return "start" if reading.timestamps == "start" else "end"
    if moments and table.tool and table.tool.stamps and moments.time == table.tool.timestamps:
        return table.tool.stamps
    return names.stamp_in(moments.time.name) if moments else None


def warn_if_even(spacing: Spacing, shortest: str, taken_for: str, table: Table, reading: Reading) -> None:
    """Rows that come at least `shortest`, a unit, apart and like clockwork are seldom single requests."""
    if spacing.is_regular and spacing.step >= NANOSECONDS[shortest] and len(table.sample) > 3:
        reading.warn(
            "evenly_spaced",
            f"The rows come every {format_time(spacing.step, 'ns')}, as those of a report or a monitor do. "
            f"Each was taken for {taken_for}; if it stands for many, these figures are wrong.",
        )


def _warn_of_runs(table: Table, selection: Selection, clock: Field, longest: float, reading: Reading) -> None:
    """A pause that neither a slow request nor the test's own pace explains."""
    with suppress(InvalidRequest):
        column = selection.columns[clock].spread(_ROWS_FOR_RUNS)
        instants, _ = times.instants_in(column, table, clock, None, reading)
        gaps = np.diff(np.unique(instants[instants != NEVER])) / 1e9
        if gaps.size < 2:
            return
        is_pause = gaps > max(
            _SHORTEST_PAUSE, 1.5 * longest, 20 * float(np.quantile(gaps, 0.5, method="lower"))
        )
        if is_pause.any():
            is_pause &= gaps > 3 * gaps[~is_pause].max()
        # Users who all think for a minute make many like pauses within one test.
        if is_pause.sum() > 3:
            is_pause &= gaps > _SURE_PAUSE
        if is_pause.any():
            reading.doubt(
                "several_runs",
                "The file seems to hold several tests, with a pause of up to "
                f"{format_time(gaps.max(), 's')} between them, and all were pooled. Keep each test in a "
                "file of its own; `jmeter -l` appends unless `-f` is given.",
            )
