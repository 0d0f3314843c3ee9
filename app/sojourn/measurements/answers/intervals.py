"""Intervals with their rates, and how the rows of a report become them."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.answers import groups, queues, rates
from sojourn.measurements.answers.rates import Windows
from sojourn.measurements.cells import names, numbers
from sojourn.measurements.cells.column import Column, Instants, Mask
from sojourn.measurements.cells.dates import NEVER
from sojourn.measurements.reading import Reading, choose, counted
from sojourn.measurements.tables import clocks, columns, times, volumes
from sojourn.measurements.tables.handle_times import Part, handle_time_parts
from sojourn.measurements.tables.selection import Selection, count_unusable, select
from sojourn.measurements.tables.table import Table
from sojourn.measurements.tables.volumes import Layout
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_time

_EPOCH = datetime(1970, 1, 1)
_DAY = NANOSECONDS["d"]
# A longer run of blank counts may be closed hours.
_FEW_BLANKS = 3


class Intervals(NamedTuple):
    windows: Windows
    #: The mean service time in each; NaN where the file has none.
    means: Array
    #: As the file writes them, by the start of each interval that it lists.
    labels: dict[int, str]
    #: If these add up several queues: the labels of each, and its own intervals.
    queues: tuple[tuple[dict[str, str], "Intervals"], ...] = ()

    def listed(self) -> list[dict[str, Any]]:
        windows = self.windows
        work.charge(windows.starts.size * 5e-6, "listing the intervals")
        tick = times.tick_of(windows.starts[1:] if windows.starts.size > 1 else windows.starts)
        return [
            {
                "label": self.labels.get(start) or _label(start, tick),
                "duration": width / 1e9,
                "arrival_rate": rate,
            }
            | ({"mean_service_time": mean} if mean > 0 else {})
            for start, width, rate, mean in zip(
                *(each.tolist() for each in (windows.starts, windows.widths, windows.rates, self.means)),
                strict=True,
            )
        ]


def _label(start: int, tick: int) -> str:
    detail = "minutes" if tick >= NANOSECONDS["min"] else "seconds" if tick >= 10**9 else "milliseconds"
    text = (_EPOCH + timedelta(microseconds=start // 1000)).isoformat(" ", detail)
    # Times of day, and offsets from the start of a test, have no date.
    if start >= 3650 * _DAY:
        return text
    return f"day {start // _DAY + 1} {text[11:]}" if start >= _DAY else text[11:]


def counted_intervals(table: Table, layout: Layout, reading: Reading) -> Intervals:
    """The rows of a report, added up where they share an interval."""
    is_listed = reading.as_ == "intervals"
    unit = reading.unit if layout.kind.per or not layout.kind.is_rate else None
    parts = handle_time_parts(table, layout.fields, unit, reading) if is_listed else []
    kinds = [field for field in columns.label_columns(table) if field not in layout.fields]
    lost = volumes.abandoned_column(table, layout)
    wanted = filter(None, (*layout.fields, *(part.column for part in parts), lost))
    selection = select(table, wanted, kinds, reading)
    values, per = volumes.values_in(selection.columns[layout.volume], layout.kind, reading)
    if lost:
        values += np.nan_to_num(numbers.parse(selection.columns[lost], whole=True).values)
        reading.warn("counts_added", f"Arrivals are {layout.volume.title} plus {lost.title}.")
    usable = ~np.isnan(values)
    # Blanks are filled below, once the times are known. This refuses a column that is mostly unreadable.
    count_unusable(selection.columns[layout.volume], usable, "count", reading.unfiltered())
    if layout.clock:
        clock, starts = clocks.starts_in(selection, table, layout.clock, reading)
        count_unusable(clock[usable], starts[usable] != NEVER, "time", reading)
        selection, values = selection.of(usable := starts != NEVER), values[usable]
        starts, cells = _dated(selection, layout, starts[usable], clock.cells[usable], reading)
    else:
        starts, cells = np.arange(values.size) * (reading.interval or 0), None
    kept = _without_totals(selection, reading)
    labels = {field.name: each for field, each in selection.labels.items()}
    series = queues.series_labels({name: each.of(kept) for name, each in labels.items()}, starts[kept])
    series_of = queues.combinations({name: labels[name] for name in series}, starts.size).of_row
    if is_listed:
        values = _filled_counts(selection.columns[layout.volume], values, starts, series_of, reading)
    count_unusable(selection.columns[layout.volume], usable := ~np.isnan(values), "count", reading)
    kept &= usable
    selection, values, starts, series_of = selection.of(kept), values[kept], starts[kept], series_of[kept]

    distinct, first, interval_of = np.unique(starts, return_index=True, return_inverse=True)
    if distinct.size > limits.FILE_INTERVALS and not reading.interval:
        raise LimitExceeded(f"the limit on a file's intervals is {limits.FILE_INTERVALS:,}; set `interval`")
    step = clocks.step_of(distinct)
    widths = _widths(distinct, step, reading)
    counts = values if per is None else values * (widths[interval_of] / per)
    if not counts.any():
        raise InvalidRequest(f"every count in {layout.volume.title} is 0")
    groups.note({name: each.of(kept) for name, each in labels.items()}, counts, reading)
    reading.column_read = reading.column_read or layout.volume.name
    reading.unit_read = next((unit for unit, size in NANOSECONDS.items() if size == per), None)

    means = _means(selection, parts, counts, starts, series_of, reading)
    timed = np.where(np.isnan(means), 0, counts)
    totals = counts, timed, timed * np.nan_to_num(means)
    stamp = reading.timestamps or (layout.clock and names.stamp_in(layout.clock.time.name))
    distinct = distinct - widths if stamp == "end" and step else distinct
    written = {} if cells is None else dict(zip(distinct.tolist(), cells[kept][first], strict=True))

    def added_up(rows: Any) -> Intervals:
        sums = np.array([np.bincount(interval_of[rows], each[rows], distinct.size) for each in totals], float)
        if reading.interval and layout.clock:
            return _rebinned(distinct, widths, sums, bool(step), reading.interval)
        return _with_gaps(distinct, widths, sums, written, per is not None, reading)

    apart = {name: labels[name].of(kept) for name in series if is_listed}
    return by_queue(added_up, queues.queues_in_report(apart, starts.size, reading), counts)


def by_queue(added_up: Callable[[Any], Intervals], found: queues.Queues, counts: Array | None) -> Intervals:
    """`added_up` gives the intervals of some rows. All queues have the same ones."""
    whole = added_up(slice(None))
    busy = np.flatnonzero(np.bincount(found.of_row, counts)).tolist()
    if len(busy) < 2:
        return whole
    if len(busy) * whole.means.size > limits.QUEUE_INTERVALS:
        raise LimitExceeded(
            f"the limit on the intervals of all queues is {limits.QUEUE_INTERVALS:,}, and the file has "
            f"{len(busy):,} queues of {whole.means.size:,}; narrow it with `where`, or set a wider `interval`"
        )
    work.charge(len(busy) * (2e-4 + 1e-8 * found.of_row.size), "telling the queues apart")
    return whole._replace(queues=tuple((found.labels[each], added_up(found.of_row == each)) for each in busy))


def _dated(
    selection: Selection, layout: Layout, starts: Instants, cells: NDArray[Any], reading: Reading
) -> tuple[Instants, NDArray[Any] | None]:
    """The starts on their days, and their labels if those are fit for people to read."""
    parts = [times.filled_down(selection.columns[field]) for field in layout.days]
    days = reduce(lambda first, second: first + " " + second, parts) if parts else None
    is_labelled = any(np.ptp(labels.codes) for labels in selection.labels.values())
    cells = np.strings.strip(cells if days is None else days + " " + cells)
    starts = clocks.on_their_days(starts, days, is_labelled)
    if not is_labelled and (repeats := starts.size - np.unique(starts).size):
        reading.warn(
            "rows_added",
            f"Added {counted(repeats, 'row')} to others with the same time, though no label tells them "
            "apart. If they are copies, or belong to other days, the rates are too high.",
        )
    # A Unix time, or a spreadsheet's number of days, is no label for people.
    return starts, None if re.fullmatch(r"[0-9]{5,}(?:\.[0-9]*)?|0\.[0-9]+", cells[0]) else cells


def _series_with(blank: Mask, starts: Instants, series_of: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    """The rows of each series that has a blank, in the order of time."""
    for series in np.unique(series_of[blank]):
        work.charge(1e-4 + 1e-8 * blank.size, "filling the blanks")
        rows = np.flatnonzero(series_of == series)
        yield rows[np.argsort(starts[rows], kind="stable")]


def interpolated(values: Array, starts: Instants) -> Array:
    """With each NaN on the line between its neighbours. The starts are in order."""
    known = ~np.isnan(values)
    return np.where(known, values, np.interp(starts, starts[known], values[known])) if known.any() else values


def _warn_filled(column: Column, filled: Mask, reading: Reading) -> None:
    if filled.any():
        reading.warn(
            "values_filled",
            f"{counted(int(filled.sum()), 'row')} had no value in {column.title} (first: "
            f"{column.place_of(filled)}), and took one from the rows before and after.",
        )


def _filled_counts(
    column: Column, values: Array, starts: Instants, series_of: NDArray[np.intp], reading: Reading
) -> Array:
    """A long run of blanks stays blank if it may be closed hours: over midnight, or at an end of the file."""
    filled, blank = values.copy(), np.isnan(values)
    for rows in _series_with(blank, starts, series_of):
        filled[rows] = interpolated(values[rows], starts[rows])
        for first, end in np.flatnonzero(np.diff(blank[rows], prepend=False, append=False)).reshape(-1, 2):
            if end - first <= _FEW_BLANKS:
                continue
            if not first or end == rows.size or starts[rows[first - 1]] // _DAY < starts[rows[end]] // _DAY:
                filled[rows[first:end]] = np.nan
            else:
                reading.doubt(
                    "partial_data", f"Over {_FEW_BLANKS} consecutive rows have no value in {column.title}."
                )
    _warn_filled(column, blank & ~np.isnan(filled), reading)
    return filled


def _without_totals(selection: Selection, reading: Reading) -> Mask:
    """All but the row "Total" or "All" that a report may add to each interval's queues."""
    kept, column = np.ones(selection.size, bool), next(iter(selection.columns.values()))
    for labels in selection.labels.values():
        is_total = labels.rows_with(names.says_total)
        if is_total.any() and not is_total.all():
            reading.skip("of totals", column.place_of(is_total), int(is_total.sum()), harmless=True)
            kept &= ~is_total
    return kept


def _widths(starts: Any, step: int, reading: Reading) -> Any:
    if not step and not reading.interval:
        cause = "the file does not say how long its intervals are: it has one, or they are not evenly spaced"
        raise choose("interval", cause, ["1min", "15min", "30min", "1h"])
    step = step or reading.interval or 0
    gaps = np.diff(starts, append=starts[-1] + step)
    return np.where(gaps < 1.12 * step, gaps, step)


def _intervals(starts: Any, widths: Any, sums: Array, labels: dict[int, str]) -> Intervals:
    counts, timed, work_done = sums
    means = np.divide(work_done, timed, out=np.full(counts.size, np.nan), where=timed > 0)
    return Intervals(Windows(starts, widths, counts), means, labels)


def _with_gaps(
    starts: Any, widths: Any, sums: Array, labels: dict[int, str], are_rates: bool, reading: Reading
) -> Intervals:
    """A report leaves out closed hours, and nobody arrives in them. A gap in a monitor's rates is unknown."""
    ends = starts + widths
    before = np.flatnonzero(ends[:-1] < starts[1:])
    gaps = starts[before + 1] - ends[before]
    total = format_time(gaps.sum(), "ns")
    said = f"The file has {counted(before.size, 'gap')} between its rows, {total} in all."
    if before.size and are_rates:
        reading.warn_of_share(
            "partial_data", gaps.sum() / (ends[-1] - starts[0]), f"{said} They were left out."
        )
    elif before.size:
        reading.warn("intervals_missing", f"{said} They were taken for closed hours, with no arrivals.")
    # Closed hours are longer, or recur at the same time of day. One row amid traffic was more likely lost.
    _, hour_of, repeats = np.unique(ends[before] % _DAY, return_inverse=True, return_counts=True)
    is_busy = np.minimum(sums[0, before], sums[0, before + 1]) >= 10
    if not are_rates and np.any(is_busy & (gaps == widths[before]) & (gaps < _DAY) & (repeats[hour_of] == 1)):
        reading.doubt(
            "partial_data", "One row is missing between two busy ones. If it was closed, add it with 0."
        )
    if not are_rates:
        starts, widths = np.insert(starts, before + 1, ends[before]), np.insert(widths, before + 1, gaps)
        sums = np.insert(sums, before + 1, 0, axis=1)
    return _intervals(starts, widths, sums, labels)


def _rebinned(starts: Any, widths: Any, sums: Array, is_even: bool, width: int) -> Intervals:
    """A row's arrivals are spread over its interval or, if the rows have no even width, come at its time."""
    ends = starts + (widths if is_even else 1)
    first, last = int(starts[0]), int(ends[-1])
    edges = rates.edges_over(first, last - 1, width)
    if is_even:
        edges = np.clip(edges, first, last)
    row = np.minimum(np.searchsorted(ends, edges, "right"), starts.size - 1)
    share = np.clip((edges - starts[row]) / (ends - starts)[row], 0, 1)
    so_far = (np.cumsum(sums, axis=1) - sums)[:, row] + share * sums[:, row]
    return _intervals(edges[:-1], np.diff(edges), np.maximum(np.diff(so_far), 0), {})


def _means(
    selection: Selection,
    parts: list[Part],
    counts: Array,
    starts: Instants,
    series_of: NDArray[np.intp],
    reading: Reading,
) -> Array:
    """Each row's mean service time, as the sum of its parts; NaN where there is none."""
    total, sources = np.where(counts > 0, 0 if parts else np.nan, np.nan), []
    for place, (field, unit) in enumerate(parts):
        column = selection.columns[field]
        seconds, _ = times.durations_in(column, unit)
        # A report writes 0 for an interval in which nobody was served. A hold or a wrap may truly be 0.
        seconds[(counts == 0) | ((seconds == 0) & (place == 0))] = np.nan
        is_sum = names.says_sum(column.title) or are_sums(seconds, counts)
        seconds /= np.where(counts > 0, counts, 1) if is_sum else 1
        blank = np.isnan(seconds) & (counts > 0)
        for rows in _series_with(blank, starts, series_of):
            seconds[rows] = interpolated(seconds[rows], starts[rows])
        _warn_filled(column, blank & ~np.isnan(seconds), reading)
        total += np.nan_to_num(seconds) if place else seconds
        sources.append(column.title + ", over the counts" * is_sum)
    if parts:
        reading.warn(
            "averages_only",
            f"`mean_service_time` comes from {' plus '.join(sources)}. The file does not say how single "
            "times spread about it.",
        )
    return total


def are_sums(seconds: Array, counts: Array) -> bool:
    """Whether times grow in step with the counts, as totals do and averages do not."""
    known = (seconds > 0) & (counts > 0)
    if known.sum() < 3:
        return False
    logs = np.log(seconds[known])
    return bool(4 * np.var(logs - np.log(counts[known])) < np.var(logs))
