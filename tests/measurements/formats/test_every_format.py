"""What must hold of every format."""

import gzip
import json
import random

import pytest

from sojourn import SojournError, limits
from sojourn.measurements.formats import FORMATS
from sojourn.operations import execute
from tests.measurements.formats.files import COARSE, REQUEST_FILES, SUMMARY_FILES
from tests.measurements.samples import DURATIONS, GAPS, gaps, question, read, refusal, warnings

ALL_FILES = {name: entry[-1] for name, entry in (REQUEST_FILES | SUMMARY_FILES).items()}
TEXT_FILES = {name: content for name, content in ALL_FILES.items() if isinstance(content, str)}
LOGS = [name for name in REQUEST_FILES if name in TEXT_FILES and TEXT_FILES[name].endswith("\n")]


def doubts_in(name):
    """One of the five requests failed, which all but these files tell."""
    return (
        {}
        if name in ("ab -g", "aws, network", "logfmt", "a start and an end", "xlsx")
        else {"doubts": ["failed_requests"]}
    )


def with_own(name, doubts):
    """hey's CSV cannot show that it is complete."""
    return {"doubts": ["partial_data", *doubts.get("doubts", [])]} if name == "hey" else doubts


def test_every_reader_has_a_file():
    # These have tests of their own.
    others = {"grafana", "prometheus", "prometheus-api", "llm-requests", "llm-runs"}
    tried = {entry[0] for entry in (REQUEST_FILES | SUMMARY_FILES).values()}
    assert {reader.name for reader in FORMATS} <= tried | others


@pytest.mark.parametrize("name", REQUEST_FILES)
def test_requests(name):
    *expected, content = REQUEST_FILES[name]
    answer = read(content)
    assert [answer["format"], answer["column"], answer["unit"]] == expected
    assert answer["distribution"] == {
        "type": "empirical",
        "samples": DURATIONS,
        "observations": len(DURATIONS),
    } | with_own(name, doubts_in(name))
    assert "rows_skipped" not in warnings(answer)
    if name not in COARSE:
        assert gaps(content) == GAPS
        assert read(content, as_="intervals", interval="1s")["count"] == 5


@pytest.mark.parametrize("name", list(filter(doubts_in, REQUEST_FILES)))
def test_the_failures_can_be_left_out(name):
    content = REQUEST_FILES[name][-1]
    answer = read(content, where=["failed=false"])
    assert answer["distribution"] == {
        "type": "empirical",
        "samples": DURATIONS[1:],
        "observations": len(DURATIONS) - 1,
    } | with_own(name, {})
    assert [each["code"] for each in answer["doubts"]] == with_own(name, {}).get("doubts", [])
    assert read(content, where=["Failed!=TRUE"]) == answer
    assert read(content, where=["failed=true"])["mean"] == DURATIONS[0]


@pytest.mark.parametrize("name", REQUEST_FILES)
def test_every_group_can_be_asked_for(name):
    content = REQUEST_FILES[name][-1]
    for label, counts in read(content)["groups"].items():
        assert sum(counts.values()) == 5
        for value, count in counts.items():
            assert read(content, where=[f"{label}={value}"])["count"] == count


@pytest.mark.parametrize("name", SUMMARY_FILES)
def test_summaries(name):
    format_, content = SUMMARY_FILES[name]
    answer = read(content)
    assert (answer["format"], answer["count"], answer["mean"]) == (format_, 1000, 0.03)
    assert (answer["percentiles"]["p50"], answer["percentiles"]["p99"]) == (0.02, 0.2)
    assert answer["column"]
    assert "shape_assumed" in warnings(answer)
    model = execute("mginf", "metrics", {"arrival_rate": 1, "service_time": answer["distribution"]})
    assert "sum_ignored" in warnings(answer) or model["response_time"]["mean"] == pytest.approx(0.03)


@pytest.mark.parametrize("name", [name for name in SUMMARY_FILES if "history" not in name])
def test_a_summary_has_no_arrivals(name):
    assert refusal(SUMMARY_FILES[name][1], as_="arrivals").code == "invalid_request"


@pytest.mark.parametrize("name", TEXT_FILES)
def test_how_a_file_was_saved_changes_nothing(name):
    content = TEXT_FILES[name]
    assert read(gzip.compress(content.replace("\n", "\r\n").encode("utf-16"))) == read(content)
    assert read(content.rstrip("\n")) == read(content)


@pytest.mark.parametrize("name", LOGS)
def test_a_last_line_cut_short_is_skipped(name):
    content = TEXT_FILES[name]
    last = content.splitlines()[-1]
    answer = read(content + last[: len(last) // 2])
    assert answer["distribution"]["samples"] == DURATIONS
    assert "rows_skipped" in warnings(answer)


@pytest.mark.parametrize("name", REQUEST_FILES)
def test_the_limit_on_samples_holds(name, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES", 4)
    assert refusal(REQUEST_FILES[name][-1]).code == "limit_exceeded"


def damaged(content, generator):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(content) + 1)
        stray = generator.choice(
            [b"", b"0", b"-", b"9e999", b"\n", b'"', b",", b" ", b"null", b"\xff", b"[]"]
        )
        content[at : at + generator.choice([0, 1, 3, 30])] = stray
    return bytes(content)


@pytest.mark.parametrize("name", ALL_FILES)
def test_a_damaged_file_is_answered_or_refused(name):
    generator = random.Random(name)
    for as_ in ("durations", "durations", "durations", "arrivals", "intervals"):
        try:
            answer = read(damaged(ALL_FILES[name], generator), as_=as_)
        except SojournError:
            continue
        assert json.dumps(answer, allow_nan=False)


def test_a_table_of_percentiles_needs_its_unit():
    assert question(SUMMARY_FILES["hdrhistogram"][1].replace("(ms)", ""))[0] == "unit"
