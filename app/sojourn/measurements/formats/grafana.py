"""Grafana's CSV export of a panel. A point stands for an interval, never for one request."""

import csv
import math
import re
from dataclasses import replace
from itertools import accumulate, pairwise

from sojourn import work
from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.cells.statistics import Statistic
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.summaries import Summaries, Summary, number_in, seconds_in
from sojourn.measurements.formats.summary_tables import rows_of, summaries_in
from sojourn.measurements.reading import Reading, choose, choose_unit
from sojourn.measurements.tables import clocks, columns, delimited
from sojourn.measurements.tables.selection import named_column
from sojourn.measurements.tables.table import Table
from sojourn.measurements.tables.text import Text

# Since version 7 it quotes the names, and before that it had semicolons. A query in a name tells it too.
_HEADER = re.compile(
    r'(?:sep=.\n)?(?:"Time"[,;\t]"|"?Series"?;"?Time"?;|Time[,;].*[{\[].*[}\]]\)|Time;(?=.*\n[0-9-]{10}T)'
    r"|Time,Value(?: #[A-Z])?\n)"
)
_BOUND = re.compile(r'(?:.*le="?)?(\+Inf|[0-9.]++(?:e[-+]?[0-9]++)? ?[a-zµ]{0,4})(?:".*|\})?')


class Grafana(Format):
    name = "grafana"

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        if not _HEADER.match(text.head.lstrip()[:3000]):
            return None
        if heatmap := self._heatmap(text, reading):
            return heatmap
        table = delimited.table_with_header(text, reading)
        if not clocks.spacing_of(table, reading).step:
            return None
        table = replace(table, format=self.name)
        if reading.wants_timestamps:
            return table
        # The legend {{quantile}} names a series "0.95".
        titles = [f"quantile({name})" if re.fullmatch(r"0\.[0-9]+", name) else name for name in table.names]
        return summaries_in(replace(table, names=titles), reading) or self._averages(table, reading)

    def _averages(self, table: Table, reading: Reading) -> Summaries:
        held = columns.contents(table)
        timed = [
            index
            for index, name in enumerate(table.names)
            if held[index] in (columns.Content.NUMBER, columns.Content.TIME)
            and (not statistics.volume_in(name) or "_sum" in name)
        ]
        timed = [index for index in timed if names.says_duration(table.names[index])] or timed
        if reading.column:
            timed = [named_column(table, reading.column, "column", reading)]
        if not timed:
            raise choose(
                "as", "the panel's series are counts or rates, not durations", ["intervals", "arrivals"]
            )
        if len(timed) > 1:
            raise choose("column", "the panel has several series", (table.names[index] for index in timed))
        return rows_of(table, {timed[0]: Statistic("mean", 0, "")}, reading, None, None)

    def _heatmap(self, text: Text, reading: Reading) -> Summaries | None:
        """A column for each bucket, named by its upper bound."""
        lines = (line for line in text.lines() if line.strip() and not line.startswith("sep="))
        rows = csv.reader(line for line in lines if len(line) < csv.field_size_limit())
        matches = [_BOUND.fullmatch(name.strip()) for name in next(rows, [])[1:1000]]
        bounds = [match[1] for match in matches if match]
        if len(bounds) < len(matches) or "+Inf" not in bounds or len(bounds) < 2:
            return None
        if not reading.unit and not all((numbers.split(bound) or ("", 1))[1] for bound in bounds):
            raise choose_unit("the panel does not say what unit the bounds of its buckets are in")
        work.charge(text.line_count * len(bounds) * 1e-6, "reading the buckets")
        totals = [0.0] * len(bounds)
        for row in rows:
            for place, cell in enumerate(row[1 : len(bounds) + 1]):
                totals[place] += 0 if math.isnan(count := number_in(cell)) else count
        seconds = [
            math.inf if bound == "+Inf" else seconds_in(bound, reading.unit or "s") for bound in bounds
        ]
        edges, counts = zip(*sorted(zip(seconds, totals, strict=True)), strict=True)
        # A heatmap takes each bucket's lower neighbour off it. A plain query leaves them cumulative.
        is_cumulative = all(below <= above * (1 + 1e-6) for below, above in pairwise(counts))
        buckets = dict(zip(edges, counts if is_cumulative else accumulate(counts), strict=True))
        return Summaries(self.name, "le", reading.unit, [Summary(buckets=buckets)])
