"""The one place where a file's bytes become text: compression, encodings, line ends and stray marks."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LEGACY = "cp1252"
_HEAD = 1 << 18
_BLOCK = 1 << 20
_SECONDS_PER_BYTE = 1.2e-8
_SECONDS_PER_LINE = 1.5e-6

_CODE_FENCE = re.compile(r"^```.*", re.MULTILINE)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")


class Text:
    """A file that can be read more than once, a block at a time, so that it is never held decoded."""

    def __init__(self, content: bytes) -> None:
        if content.startswith(b"\x1f\x8b"):
            content = _unpacked(content)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InvalidRequest("the file is a spreadsheet or a zip archive; save the data as CSV")
        work.charge(len(content) * _SECONDS_PER_BYTE, "reading the file")
        self.line_count = max(content.count(b"\n"), content.count(b"\r"))
        work.charge(self.line_count * _SECONDS_PER_LINE, "reading the file")
        self._content = content
        self.size = len(content)
        self._encoding = _encoding_of(content)
        self.is_legacy = self._encoding == _LEGACY
        #: The start of the file, by which its format is told. Its last line may be cut short.
        self.head = _cleaned(self._stream().read(_HEAD))
        if len(_CONTROL.findall(self.head)) > 0.02 * len(self.head):
            raise InvalidRequest("the file is not text; send CSV, JSON or a Prometheus exposition")
        if not self.head.strip():
            raise InvalidRequest("the file is empty")

    def _stream(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self._content), self._encoding, "replace", newline=None)

    def count(self, mark: bytes) -> int:
        """At least as many as there are of this ASCII character."""
        return self._content.count(mark)

    def whole(self) -> str:
        return _cleaned(self._stream().read())

    def blocks(self) -> Iterator[str]:
        """Pieces that end at the end of a line, unless that line is past the limit."""
        stream = self._stream()
        while block := stream.read(limits.LINE_CHARACTERS):
            yield _cleaned(block + stream.readline(limits.LINE_CHARACTERS + 1))

    def lines(self) -> Iterator[str]:
        """Each line, ending in a line feed whatever it ended in before."""
        return chain.from_iterable(map(_lines_of, self.blocks()))


def _lines_of(block: str) -> Iterator[str]:
    if len(block) - block.rfind("\n", 0, -1) > limits.LINE_CHARACTERS + 1:
        raise LimitExceeded(
            f"the limit on the characters in a line of a file is {limits.LINE_CHARACTERS:,}; "
            "put one measurement on each line"
        )
    return io.StringIO(block)


def _unpacked(content: bytes) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while block := stream.read(_BLOCK):
                work.charge(len(block) * 3e-9, "unpacking the file")
                unpacked.write(block)
                if unpacked.tell() > limits.UNPACKED_BYTES:
                    raise LimitExceeded(
                        f"the limit on a gzipped file is {limits.UNPACKED_BYTES:,} bytes once unpacked; "
                        "keep only the rows that matter"
                    )
    except (OSError, EOFError, zlib.error) as error:
        raise InvalidRequest(f"the file is gzipped, but damaged or cut short: {error}") from None
    return unpacked.getvalue()


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4:
        return "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for offset in range(0, len(content), _BLOCK):
            decoder.decode(content[offset : offset + _BLOCK])
    except UnicodeDecodeError:
        # Digits and separators are the same in every code page, so the figures do not depend on the guess.
        return _LEGACY
    return "utf-8"


def _cleaned(text: str) -> str:
    """Without byte-order marks (joined files have them inside), padding, colours and code fences."""
    text = text.replace("\ufeff", "").replace("\0", "")
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    return _CODE_FENCE.sub("", text) if "```" in text else text
