"""Grafana's CSV export of a panel. A point stands for an interval, never for one request."""

import math
import re
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.cells.column import Column, texts_of
from sojourn.measurements.cells.statistics import Statistic
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.summaries import Summaries, Summary, seconds_in
from sojourn.measurements.formats.summary_tables import rows_of, summaries_in
from sojourn.measurements.reading import Reading, choose, choose_unit
from sojourn.measurements.tables import clocks, delimited
from sojourn.measurements.tables.fields import Content, choose_column
from sojourn.measurements.tables.selection import named_column, select
from sojourn.measurements.tables.table import Table
from sojourn.measurements.tables.text import Text
from sojourn.numerics.arrays import Array

# Since version 7 it quotes the names, and before that it had semicolons. A query or +Inf tells it too.
_HEADER = re.compile(
    r'(?:sep=.\n)?(?:"Time"[,;\t]"|"?Series"?;"?Time"?;|Time[,;].*[{\[].*[}\]]\)|Time;(?=.*\n[0-9-]{10}T)'
    r"|Time,Value(?: #[A-Z])?\n|Time[,;\t].*\+Inf)"
)
_BOUND = re.compile(r'(?:.*le="?)?(\+Inf|[0-9.]++(?:e[-+]?[0-9]++)? ?[a-zµ]{0,4})(?:".*|\})?')
_MULTIPLES = {"K": 1e3, "k": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9}
_SHORT = re.compile(rf"([0-9]{{1,9}}(?:\.[0-9]{{1,9}})?) ?({'|'.join(_MULTIPLES)})( \S{{1,20}})?")


class Grafana(Format):
    name = "grafana"

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        if not _HEADER.match(text.head.lstrip()[:3000]):
            return None
        table = delimited.table_with_header(text, reading)
        if heatmap := self._heatmap(table, reading):
            return heatmap
        if not clocks.spacing_of(table, reading).step:
            return None
        table = replace(table, format=self.name)
        table = table.with_cells(table.fields[1:], _in_full)
        if reading.wants_timestamps:
            return table
        # The legend {{quantile}} names a series "0.95".
        titles = [f"quantile({name})" if re.fullmatch(r"0\.[0-9]+", name) else name for name in table.names]
        return summaries_in(replace(table, names=titles), reading) or self._averages(table, reading)

    def _averages(self, table: Table, reading: Reading) -> Summaries:
        timed = [
            field
            for field in table.holding(Content.NUMBER, Content.TIME)
            if not statistics.volume_in(field.name) or "_sum" in field.name
        ]
        timed = [field for field in timed if names.says_duration(field.name)] or timed
        if reading.column:
            timed = [named_column(table, reading.column, "column")]
        if not timed:
            raise choose(
                "as", "the panel's series are counts or rates, not durations", ["intervals", "arrivals"]
            )
        if len(timed) > 1:
            raise choose_column("the panel has several series", timed)
        return rows_of(table, {timed[0]: Statistic("mean", 0, "")}, reading, None, None)

    def _heatmap(self, table: Table, reading: Reading) -> Summaries | None:
        """A column for each bucket, named by its upper bound."""
        matches = [_BOUND.fullmatch(name) for name in table.names[1:]]
        bounds = [match[1] for match in matches if match]
        if len(bounds) < len(matches) or "+Inf" not in bounds or len(bounds) < 2:
            return None
        if not reading.unit and not all((numbers.split(bound) or ("", 1))[1] for bound in bounds):
            raise choose_unit("the panel does not say what unit the bounds of its buckets are in")
        selection = select(table, table.fields[1:], [], reading.unfiltered())
        totals = [float(np.nansum(_counts(column))) for column in selection.columns.values()]
        seconds = [
            math.inf if bound == "+Inf" else seconds_in(bound, reading.unit or "s") for bound in bounds
        ]
        edges, counts = zip(*sorted(zip(seconds, totals, strict=True)), strict=True)
        # A heatmap takes each bucket's lower neighbour off it. A plain query leaves them cumulative.
        is_cumulative = all(below <= above * (1 + 1e-6) for below, above in pairwise(counts))
        buckets = dict(zip(edges, counts if is_cumulative else accumulate(counts), strict=True))
        return Summaries(self.name, "le", reading.unit, [Summary(buckets=buckets)])


def _counts(column: Column) -> Array:
    """A cell that is not understood must not pass for an empty bucket."""
    bare = texts_of([_in_full(cell).partition(" ")[0] for cell in column.cells])
    _, values, scales = numbers.parse(replace(column, cells=bare))
    counts = np.where(numbers.is_time(values) & (scales == 0), values, np.nan)
    for cell in column.cells[np.isnan(counts)]:
        if not numbers.is_missing(cell):
            raise InvalidRequest(f"{column.describe(cell)} is no count; export the data unformatted")
    return counts


def _in_full(cell: str) -> str:
    """Grafana's "1.50 K" as "1500", and "1.50K req/s" as "1500 req/s"."""
    if not (match := _SHORT.fullmatch(cell := cell.strip())):
        return cell
    return f"{float(match[1]) * _MULTIPLES[match[2]]:.12g}{match[3] or ''}"
