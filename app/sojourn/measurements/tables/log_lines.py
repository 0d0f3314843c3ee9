"""The lines of a log as a table: fields with spaces between them, or the groups of a pattern.

A field is bare, "quoted" or [bracketed], and may have a key= before it. Most lines of a log have the same
fields, so one pattern is made for them; only the other lines are taken apart field by field.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, islice
from typing import Any, NamedTuple

from sojourn import limits, work
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.table import SAMPLE_ROWS, Batch, Cells, Table, narrowed
from sojourn.measurements.tables.text import Text, lines_in

_KEY = r"[A-Za-z_][\w.-]{0,60}+"
# A colon ends a key only in "request_time:0.1" and its like; elsewhere it is that of a port or an address.
_AFTER_A_TIME = r"(?:(?<=time)|(?<=\brt)|(?<=\burt)|(?<=duration)|(?<=latency))"
# nginx writes one value for each upstream that it tried: "0.010, 0.020 : 0.030".
_FIELD = re.compile(
    rf"(?:({_KEY})(?:=|{_AFTER_A_TIME}:(?!\s)))?"
    r'("(?:[^"\\]++|\\.)*+"|\[[^\]]{0,200}+\](?![^\s,;])|(?<==)(?!\S)'
    rf'|\S++(?:(?:(?<=,) | : )(?!{_KEY}=|["\[])\S++)*+)(?:[,;](?!\S))?'
)
# With one character to stop at, a field is passed over several times as fast as with a set of them.
_QUICK = {'"': ('"', '[^"]*+', '"'), "[": (r"\[", r"[^\]]{0,200}+", r"\]")}
_BARE = r'[^ "][^ ]{0,2000}+(?<![,;])'
_LAST = r'(?!")[^ \t\n]*+(?<![,;])'
_DECIMALS = re.compile(r"[0-9]+(\.[0-9]+)")
# A level of logging, a comment, a part of a stack trace, or what `tail` puts between files.
_MESSAGE = re.compile(
    r"\b(?:trace|debug|info|notice|warn|warning|error|crit|alert|fatal|severe)\b|^(?:[#\s]|//|==>|Traceback)"
    r"| LOG: ",
    re.IGNORECASE,
)
_SERVED = re.compile(r'HTTP/[0-9.]++"? [1-5][0-9]{2}\b')

#: Given a line that the quick pattern does not fit, its cells; None if it is no row.
Fallback = Callable[[str], Sequence[str] | None]
#: The columns of some lines, with None where the pattern does not fit; and those lines by their row.
_Fitted = tuple[list[list[Any]], dict[int, str]]
_SAMPLE_BLOCKS = 8


class Token(NamedTuple):
    """A field as one line has it."""

    key: str
    #: The quotation mark or bracket that opens it, or "".
    mark: str
    value: str


def fields_of(line: str) -> list[Token]:
    return [
        Token(key, text[0], text[1:-1])
        if len(text) > 1 and text[0] + text[-1] in ('""', "[]")
        else Token(key, "", text.rstrip(",;"))
        for key, text in _FIELD.findall(line)
    ]


def usual_fields(lines: Sequence[str]) -> list[Token]:
    """Those of a line with the commonest layout; of two as common, the longer."""
    rows = [fields for line in lines if len(fields := fields_of(line[:20_000])) <= limits.COLUMNS]
    layouts = [tuple(field[:2] for field in fields) for fields in rows]
    tally = Counter(layouts)
    return rows[layouts.index(max(tally, key=lambda each: (tally[each], len(each))))] if rows else []


def table_of_fields(format: str, text: Text, usual: list[Token], steady: int, reading: Reading) -> Table:
    """A column for each field, named by its key or position.

    The first `steady` fields without a key hold their places even in a line with more or fewer of them.
    """
    keys = dict.fromkeys(
        field.key for line in text.first_lines(SAMPLE_ROWS) for field in fields_of(line[:20_000])
    )
    known = {field.key for field in usual}
    rarer = [key for key in keys if key and key not in known][: limits.COLUMNS - len(usual)]
    unkeyed = [field for field in usual if not field.key]
    last = _DECIMALS.fullmatch(unkeyed[-1].value) if unkeyed else None
    marks = [field.mark for field in unkeyed]
    has_tabs = "\t" in text.head

    def cells(line: str) -> list[str] | None:
        fields = fields_of(line)
        work.charge(1e-6 * len(fields), "reading the log")
        keyed = {field.key: field.value for field in fields}
        placed = [field for field in fields if not field.key]
        values = [field.value for field in placed]
        if [field.mark for field in placed[:steady]] != marks[:steady] or not (steady or len(keyed) > 1):
            return None
        if len(placed) != len(unkeyed):
            end = _DECIMALS.fullmatch(values[-1]) if values else None
            values = values[:steady] + [""] * (len(unkeyed) - steady)
            if last and end and len(end[1]) == len(last[1]):
                values[-1] = end[0]
        remaining = iter(values)
        row = [keyed.get(field.key, "") if field.key else next(remaining) for field in usual]
        return row + [keyed.get(key, "") for key in rarer]

    def pattern(indexes: set[int]) -> re.Pattern[str]:
        parts = []
        for index, field in enumerate(usual):
            is_plain = not (has_tabs or field.value == "" or index == len(usual) - 1)
            opening, inside, closing = _QUICK.get(field.mark, ("", _BARE if is_plain else _LAST, ""))
            key = re.escape(field.key) + "[=:]" if field.key else ""
            parts.append(key + opening + (f"({inside})" if index in indexes else inside) + closing)
        absent = "()" * sum(index >= len(usual) for index in indexes)
        return re.compile((r"[ \t]++" if has_tabs else " ++").join(parts) + absent + r" *+(?:\n|\Z)")

    names = [field.key or str(place) for place, field in enumerate(usual, 1)] + rarer
    return _table(format, names, text, pattern, cells, reading, is_whole=True)


def table_of_groups(format: str, text: Text, pattern: re.Pattern[str], reading: Reading) -> Table | None:
    """A column for each named group, if the pattern is found in a fair part of the first lines."""
    lines = text.first_lines(SAMPLE_ROWS)
    if 5 * sum(bool(pattern.match(line[:20_000])) for line in lines) < len(lines):
        return None
    table = _table(format, list(pattern.groupindex), text, lambda _: pattern, lambda _: None, reading)
    return table if table.sample else None


def _table(
    format: str,
    names: list[str],
    text: Text,
    pattern_for: Callable[[set[int]], re.Pattern[str]],
    fallback: Fallback,
    reading: Reading,
    *,
    is_whole: bool = False,
) -> Table:
    """`pattern_for` gives a pattern with a group for each of some columns, in order, or for all.

    One that `is_whole` takes a line with its end, so that it can go through many lines in one call.
    """

    def batches(indexes: set[int], reading: Reading | None = reading) -> Iterator[Batch]:
        pattern = pattern_for(indexes)
        grouped = range(len(names)) if pattern.groups == len(names) else sorted(indexes)
        first = 1
        for block in text.blocks_of_lines():
            is_cut = not (text.ends_a_line or block.endswith("\n")) and text.line_count > 0
            columns, unfit = (is_whole and _split(pattern, block)) or _matched(pattern, block)
            places: Sequence[int] = range(first, first := first + len(columns[0]))
            if is_cut:
                unfit.setdefault(len(places) - 1, block.rpartition("\n")[2])
            is_row = [True] * len(places)
            for row, line in unfit.items():
                cells = fallback(line) if line.strip() and columns[0][row] is None else None
                for column, index in zip(columns, grouped, strict=True) if cells else ():
                    column[row] = cells and cells[index]
                is_row[row] = columns[0][row] is not None
                is_last = is_cut and row == len(places) - 1
                if is_last and is_row[row] and _is_cut_short(line, text):
                    is_row[row] = False
                if not is_row[row] and line.strip() and reading:
                    skip_line(line, places[row], is_last, reading)
            found: Cells = dict(zip(grouped, columns, strict=True))
            if any(is_row):
                yield narrowed(places, found, is_row, indexes) if unfit else (places, found)

    every = range(len(names))
    first_batches = islice(batches(set(every), None), _SAMPLE_BLOCKS)
    rows = (
        list(row) for _, cells in first_batches for row in zip(*map(cells.__getitem__, every), strict=True)
    )
    return Table(format, names, list(islice(rows, SAMPLE_ROWS)), batches)


def _matched(pattern: re.Pattern[str], block: str) -> _Fitted:
    lines = lines_in(block)
    rows = [match and match.groups("") for match in map(pattern.match, lines)]
    unfit = {row: lines[row] for row, cells in enumerate(rows) if not cells} if None in rows else {}
    blanks = (None,) * pattern.groups
    return list(map(list, zip(*[cells or blanks for cells in rows], strict=True))), unfit


def _split(pattern: re.Pattern[str], block: str) -> _Fitted | None:
    """The same in a third of the time; None if a broken line made the pattern run on into the next."""
    pieces = re.split(pattern.pattern + r"|([^\n]*+\n)", block)
    *columns, others = (pieces[group :: pattern.groups + 2] for group in range(1, pattern.groups + 2))
    if len(others) != block.count("\n") or not block.endswith("\n"):
        return None
    return columns, {row: others[row][:-1] for row in compress(range(len(others)), others)}


def skip_line(line: str, number: int, is_cut_short: bool, reading: Reading) -> None:
    """A program's own messages share a log with its requests. Any other line may have been a request."""
    if is_cut_short:
        reading.skip("cut short", f"line {number}", harmless=True)
    elif _MESSAGE.search(line[:200]) and not _SERVED.search(line[:2000]):
        reading.skip("of other messages", f"line {number}", harmless=True)
    else:
        reading.skip("unlike the rest of the log", f"line {number}")


def _is_cut_short(line: str, text: Text) -> bool:
    """A last line with no end has fewer fields than any other, or fewer decimals in its last."""
    fields = fields_of(line)
    others = [fields_of(other[:20_000]) for other in text.first_lines(21)[:-1]]
    if not fields or line.count('"') % 2 or len(fields) < min(map(len, others), default=0):
        return True
    ends = [_DECIMALS.fullmatch(other[-1].value) for other in others if other]
    decimals = {len(end[1]) if end else 0 for end in ends}
    return len(decimals) == 1 and len("".join(fields[-1].value.partition(".")[1:])) < decimals.pop()
