"""The output of `k6 run --out csv` and `--out json`: a row for each point of each metric, in milliseconds.

`column` names the metric. Each format becomes a table of that metric's points, with a column for each tag.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from sojourn.measurements.cells.names import set_of
from sojourn.measurements.formats.format import RequestRows
from sojourn.measurements.formats.summaries import number_in
from sojourn.measurements.reading import FAILED, Reading, choose, counted, fold, quoted
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.json_table import table_at
from sojourn.measurements.tables.selection import Condition
from sojourn.measurements.tables.table import Batch, Batches, Table, narrowed

HTTP_METRIC, GRPC_METRIC = "http_req_duration", "grpc_req_duration"
DROPPED = "dropped_iterations"
_FIELDS = ["metric_name", "timestamp", "metric_value"]
_PATHS = [("metric",), ("data", "time"), ("data", "value")]
_NOT_TIMES = set_of(
    "checks data_received data_sent dropped_iterations http_req_failed http_reqs iterations vus vus_max"
)


class _Points(RequestRows):
    title = "k6"
    is_load_test = True
    durations = ("metric_value",)
    unit = "ms"
    timestamps = ("timestamp",)
    stamps = "end"
    labels = ("name", "method", "scenario", "group")
    outcomes = ("expected_response", "status")

    def has_failed(self, outcome: str) -> bool:
        return fold(outcome) == "false" or super().has_failed(outcome)

    def one_metric(self, table: Table, reading: Reading) -> Table:
        metric, timestamp, value = table.find_all(*_FIELDS)
        first = set(map(fold, metric.cells))
        names = [GRPC_METRIC if GRPC_METRIC in first and HTTP_METRIC not in first else HTTP_METRIC]
        if reading.column and table.find(reading.column) not in (value, timestamp):
            names = [reading.column]
        else:
            asked = [name for name in reading.where if table.find(name) == metric]
            names = reading.where.pop(asked[0]) if asked else names
        reading.column, reading.column_read = None, " or ".join(names)
        if not reading.wants_timestamps and _NOT_TIMES.intersection(map(fold, names)):
            raise choose("column", f"k6's {quoted(' or '.join(names))} is not a time", [HTTP_METRIC])
        table = replace(table, batches=_points_of(table.batches, metric.index, value.index, names, reading))
        if fold(names[0]).startswith("grpc_"):
            # gRPC's status for success is 0.
            return self.described(
                table, reading, outcome=table.find("status"), has_failed=lambda s: s not in ("0", "")
            )
        return self.described(table, reading)


class K6Json(_Points):
    name = "k6-json"

    def from_records(self, records: Records, reading: Reading) -> Table | None:
        if not _is_k6(records.sample[0]):
            return None
        tags = dict.fromkeys(name for each in records.sample for name in _tags(each) if name not in _FIELDS)
        names = [*_FIELDS, *list(tags)[:100]]
        names += _names_asked(names, reading)
        paths = [*_PATHS, *(("data", "tags", name) for name in names[len(_PATHS) :])]

        def points() -> Iterator[tuple[int, Any]]:
            for place, record in records.all():
                if _is_point(record):
                    yield place, record
                elif not _is_k6(record) or record["type"] != "Metric":
                    reading.skip("that k6 did not write", f"{records.place} {place}", harmless=True)

        first = list(filter(_is_point, records.sample)) or [{}]
        return self.one_metric(table_at(records._replace(all=points, sample=first), names, paths), reading)


class K6Csv(_Points):
    name = "k6-csv"

    def from_table(self, table: Table, reading: Reading) -> Table | None:
        if len(table.find_all(*_FIELDS)) < len(_FIELDS):
            return None
        if extra := table.find("extra_tags"):
            found = dict.fromkeys(name for cell in extra.cells for name in _extra_tags(cell))
            own = [name for name in found if not table.find(name)][:10]
            for name in own + _names_asked(table.names + own, reading):
                table = table.with_column(name, partial(_extra_tag, fold(name)), extra)
        return self.one_metric(table, reading)


def warn_of_dropped(dropped: float, iterations: float, reading: Reading) -> None:
    if dropped > 0:
        reading.warn_of_share(
            "partial_data",
            dropped / (dropped + iterations) if iterations > 0 else 1.0,
            f"k6 dropped {counted(round(dropped), 'iteration')}: it had no user free to start them, as when "
            "the system falls behind. The test ran below its rate, and lacks its slowest requests; raise "
            "`maxVUs`.",
        )


def _is_k6(record: object) -> bool:
    return isinstance(record, dict) and record.get("type") in ("Metric", "Point") and "metric" in record


def _is_point(record: object) -> bool:
    return isinstance(record, dict) and record.get("type") == "Point" and isinstance(record.get("data"), dict)


def _tags(record: Any) -> dict[str, Any]:
    tags = record["data"].get("tags") if _is_point(record) else None
    return tags if isinstance(tags, dict) else {}


def _names_asked(names: list[str], reading: Reading) -> list[str]:
    """A tag may first appear far into the file, so whatever the options name is taken for one."""
    known = set(map(fold, names))
    asked = dict.fromkeys(filter(None, (*reading.where, *reading.where_not, reading.replica)))
    return [name for name in asked if fold(name) not in {*known, FAILED}]


def _extra_tags(cell: str) -> dict[str, str]:
    """A script's own tags share one cell, as "name=value&name=value". k6 escapes nothing in them."""
    return dict(tag.split("=", 1) for tag in re.split("&(?=[^&=]*+=)", cell) if "=" in tag)


def _extra_tag(wanted: str, cell: str) -> str:
    return next((value for name, value in _extra_tags(cell).items() if fold(name) == wanted), "")


def _points_of(batches: Batches, metric: int, value: int, names: list[str], reading: Reading) -> Batches:
    def points(indexes: set[int]) -> Iterator[Batch]:
        is_wanted = Condition("metric_name", names)
        met: Counter[str] = Counter()
        found = left_out = 0
        dropped = 0.0
        for places, cells in batches(indexes | {metric, value}):
            metrics = cells[metric]
            keep = list(map(is_wanted, metrics))
            met.update(metrics if len(met) < 1000 else ())
            if DROPPED in metrics:
                points = zip(metrics, cells[value], strict=True)
                dropped += sum(max(1.0, number_in(each)) for name, each in points if name == DROPPED)
            found, left_out = found + keep.count(True), left_out + keep.count(False)
            yield narrowed(places, cells, keep, indexes)
        title = quoted(" or ".join(names))
        if not found:
            timed = (name.strip() for name in met if name and fold(name) not in _NOT_TIMES)
            raise choose("column", f"the k6 file has no points of the metric {title}", timed)
        warn_of_dropped(dropped, met["iterations"] or found, reading)
        if left_out:
            message = f"Read the metric {title}; left out {counted(left_out, 'row')} of other metrics."
            reading.warn("rows_filtered", message)

    return points
