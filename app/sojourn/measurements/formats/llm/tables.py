"""Tables of an LLM's requests or of a benchmark's runs, known by the names of their columns."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import names, numbers
from sojourn.measurements.cells.column import Column, Mask
from sojourn.measurements.cells.dates import NEVER
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.llm.results import vllm_run
from sojourn.measurements.formats.llm.runs import (
    FEWEST_REQUESTS,
    PER_TOKEN,
    Benchmark,
    Lengths,
    Run,
    rate_of,
    times_of,
)
from sojourn.measurements.reading import Reading, choose_unit
from sojourn.measurements.tables import failures, times
from sojourn.measurements.tables.fields import Field
from sojourn.measurements.tables.selection import Selection, count_unreadable, count_unusable, select
from sojourn.measurements.tables.table import Table
from sojourn.numerics.arrays import Array

# Each is matched with a whole name, less its case, its punctuation and a unit.
_SIZE = "(tokens?|toks|len|lens|length|tokencount)"
TOKENS = {
    "input_tokens": f"(mean|avg|num|n)?(input|prompt|context|prefill|request){_SIZE}|isl|tokensin",
    "output_tokens": f"(mean|avg|num|n)?(output|completion|generated|decode|response){_SIZE}|osl|tokensout",
}
_WHEN = "(ts|time|at|timestamp)?"
_ARRIVED = (
    f"(request)?(arrival|arrived|queued|start|started|sent|send|submitted|created){_WHEN}|timestamp|ts|time"
)
_OF_A_REQUEST = {
    "first": "ttft|timetofirsttoken|firsttokenlatency",
    "first at": f"firsttoken{_WHEN}",
    "whole": "e2el?|(e2e|endtoend|request|total)?latency|duration|(response|total|e2e)time",
    "whole at": f"(request)?(lasttoken|end|ended|finish|finished|completed|completion){_WHEN}",
    "per token": "tpot|timeperoutputtoken",
}
_RUN = "run|runid|rate|requestrate|qps|rps|concurrency"
#: As `vllm bench serve` names them.
_OF_A_RUN = TOKENS | {
    "request_rate": "(request|arrival|offered|target)?(rate|qps|rps)",
    "max_concurrency": "(max)?concurrency",
    "num_prompts": "(num)?(prompts|requests)",
    "burstiness": "burstiness",
    "completed": "completed|successful(requests)?",
    "failed": "failed(requests)?",
    "duration": "(benchmark)?duration",
    "total_input_tokens": "totalinput(tokens)?",
    "total_output_tokens": "total(output|generated)(tokens)?",
}
_STATISTICS = {"mean": "mean|avg|average", "p50": "median|p50", "p90": "p90", "p95": "p95", "p99": "p99"}
_FIGURES = {
    f"{statistic}_{time}_ms": f"({written})({spelt})|({spelt})({written})"
    for statistic, written in _STATISTICS.items()
    for time, spelt in {"ttft": "ttft", "tpot": "tpot", "itl": "itl", "e2el": "e2el?|e2elatency"}.items()
}
# A pause this long, and this many times the usual gap, lies between two runs.
_PAUSE, _GAPS_IN_A_PAUSE = 10.0, 50
_PIECE, _MOST_PIECES = 3000, 50
_LONGEST_WAIT = 86_400.0
_LONGEST_STEP = 3.0


def _columns(table: Table, pattern: str) -> list[Field]:
    def is_named(name: str) -> bool:
        unit = names.words(name)[-1] if names.unit_in(name) else ""
        return bool(re.fullmatch(f"({pattern})({re.escape(unit)})*", names.key(name.rpartition(".")[2])))

    return [field for field in table.fields if is_named(field.name)]


def columns_of(table: Table, patterns: dict[str, str]) -> dict[str, Field]:
    return {role: found[0] for role, pattern in patterns.items() if (found := _columns(table, pattern))}


def tokens_in(column: Column) -> Array:
    """NaN where a cell holds no count."""
    _, values, scales = numbers.parse(column, whole=True)
    return np.where((values >= 0) & (values < 1e9) & (scales == 0), values, np.nan)


def _seconds(rows: Selection, field: Field, reading: Reading, usual: str | None = None) -> Array:
    return times.durations_in(rows.columns[field], names.unit_in(field.name) or usual or reading.unit)[0]


class RunRows(Format):
    name = "llm-runs"

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        figures = columns_of(table, _FIGURES) if reading.as_ == "model" else {}
        if not any("ttft" in name for name in figures):
            return None
        fields = columns_of(table, _OF_A_RUN)
        if not fields.keys() & {"request_rate", "max_concurrency"}:
            raise InvalidRequest(
                "the table does not say what load each run had; add a column `rate` or `concurrency`"
            )
        rows = select(table, table.fields, (), reading.unfiltered())
        found: dict[str, np.ndarray] = {
            name: 1000 * _seconds(rows, field, reading) for name, field in figures.items()
        }
        for name, field in fields.items():
            column = rows.columns[field]
            if name in ("request_rate", "burstiness"):
                found[name] = np.strings.strip(np.strings.replace(column.cells, "/s", ""))
            else:
                found[name] = _seconds(rows, field, reading, "s") if name == "duration" else tokens_in(column)
        for name, field in figures.items():
            count_unreadable(rows.columns[field], found[name], "duration", reading)
        runs = []
        for row in range(rows.size):
            given = {
                name: values[row] for name, values in found.items() if str(values[row]) not in ("nan", "")
            }
            labels = {field.name: column.cells[row].strip() for field, column in rows.columns.items()}
            if given.keys() & {"request_rate", "max_concurrency"}:
                runs.append(replace(vllm_run(given), labels=labels))
            else:
                reading.skip("with no rate", f"row {row + 1}", among=rows.size)
        return Benchmark(self.name, runs)


class RequestRows(Format):
    name = "llm-requests"

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        found = columns_of(table, TOKENS | _OF_A_REQUEST) if reading.as_ == "model" else {}
        if not (found.keys() >= TOKENS.keys() and found.keys() & {"first", "first at"}):
            return None
        clocks, outcomes = _columns(table, _ARRIVED), dict(table.outcomes())
        if not clocks or not found.keys() & {"whole", "whole at", "per token"}:
            what = "`end_time` or `latency_ms`" if clocks else "`start_time`"
            raise InvalidRequest(f"the table must say when each request began and ended; add a column {what}")
        labels = [*_columns(table, _RUN), *outcomes]
        rows = select(table, {*found.values(), *clocks}, labels, reading)
        # It has chosen among the rows, and is not to choose among the runs.
        reading.where, reading.where_not = {}, {}
        prompts, outputs = (tokens_in(rows.columns[found[name]]) for name in TOKENS)
        starts, firsts, wholes = _times(table, rows, found, clocks, outputs, reading)
        failed = (outputs == 0) | failures.failed_rows(rows.labels, outcomes, rows.size)
        is_whole = ~np.isnan(starts + prompts + outputs) & (firsts > 0) & (wholes >= firsts) & ~failed
        if failed.all():
            raise InvalidRequest("every request failed")
        shown = max(
            (rows.columns[field] for field in found.values()), key=lambda each: np.sum(each.cells == "")
        )
        count_unusable(shown[~failed], is_whole[~failed], "whole request", reading)
        keys = [rows.labels[field].codes for field in _columns(table, _RUN)]
        pieces = [piece for run in _runs(starts, is_whole, keys) for piece in _pieces(run, firsts)]
        pieces.sort(key=lambda own: starts[own[0]])
        # A failure belongs to the run that began last before it.
        places = np.searchsorted([starts[own[0]] for own in pieces[1:]], starts[failed], "right")
        runs = [
            Run(
                times_of(firsts[own], wholes[own], outputs[own]),
                Lengths.of(prompts[own]),
                Lengths.of(outputs[own]),
                rate_of(starts[own]),
                starts=starts[own],
                completed=own.size,
                failed=int(np.sum(places == place)),
                duration=float(np.max(starts[own] + wholes[own]) - starts[own[0]]),
            )
            for place, own in enumerate(pieces)
        ]
        if not reading.unit and any(run.times.get((PER_TOKEN, "p50"), 0) > _LONGEST_STEP for run in runs):
            raise choose_unit("in seconds, a token would take too long")
        return Benchmark(self.name, runs)


def _times(
    table: Table,
    rows: Selection,
    found: dict[str, Field],
    clocks: list[Field],
    outputs: Array,
    reading: Reading,
) -> tuple[Array, Array, Array]:
    """When each request arrived, and how long it took to its first token and to its last."""

    def instants(field: Field) -> Array:
        unit = None if names.unit_in(field.name) or "first" in found else reading.unit
        read, _ = times.instants_in(rows.columns[field], table, field, unit, reading, "s")
        return np.where(read == NEVER, np.nan, read / 1e9)

    starts = instants(clocks[0])
    if "first" in found:
        firsts = _seconds(rows, found["first"], reading)
    else:
        # Of the arrivals that are on the clock of the tokens, the earliest.
        at = instants(found["first at"])
        waits = [(float(np.median(np.nan_to_num(at - each))), each) for each in map(instants, clocks)]
        if not (waits := [pair for pair in waits if 0 < pair[0] < _LONGEST_WAIT]):
            title = found["first at"].title
            raise InvalidRequest(
                f"no column of arrivals is on the clock of {title}; if it is a duration, name it ttft_ms"
            )
        starts = max(waits, key=lambda pair: pair[0])[1]
        firsts = at - starts
    if "whole" in found:
        wholes = _seconds(rows, found["whole"], reading)
    elif "whole at" in found:
        wholes = instants(found["whole at"]) - starts
    else:
        wholes = firsts + np.where(
            outputs > 1, _seconds(rows, found["per token"], reading) * (outputs - 1), 0
        )
    return starts - wholes * (reading.timestamps == "end"), firsts, wholes


def _runs(starts: Array, usable: Mask, keys: list[np.ndarray]) -> Iterator[np.ndarray]:
    """The rows of each run, in order of arrival. A label or a long pause tells runs apart."""
    order = np.lexsort([starts, *keys])
    order = order[usable[order]]
    gaps = np.diff(starts[order])
    is_new = gaps > max(_PAUSE, _GAPS_IN_A_PAUSE * np.quantile(gaps, 0.75)) if gaps.size else gaps > 0
    for key in keys:
        is_new |= np.diff(key[order]) != 0
    cuts = [0]
    for cut in (np.flatnonzero(is_new) + 1).tolist():
        cuts += [cut] * bool(cuts[-1] + FEWEST_REQUESTS <= cut <= order.size - FEWEST_REQUESTS)
    for own in np.split(order, cuts[1:]) if order.size else ():
        yield own[np.argsort(starts[own], kind="stable")]


def _pieces(rows: np.ndarray, firsts: Array) -> Iterator[np.ndarray]:
    """A long log has many levels of load. It is cut where no queue has built up."""
    size = max(_PIECE, rows.size // _MOST_PIECES)
    while (calm := np.flatnonzero(firsts[rows[size:-size]] <= np.median(firsts[rows[:size]]))).size:
        yield rows[: size + calm[0]]
        rows = rows[size + calm[0] :]
    yield rows
