"""Tables whose rows each hold a message: Docker's JSON, an export of a log store, a program's own log."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import compress, starmap
from operator import itemgetter

from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import dates, names, numbers, outcomes
from sojourn.measurements.formats.format import Source
from sojourn.measurements.reading import FAILED, Reading
from sojourn.measurements.tables.fields import Content, Field
from sojourn.measurements.tables.files import Copy
from sojourn.measurements.tables.selection import chunks_of
from sojourn.measurements.tables.table import Batch, Table, narrowed
from sojourn.measurements.tables.text import Text

_MESSAGES = ("message", "msg", "log", "line", "textPayload", "_raw", "event")
_CHUNK_ROWS = 20_000

Reader = Callable[[Text, Reading], Source]


def requests_in(table: Table, read: Reader, reading: Reading) -> Source:
    """The rows that are requests; or, if the table has no durations of its own, the log in its messages."""
    message = table.find(*_MESSAGES)
    if not message or message.content is not Content.TEXT:
        return table
    timed = [field for field in table.holding(Content.NUMBER) if names.says_duration(field.name)]
    if timed := timed + table.holding(Content.TIME):
        return _without_other_messages(table, message, timed, reading)
    if reading.column and table.find(reading.column) not in (None, message) and not reading.wants_timestamps:
        return table
    wanted = [message, *table.holding(Content.MOMENT, Content.EPOCH)[:1]]
    aside = replace(reading.unfiltered(), as_="durations", column=None, unit=reading.unit or "s")
    try:
        start = read(Text(_log(*(field.cells for field in wanted))), aside)
        is_log = isinstance(start, Table) and bool(start.tool)
    except InvalidRequest as error:
        # A log may ask which of its times to read.
        is_log = bool(error.members.get("choices")) and not reading.wants_timestamps
    return read(_whole_log(table, wanted, reading), reading) if is_log else table


def _log(messages: Iterable[str], times: Iterable[str] = ()) -> bytes:
    """A message that has no time of its own gets that of its row."""
    stamps = iter(times)

    def line(message: str) -> str:
        message, stamp = message.strip().replace("\n", " "), next(stamps, "")
        return (
            message if message.startswith("{") or dates.moment_in(message) else f"{stamp} {message}".strip()
        )

    return "".join(f"{line(message)}\n" for message in messages).encode()


def _whole_log(table: Table, wanted: list[Field], reading: Reading) -> Text:
    """It uses up the part of `where` that names the table's own columns."""
    where, where_not = (
        {
            name: each.pop(name)
            for name in list(each)
            if name != FAILED and table.find(name) not in (None, wanted[0])
        }
        for each in (reading.where, reading.where_not)
    )
    if reading.column and table.find(reading.column):
        reading.column = None
    selecting = replace(reading, where=where, where_not=where_not)
    chunks = chunks_of(table, wanted, [], selecting, _CHUNK_ROWS)
    blocks = (_log(*(chunk.columns[field].cells for field in wanted)) for chunk in chunks)
    return Text(Copy("the messages of the log", blocks) if reading.is_from_disk else b"".join(blocks))


def _without_other_messages(table: Table, message: Field, timed: list[Field], reading: Reading) -> Table:
    """A row with no time is no request, unless it has the message of one, or tells of a failure."""
    # In a spreadsheet, a blank is a value that is missing. In a log, each message has its own fields.
    if table.format not in ("json", "logfmt", "ltsv"):
        return table
    # Where requests have no status, one that fails may leave nothing but a line at the level of an error.
    # Elsewhere only the message can tell.
    outcome = table.outcome()
    level = outcome[0] if outcome and outcome[1] is outcomes.is_error_level else message
    needed = [field.index for field in (message, level, *timed)]
    first = list(map(itemgetter(*needed), table.sample))
    usual = {text for text, _, *times in first if not all(map(numbers.is_missing, times))}

    def is_request(text: str, level: str, *times: str) -> bool:
        if not all(map(numbers.is_missing, times)) or text in usual or outcomes.is_error_level(level):
            return True
        return any(map(outcomes.is_failure, names.words(text))) or "timed out" in text

    def batches(indexes: set[int]) -> Iterator[Batch]:
        for places, cells in table.batches(indexes.union(needed)):
            keep = list(map(is_request, *(cells[index] for index in needed)))
            if not all(keep):
                example = f"{table.place} {places[keep.index(False)]}"
                reading.skip("of other messages", example, keep.count(False), harmless=True)
            yield narrowed(places, cells, keep, indexes)

    return replace(table, batches=batches, sample=list(compress(table.sample, starmap(is_request, first))))
