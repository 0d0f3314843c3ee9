"""Numbers and durations as people write them: "1.234,5", "1 234.5", "12 ms", "1m30s", "00:03:12"."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells.column import Column
from sojourn.measurements.cells.names import unit_of_word
from sojourn.measurements.reading import quoted
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, parse_time

# A number in this range is, in any unit, a time that a model accepts.
_SMALLEST, _LARGEST = 1e-25, 1e25
_LONGEST = 100
_NO_NUMBER = "nan"
_DIGITS = r"[-+]?(?:[0-9][0-9.,' ]*?|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"({_DIGITS}) *([^\W\d_]*)")
_CLOCK = re.compile(r"([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?")
_TWELVE_HOURS = re.compile(r"(0?[1-9]|1[0-2])((?::[0-5][0-9]){0,2}) ?([ap])\.?m\.?", re.IGNORECASE)
_PARTS = re.compile(r"[0-9]+ ?(?:[dhm]|min|hr) ?[0-9].*|[0-9]+:[0-5][0-9]\.[0-9]+|PT[0-9].*")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+)(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+")
_TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_MISSING = frozenset(["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "undefined"])
_MISSING |= {"#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!"}


class Numbers(NamedTuple):
    """A column's cells as Python would write them; "nan" where a cell holds no number."""

    texts: Iterable[str]
    values: Array
    #: The nanoseconds in the unit that each cell names, or 0.
    scales: Array


def is_time(value: Any) -> Any:
    """Whether a number, or each of an array of them, can be a duration."""
    return (value == 0) | ((value > _SMALLEST) & (value < _LARGEST))


def in_seconds(values: Array, nanoseconds: Array | int) -> Array:
    """Each value meets one exact factor or divisor, so that 250 ms is the very float 0.25."""
    scale = np.maximum(nanoseconds, 1)
    seconds: Array = values * np.maximum(scale / 1e9, 1) / np.maximum(1e9 / scale, 1)
    return seconds


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()) or _TWELVE_HOURS.fullmatch(cell.strip()))


def split(cell: str) -> tuple[str, int] | None:
    """The digits of a cell and the nanoseconds in its unit (0 if it has none), or None for other text."""
    if len(cell := cell.strip()) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    if (match := _QUANTITY.fullmatch(cell)) and not match[2]:
        return match[1], 0
    if match and (unit := unit_of_word(match[2].lower())):
        return match[1], NANOSECONDS[unit]
    if match := _TWELVE_HOURS.fullmatch(cell):
        cell = f"{int(match[1]) % 12 + 12 * (match[3] in 'pP')}{match[2] or ':00'}"
    # Two parts are taken for hours and minutes here; a column of durations looks again.
    if match := _CLOCK.fullmatch(cell):
        seconds, _, fraction = (match[3] or "0").replace(",", ".").partition(".")
        return f"{3600 * int(match[1]) + 60 * int(match[2]) + int(seconds)}{fraction[:9]:0<9}", 1
    with suppress(ValueError):
        return (f"{parse_time(cell, 'ns'):.0f}", 1) if _PARTS.fullmatch(cell) else None
    return None


def marks_of(digits: str) -> list[str]:
    """The decimal marks under which these digits are one number."""
    return [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(digits)]


def parse(column: Column, *, whole: bool = False) -> Numbers:
    """With `whole`, the cells are counts, so that "1,250" can mean only one thing."""
    cells = column.cells
    # Where commas are the custom, even "1.234" needs a second look.
    if not (column.comma_is_customary and any("." in cell for cell in cells)):
        with suppress(ValueError):
            return Numbers(cells, cells.astype(float), np.zeros(len(cells)))
        # Logs write a dash for a time that they lack.
        with suppress(ValueError):
            filled = np.where((cells == "-") | (cells == ""), _NO_NUMBER, cells)
            return Numbers(filled, filled.astype(float), np.zeros(len(cells)))
    work.charge(len(cells) * 3e-6, "reading the numbers")
    written, scales = [], np.zeros(len(cells))
    for row, cell in enumerate(cells):
        digits, scales[row] = split(cell) or (_NO_NUMBER, 0)
        written.append(digits)
    if whole and not column.comma_is_customary:
        written = [digits.replace(",", "") if _THOUSANDS.fullmatch(digits) else digits for digits in written]
    mark = _decimal_mark(column, written, whole)
    # One pass over all the text is several times faster than one for each cell.
    joined = "\n".join(written).translate(_TO_PLAIN[mark])
    del written
    texts = joined.split("\n")
    return Numbers(texts, np.array(list(map(float, texts))), scales)


def _decimal_mark(column: Column, written: list[str], whole: bool) -> str:
    """The one mark under which every number of the column can be read."""
    only: dict[str, str] = {}
    either: dict[str, str] = {}
    has_whole_numbers = False
    for cell, digits in zip(column.cells, written, strict=True):
        if digits == _NO_NUMBER or (only and digits.replace(next(iter(only)), "", 1).isdigit()):
            continue
        marks = marks_of(digits)
        if not marks:
            raise InvalidRequest(f"{column.describe(cell)} is not one number; correct it or remove the row")
        if len(marks) == 1:
            only.setdefault(marks[0], cell)
        elif "." in digits or "," in digits:
            either.setdefault("." if "." in digits else ",", cell)
        else:
            has_whole_numbers = True
    if len(only) > 1:
        raise InvalidRequest(
            f"{column.describe(only['.'])} has a decimal point and {column.describe(only[','])} a decimal "
            "comma; write them all one way"
        )
    if only:
        return next(iter(only))
    customary, other = (",", ".") if column.comma_is_customary else (".", ",")
    # Another column may show what this one cannot: that "1.748" has a thousands separator.
    if other not in either or column.has_decimal_commas:
        return customary
    if other == "." and len(either) == 1 and not (has_whole_numbers or whole):
        return "."
    cell = either[other]
    digits = written[np.argmax(column.cells == cell)]
    raise InvalidRequest(
        f"{column.describe(cell)} may mean {quoted(digits.replace(other, ''))} or "
        f"{quoted(digits.replace(other, '.') + '0')}; save the file without thousands separators, with "
        "commas between the columns and decimal points"
    )


def size_of(cell: str) -> float:
    """About how large the number in a cell is, to tell what a column holds; NaN for other text."""
    try:
        found = split(cell)
        return float(found[0].replace(",", ".")) if found and not found[1] else math.nan
    except ValueError:
        return math.nan
