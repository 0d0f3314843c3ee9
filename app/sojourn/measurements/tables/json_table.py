"""JSON records as a table: values, objects with a column for each field, or arrays side by side."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, repeat
from typing import Any

from sojourn import limits, work
from sojourn.measurements.reading import Reading, choose, require_within
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.table import BATCH_ROWS, SAMPLE_ROWS, Batch, Table

_DEEPEST_FIELD = 4
_ERRORS = ("error", "err", "exception")

#: The keys and positions that lead to a value within a record.
Path = tuple[str | int, ...]


def cell(value: object) -> str:
    """A JSON value as a CSV file would hold it."""
    if isinstance(value, str):
        # JSON can spell half a surrogate pair, which no answer could carry.
        return value if value.isascii() else value.encode(errors="replace").decode()
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, dict | list):
        return ("{%s}" if isinstance(value, dict) else "[%s]") % ("..." if value else "")
    return "" if value is None else repr(value)


def _paths(record: object, above: Path = ()) -> Iterator[Path]:
    if isinstance(record, dict) and len(above) < _DEEPEST_FIELD:
        for name, value in record.items():
            yield from _paths(value, (*above, name))
    elif isinstance(record, list) and not above:
        yield from ((index,) for index in range(len(record)))
    elif record is not None:
        yield above


def _cell_at(record: Any, path: Path) -> str:
    for step in path:
        if isinstance(record, dict):
            record = record.get(step)
        elif isinstance(record, list) and isinstance(step, int) and step < len(record):
            record = record[step]
        else:
            return ""
    return cell(record)


def cells_at(records: Sequence[Any], path: Path) -> Sequence[str]:
    """A column at once, where every record has it and its values are of a kind."""
    values = records
    try:
        for step in path:
            member: Any = dict.get if isinstance(step, str) else list.__getitem__
            values = list(map(member, values, repeat(step)))
    except (TypeError, IndexError):
        return [_cell_at(record, path) for record in records]
    kinds = set(map(type, values))
    if kinds == {str} and "".join(values).isascii():
        return values
    return list(map(repr if kinds <= {int, float} else cell, values))


def _unwrapped(wrapper: dict[str, Any], reading: Reading) -> Records | None:
    """The rows of {"latency_ms": [...]}, of several such arrays side by side, or of {"rows": [{...}]}."""
    arrays = {name: value for name, value in wrapper.items() if isinstance(value, list) and value}
    if not arrays:
        return None
    longest = max(arrays.values(), key=len)
    if isinstance(longest[0], dict | list):
        tables = [name for name, value in arrays.items() if isinstance(value[0], dict | list)]
        name, _, column = (reading.column or "").partition(".")
        if name in tables:
            # Its fields keep its name before theirs, so that `column` can say both.
            rows_of = (dict(enumerate(row)) if isinstance(row, list) else row for row in arrays[name])
            longest, reading.column = [{name: row} for row in rows_of], reading.column if column else None
        elif len(tables) > 1:
            raise choose("column", "the file has several tables", map(cell, tables))
        return Records.of(longest)
    work.charge(len(longest) * len(arrays) * 3e-7, "reading the JSON")

    def rows() -> Iterator[tuple[int, Any]]:
        for index in range(len(longest)):
            yield index + 1, {name: items[index] for name, items in arrays.items() if index < len(items)}

    return Records(rows, [row for _, row in islice(rows(), SAMPLE_ROWS)], "item", len(longest))


def _later_errors(source: Records, paths: Iterable[Path]) -> list[tuple[str]]:
    """Only a request that failed has such a field, and a test may run for a while before one does."""
    if not source.text or len(source.sample) < SAMPLE_ROWS or not isinstance(source.sample[0], dict):
        return []
    if any(step in _ERRORS for path in paths for step in path):
        return []
    return [(key.strip('":'),) for key in source.text.holds(*(f'"{name}":' for name in _ERRORS))]


def table(source: Records, reading: Reading) -> Table:
    if len(source.sample) == 1:
        source = _unwrapped(source.first, reading) or source
    paths: dict[Path, None] = {}
    for record in source.sample:
        paths.update(dict.fromkeys(islice(_paths(record), limits.COLUMNS + 1)))
    require_within(len(paths), limits.COLUMNS, "the columns of a file", "send a flat array of measurements")
    columns = [()] if () in paths or not paths else [*paths, *_later_errors(source, paths)]
    names = [".".join(s if isinstance(s, str) else str(s + 1) for s in path) or "1" for path in columns]
    return table_at(source, names, columns)


def table_at(source: Records, names: Iterable[str], paths: Sequence[Path]) -> Table:
    """With a column for each of these paths."""

    def batches(indexes: set[int]) -> Iterator[Batch]:
        work.charge(source.size * len(indexes) * 3e-7, "reading the JSON")
        remaining = source.all()
        while batch := list(islice(remaining, BATCH_ROWS)):
            places, records = zip(*batch, strict=True)
            yield places, {index: cells_at(records, paths[index]) for index in indexes}

    sample = [[_cell_at(record, path) for path in paths] for record in source.sample]
    has_header = any(path and isinstance(path[0], str) for path in paths)
    return Table("json", list(map(cell, names)), sample, batches, source.place, has_header)
