"""Any log whose lines state a duration with its unit, as "Completed 200 OK in 143ms" does.

A duration is named by the word before it. Lines that tell of an HTTP response come before all others.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from http import HTTPStatus
from typing import NamedTuple

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import dates, outcomes
from sojourn.measurements.cells.names import set_of
from sojourn.measurements.formats import unknown_reports
from sojourn.measurements.formats.format import RequestRows
from sojourn.measurements.reading import Reading, choose, fold, quoted
from sojourn.measurements.tables.log_lines import skip_line
from sojourn.measurements.tables.table import SAMPLE_ROWS, Row, Table, table_of
from sojourn.measurements.tables.text import Text

UNIT = (
    r"(?:[nuµμm]s(?:ecs?)?|(?:nano|micro|milli)s|(?:nano|micro|milli)?seconds?|s|secs?|min|minutes?)(?![\w/])"
)
_DURATION = re.compile(
    rf"[0-9](?<![\w./][0-9])(?<![0-9][:,][0-9])"
    rf"(?:[0-9]*+ ?(?:hours?|h|minutes?|min|m),? ?[0-9])*+[0-9.,]*+ ?{UNIT}"
)
_NAME = re.compile(r'(?<![\w/.-])([A-Za-z][\w-]*+)"?( ?[:=])?[\s("\[]*+$')
#: Words that lead up to the whole time, where any other name is that of a part of it.
_WHOLE = set_of("after duration elapsed in latency time took total")
_UNNAMED = "unnamed"

_METHODS = "GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS"
_REQUEST = re.compile(rf'\b({_METHODS})[ \t|]++"?(?:https?://[^/\s]++)?(/[^\s?"|]*+)')
_CODES = "|".join(["499", *(str(status.value) for status in HTTPStatus)])
_SURE_STATUS = re.compile(
    rf'(?:HTTP/[0-9.]++"?|(?:{_METHODS}) /\S*+|[Ss]tatus(?:_?[Cc]ode)?"?[:=]?'
    r"|Completed|Sent|responded(?: with)?)"
    rf" ?({_CODES})(?![\w.])"
)
_STATUS = re.compile(rf"(?<![\w.,:/=-])({_CODES})(?![\w.,:/]| ?(?:bytes|{UNIT}))")
_CELLS = re.compile(r"[;\t|]|,(?![0-9])|(?<![0-9]),")
_WORD = re.compile(r"(?<![\w/.=-])[A-Za-z]++(?![\w/.-])")
_NO_MESSAGE = set_of(f"debug info log notice trace warn warning utc gmt {_METHODS.lower().replace('|', ' ')}")
_QUERY = re.compile(r'\?[^\s"]*+')
_FAILURE = re.compile(r"\b(?:failed|timed out|deadline exceeded)\b", re.I)
_ERROR_LEVEL = re.compile(r"(?<![\w/.-])(?:ERROR|FATAL|CRITICAL|SEVERE)(?![\w/.-])|\[(?:error|fatal|crit)\]")
_SAMPLE_LINES = 2000
_LONGEST = 2000
_FEWEST_LINES = 5
# Rarer lines than this say that the program started, or the like.
_RARE = 0.02


class _Line(NamedTuple):
    text: str
    #: Each by its name.
    durations: dict[str, str]
    #: The last word before the first duration and its name, which says what was timed.
    message: str
    #: Of an HTTP response, or "".
    status: str


def _line(text: str) -> _Line:
    text = _QUERY.sub("", text[:_LONGEST])
    durations: dict[str, str] = {}
    first = None
    for match in _DURATION.finditer(text):
        named = _NAME.search(text, max(match.start() - 40, 0), match.start())
        if named and not (named[2] or named[1].lower() in _WHOLE):
            named = None
        name = named[1] if named else _UNNAMED
        durations[f"{name} {len(durations) + 1}" if name in durations else name] = match[0]
        first = (named or match).start() if first is None else first
    if first is None:
        return _Line(text, durations, "", "")
    if status := _status(text, first):
        return _Line(text, durations, "", status)
    if _ERROR_LEVEL.search(text, 0, first):
        return _Line(text, durations, "error", "")
    words = [word for word in _WORD.findall(text, 0, first) if word.lower() not in _NO_MESSAGE]
    return _Line(text, durations, words[-1] if words else "", "")


def _status(text: str, duration: int) -> str:
    if sure := _SURE_STATUS.search(text):
        return sure[1]
    if not _REQUEST.search(text):
        return ""
    found: list[str] = _STATUS.findall(text, 0, duration)[-1:] or _STATUS.findall(text, duration)
    return found[0] if found else ""


def has_duration(line: str) -> bool:
    return bool(_DURATION.search(line, 0, _LONGEST))


def is_a_log(text: Text) -> bool:
    """Whether durations stand beside a response or among words, and not only in cells of their own."""

    def is_in_prose(cell: str) -> bool:
        return bool(_DURATION.search(cell) and re.search("[A-Za-z%]", _DURATION.sub("", cell)))

    lines = text.first_lines(SAMPLE_ROWS)
    timed = (line for line in map(_line, lines) if line.durations)
    stated = sum(bool(line.status) or any(map(is_in_prose, _CELLS.split(line.text))) for line in timed)
    # A title above a column of values may state a time too.
    return stated > sum(not re.search("[A-Za-z%]", _DURATION.sub("", line[:_LONGEST])) for line in lines)


class TextLog(RequestRows):
    """The table of a log of free text. Its cells have their units, or the options must give one."""

    name = title = "log"
    durations = ("duration",)
    unit = ""
    timestamps = ("time",)
    outcomes = ("status",)

    def has_failed(self, outcome: str) -> bool:
        return outcomes.server_failed(outcome) or outcomes.is_failure(outcome)

    def table(
        self,
        names: list[str],
        text: Text,
        cells: Callable[[str], Sequence[str] | None],
        reading: Reading,
        *,
        has_statuses: bool = True,
    ) -> Table:
        """`cells` gives None for a line that has no duration. With statuses, a failure has a row as well."""
        timed = names.index("duration") if "duration" in names else None
        first = ((line, cells(line)) for line in text.first_lines(SAMPLE_ROWS))
        is_alike = _like(
            [(line, row[timed]) for line, row in first if row and timed is not None and row[timed]]
        )

        def rows(reading: Reading) -> Iterator[Row]:
            for number, line in enumerate(text.bare_lines(), 1):
                if row := cells(line):
                    yield number, row
                elif number > text.line_count and line.strip():
                    skip_line(line, number, True, reading)
                elif is_alike(line) and not has_duration(line):
                    reading.skip("like a request's, but with no duration", f"line {number}")
                elif (
                    not has_statuses
                    and (_FAILURE.search(line) or _ERROR_LEVEL.search(line))
                    and dates.moment_in(line)
                ):
                    reading.skip("that tell of a failure, with no duration", f"line {number}")
                elif line.strip():
                    reading.skip("of other messages", f"line {number}", harmless=True)

        table = table_of(self.name, names, rows, reading)
        filled = {field.name: field for field in table.fields if any(field.cells)}
        labels = [field for name, field in filled.items() if name not in ("duration", "time", "status")]
        return self.described(table, reading, units={}, labels=labels, timestamps=filled.get("time"))


def _like(lines: Sequence[tuple[str, str]]) -> Callable[[str], bool]:
    """Given lines and their durations, a test for one that has all their words, up to the last before it."""
    before = [
        _WORD.findall(dates.WITHIN_A_LINE.sub(" ", line[:_LONGEST].rpartition(cell)[0]))
        for line, cell in lines
    ]
    shared = set(before[0]).intersection(*before) if before else set()
    shared = {word for word in shared if word.lower() not in _NO_MESSAGE}
    if not shared or not all(words[-1] in shared for words in before):
        return lambda _: False
    return lambda line: all(word in line for word in shared) and shared <= set(_WORD.findall(line))


def table(text: Text, reading: Reading) -> Table | None:
    """None if too few of the first lines state a duration."""
    first = text.first_lines(_SAMPLE_LINES)
    work.charge(len(first) * 4e-5, "reading the log")
    lines = [line for line in map(_line, first) if line.durations]
    is_http = any(line.status for line in lines)
    lines = [line for line in lines if line.status or not is_http]
    if not is_http:
        unknown_reports.refuse_statistics([line.text for line in lines])
        is_dated = lines and all(dates.moment_in(line.text) for line in lines[:_FEWEST_LINES])
        if len(lines) < (min(_FEWEST_LINES, len(first) / 5) if is_dated else _FEWEST_LINES):
            return None
    if reading.wants_timestamps and not any(dates.moment_in(line.text) for line in lines):
        return _requests_received(text, first, reading)
    name = _name(lines, None if reading.wants_timestamps else reading.column)
    message = _message([line for line in lines if name in line.durations], reading)
    if not reading.wants_timestamps:
        reading.column, reading.column_read = None, "duration" if name == _UNNAMED else name
    work.charge(text.line_count * 1e-5 + text.size * 1.5e-7, "reading the log")

    def cells(written: str) -> list[str] | None:
        line = _line(written)
        has_failed = outcomes.is_failure(line.message)
        # "Failed after 3s" is the time of a request, under another name.
        duration = line.durations.get(name) or (has_failed and next(iter(line.durations.values())))
        if not duration or (is_http and not line.status):
            return None
        if message not in (None, line.message) and not has_failed:
            return None
        request = _REQUEST.search(line.text) if is_http else None
        labels = request.groups() if request else ("", "")
        status = line.message if has_failed else line.status
        return [
            duration,
            dates.moment_in(line.text) if reading.as_ != "durations" else "",
            status,
            *labels,
            line.message,
        ]

    names = ["duration", "time", "status", "method", "path", "message"]
    return TextLog().table(names, text, cells, reading, has_statuses=is_http)


def _requests_received(text: Text, first: Sequence[str], reading: Reading) -> Table:
    """Rails dates the line on which a request starts, and times the one on which it ends."""

    def cells(line: str) -> list[str] | None:
        request = _REQUEST.search(line, 0, _LONGEST)
        return [moment, *request.groups()] if request and (moment := dates.moment_in(line)) else None

    if not any(map(cells, first)):
        raise InvalidRequest("the log's lines have no date and time, so it cannot give arrivals")
    return TextLog().table(["time", "method", "path"], text, cells, reading)


def _name(lines: Sequence[_Line], asked: str | None) -> str:
    """The name of the whole time."""
    tally = Counter(name for line in lines for name in line.durations)
    if asked:
        if found := [name for name in tally if fold(name) == fold(asked)]:
            return found[0]
        if fold(asked) != "duration":
            raise choose("column", f"no line of the log has a time named {quoted(asked)}", tally)
    common = [name for name, count in tally.most_common() if count > _RARE * len(lines)]
    usual = [name for name in common if tally[name] > 0.9 * len(lines)]
    for likely in ([name for name in usual if name.lower() in _WHOLE], usual):
        if len(likely) == 1:
            return likely[0]
    raise choose("column", "the log states several times, each named by the word before it", common or tally)


def _message(lines: Sequence[_Line], reading: Reading) -> str | None:
    """The message of the lines that are requests; None where `where` says."""
    if "message" in map(fold, (*reading.where, *reading.where_not)):
        return None
    tally = Counter(line.message for line in lines if not outcomes.is_failure(line.message))
    common = [message for message, count in tally.most_common() if count > max(_RARE * len(lines), 1)]
    if len(common or tally) > 1:
        cause = "the log times several things, told by the word before the time; give a `pattern`, or choose"
        raise choose("where", cause, (f"message={each}" for each in common or tally))
    return next(iter(common or tally), None)
