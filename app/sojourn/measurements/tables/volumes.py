"""A table with one row an interval: how many arrived in it, or at what rate."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.cells.column import Column
from sojourn.measurements.cells.statistics import VAGUE, Volume
from sojourn.measurements.reading import Reading, choose, choose_unit
from sojourn.measurements.tables import clocks, columns
from sojourn.measurements.tables.clocks import Spacing
from sojourn.measurements.tables.columns import Moments
from sojourn.measurements.tables.fields import Content, Field, choose_column
from sojourn.measurements.tables.selection import named_column
from sojourn.measurements.tables.table import Table
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_time, parse_rate

#: The numbers of a column, whatever their size.
_NUMERIC = (Content.NUMBER, Content.EPOCH)
_SERIES = names.set_of("n sum total value y")
_COUNTING = names.set_of("calls chats contacts count no number of total")
_RUNNING = names.set_of("counter cum cumulative running total")


class Layout(NamedTuple):
    #: None if the rows simply follow each other.
    clock: Moments | None
    #: The columns that tell days apart, where the clock has no date.
    days: list[Field]
    volume: Field
    kind: Volume

    @property
    def fields(self) -> list[Field]:
        return [self.volume, *self.days, *(self.clock.fields if self.clock else ())]


def layout_of(table: Table, name: str | None, reading: Reading) -> Layout | None:
    """None if each row is one request. `name` is the column that the options ask for."""
    if table.tool:
        return None
    asked = named_column(table, name, "column") if name else None
    is_clock_asked = asked and (clocks.could_be_clock(asked) or names.says_only_time(asked.name))
    clock = clocks.clock_of(table, asked if is_clock_asked else None)
    if not clock or len(table.names) < 2:
        return _without_a_clock(table, asked, reading)
    days = clocks.day_columns(table, clock)
    figures = [
        field
        for field in table.fields
        if not (field in days or clocks.could_be_clock(field) or names.says_duration(field.name))
        and (field.content in _NUMERIC or _holds_rates(field))
    ]
    spacing = clocks.spacing_of(table, reading, clock)
    if not asked or is_clock_asked:
        kinds = _named_volumes(table, figures, spacing, reading)
    elif asked in figures:
        kinds = {asked: _kind(table, asked, reading) or _unnamed(asked, reading)}
    else:
        return None
    if not kinds and spacing.is_regular:
        kinds = _named_volumes(table, table.holding(Content.NOTHING), spacing, reading)
    if not kinds:
        if table.format == "grafana" or not is_clock_asked:
            _refuse_a_report(table, figures, clock, spacing)
        for field in figures:
            if statistics.says_arrivals(field.name) and set(field.cells) != {"1"}:
                reading.warn("counts_ignored", f"Each row is one arrival, whatever {field.title} says.")
                break
        return None
    # Of equals, a count is surer than a rate.
    ranks = {field: (kind.rank == VAGUE, kind.is_rate, kind.rank) for field, kind in kinds.items()}
    best = [field for field, rank in ranks.items() if rank == min(ranks.values())]
    is_grid = spacing.step >= clocks.MINUTE or (
        spacing.step and (not spacing.has_repeats or columns.label_columns(table))
    )
    if spacing.refusal and not is_clock_asked:
        raise spacing.refusal
    if not is_grid and not reading.interval:
        if is_clock_asked:
            reading.warn("counts_ignored", f"Each row is one arrival, whatever {best[0].title} says.")
            return None
        raise choose_column(
            f"{best[0].title} seems to count arrivals, but the rows are not evenly spaced. To add "
            "the counts up, set `interval`; if each row is one arrival",
            [clock.time],
        )
    if len(best) > 1:
        raise choose_column("the file has several columns of counts", best)
    return Layout(clock, days, best[0], kinds[best[0]])


def _named_volumes(
    table: Table, figures: list[Field], spacing: Spacing, reading: Reading
) -> dict[Field, Volume]:
    """The columns that count arrivals, among those that may count something of one request's own."""
    kinds = {field: kind for field in figures if (kind := _kind(table, field, reading))}
    if table.format == "grafana":
        return kinds
    is_report = spacing.is_regular and spacing.step >= clocks.MINUTE
    has_durations = _has_own_durations(table)

    def counts_arrivals(field: Field, kind: Volume) -> bool:
        cells = field.cells
        is_sure = statistics.says_arrivals(field.name) and kind.rank < VAGUE
        is_flag = set(cells) == {"1"} and (spacing.has_repeats or not spacing.step)
        is_flag |= set(cells) <= {"0", "1"} and not is_sure
        if is_flag or cells in ([str(first + row) for row in range(len(cells))] for first in (0, 1)):
            return is_sure and is_report
        if has_durations:
            is_wide = spacing.step >= 5 * clocks.MINUTE
            return (is_sure and (spacing.is_regular or is_wide)) or (is_report and is_wide)
        return is_report or is_sure or bool(spacing.step and (kind.rank < VAGUE or kind.per))

    return {field: kind for field, kind in kinds.items() if counts_arrivals(field, kind)}


def _has_own_durations(table: Table) -> bool:
    """A column of times that is named as no average."""
    timed = (
        name
        for name in table.names
        if names.says_duration(name) or (names.unit_in(name) and name != table.names[0])
    )
    found = (statistics.statistic_in(name) for name in timed if not statistics.volume_in(name))
    return any(statistic is None or statistic.kind == "sum" for statistic in found)


def _refuse_a_report(table: Table, figures: list[Field], clock: Moments, spacing: Spacing) -> None:
    """The rows stand for intervals, and no column is named as their count."""
    unnamed = [field for field in figures if not statistics.says_no_arrivals(field.name)]
    if table.format == "grafana":
        raise choose_column("no series of the panel is named as a count or a rate of arrivals", unnamed)
    is_series = spacing.step >= NANOSECONDS["s"] and any(field.key in _SERIES for field in unnamed)
    if _has_own_durations(table) and spacing.step < 5 * clocks.MINUTE:
        return
    # A report may be short, or leave out its quiet hours.
    is_on_grid = spacing.step and not spacing.step % (5 * clocks.MINUTE)
    if unnamed and (is_on_grid or (spacing.is_regular and (spacing.step >= clocks.MINUTE or is_series))):
        raise choose_column(
            f"the rows are {format_time(spacing.step, 'ns')} apart, so each seems to be an interval, but no "
            "column is named as a count (if each row is one arrival, name the timestamps)",
            [*unnamed, clock.time],
        )


def _without_a_clock(table: Table, asked: Field | None, reading: Reading) -> Layout | None:
    figures = [field for field in table.holding(Content.NUMBER) if asked in (None, field)]
    kinds = {field: kind for field in figures if (kind := _kind(table, field, reading))}
    if not kinds or (not asked and set(columns.instant_columns(table)) - set(kinds)):
        return None
    volume = min(kinds, key=lambda field: kinds[field].rank)
    if names.says_instant(volume.name) and any("." in cell for cell in volume.cells):
        return None
    if not reading.interval:
        cause = f"{volume.title} holds counts, but the file does not say how long a row's interval is"
        raise choose("interval", cause, ["15min", "30min", "1h", "1d"])
    return Layout(None, [], volume, kinds[volume])


def _holds_rates(field: Field) -> bool:
    """Grafana writes each value with its unit, "12.5 req/s", or shortened, "1.2 K"."""
    cells = [cell for cell in field.cells if not numbers.is_missing(cell)][:20]
    return bool(cells) and not any(np.isnan(_written_out(cell)) for cell in cells)


def _written_out(cell: str) -> float:
    for text in (cell, f"{cell}/s"):
        with suppress(ValueError):
            return parse_rate(text.replace("/m", "/min") if text.endswith("/m") else text, "s")
    return np.nan


def _kind(table: Table, field: Field, reading: Reading) -> Volume | None:
    kind = statistics.volume_in(field.name)
    if any("/" in cell or "ps" in cell for cell in field.cells if cell[:1].isdigit()):
        return Volume(kind.rank if kind else VAGUE, True, NANOSECONDS["s"])
    # A panel's "Requests" is most often a rate. Fractions show that it may be, and `interval` that it is not.
    if kind and table.format == "grafana" and not kind.is_rate and _unnamed(field, reading).is_rate:
        return kind._replace(is_rate=bool(reading.unit) or not reading.interval)
    return kind


def _unnamed(field: Field, reading: Reading) -> Volume:
    """With `unit`, it is a rate per that unit. Without, whole numbers are counts."""
    is_whole = not any(_written_out(cell) % 1 > 0 for cell in field.cells)
    return Volume(VAGUE, bool(reading.unit) or not is_whole, None)


def abandoned_column(table: Table, layout: Layout) -> Field | None:
    """Where the counts are of those served, the column of those who gave up. They arrived too."""
    if layout.kind.rank != statistics.SERVED or layout.kind.is_rate:
        return None
    for field in table.holding(Content.NUMBER):
        if "%" not in field.name and field.words - _COUNTING in ({"abandoned"}, {"aband"}, {"abandons"}):
            return field
    return None


def values_in(column: Column, kind: Volume, reading: Reading) -> tuple[Array, float | None]:
    """The counts or rates, NaN where one is missing; and the nanoseconds that a rate is per."""
    _, values, scales = numbers.parse(column, whole=not kind.is_rate)
    values[scales > 0] = np.nan
    for row in np.flatnonzero(~numbers.is_time(values)).tolist():
        work.charge(2e-5, "reading the intervals")
        cell = column.cells[row]
        values[row] = _written_out(cell)
        # Leaving out a row that was not understood could leave out the peak.
        if not numbers.is_time(values[row]) and not (
            numbers.is_missing(cell) or not any(map(str.isdigit, cell))
        ):
            raise InvalidRequest(f"{column.describe(cell)} is neither a count nor a rate")
    if not kind.is_rate:
        _refuse_a_running_total(column, values[~np.isnan(values)], reading)
        return values, None
    if not kind.per and not reading.unit:
        raise choose_unit(f"{column.title} seems to hold rates, and does not say per what time")
    return values, kind.per or NANOSECONDS[reading.unit or ""]


def _refuse_a_running_total(column: Column, counts: Array, reading: Reading) -> None:
    steps = np.diff(counts)
    if counts.size < 6 or not np.mean(steps > 0) > 0.5 or np.sum(steps < 0) > counts.size // 50:
        return
    cause = f"{column.title} only rises, as a running total does"
    if _RUNNING.intersection(names.words(column.title)) and counts[-1] > 5 * np.median(steps):
        raise InvalidRequest(f"{cause}. Send its differences or, if each row is its own count, rename it")
    if counts.size >= 12:
        reading.warn("counts_rise", f"The {cause}. Each row was taken for a count of its own.")
