"""Summaries that run down the rows: one for each statistic, percentile or bucket."""

import math
from collections.abc import Callable
from itertools import compress
from typing import TypeVar

import numpy as np

from sojourn import limits
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.cells.column import Column
from sojourn.measurements.formats.summaries import Summaries, Summary, number_in
from sojourn.measurements.reading import Reading, choose, require_within
from sojourn.measurements.tables import times
from sojourn.measurements.tables.fields import TIMES, Content, Field, choose_column
from sojourn.measurements.tables.selection import named_column, select
from sojourn.measurements.tables.table import Table

_SHARES = names.set_of(
    "cdf cumulativeprobability percent percentage percentageserved percentile percentiles pct quantile"
)
_USUAL_PERCENTS = {50.0, 90.0, 95.0, 99.0}

Key = TypeVar("Key")


def summary_down(
    table: Table, counts: Field | None, reading: Reading, unit: str | None, tool: str | None
) -> Summaries | None:
    """`counts` is the column of counts, if there is one, and `unit` the tool's."""
    build: Callable[[Column, Column, str | None], tuple[Summary, str | None]]
    bounds = next(filter(_holds_bounds, table.fields), None)
    if bounds and not counts and len(table.fields) == 2:
        counts = table.fields[1 - bounds.index]
    if bounds and counts:
        timed, other, build = bounds, counts, _buckets
    elif labels := _statistics_column(table):
        found = [field for field in table.holding(*TIMES) if field not in (labels, counts)]
        found = [named_column(table, reading.column, "column")] if reading.column else found
        if len(found) > 1:
            raise choose_column("the file sums up several things", found)
        if not found or found == [labels]:
            return None
        timed, other, build = found[0], labels, _figures
    else:
        return None
    selection = select(table.with_totals(), [timed, other], [], reading)
    reading.where, reading.where_not = {}, {}
    require_within(selection.size, 10 * limits.BUCKETS, "the rows of a table of percentiles")
    # A row may name the unit for all: "p99 (ms)".
    named = next(filter(None, map(names.unit_in, other.cells)), None)
    unit = reading.unit or timed.unit or (None if named == "min" else named) or unit
    summary, unit = build(selection.columns[timed], selection.columns[other], unit)
    return Summaries(table.format, timed.name, unit, [summary], None, tool)


def _holds_bounds(field: Field) -> bool:
    """Prometheus's `le`, to which people add a unit, as in `le_ms`."""
    words = names.words(field.name)
    return (words[:-1] if names.unit_in(field.name) else words) == ["le"]


def _statistics_column(table: Table) -> Field | None:
    """The one that says which figure each row has."""
    for field in table.fields:
        if field.key in _SHARES and len(table.names) <= 5:
            # Shares of a tally go up and down; those of a cumulative table only rise.
            values = [value for cell in field.cells if (value := number_in(cell.rstrip("%"))) >= 0]
            is_ordered = sorted(values) in (values, values[::-1])
            return field if is_ordered or field.key.startswith(("percentile", "quantile")) else None
        if field.index < 2 and field.content is Content.TEXT and _name_statistics(field.cells):
            return field
    is_pair = len(table.names) == 2 and not table.has_header
    return table.fields[0] if is_pair and _are_usual_percents(table.fields[0].cells) else None


def _name_statistics(cells: list[str]) -> bool:
    """Though "P1" may be a priority, "85%" a share of anything, and "Average" a last row under the data."""
    if all(cell.endswith("%") for cell in cells):
        return _are_usual_percents(cells)
    labels = {cell for cell in cells if not (statistics.volume_in(cell) or names.says_spread(cell))}
    found = list(filter(None, map(statistics.statistic_in, labels)))
    is_usual = any(each.kind in ("mean", "percentile") and each.percent in _USUAL_PERCENTS for each in found)
    return is_usual and len(set(cells)) > 1 and 3 * len(found) >= 2 * len(labels)


def _are_usual_percents(cells: list[str]) -> bool:
    percents = [number_in(cell.rstrip("%")) for cell in cells]
    is_ordered = percents == sorted(set(percents)) and percents[-1] <= 100
    # All the numbers up to 100 are those of the rows.
    return is_ordered and len(_USUAL_PERCENTS.intersection(percents)) >= 3 and len(percents) < 30


def _figures(values: Column, labels: Column, unit: str | None) -> tuple[Summary, str | None]:
    """The labels are "mean", "p99", "99%", "99" or, if none is above 1, "0.99"."""
    percents = list(map(number_in, labels.cells))
    scale = 1 if any(percent > 1 for percent in percents) else 100
    found = [
        statistics.Statistic("percentile", round(scale * percent, 8), "")
        if percent >= 0
        else statistics.statistic_in(label)
        for label, percent in zip(labels.cells, percents, strict=True)
    ]
    is_time = np.array([each is not None and each.kind != "sum" for each in found])
    if not is_time.any():
        raise InvalidRequest(f"{labels.title} names no percentile")
    seconds, unit = times.durations_in(values[is_time], unit)
    summary = Summary()
    timed = list(compress(found, is_time))
    for statistic, time in _distinct(timed, seconds.tolist()).items():
        assert statistic
        summary.put(statistic, time)
    if len({each.subject for each in timed if each} - {""}) > 1:
        raise choose("where", "the file sums up several things, one after another; keep one", [])
    for row, label in enumerate(labels.cells):
        if (volume := statistics.volume_in(label)) and not volume.is_rate and summary.count is None:
            summary.count = _counts(values[row : row + 1])[0]
    return summary, unit


def _buckets(bounds: Column, counts: Column, unit: str | None) -> tuple[Summary, str | None]:
    seconds, unit = times.durations_in(bounds, unit)
    seconds[np.strings.find(np.strings.lower(bounds.cells), "inf") >= 0] = math.inf
    known = ~np.isnan(seconds)
    buckets = _distinct(seconds[known].tolist(), _counts(counts[known]))
    if not buckets:
        raise InvalidRequest(f"{bounds.title} holds no bounds of buckets")
    return Summary(count=buckets.get(math.inf), buckets=buckets), unit


def _counts(column: Column) -> list[float]:
    return list(map(number_in, numbers.parse(column, whole=True).values.tolist()))


def _distinct(keys: list[Key], values: list[float]) -> dict[Key, float]:
    found: dict[Key, float] = {}
    for key, value in zip(keys, values, strict=True):
        if not math.isnan(value) and found.setdefault(key, value) != value:
            raise choose("where", "the file holds several distributions, one after another; keep one", [])
    return found
