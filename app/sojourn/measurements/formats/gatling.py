"""Gatling's simulation.log, which is text up to version 3.11. Its fields differ from version to version."""

import re
from collections.abc import Iterator

from sojourn.errors import InvalidRequest
from sojourn.measurements.formats.format import RequestRows, Source
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.table import Row, table_of
from sojourn.measurements.tables.text import Text

_RECORD = re.compile(r"^(?:[^\t\n]*+\t){0,2}?(?:RUN|USER|REQUEST)\t.*[0-9]{13}", re.MULTILINE)
# In all of them, a request ends with its group and name, its times from first to last, and its outcome.
_REQUEST = re.compile(
    r"(?:[^\t]*+\t){0,2}?REQUEST\t(?:[^\t]*+\t){0,2}?([^\t]*+)\t([^\t]*+)\t([0-9]{13})\t"
    r"(?:[0-9]{1,13}\t[0-9]{1,13}\t)?([0-9]{13})\t(OK|KO)"
)


class Gatling(RequestRows):
    name = "gatling"
    title = "Gatling"
    is_load_test = True
    durations = ("duration",)
    unit = "ms"
    timestamps = ("start",)
    stamps = "start"
    labels = ("name", "group")
    outcomes = ("status",)

    def has_failed(self, outcome: str) -> bool:
        return outcome == "KO"

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        if not any(map(_RECORD.match, text.first_lines(20))):
            return None

        def rows(reading: Reading) -> Iterator[Row]:
            for number, line in enumerate(text.bare_lines(), 1):
                if match := _REQUEST.match(line):
                    group, name, start, end, status = match.groups()
                    yield number, (start, str(int(end) - int(start)), name, group, status)
                elif "REQUEST\t" in line:
                    reading.skip("cut short or damaged", f"line {number}", harmless=number > text.line_count)

        table = table_of(self.name, ["start", "duration", "name", "group", "status"], rows, reading)
        if not table.sample:
            raise InvalidRequest("the Gatling log has no requests")
        return self.described(table, reading)
