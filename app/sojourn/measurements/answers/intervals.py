"""Intervals with their rates, and how the rows of a report become them."""

import re
from datetime import datetime, timedelta
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.answers import groups, rates
from sojourn.measurements.answers.rates import Windows
from sojourn.measurements.cells import names, statistics
from sojourn.measurements.cells.dates import NEVER
from sojourn.measurements.reading import Reading, choose, counted
from sojourn.measurements.tables import clocks, columns, times, volumes
from sojourn.measurements.tables.selection import Selection, count_unusable, select
from sojourn.measurements.tables.table import Table
from sojourn.measurements.tables.volumes import Layout
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_time

_EPOCH = datetime(1970, 1, 1)
_DAY = NANOSECONDS["d"]
_NOT_SERVICE = names.set_of("acw hold idle wrap")
_SERVICE = names.set_of("aht handle handling service")


class Intervals(NamedTuple):
    windows: Windows
    #: The mean service time in each; NaN where the file has none.
    means: Array
    #: As the file writes them, by the start of each interval that it lists.
    labels: dict[int, str]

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
    service = _service_column(table, layout, reading) if reading.as_ == "intervals" else None
    kinds = [index for index in columns.label_columns(table) if index not in layout.indexes]
    selection = select(table, [*layout.indexes, *([] if service is None else [service[0]])], kinds, reading)
    values, per = volumes.values_in(selection.columns[layout.volume], layout.kind, reading)
    usable = ~np.isnan(values)
    count_unusable(selection.columns[layout.volume], usable, "count", reading)
    if layout.clock:
        clock, starts = clocks.starts_in(selection, table, layout.clock, reading)
        count_unusable(clock[usable], starts[usable] != NEVER, "time", reading)
        usable &= starts != NEVER
        cells = clock.cells[usable]
    else:
        starts = np.arange(values.size) * (reading.interval or 0)
    selection, values, starts = selection.of(usable), values[usable], starts[usable]
    if layout.clock:
        parts = [times.filled_down(selection.columns[index]) for index in layout.days]
        days = reduce(lambda first, second: first + " " + second, parts) if parts else None
        is_labelled = any(np.ptp(selection.labels[index].codes) for index in kinds)
        cells = cells if days is None else days + " " + cells
        starts = clocks.on_their_days(starts, days, is_labelled)
        if not is_labelled and (repeats := starts.size - np.unique(starts).size):
            reading.warn(
                "rows_added",
                f"Added {counted(repeats, 'row')} to others with the same time, though no label tells them "
                "apart. If they are copies, or belong to other days, the rates are too high.",
            )
    kept = _without_totals(selection, kinds, reading)
    distinct, first, interval_of = np.unique(starts, return_index=True, return_inverse=True)
    if distinct.size > limits.FILE_INTERVALS and not reading.interval:
        raise LimitExceeded(f"the limit on a file's intervals is {limits.FILE_INTERVALS:,}; set `interval`")
    step = clocks.step_of(distinct)
    widths = _widths(distinct, step, reading)
    counts = kept * (values if per is None else values * (widths[interval_of] / per))
    if not counts.any():
        raise InvalidRequest(f"every count in {table.title(layout.volume)} is 0")
    groups.note({table.names[index]: selection.labels[index] for index in kinds}, counts, reading)
    reading.column_read = reading.column_read or table.names[layout.volume]
    reading.unit_read = next((unit for unit, size in NANOSECONDS.items() if size == per), None)

    means = np.full(counts.size, np.nan) if service is None else _means(selection, service, counts, reading)
    timed = np.where(np.isnan(means), 0, counts)
    sums = np.array(
        [np.bincount(interval_of, each) for each in (counts, timed, timed * np.nan_to_num(means))], float
    )
    stamp = reading.timestamps or (layout.clock and names.stamp_in(table.names[layout.clock.index]))
    distinct = distinct - widths if stamp == "end" and step else distinct
    if reading.interval and layout.clock:
        return _rebinned(distinct, widths, sums, bool(step), reading.interval)
    # A Unix time, or a spreadsheet's number of days, is no label for people.
    is_legible = layout.clock and not re.fullmatch(r"[0-9]{5,}(?:\.[0-9]*)?|0\.[0-9]+", cells[0].strip())
    labels = dict(zip(distinct.tolist(), map(str.strip, cells[first]), strict=True)) if is_legible else {}
    return _with_gaps(distinct, widths, sums, labels, per is not None, reading)


def _without_totals(selection: Selection, kinds: list[int], reading: Reading) -> Array:
    """0 for the row "Total" or "All" that a report may add to each interval's queues, and 1 for the rest."""
    kept = np.ones(next(iter(selection.columns.values())).cells.size)
    for index in kinds:
        is_total = selection.labels[index].rows_with(names.says_total)
        if is_total.any() and not is_total.all():
            reading.skip(
                "of totals",
                f"line {next(iter(selection.columns.values())).places[is_total][0]}",
                int(is_total.sum()),
            )
            kept[is_total] = 0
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
    if before.size:
        fate = "They were left out" if are_rates else "They were taken for closed hours, with no arrivals"
        reading.warn(
            "partial_data" if are_rates else "intervals_missing",
            f"The file has {counted(before.size, 'gap')} between its rows, {format_time(gaps.sum(), 'ns')} "
            f"in all. {fate}.",
        )
    if not are_rates:
        starts, widths = np.insert(starts, before + 1, ends[before]), np.insert(widths, before + 1, gaps)
        sums = np.insert(sums, before + 1, 0, axis=1)
    return _intervals(starts, widths, sums, labels)


def _rebinned(starts: Any, widths: Any, sums: Array, is_even: bool, width: int) -> Intervals:
    """A row's arrivals are spread over its interval or, if the rows have no even width, come at its time."""
    first, last = int(starts[0]), int(starts[-1] + (widths[-1] if is_even else 1))
    edges = rates.edges_over(first, last - 1, width)
    if is_even:
        edges = np.clip(edges, first, last)
    knots = np.column_stack([starts, starts + (widths if is_even else 1)]).ravel()
    row = np.minimum(np.searchsorted(knots[1::2], edges, "right"), starts.size - 1)
    share = np.clip((edges - starts[row]) / (knots[1::2] - starts)[row], 0, 1)
    so_far = (np.cumsum(sums, axis=1) - sums)[:, row] + share * sums[:, row]
    return _intervals(edges[:-1], np.diff(edges), np.maximum(np.diff(so_far), 0), {})


def _service_column(table: Table, layout: Layout, reading: Reading) -> tuple[int, str | None] | None:
    """The column of each interval's mean service time, and its unit."""
    held = columns.contents(table)
    found = [
        index
        for index, name in enumerate(table.names)
        if index not in layout.indexes
        and held[index] in (columns.Content.NUMBER, columns.Content.TIME, columns.Content.CLOCK)
        and names.says_duration(name)
        and not names.says_wait(name)
        and not _NOT_SERVICE.intersection(names.words(name))
        and ((statistic := statistics.statistic_in(name)) is None or statistic.kind in ("mean", "sum"))
    ]
    found = [index for index in found if _SERVICE.intersection(names.words(table.names[index]))] or found
    found = [index for index in found if not statistics.says_sum(table.names[index])] or found
    is_unit_free = bool(layout.kind.per) or not layout.kind.is_rate
    unit = found and ((reading.unit if is_unit_free else None) or columns.unit_of(table, found[0]))
    if len(found) == 1 and (unit or held[found[0]] is not columns.Content.NUMBER):
        return found[0], unit or None
    if found:
        cause = (
            "does not say its unit; set `unit`" if len(found) == 1 else "is one of several times; keep one"
        )
        reading.warn("column_ignored", f"There is no `mean_service_time`: {table.title(found[0])} {cause}.")
    return None


def _means(selection: Selection, service: tuple[int, str | None], counts: Array, reading: Reading) -> Array:
    column = selection.columns[service[0]]
    seconds, _ = times.durations_in(column, service[1])
    # A report writes 0 for an interval in which nobody was served.
    seconds[(seconds == 0) | (counts == 0)] = np.nan
    if (untimed := np.isnan(seconds) & (counts > 0)).any():
        reading.warn(
            "partial_data",
            f"{counted(int(untimed.sum()), 'row')} with arrivals gave no `mean_service_time`, such as "
            f"{column[untimed].describe(column.cells[untimed][0])}.",
        )
    is_sum = statistics.says_sum(column.title) or are_sums(seconds, counts)
    reading.warn(
        "averages_only",
        f"`mean_service_time` comes from {column.title}{', over the counts' if is_sum else ''}. The file "
        "does not say how single times spread about it.",
    )
    return seconds / np.where(counts > 0, counts, 1) if is_sum else seconds


def are_sums(seconds: Array, counts: Array) -> bool:
    """Whether times grow in step with the counts, as totals do and averages do not."""
    known = (seconds > 0) & (counts > 0)
    if known.sum() < 3:
        return False
    logs = np.log(seconds[known])
    return bool(4 * np.var(logs - np.log(counts[known])) < np.var(logs))
