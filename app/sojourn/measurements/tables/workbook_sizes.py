"""What a workbook would take to read, found before the library builds any of it."""

import io
import zipfile
from contextlib import suppress
from typing import IO
from xml.parsers import expat

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded

_SECONDS_PER_BYTE = 2e-8
_SECONDS_PER_ELEMENT = 5e-6
# The library lets go of each row and shared string once it has read it, and holds all other XML elements.
_PASSING = ("row", "si")
_MOST_HELD = 300_000
_BLOCK = 1 << 18


def check_sizes(content: bytes) -> None:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        raise InvalidRequest("the file is a zip archive, or a spreadsheet other than .xlsx; save it as CSV")
    # A part is never unpacked past the size that it declares.
    size = sum(part.file_size for part in archive.infolist())
    if size > limits.UNPACKED_BYTES:
        raise _too_large(f"{limits.UNPACKED_BYTES:,} bytes once unpacked")
    work.charge(size * _SECONDS_PER_BYTE + len(archive.infolist()) * 1e-4, "reading the workbook")
    survey = _Survey()
    for part in archive.infolist():
        # Pictures are no XML. If a part that matters is damaged, the library says so.
        with archive.open(part) as stream, suppress(expat.ExpatError):
            survey.scan(stream)


def _too_large(limit: str) -> LimitExceeded:
    return LimitExceeded(f"the limit on a workbook is {limit}; save the data as CSV")


class _Survey:
    def __init__(self) -> None:
        self._elements = self._held = self._held_bytes = 0
        #: How many elements were held when each open row or string began.
        self._before: list[int] = []
        self._rows = 0

    def scan(self, stream: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._refuse_entities
        while block := stream.read(_BLOCK):
            self._elements = self._rows = 0
            parser.Parse(block)
            work.charge(self._elements * _SECONDS_PER_ELEMENT, "reading the workbook")
            self._held_bytes += 0 if self._rows else len(block)
            if self._held_bytes > limits.UNPACKED_BYTES // 10:
                raise _too_large(f"{limits.UNPACKED_BYTES // 10:,} bytes outside its rows, once unpacked")

    def _start(self, name: str, _attributes: object) -> None:
        if name.rpartition(":")[2] in _PASSING:
            self._before.append(self._held)
        self._elements += 1
        self._held += 1
        if self._held > _MOST_HELD:
            raise _too_large(f"{_MOST_HELD:,} XML elements in a row and outside the rows")

    def _end(self, name: str) -> None:
        if (tag := name.rpartition(":")[2]) in _PASSING:
            self._held = self._before.pop()
            self._rows += tag == "row"

    def _refuse_entities(self, *_: object) -> None:
        """They would inflate it a second time."""
        raise InvalidRequest("the workbook is damaged: it declares XML entities, as no spreadsheet does")
