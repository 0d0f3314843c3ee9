"""The output of `k6 run --out csv` and `--out json`: a row for each point of each metric, in milliseconds.

`column` names the metric. Each format becomes a table of that metric's points, with a column for each tag.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

from sojourn.measurements.json_records import Records
from sojourn.measurements.json_table import cell
from sojourn.measurements.reading import Reading, choose, counted, fold, quoted
from sojourn.measurements.selection import Condition
from sojourn.measurements.table import Rows, Table, Tool, is_http_failure

_DEFAULT_METRIC = "http_req_duration"
_FIELDS = ["metric_name", "timestamp", "metric_value"]
_NOT_TIMES = frozenset(
    [
        "checks",
        "data_received",
        "data_sent",
        "dropped_iterations",
        "http_req_failed",
        "http_reqs",
        "iterations",
        "vus",
        "vus_max",
    ]
)


def is_json(record: object) -> bool:
    return isinstance(record, dict) and record.get("type") in ("Metric", "Point") and "metric" in record


def from_json(records: Records, reading: Reading) -> Table:
    tags = dict.fromkeys(name for record in records.sample for name in _tags(record) if name not in _FIELDS)
    names = _with_names_asked([*_FIELDS, *list(tags)[:100]], reading)

    def cells(record: dict[str, Any], wanted: Sequence[str]) -> list[str]:
        data = record["data"]
        tags = data.get("tags")
        found = dict(tags) if isinstance(tags, dict) else {}
        found.update(
            metric_name=record.get("metric"), timestamp=data.get("time"), metric_value=data.get("value")
        )
        return [cell(found.get(name)) for name in wanted]

    def rows(indexes: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        wanted = [names[index] for index in indexes]
        for place, record in records.all():
            if _is_point(record):
                yield place, cells(record, wanted)
            elif not is_json(record) or record["type"] != "Metric":
                reading.skip("that k6 did not write", f"{records.place} {place}")

    sample = [cells(record, names) for record in records.sample if _is_point(record)] or [[""] * len(names)]
    table = Table("k6-json", [cell(name) for name in names], sample, rows, records.place)
    return _one_metric(table, 0, 2, reading)


def _is_point(record: object) -> bool:
    return isinstance(record, dict) and record.get("type") == "Point" and isinstance(record.get("data"), dict)


def _tags(record: Any) -> dict[str, Any]:
    tags = record["data"].get("tags") if _is_point(record) else None
    return tags if isinstance(tags, dict) else {}


def _with_names_asked(names: list[str], reading: Reading) -> list[str]:
    """A tag may first appear far into the file, so whatever `where` names is taken for one."""
    known = set(map(fold, names))
    return names + [name for name in reading.where if fold(name) not in known]


def from_csv(table: Table, reading: Reading) -> Table | None:
    metric, value = table.find("metric_name"), table.find("metric_value")
    if metric is None or value is None or table.find("timestamp") is None:
        return None
    extra = table.find("extra_tags")
    if extra is not None:
        table = _with_extra_tags(table, extra, _with_names_asked(table.names, reading))
    return _one_metric(replace(table, format="k6-csv"), metric, value, reading)


def _with_extra_tags(table: Table, extra: int, names: list[str]) -> Table:
    """A script's own tags share one cell, as "name=value&name=value"."""
    width = len(table.names)
    if len(names) == width:
        return table

    def tag(text: str, index: int) -> str:
        pairs = (pair.partition("=") for pair in text.split("&"))
        return next((unquote(value) for name, _, value in pairs if fold(name) == fold(names[index])), "")

    def rows(indexes: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        for place, row in table.rows([index if index < width else extra for index in indexes]):
            yield place, [text if i < width else tag(text, i) for i, text in zip(indexes, row, strict=True)]

    sample = [row + [""] * (len(names) - width) for row in table.sample]
    return replace(table, names=names, sample=sample, rows=rows)


def _one_metric(table: Table, metric: int, value: int, reading: Reading) -> Table:
    names = [_DEFAULT_METRIC]
    if reading.column and table.find(reading.column) not in (value, table.find("timestamp")):
        names = [reading.column]
    else:
        asked = [name for name in reading.where if table.find(name) == metric]
        names = reading.where.pop(asked[0]) if asked else names
    reading.column = None
    if not reading.arrivals and _NOT_TIMES.intersection(map(fold, names)):
        raise choose("column", f"k6's {quoted(' or '.join(names))} is not a time", [_DEFAULT_METRIC])
    if reading.arrivals:
        reading.warn(
            "timestamps_are_ends",
            "k6 stamps a request when it ends, so these gaps are between completions, not starts.",
        )
    expected = table.find("expected_response")
    tool = Tool(
        name="k6",
        durations=value,
        timestamps=table.find("timestamp"),
        unit="ms",
        timed=frozenset([value]),
        outcome=table.find("status") if expected is None else expected,
        has_failed=is_http_failure if expected is None else lambda outcome: fold(outcome) == "false",
    )
    return replace(table, rows=_points_of(table.rows, metric, names, reading), tool=tool)


def _points_of(rows: Rows, metric: int, names: list[str], reading: Reading) -> Rows:
    def points(indexes: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        is_wanted = Condition("metric_name", names, reading)
        others: Counter[str] = Counter()
        found = False
        for place, row in rows([*indexes, metric]):
            if is_wanted(row[-1]):
                found = True
                yield place, row[:-1]
            else:
                others[row[-1] if len(others) < 1000 else ""] += 1
        title = quoted(" or ".join(names))
        if not found:
            timed = (name.strip() for name in others if name and fold(name) not in _NOT_TIMES)
            raise choose("column", f"the k6 file has no points of the metric {title}", timed)
        if others:
            message = f"Read the metric {title}; left out {counted(others.total(), 'row')} of other metrics."
            reading.warn("rows_filtered", message)

    return points
