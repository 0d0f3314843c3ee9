import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from sojourn import limits
from tests.measurements.formats.files import workbook
from tests.measurements.samples import durations, question, read, refusal

CALLS = [10, 40, 20]
SERIAL = 45352  # 2024-03-01
AHT = timedelta(seconds=180)


def hours(header, row, **options):
    return workbook([["Calls by hour"], [], header, *(row(9 + i, n) for i, n in enumerate(CALLS))], **options)


BOOKS = {
    "dates": hours(["Time", "Calls", "AHT"], lambda h, n: [datetime(2024, 3, 1, h), n, AHT]),
    "from 1904": hours(
        ["Date", "Time", "Calls", "AHT"],
        lambda h, n: [date(2024, 3, 1), time(h), n, AHT],
        epoch=CALENDAR_MAC_1904,
    ),
    "serial dates": hours(["Time", "Calls", "AHT (s)"], lambda h, n: [SERIAL + h / 24, n, 180]),
    "serial days": hours(["Date", "Time", "Calls", "AHT (s)"], lambda h, n: [SERIAL, time(h), n, 180]),
    "minutes and seconds": hours(
        ["Time", "Calls", "AHT"],
        lambda h, n: [SERIAL + h / 24, n, 180 / 86400],
        formats=["d/m/yy h:mm", "0", "mm:ss"],
    ),
}


@pytest.mark.parametrize("name", BOOKS)
def test_dates_and_times_as_spreadsheets_keep_them(name):
    intervals = read(BOOKS[name], as_="intervals")["intervals"]
    assert intervals[0]["label"].startswith("2024-03-01 09:00")
    assert [each["arrival_rate"] * 3600 for each in intervals] == pytest.approx(CALLS)
    assert {each["mean_service_time"] for each in intervals} == {180}


def test_seconds_of_the_day_are_no_serial_dates():
    assert question(workbook([["start", "end"], [40000, 40100], [40020, 40300]]))[0] == "unit"


def test_one_of_several_sheets_is_asked_for():
    content = workbook([["ms"], [1], [2]], [["notes"]], [["ms"], [3], [4]])
    assert question(content) == ("where", ["sheet=Sheet", "sheet=Sheet2"])
    assert durations(content, where=["sheet=sheet2"]) == [0.003, 0.004]


def replaced(part, change):
    source = zipfile.ZipFile(io.BytesIO(workbook([["ms"], [1], [2]])))
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, change(source.read(name)) if part in name else source.read(name))
    return saved.getvalue()


@pytest.mark.parametrize(("part", "size"), [("sheet1.xml", 1_000_000), ("styles.xml", 100_000)])
def test_a_workbook_that_inflates(part, size, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    assert refusal(replaced(part, lambda xml: xml + b" " * size)).code == "limit_exceeded"


def test_a_row_without_end():
    content = replaced("sheet1.xml", lambda xml: xml.replace(b"</row>", b"<c/>" * 310_000 + b"</row>", 1))
    assert refusal(content).code == "limit_exceeded"


def test_entities_are_not_expanded():
    doctype = b'<!DOCTYPE a [<!ENTITY b "1111">]>'
    content = replaced("sheet1.xml", lambda xml: doctype + xml.replace(b"<v>2<", b"<v>&b;<"))
    assert "damaged" in refusal(content).detail
