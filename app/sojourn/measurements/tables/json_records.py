"""The records of a JSON file: the items of an array, one object a line, or objects one after another."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, islice
from statistics import mode
from typing import Any, NamedTuple

import orjson

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded, MalformedBody
from sojourn.measurements.reading import Reading, quoted
from sojourn.measurements.tables.log_lines import skip_line
from sojourn.measurements.tables.table import SAMPLE_ROWS
from sojourn.measurements.tables.text import Text

_COMMENT = re.compile(r"^[ \t]*+//.*", re.MULTILINE)
# A log's date in brackets is no array.
_START = re.compile(r'\s*(?:\[(?![0-9]+[-/])\s*(?:[-0-9"{\[\]]|null|NaN|Infinity|$)|\{\s*["}/\'])')
_PREFIX = re.compile(r'(?:([\w.-]++) ++\| |\[(pod/[^\]]++)\] )?(?:[^{"\n]{0,150}\s)?(?=\{\s*+")')
_TEXT_LOG = re.compile(r"[0-9] ?[mµun]?s\b|HTTP/")
_SPACE = r"(?:\s++|//.*+)*+"
_NEXT = re.compile(rf"{_SPACE}(.?){_SPACE}")


class Records(NamedTuple):
    """The items of an array, or the lines of a file, each with its place."""

    all: Callable[[], Iterator[tuple[int, Any]]]
    sample: list[Any]
    place: str
    #: About how many there are.
    size: int
    #: The whole file, where the records are not held.
    text: Text | None = None

    @classmethod
    def of(cls, items: list[Any]) -> "Records":
        return cls(partial(enumerate, items, 1), items[:SAMPLE_ROWS], "item", len(items))

    @property
    def first(self) -> dict[str, Any]:
        """The first, by which a tool's report is known; empty if it is no object."""
        return self.sample[0] if isinstance(self.sample[0], dict) else {}


def recognises(text: Text) -> bool:
    return bool(_START.match(_COMMENT.sub("", text.head))) or _is_a_log(text)


def records(text: Text, reading: Reading) -> Records:
    if _is_one_object_a_line(text) or _is_a_log(text):
        work.charge(text.line_count * 2e-6, "reading the JSON")
        sample = [record for _, record in islice(_lines(text, None), SAMPLE_ROWS)]
        return Records(partial(_lines, text, reading), sample, "line", text.line_count, text)
    if _COMMENT.sub("", text.head).lstrip().startswith("{"):
        return Records.of(_documents(text))
    work.charge(text.counts[","] * 1e-6 + text.counts["{"] * 2e-6, "reading the JSON")
    sample = [item for _, item in islice(_items(text), SAMPLE_ROWS)]
    if not sample:
        raise InvalidRequest("the JSON array is empty")
    commas_each = len(sample[0]) if isinstance(sample[0], dict | list) else 1
    return Records(partial(_items, text), sample, "item", text.counts[","] // max(commas_each, 1), text)


def _is_one_object_a_line(text: Text) -> bool:
    first, _, rest = _COMMENT.sub("", text.head).strip().partition("\n")
    try:
        return bool(rest) and isinstance(orjson.loads(first), dict)
    except orjson.JSONDecodeError:
        return False


def _is_a_log(text: Text) -> bool:
    """Most lines are objects, though they follow a prefix or a program's greeting."""
    lines = text.first_lines(SAMPLE_ROWS)
    is_tsv = "\t" in lines[0] and "{" not in lines[0]
    return (
        len(lines) > 1
        and not is_tsv
        and 2 * sum(_behind_a_prefix(line) is not None for line in lines) > len(lines)
    )


def _behind_a_prefix(line: str) -> dict[str, Any] | None:
    """`docker compose`, `kubectl logs` and syslog put a name or a time before each line."""
    match = _PREFIX.match(line)
    # A line of text may also end in an object of details.
    if not match or _TEXT_LOG.search(match[0]):
        return None
    try:
        record: dict[str, Any] = orjson.loads(line[match.end() :])
    except orjson.JSONDecodeError:
        return None
    container = match[1] or match[2]
    return {"container": container} | record if container else record


def _lines(text: Text, reading: Reading | None) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(text.lines(), 1):
        try:
            yield number, orjson.loads(line)
        except orjson.JSONDecodeError:
            if (record := _behind_a_prefix(line)) is not None:
                yield number, record
            elif reading and line.strip():
                is_cut_short = number > text.line_count
                if is_cut_short or not _PREFIX.match(line):
                    skip_line(line, number, is_cut_short, reading)
                else:
                    reading.skip("that cannot be read as JSON", f"line {number}")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated = mode(name for name, _ in pairs)
        raise InvalidRequest(f"an object in the file has the key {quoted(repeated)} twice; keep one")
    return members


# Numbers stay text, which loses no digit.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object)


def _decoded(text: str, position: int, decoder: json.JSONDecoder = _DECODER) -> tuple[Any, int]:
    try:
        return decoder.raw_decode(text, position)
    except RecursionError:
        raise LimitExceeded(f"the limit on nesting is {limits.NESTING}, and the file goes deeper") from None


def _next_mark(text: str, position: int) -> re.Match[str]:
    """The next character that is neither space nor comment, as group 1, and the space after it."""
    match = _NEXT.match(text, position)
    assert match is not None
    return match


def _malformed(error: json.JSONDecodeError, lines_before: int = 0, columns_before: int = 0) -> MalformedBody:
    column = error.colno + (columns_before if error.lineno == 1 else 0)
    place = f"line {lines_before + error.lineno}, column {column}"
    return MalformedBody(f"the file starts as JSON, but at {place}: {error.msg}")


def _items(text: Text) -> Iterator[tuple[int, Any]]:
    """An array's items, through a window on the text, since a million objects would fill the memory."""
    blocks = text.blocks()
    window, position, lines_before, columns_before = "", 0, 0, 0
    has_more = True
    try:
        for number in count(1):
            while has_more and len(window) - position < limits.LINE_CHARACTERS:
                if breaks := window.count("\n", 0, position):
                    lines_before, columns_before = lines_before + breaks, -window.rfind("\n", 0, position) - 1
                block = next(blocks, None)
                has_more = block is not None
                columns_before += position
                window, position = window[position:] + (block or ""), 0
            mark = _next_mark(window, position)
            if number == 1 and window.startswith("]", mark.end()):
                return
            if mark[1] == "]":
                if mark.end() < len(window) or any(map(str.strip, blocks)):
                    extra = json.JSONDecodeError("Extra data", window, mark.end())
                    raise _malformed(extra, lines_before, columns_before)
                return
            if mark[1] != ("[" if number == 1 else ","):
                raise json.JSONDecodeError("Expecting ',' or ']'", window, mark.start(1))
            item, position = _decoded(window, mark.end())
            yield number, item
    except json.JSONDecodeError as error:
        if has_more and error.pos - position >= limits.LINE_CHARACTERS // 2:
            raise LimitExceeded(
                f"the limit on the characters in an item of the array is {limits.LINE_CHARACTERS:,}; "
                "send a flat array of measurements"
            ) from None
        raise _malformed(error, lines_before, columns_before) from None


def _documents(text: Text) -> list[Any]:
    """Objects over several lines, as jq prints them. Each must be held whole."""
    # Weighed by the memory that each takes.
    values = text.counts[","] + 4 * (text.counts["{"] + text.counts["["]) + text.size // 8
    if values > limits.JSON_FILE_VALUES:
        raise LimitExceeded(
            f"the limit on the values in a JSON object is {limits.JSON_FILE_VALUES:,}, counting each 8 bytes "
            "as one more; send CSV, a JSON array, or one JSON object a line"
        )
    work.charge(values * 4e-7, "reading the JSON")
    return list(documents_in(text))


def documents_in(text: Text, decoder: json.JSONDecoder = _DECODER, openings: str = "{") -> Iterator[Any]:
    """One after another, each of which begins with one of these marks."""
    whole, position = text.whole(), 0
    try:
        while (mark := _next_mark(whole, position))[1]:
            if mark[1] not in openings:
                raise json.JSONDecodeError("Extra data", whole, mark.start(1))
            document, position = _decoded(whole, mark.start(1), decoder)
            yield document
    except json.JSONDecodeError as error:
        raise _malformed(error) from None
