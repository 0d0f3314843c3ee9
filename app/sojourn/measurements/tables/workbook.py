"""A sheet of an .xlsx workbook, as the CSV that it would be saved as. The readers of columns then apply."""

import csv
import io
import warnings
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded, SojournError
from sojourn.measurements.cells import names
from sojourn.measurements.reading import Reading, choose, fold, quoted, require_within
from sojourn.measurements.tables.columns import SERIAL_DAYS
from sojourn.measurements.tables.table import SAMPLE_ROWS
from sojourn.measurements.tables.workbook_sizes import check_sizes

_SECONDS_PER_CELL = 3e-7
_ROWS = 1_048_576
_DATED = names.set_of("date datetime datum day fecha timestamp")


def csv_of(content: bytes, reading: Reading) -> bytes:
    # It takes a fifth of a second to import, and few files need it.
    import openpyxl

    try:
        check_sizes(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it does not keep
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            return _written(_chosen_sheet(book.worksheets, reading))
    except (SojournError, MemoryError):
        raise
    except Exception as error:  # the library lets out whatever its zip and XML parsers raise
        raise InvalidRequest(f"the workbook is damaged ({error!s:.80}); save it again, or as CSV") from None


def _chosen_sheet(sheets: list[Any], reading: Reading) -> Any:
    for sheet in sheets:
        # The size that a sheet declares may be wrong, or absurd.
        sheet.reset_dimensions()
    choices = [f"sheet={sheet.title}" for sheet in sheets]
    if asked := next((name for name in reading.where if fold(name) == "sheet"), None):
        titles = reading.where.pop(asked)
        found = [sheet for sheet in sheets if [fold(sheet.title)] == list(map(fold, titles))]
        if not found:
            raise choose("where", f"the workbook has no one sheet {quoted(' or '.join(titles))}", choices)
        return found[0]
    found = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_data(sheet)] or sheets[:1]
    if len(found) > 1:
        raise choose(
            "where", "the workbook has several sheets of data", (f"sheet={each.title}" for each in found)
        )
    return found[0]


def _holds_data(sheet: Any) -> bool:
    work.charge(5e-3, "reading the workbook")
    rows = islice(sheet.iter_rows(max_col=limits.COLUMNS, values_only=True), 50)
    return sum(any(str(value)[:1].isdigit() for value in row if value is not None) for row in rows) > 1


def _written(sheet: Any) -> bytes:
    from openpyxl.utils.datetime import from_excel

    text = io.TextIOWrapper(output := io.BytesIO(), "utf-8", "replace", newline="", write_through=True)
    writer = csv.writer(text, lineterminator="\n")
    width = 0
    dated: set[int] = set()
    for number, row in enumerate(sheet.iter_rows(), 1):
        work.charge(1e-6 + len(row) * _SECONDS_PER_CELL, "reading the workbook")
        cells = [_text(cell) for cell in row[: limits.COLUMNS]]
        # A date that has lost its format is a number of days.
        for index in dated:
            serial = row[index].value if index < len(row) else None
            if isinstance(serial, int | float) and SERIAL_DAYS[0] < serial < SERIAL_DAYS[1]:
                cells[index] = str(from_excel(serial, sheet.parent.epoch)).removesuffix(
                    "" if serial % 1 else " 00:00:00"
                )
        if number <= SAMPLE_ROWS:
            dated |= {index for index, cell in enumerate(cells) if _DATED.intersection(names.words(cell))}
        # A row stops at its last filled cell; CSV gives each the width of the header.
        width = max(width, len(cells))
        require_within(sum(map(len, cells)), limits.LINE_CHARACTERS, "the characters in a row")
        writer.writerow(cells + [""] * (width - len(cells)))
        if output.tell() > limits.FILE_BYTES or number > _ROWS:
            raise LimitExceeded(
                f"the limit on a sheet is {limits.FILE_BYTES:,} bytes as CSV, and {_ROWS:,} rows"
            )
    return output.getvalue()


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime):
        if value.year < 1905:
            # A duration of a day or more, in the format of a time of day.
            return _clock(
                value - datetime(1899, 12, 31) if value.year < 1904 else value - datetime(1904, 1, 1)
            )
        return str(
            value.date() if "h" not in cell.number_format.lower() and value.time() == time() else value
        )
    if isinstance(value, timedelta):
        return _clock(value)
    if isinstance(value, date | time | bool):
        return str(value)
    return f"{100 * value:.10g}%" if "%" in cell.number_format else repr(value)


def _clock(span: timedelta) -> str:
    minutes, seconds = divmod(span.total_seconds(), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
