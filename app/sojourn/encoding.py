"""The encoding of a user's file or body, which chardet detects."""

import re
from collections.abc import Iterable
from itertools import islice

UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
WINDOWS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5hkscs")

_WORDS_BEYOND_ASCII = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][ @-\xff]{0,200}+[\x80-\xbf]{0,3}")
_MOST_WORDS = 200


def encoding_of(blocks: Iterable[bytes], among: tuple[str, ...] = WINDOWS + UNICODE) -> str:
    """The codec for a text that comes in these blocks, going by the first that is not plain ASCII.

    Where nothing tells the codecs apart, it is the first of `among`.
    """
    for block in blocks:
        head = block[:4096]
        if b"\0" in head:  # UTF-16 and UTF-32 show in where their zeros stand
            return _detected(head, among)
        if not block.isascii():
            # Among rows of digits, a detector takes a lone µ or £ for Chinese or Polish.
            matches = islice(_WORDS_BEYOND_ASCII.finditer(block), _MOST_WORDS)
            # The last word stays open, since a block or a live log may stop within a character.
            words = (match[0] + b"\n" * (match.end() < len(block)) for match in matches)
            return _detected(b"".join(dict.fromkeys(words)), among)
    return "utf-8"


def _detected(sample: bytes, among: tuple[str, ...]) -> str:
    import chardet  # most files are ASCII, and need not pay for the import

    found = chardet.detect(sample, include_encodings=among, no_match_encoding=among[0], compat_names=False)
    return found["encoding"] or "utf-8"
