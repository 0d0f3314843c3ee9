"""CSV, TSV and one value a line: the separator, the header and the rows of data among the rest."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from typing import NamedTuple

from sojourn import limits
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.cells import dates, names
from sojourn.measurements.reading import Reading, choose, fold, quoted
from sojourn.measurements.tables.headers import Row, find_header
from sojourn.measurements.tables.table import SAMPLE_ROWS, Batch, Table, batched
from sojourn.measurements.tables.text import Text, lines_in

# The unit separator stands for "no separator": text does not hold it, so each line is one cell.
_NONE = "\x1f"
_SEPARATORS = ("\t", ";", "|", ",")
_DECIMAL_COMMA = re.compile(r"\s*[0-9]+,(?:[0-9]{1,2}|[0-9]{4,})\s*")
_LAYOUT_ROWS = 80
_SUMMARY_ROWS = 8


class _Layout(NamedTuple):
    separator: str
    names: list[str] | None
    width: int
    #: The line of the header, or of the row of units under it; data comes after.
    header_line: int
    above: list[Row]
    #: The share of the first rows with a value that fit this layout.
    fit: float


def table(text: Text, reading: Reading, separator: str | None = None) -> Table:
    """The separator is found from the text, unless it is known."""
    layout = _layout_with(separator, _first_rows(text, separator)) if separator else None
    return _table(text, layout or _layout(text, reading), reading)


def table_with_header(text: Text, reading: Reading) -> Table:
    """The first line is known to name the columns, even if with numbers."""
    head = text.head.lstrip().removeprefix("sep=")
    separator = min(_SEPARATORS, key=lambda mark: head.find(mark) % (len(head) + 1))
    rows = (each for each in _rows(text, separator, 0, strict=False) if not each[1][0].startswith("sep="))
    line, titles = next(rows, (0, []))
    if not 0 < len(titles) <= limits.COLUMNS or not next(rows, None):
        return table(text, reading)
    return _table(
        text, _Layout(separator, [each.strip() for each in titles], len(titles), line, [], 1), reading
    )


def table_without_header(text: Text, names: Sequence[str], reading: Reading) -> Table:
    """CSV whose columns are known, though an older version may lack the last and a newer one add more."""
    width = len(next(_rows(text, ",", 0, strict=False))[1])
    return _table(text, _Layout(",", list(names), min(width, limits.COLUMNS), 0, [], 1), reading)


def _table(text: Text, layout: _Layout, reading: Reading) -> Table:
    sample = [
        row + [""] * (layout.width - len(row)) if len(row) < layout.width else row[: layout.width]
        for line, row in islice(_rows(text, layout.separator, layout.header_line), SAMPLE_ROWS)
    ]
    for row in layout.above:
        reading.skip("above the header", f"line {row.line}", harmless=True)
    header = (layout.names or []) + [""] * layout.width
    return Table(
        format="tsv" if layout.separator == "\t" else "csv" if layout.names or layout.width > 1 else "lines",
        names=[header[index] or str(index + 1) for index in range(layout.width)],
        sample=sample,
        batches=partial(_batches, text, layout, sample, reading),
        whole_batches=partial(_batches, text, layout, [], reading),
        has_header=layout.names is not None,
        comma_is_customary=layout.separator == ";",
        has_decimal_commas=layout.separator == ";" and any(map(_DECIMAL_COMMA.fullmatch, chain(*sample))),
    )


def _batches(
    text: Text, layout: _Layout, sample: list[list[str]], reading: Reading, indexes: set[int]
) -> Iterator[Batch]:
    """A block at a time while each line is a full row, and from there on a row at a time."""
    blocks = text.blocks_of_lines()
    block, line = next(blocks), layout.header_line
    if line >= block.count("\n"):
        lines: Iterator[str] = islice(text.lines(), line, None)
    else:
        block = block.split("\n", line)[-1]
        # The last rows may be totals, or cut short.
        while (following := next(blocks, "")).count("\n") > 2 * _SUMMARY_ROWS:
            if not (columns := _full_rows(block, layout, indexes)):
                break
            yield range(line + 1, line + 1 + len(columns[0])), dict(zip(indexes, columns, strict=True))
            block, line = following, line + len(columns[0])
        lines = chain.from_iterable(map(io.StringIO, chain((block, following), blocks)))
    rows = _rows(text, layout.separator, line, lines=lines)
    yield from batched(_picked(text, rows, layout.width, sample, reading, list(indexes)), indexes)


def _full_rows(block: str, layout: _Layout, indexes: set[int]) -> list[Sequence[str]] | None:
    """Some columns of a block, if each of its lines is one row with every cell."""
    separator, width, count = layout.separator, layout.width, block.count("\n")
    if '"' in block:
        try:
            rows = list(csv.reader(lines_in(block), delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return None
        if len(rows) != count or set(map(len, rows)) != {width}:
            return None
        first, *columns = (list(map(itemgetter(index), rows)) for index in (0, *indexes))
    else:
        cells = block.replace("\n", f"{separator}\n{separator}").split(separator)
        if len(cells) != count * (width + 1) + 1 or cells[width :: width + 1].count("\n") != count:
            return None
        first, *columns = (cells[index : -1 : width + 1] for index in (0, *indexes))
        columns = [[cell.lstrip(" ") for cell in each] if " " in "".join(each) else each for each in columns]
    return [*columns] if count and all(map(str.strip, first)) else None


def _rows(
    text: Text, separator: str, after: int, strict: bool = True, lines: Iterator[str] | None = None
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, each with the line on which it ends. `lines` are those after `after`."""
    lines = lines or islice(text.lines(), after, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = after
    try:
        for row in reader:
            line = after + reader.line_num
            if row and (row[0].strip() or "".join(row).strip()):
                yield line, row
    except csv.Error as error:
        if not text.ends_a_line and line == text.line_count:
            # The last line stops within quotation marks.
            yield line + 1, [""]
        elif strict:
            raise InvalidRequest(
                f"the row that starts at line {line + 1} cannot be read ({error}); "
                "look for a quotation mark that is not closed"
            ) from None


def _picked(
    text: Text,
    rows: Iterator[tuple[int, list[str]]],
    width: int,
    sample: list[list[str]],
    reading: Reading,
    indexes: Sequence[int],
) -> Iterator[tuple[int, Sequence[str]]]:
    """Rows of totals are told from those of `sample`; without one, they are kept."""
    pick = itemgetter(*indexes) if len(indexes) > 1 else itemgetter(slice(indexes[0], indexes[0] + 1))
    short_line = 0
    # The last rows are held back until it is known that they are no totals.
    held: deque[tuple[int, list[str]]] = deque()
    for line, row in rows:
        if len(row) < width:
            row += [""] * (width - len(row))
            short_line = line
        elif len(row) > width and "".join(row[width:]).strip():
            reading.skip("with too many cells", f"line {line}")
            continue
        held.append((line, row))
        if len(held) > _SUMMARY_ROWS:
            line, row = held.popleft()
            yield line, pick(row)
    if not text.ends_a_line and len(held) > 1 and (short_line > text.line_count or _lacks_its_time(held)):
        reading.skip("cut short", f"line {held.pop()[0]}", harmless=True)
    while sample and len(held) > 1 and _is_summary(held[-1][1], [*sample, *(row for _, row in held)]):
        reading.skip("of totals", f"line {held.pop()[0]}", harmless=True)
    for line, row in held:
        yield line, pick(row)


def _lacks_its_time(rows: deque[tuple[int, list[str]]]) -> bool:
    """The last row ends in a date, and the one before in a date and a time."""
    before, last = rows[-2][1][-1], rows[-1][1][-1]
    return dates.is_day(last) and dates.is_moment(before) and not dates.is_day(before)


def _is_summary(row: list[str], others: list[list[str]]) -> bool:
    """It is mostly blank, or has a word such as "Total" that no other row has there."""
    data = [
        other for other in others if other != row[: len(other)] and not any(map(names.says_summary, other))
    ]
    usual = [index for index in range(len(others[0])) if all(other[index].strip() for other in data)]
    blank = [index for index in usual if not row[index].strip()]
    if len(data) > 1 and 0 in blank and 2 * len(blank) >= len(usual):
        return True
    for index, cell in enumerate(row[: len(others[0])]):
        if names.says_summary(cell) and len(row) > 1:
            alone = all(other[index] != cell or other == row[: len(other)] for other in others)
            return alone and (index == 0 or bool(blank) or len(row) == 2)
    return False


def _first_rows(text: Text, separator: str) -> list[Row]:
    rows = []
    previous = 0
    for line, cells in islice(_rows(text, separator, 0, strict=False), _LAYOUT_ROWS):
        if len(cells) > limits.COLUMNS:
            return []
        rows.append(Row.of(line, cells, line > previous + 1))
        previous = line
    # A last line with no end may be cut short, and then shows no layout.
    return rows[:-1] if len(rows) > 3 and previous > text.line_count else rows


def _layout(text: Text, reading: Reading) -> _Layout:
    separators = [separator for separator in _SEPARATORS if separator in text.head]
    layouts = [
        layout
        for separator in (*separators, _NONE)
        if (layout := _layout_with(separator, _first_rows(text, separator)))
    ]
    if not layouts:
        if any(line.count(mark) >= limits.COLUMNS for line in text.head.split("\n") for mark in separators):
            raise LimitExceeded(
                f"the limit on the columns of a file is {limits.COLUMNS:,}; put one measurement on each line"
            )
        first = quoted(text.head.strip().partition("\n")[0])
        raise InvalidRequest(
            "the file has no rows with numbers or timestamps in columns, and is no log or report that is "
            f"known; it starts with {first}. Any other log can be read with a `pattern`"
        )
    best = max(layouts, key=lambda layout: (layout.fit > 0.5, layout.names is not None, layout.fit > 0.9))
    single = layouts[-1]
    if best.separator == "," and single.separator == _NONE and single.fit > 0.9:
        return _commas_or_decimals(text, best, single, reading)
    return best


def _commas_or_decimals(text: Text, columns: _Layout, single: _Layout, reading: Reading) -> _Layout:
    """A line such as 12,5 is one number or two."""
    valued = {row.line: row.cells for row in _first_rows(text, ",") if row.values}
    if columns.names:
        # The comma may be that of a title, or of a name with its unit: "Latency, ms".
        name = single.names[0] if single.names else ""
        has_unit = ", " in name and len(columns.names) == 2 and names.unit_of_word(fold(columns.names[1]))
        # A row such as 0.5,12 is no one number, but that does not make it a header.
        has_title = single.header_line > columns.header_line and single.header_line not in valued
        return single if has_unit or has_title else columns
    rows = list(valued.values())
    if single.names or any(len(row) != columns.width for row in rows):
        return single
    # "09:00:00,104" has milliseconds only if every row has three digits there, and other seconds than 00.
    is_dated = all(row[0].endswith(":00") for row in rows)
    if (
        is_dated
        or reading.column
        or columns.width > 2
        or not all(row[1].isdigit() and "." not in row[0] for row in rows)
    ):
        return columns
    if any(fraction.startswith("0") and fraction != "0" for _, fraction in rows):
        return single
    raise choose(
        "column",
        f"{quoted(','.join(rows[0]))} may be one number or a row of columns. If it is one number, "
        "put a name on the first line; if not",
        ["1", "2"],
    )


def _layout_with(separator: str, rows: list[Row]) -> _Layout | None:
    """How the first rows lie if `separator` divides them; None if it leaves no values, or divides nothing."""
    valued = [row for row in rows if row.values]
    if not valued:
        return None
    # Titles and export details come first, so the later rows show best what data looks like.
    later = valued[len(valued) // 3 :]
    width = Counter(len(row.cells) for row in reversed(later)).most_common(1)[0][0]
    if width == 1 and separator != _NONE:
        return None
    later = [row for row in later if len(row.cells) == width]
    tally = Counter(index for row in later for index in row.values)
    columns = frozenset(index for index, count in tally.items() if 2 * count > len(later)) or later[0].values
    header = find_header(rows, columns)
    labels, line = (header.names, header.last_line) if header else (None, 0)
    width = max(width, len(labels or ()))
    data = [row for row in rows if row.line > line and (row.values or separator == _NONE)]
    fitting = sum(row.values >= columns or (len(row.cells) == width and bool(row.values)) for row in data)
    above = [row for row in rows if header and row.line < header.line]
    return _Layout(separator, labels, width, line, above, fitting / max(len(data), 1))
