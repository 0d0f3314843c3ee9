"""Tables of summaries, whoever wrote them: a column for each statistic, and a row for each group."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from sojourn import limits, work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.cells.statistics import SERVED, Statistic
from sojourn.measurements.formats.summaries import Summaries, Summary, number_in
from sojourn.measurements.formats.summary_lists import summary_down
from sojourn.measurements.reading import FAILED, Reading, quoted, require_within
from sojourn.measurements.tables import clocks, columns, times
from sojourn.measurements.tables.fields import TIMES, Content, Field, choose_column
from sojourn.measurements.tables.selection import count_unreadable, named_column, select
from sojourn.measurements.tables.table import Table

_MEANS = names.set_of("average avg mean")
_FAILURES = (
    *("Failure Count", "# failures", "# fails", "Total Failure Count", "errorCount", "FAIL"),
    *("failures", "failed", "errors", "KO"),
)
_FAILED_SHARES = re.compile(
    r"(?:aggregate_report_)?(?:errors?|fail(?:ed|ures?)?)[ _(]*(?:%|rate|ratio|pct|percent)[ (%)]*", re.I
)


def summaries_in(
    table: Table,
    reading: Reading,
    unit: str | None = None,
    tool: str | None = None,
    *,
    with_totals_apart: bool = True,
) -> Summaries | None:
    """A table whose columns are named as statistics, or whose rows are percentiles. `unit` is the tool's."""
    timed = table.holding(*TIMES) if table.has_header else []
    found = {field: statistic for field in timed if (statistic := statistics.statistic_in(field.name))}
    if chosen := _one_subject(table, found, reading):
        summaries = rows_of(table, chosen, reading, unit, tool)
        rows, total = _total_apart(summaries.rows) if with_totals_apart else (summaries.rows, None)
        return summaries._replace(rows=rows, total=total)
    return summary_down(table, counts_column(table), reading, unit, tool)


def _one_subject(table: Table, found: dict[Field, Statistic], reading: Reading) -> dict[Field, Statistic]:
    """The statistics of one thing, such as the talk time beside the wait; none if the rows are requests."""
    # A total is a request's whole time, unless the rows have counts. Shares too are named "80%".
    counts = counts_column(table)
    has_counts = counts is not None and statistics.says_arrivals(counts.name)
    if has_counts and columns.instant_columns(table):
        has_counts = clocks.spacing_of(table, reading).is_regular
    middle = {
        field: each
        for field, each in found.items()
        if each.kind in ("mean", "percentile") or (each.kind == "sum" and each.subject and has_counts)
    }
    if len(middle) == 1 and not any(each.subject or each.kind == "mean" for each in middle.values()):
        middle = {field: each for field, each in middle.items() if "%" not in field.name}
    subjects = {statistic.subject: field for field, statistic in reversed(middle.items())}
    if reading.column:
        asked = None if ".." in reading.column else found.get(named_column(table, reading.column, "column"))
        if asked and asked.subject not in subjects and asked.kind != "sum":
            raise InvalidRequest(f"{quoted(reading.column)} holds extremes, which show no distribution")
        if not asked or asked.subject not in subjects:
            return {}
        subject = asked.subject
    else:
        plain = [field for field in table.holding(*TIMES) if field not in found and _is_plain(field)]
        named = [each for each in reversed(subjects) if each]
        if not subjects or (plain and not named):
            return {}
        if len(choices := plain + [subjects[each] for each in named]) > 1:
            raise choose_column("the file does not say which times to read", sorted(choices))
        subject = named[0] if named else ""
    # "50%" beside "Average Response Time" speaks of the same thing.
    alike = {"", *subjects} if len(subjects.keys() - {""}) == 1 else {subject}
    chosen = {field: each for field, each in found.items() if each.subject in alike}
    return {field: each for field, each in chosen.items() if each.kind != "sum" or field in middle}


def _is_plain(field: Field) -> bool:
    """Durations; not their deviation or count, nor their minimum, where a maximum shows "min" is no unit."""
    is_least = "min" in field.words and not field.unit
    is_figure = is_least or "count" in field.words or names.says_spread(field.name)
    return names.says_duration(field.name) and not is_figure


def counts_column(table: Table) -> Field | None:
    """The column that says how many requests a row's figures stand for: those served, if it can."""
    ranks = {
        field: -1 if volume.rank == SERVED else volume.rank
        for field in table.holding(Content.NUMBER)
        if (volume := statistics.volume_in(field.name)) and not volume.is_rate and not field.words & _MEANS
    }
    return min(ranks, key=ranks.__getitem__, default=None)


def rows_of(
    table: Table, chosen: dict[Field, Statistic], reading: Reading, unit: str | None, tool: str | None
) -> Summaries:
    """A summary for each row, from these columns."""
    counts, failures = counts_column(table), table.find(*_FAILURES)
    # JMeter's reports give a share, as "2.5%" or as a fraction.
    shares = next((field for field in table.fields if _FAILED_SHARES.fullmatch(field.name)), None)
    conditions = (name for name in (*reading.where, *reading.where_not) if name != FAILED)
    asked = [named_column(table, name, "where") for name in conditions]
    texts = [field for field in table.holding(Content.TEXT) if "%" not in field.cells[0]]
    kinds = list(dict.fromkeys([*texts, *asked]))[-20:]
    figures = filter(None, (table.fields[0], *chosen, counts, failures, shares))
    selection = select(table.with_totals(), figures, kinds, replace(reading, where={}, where_not={}))
    reading.rows_read = size = selection.size
    require_within(size, limits.FILE_INTERVALS, "the rows of a summary", "send part of it")
    work.charge(size * (len(chosen) + len(kinds)) * 3e-6, "reading the summary")
    rows = [Summary() for _ in range(size)]
    for field, labels in selection.labels.items():
        for row, code in zip(rows, labels.codes.tolist(), strict=True):
            row.labels[field.name] = labels.values[code]
    # A column of dates is no label, and yet a row of totals is named there.
    for row, cell in zip(rows, selection.columns[table.fields[0]].cells, strict=True):
        if names.says_total(cell):
            row.labels[table.fields[0].name] = cell
    for field in filter(None, (counts, failures)):
        tallies = numbers.parse(selection.columns[field], whole=True).values.tolist()
        for row, value in zip(rows, tallies, strict=True):
            setattr(row, "count" if field == counts else "failures", number_in(value))
    if shares and not failures:
        for row, cell in zip(rows, selection.columns[shares].cells, strict=True):
            row.failures = number_in(cell.strip("% ")) / (100 if "%" in cell else 1) * (row.count or math.nan)
    units = {field: field.unit for field, each in chosen.items() if field.unit and each.kind != "min"}
    shared = next(iter(units.values()), unit)
    # Locust's "50%" comes after its median, and stands with its other percentiles.
    for field, statistic in chosen.items():
        column = selection.columns[field]
        seconds, written = times.durations_in(column, reading.unit or units.get(field, shared))
        # A blank stands for an interval or a group with no requests.
        count_unreadable(column, seconds, "duration", reading)
        unit = written or unit
        for row, value in zip(rows, seconds.tolist(), strict=True):
            row.put(statistic, value)
    means = [field for field, each in chosen.items() if each.kind in ("mean", "sum")]
    name = reading.column or (means[-1] if means else next(iter(chosen))).name
    return Summaries(table.format, name, unit, rows, None, tool)


def _total_apart(rows: Sequence[Summary]) -> tuple[Sequence[Summary], Summary | None]:
    """A row that adds up the others says so, or comes last with their count and their mean."""
    is_total = [any(map(names.says_total, row.labels.values())) for row in rows]
    is_total[-1] |= len(rows) > 2 and _adds_up(rows[-1], rows[:-1])
    parts = [row for row, is_one in zip(rows, is_total, strict=True) if not is_one]
    totals = list(compress(rows, is_total))
    # A spreadsheet's row of totals may have summed the averages too.
    summed = sum(row.mean or 0 for row in parts)
    if len(totals) > 1 or any(row.mean and math.isclose(row.mean, summed, rel_tol=1e-3) for row in totals):
        totals = [row for row in totals[:20] if _adds_up(row, parts)]
    return parts or rows, totals[0] if parts and totals else None


def _adds_up(total: Summary, parts: Sequence[Summary]) -> bool:
    if not total.count or total.count != sum(row.count or 0 for row in parts):
        return False
    if total.mean is None:
        return len(parts) > 2
    mean = sum((row.count or 0) * (row.mean or 0) for row in parts) / total.count
    # Reports round their means to the millisecond.
    return math.isclose(mean, total.mean, rel_tol=0.02, abs_tol=1e-3)
