"""JSON: an array of values, an array of objects, or one object a line."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import orjson

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded, MalformedBody
from sojourn.measurements.reading import Reading, choose, quoted
from sojourn.measurements.table import SAMPLE_ROWS, Table
from sojourn.measurements.text import Text

_COMMENT = re.compile(r"^[ \t]*+//.*", re.MULTILINE)
# A log's date in brackets is no array.
_START = re.compile(r'\s*(?:\[(?![0-9]+[-/])\s*(?:[-0-9"{\[\]]|null|NaN|Infinity|$)|\{\s*["}/\'])')
_SPACE = re.compile(r"\s*")
_DEEPEST_FIELD = 4


class Records(NamedTuple):
    """The items of an array, or the lines of a file, each with its place."""

    all: Callable[[], Iterator[tuple[int, Any]]]
    sample: list[Any]
    place: str


def recognises(text: Text) -> bool:
    return bool(_START.match(_COMMENT.sub("", text.head)))


def records(text: Text, reading: Reading) -> Records:
    if _is_one_object_a_line(text):
        work.charge(text.line_count * 2e-6, "reading the JSON")
        sample = [record for _, record in islice(_lines(text, None), SAMPLE_ROWS)]
        return Records(partial(_lines, text, reading), sample, "line")
    documents = _documents(_COMMENT.sub("", text.whole()))
    items = documents[0] if len(documents) == 1 and isinstance(documents[0], list) else documents
    if not items:
        raise InvalidRequest("the JSON array is empty")
    return Records(partial(enumerate, items, 1), items[:SAMPLE_ROWS], "item")


def _is_one_object_a_line(text: Text) -> bool:
    first, _, rest = _COMMENT.sub("", text.head).strip().partition("\n")
    try:
        return bool(rest) and isinstance(orjson.loads(first), dict)
    except orjson.JSONDecodeError:
        return False


def _lines(text: Text, reading: Reading | None) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(text.lines(), 1):
        try:
            yield number, orjson.loads(line)
        except orjson.JSONDecodeError:
            if reading and line.strip():
                reading.skip("that cannot be read as JSON", f"line {number}")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise InvalidRequest(f"an object in the file has the key {quoted(name)} twice; keep one")
            seen.add(name)
    return members


def _documents(text: str) -> list[Any]:
    """The documents, one after another as jq prints them. Numbers stay text, which loses no digit."""
    values = text.count(",") + 3 * (text.count("{") + text.count("["))
    if values > limits.JSON_FILE_VALUES:
        raise LimitExceeded(
            f"the limit on the values in a JSON document is {limits.JSON_FILE_VALUES:,}; "
            "send CSV, or one JSON object a line"
        )
    work.charge(values * 7e-7, "reading the JSON")
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object)
    documents: list[Any] = []
    position = 0
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            document, position = decoder.raw_decode(text, space.end())
            if documents and not (isinstance(document, dict) and isinstance(documents[0], dict)):
                raise json.JSONDecodeError("Extra data", text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise MalformedBody(
            f"the file starts as JSON, but at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except RecursionError:
        raise LimitExceeded(f"the limit on nesting is {limits.NESTING}, and the file goes deeper") from None
    return documents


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
        return "{...}" if isinstance(value, dict) else "[...]"
    return "" if value is None else repr(value)


def _paths(record: object, above: tuple[str | int, ...] = ()) -> Iterator[tuple[str | int, ...]]:
    if isinstance(record, dict) and len(above) < _DEEPEST_FIELD:
        for name, value in record.items():
            yield from _paths(value, (*above, name))
    elif isinstance(record, list) and not above:
        yield from ((index,) for index in range(len(record)))
    elif record is not None:
        yield above


def _cell_at(record: Any, path: tuple[str | int, ...]) -> str:
    for step in path:
        if isinstance(record, dict):
            record = record.get(step)
        elif isinstance(record, list) and isinstance(step, int) and step < len(record):
            record = record[step]
        else:
            return ""
    return cell(record)


def _unwrapped(wrapper: dict[str, Any]) -> Records | None:
    """The rows of {"latency_ms": [...]}, of several such arrays side by side, or of {"rows": [{...}]}."""
    arrays = {name: value for name, value in wrapper.items() if isinstance(value, list) and value}
    if not arrays:
        return None
    longest = max(arrays.values(), key=len)
    if isinstance(longest[0], dict | list):
        tables = [name for name, value in arrays.items() if isinstance(value[0], dict | list)]
        if len(tables) > 1:
            raise choose("column", f"the file has several tables ({quoted(', '.join(tables))}); send one", [])
        return Records(partial(enumerate, longest, 1), longest[:SAMPLE_ROWS], "item")
    work.charge(len(longest) * len(arrays) * 3e-7, "reading the JSON")

    def rows() -> Iterator[tuple[int, Any]]:
        for index in range(len(longest)):
            yield index + 1, {name: items[index] for name, items in arrays.items() if index < len(items)}

    return Records(rows, [row for _, row in islice(rows(), SAMPLE_ROWS)], "item")


def table(source: Records) -> Table:
    if len(source.sample) == 1 and isinstance(wrapper := source.sample[0], dict):
        if isinstance(wrapper.get("metrics"), dict):
            raise InvalidRequest(
                "the file is a summary, with no single measurements; from k6, use --out json or --out csv"
            )
        source = _unwrapped(wrapper) or source
    paths: dict[tuple[str | int, ...], None] = {}
    for record in source.sample:
        paths.update(dict.fromkeys(islice(_paths(record), limits.COLUMNS + 1)))
    if len(paths) > limits.COLUMNS:
        raise LimitExceeded(
            f"the limit on the columns of a file is {limits.COLUMNS:,}; send a flat array of measurements"
        )
    columns = [()] if () in paths or not paths else list(paths)

    def rows(indexes: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        wanted = {index: columns[index] for index in indexes}
        for place, record in source.all():
            cells = {index: _cell_at(record, path) for index, path in wanted.items()}
            yield place, [cells[index] for index in indexes]

    return Table(
        format="json",
        names=[
            cell(".".join(s if isinstance(s, str) else str(s + 1) for s in path)) or "1" for path in columns
        ],
        sample=[[_cell_at(record, path) for path in columns] for record in source.sample],
        rows=rows,
        place=source.place,
        has_header=any(path and isinstance(path[0], str) for path in columns),
    )
