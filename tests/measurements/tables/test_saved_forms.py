"""A file gives the clean file's result however it was saved, or a message that names the cause."""

import gzip
import json
import unicodedata

import pytest

from sojourn import limits, work
from tests.measurements.samples import (
    CHECKOUT,
    CSV,
    DURATIONS,
    GAPS,
    HEY,
    JMETER,
    K6_CSV,
    K6_JSON,
    durations,
    gaps,
    question,
    read,
    refusal,
    warnings,
)


def rows(change):
    """A change to the list of lines."""
    return lambda text: "\n".join(change(text.splitlines())) + "\n"


ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-16, big end first": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.replace("search", "café").encode("cp1252"),
    "shift-jis": lambda text: text.replace("search", "検索").encode("cp932"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n  \n"),
    "code fence": lambda text: f"```csv\n{text}```\n",
}
LAYOUTS = {
    "unsorted": rows(lambda lines: [lines[0], *reversed(lines[1:])]),
    "title": lambda text: "Response times, March 2024\n\n" + text,
    "title in quotes": lambda text: '"Checkout" under load\n' + text,
    "export details": lambda text: "Exported,2024-03-01\nRows,5\n\n" + text,
    "excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", ", "),
    "capitals": str.upper,
    "empty last column": lambda text: text.replace("\n", ",\n"),
    "bare separators": lambda text: text + ",,\n,,\n",
    "totals": lambda text: text + "Total,2000,2000\nAverage,400,400\n",
    "two files joined": rows(lambda lines: [*lines[:3], "\ufeff" + lines[0], *lines[3:]]),
}


@pytest.mark.parametrize("form", ENCODINGS)
@pytest.mark.parametrize("content", [CSV, JMETER, K6_JSON], ids=["csv", "jmeter", "k6"])
def test_encodings(content, form):
    assert read(ENCODINGS[form](content)) | {"groups": {}} == read(content) | {"groups": {}}


@pytest.mark.parametrize("form", LAYOUTS)
@pytest.mark.parametrize("content", [CSV, JMETER, HEY, K6_CSV], ids=["csv", "jmeter", "hey", "k6"])
def test_layouts(content, form):
    assert durations(LAYOUTS[form](content)) == DURATIONS
    assert gaps(LAYOUTS[form](content)) == GAPS


@pytest.mark.parametrize(
    "content",
    [
        "Latency (ms)\n12,5\n1250,25\n3\n",
        "Report\n2024\n\nlatency_ms\n12.5\n1250.25\n3\n",
        "id,ms\n1,12.5\n2,1250.25\n3,3\n,1265.75\n",
        "Dauer, ms\n12,5\n1250,25\n3,0\n",
        "Load test, March\n\nms\n12,5\n1250,25\n3,0\n",
        "id, ms\n1, 12.5\n2, 1250.25\n3, 3\n",
        "Load test\n\nlatency_ms\n12.5\n1250.25\n3\n",
        "# duration_ms\n1.25e+01\n1.25025e+03\n3.0e+00\n",
        'label,ms\na,12.5\nb,"1,250.25"\nc,3\n',
        "label;ms\na;12,5\nb;1.250,25\nc;3\n",
        "label;ms\na;12,5\nb;1\u202f250,25\nc;3\n",
        "label;ms\na;12.5\nb;1'250.25\nc;3\n",
        "label,latency\n,ms\na,12.5\nb,1250.25\nc,3\n",
        "label,latency\n[-],[ms]\na,12.5\nb,1250.25\nc,3\n",
        "Request,Timing\nlabel,elapsedMillis\na,12.5\nb,1250.25\nc,3\n",
        "Rows,3\nHost,web\n\nlabel,latency_ms\na,12.5\nb,1250.25\nc,3\n",
        ",latency_ms\n0,12.5\n1,1250.25\n2,3\n",
        "id,bytes,status,Dauer [ms]\n1,500,200,12.5\n2,600,200,1250.25\n3,700,200,3\n",
        "time_s,latency_us\n0,12500\n1,1250250\n2,3000\n",
        "start_ms,duration_ms\n0,12.5\n10,1250.25\n20,3\n",
        "12.5ms\n1.25025 s\n3000µs\n",
        '["12.5ms", "1.25025s", "3 ms"]',
        "ms\n１２.５\n1250.25\n3\n",
        'label,ms\n"two\nlines",12.5\n"a ""b"", c",1250.25\nd,3\n',
        'agent,ms\n"Mozilla (X11; 1; Linux)",12.5\n"Mozilla (X11; 2; Linux)",1250.25\n"curl (a; 3; b)",3\n',
    ],
)
def test_numbers_and_headers(content):
    assert durations(content) == pytest.approx([0.003, 0.0125, 1.25025], rel=1e-15)


def test_durations_as_clocks_and_as_go_prints_them():
    assert durations("agent,Handle time\nAnn,00:03:12\nBo,1:00:00.5\n") == [192, 3600.5]
    assert durations("1m30s\n2h0m0.5s\n45s\n") == [45, 90, 7200.5]


def test_the_unit_option_overrides_a_name_but_not_a_cell():
    assert durations("duration_ms\n2\n3ms\n", unit="s") == [0.003, 2]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "gbk", "cp932", "cp949"])
def test_where_finds_a_label_in_any_code_page(encoding):
    label = {"gbk": "结账", "cp932": "会計", "cp949": "결제"}.get(encoding, "Оплата")
    assert durations(CSV.replace("checkout", label).encode(encoding), where=[f"label={label}"]) == CHECKOUT


@pytest.mark.parametrize("label", ["café", "Größe", "señal", "£5", "price €", "€", "São Paulo"])
@pytest.mark.parametrize("plain_rows", [0, 3])
def test_a_few_western_letters_among_digits_are_not_taken_for_another_script(label, plain_rows):
    content = "label,latency\n" + "a,1ms\n" * plain_rows + f"{label},2ms\n"
    assert durations(content.encode("cp1252"), where=[f"label={label}"]) == [0.002]


@pytest.mark.parametrize("content", ["Dauer (µs)\n2000\n", "2000µs\n", "latency_µs;€\n2000;3\n"])
def test_microseconds_in_a_code_page(content):
    assert durations(content.encode("cp1252")) == [0.002]


def test_a_code_page_shows_however_late_its_first_letter_comes():
    content = "label,ms\n" + f"{'a' * 500},1\n" * 3000 + "café,2\n"
    assert durations(content.encode("cp1252"), where=["label=café"]) == [0.002]


@pytest.mark.parametrize("label", ["café", "Оплата", "会計"])
def test_a_log_that_stops_within_a_character_is_still_utf8(label):
    content = f"label,ms\n{label},2\na,1\n{label}".encode()[:-1]
    assert durations(content, where=[f"label={label}"]) == [0.002]


def test_where_ignores_how_accents_are_stored():
    content = unicodedata.normalize("NFD", CSV.replace("checkout", "café"))
    assert durations(content, where=["label=Café"]) == CHECKOUT


def test_every_row_left_out_is_counted():
    content = "Run 7\nlabel,ms\na,timeout\nb,1\nc,\nd,NaN\ne,-4\nf,2\ng,3,5\nh,4\ni,inf\nj,5\nTotal,12\n"
    answer = read(content)
    assert answer["distribution"]["samples"] == [0.001, 0.002, 0.004, 0.005]
    assert warnings(answer)["rows_skipped"] == (
        "Left out: 1 row above the header (line 1); 1 row with too many cells (line 9); "
        "1 row of totals (line 13); 2 rows with no value (first: line 5); "
        "3 rows not holding a duration (first: 'timeout' at line 3)."
    )


def test_a_label_that_only_looks_like_a_total_is_kept():
    assert durations("phase,ms\ntotal,1\nparse,2\ntotal,3\n") == [0.001, 0.002, 0.003]


@pytest.mark.parametrize(
    ("content", "option", "choices"),
    [
        ("id,wait_ms,service_ms\n1,2,3\n", "column", ["wait_ms", "service_ms"]),
        ("a,b\n1,2\n3,4\n", "column", ["a", "b"]),
        ("1,120\n2,135\n3,99\n", "column", ["1", "2"]),
        ("time_s,value\n0,5\n1,6\n", "column", ["time_s", "value"]),
        ("label,latency\na,1\n", "unit", ["ns", "us", "ms", "s", "min", "h", "d"]),
        ("timestamp\n2024-03-01T10:00:00Z\n", "as", ["arrivals"]),
        ("1709287200\n1709287201\n", "as", ["arrivals"]),
    ],
)
def test_what_the_file_leaves_open_is_asked(content, option, choices):
    assert question(content) == (option, choices)


@pytest.mark.parametrize("name", ["requests_per_s", "req/s", "hour", "Soak test 600 seconds"])
def test_words_that_only_look_like_units(name):
    assert question(name + "\n5", column=name)[0] == "unit"


def test_commas_with_no_header():
    assert durations("1,120\n2,135\n", column="2", unit="ms") == [0.12, 0.135]
    assert durations("1709287200,0.25\n1709287201,0.5\n", unit="s") == [0.25, 0.5]
    assert durations("12,5\n3\n", unit="s") == [3, 12.5]
    assert durations("0,05\n1,25\n", unit="s") == [0.05, 1.25]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('label,ms\na,"1,250"\nb,980\n', "'1,250' at line 2 may mean"),
        ("label;ms\na;1.250\nb;980\n", "'1.250' at line 2 may mean"),
        ("label;ms\na;1.5\nb;2,5\n", "'1.5' at line 2 has a decimal point and '2,5' at line 3"),
        ("ms\n1\n2\n3 4.5\n", "'3 4.5' at line 4 is not one number"),
        ("ms\n1\nslow\nslow\nslow\n", "most of column 'ms'"),
    ],
)
def test_doubtful_numbers_are_refused_by_line(content, cause):
    assert cause in refusal(content).detail


def test_data_that_would_mislead():
    assert read("latency_ms,count\n10,900\n500,3\n")["count"] == 903
    assert question("latency_min,latency_max\n5,7", column="latency_min")[0] == "unit"
    assert warnings(read("ms\n0\n0\n1\n2\n"))["coarse_durations"].startswith("50% of")


def test_limits(monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES", 3)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100)
    monkeypatch.setattr(limits, "JSON_FILE_VALUES", 5)
    assert durations(CSV, where=["label=checkout"]) == CHECKOUT
    for content, name in (
        (CSV, "samples"),
        (gzip.compress(CSV.encode()), "gzipped"),
        ('{"ms": [1,2,3,4]}', "JSON"),
    ):
        error = refusal(content)
        assert (error.code, name in error.detail) == ("limit_exceeded", True)


def test_work_is_announced_before_reading():
    with work.Meter(limit=0.1):
        assert refusal("ms\n" + "1\n" * 1_000_000).code == "limit_exceeded"


@pytest.mark.parametrize("separator", [",", ",\n  "])
def test_a_json_array_longer_than_its_window(monkeypatch, separator):
    monkeypatch.setattr(limits, "LINE_CHARACTERS", 50)
    values = [1000.125 + index for index in range(300)]
    content = "[" + separator.join(map(str, values)) + "]"
    assert durations(content, unit="s") == values
    damaged = content.replace("1250.125", "?")
    with pytest.raises(json.JSONDecodeError) as expected:
        json.loads(damaged)
    assert (
        f"line {expected.value.lineno}, column {expected.value.colno}:" in refusal(damaged, unit="s").detail
    )
    assert "Expecting ',' or ']'" in refusal(content[:-1], unit="s").detail
    assert "Extra data" in refusal(content + "\n" * 500 + "[1]", unit="s").detail
    assert refusal(f"[{content}]", unit="s").code == "limit_exceeded"
