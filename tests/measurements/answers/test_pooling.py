"""Rows that stand for many requests, repeat each other, or are of different kinds."""

import json

import numpy as np
import pytest

from tests.measurements.formats import files
from tests.measurements.samples import (
    CHECKOUT,
    DURATIONS,
    HEY,
    START,
    durations,
    question,
    read,
    refusal,
    warnings,
)


def jmeter(rows, more=""):
    header = f"timeStamp,elapsed,label,responseMessage,dataType,success,URL{more}\n"
    return header + "".join(f"{(START + second) * 1000},{row}\n" for second, row in rows)


@pytest.mark.parametrize(
    "message", ['"Number of samples in transaction : 2, number of failing samples : 0"', ""]
)
def test_a_transaction_is_not_counted_beside_its_samplers(message):
    rows = ["100,cart,OK,text,true,http://a", "200,pay,OK,,true,http://b", f"300,Buy,{message},,true,null"]
    content = jmeter(enumerate(rows))
    assert durations(content) == [0.1, 0.2]
    assert durations(content, where=["label=Buy"]) == [0.3]


def test_sub_results_and_batches():
    rows = [
        "90,home,OK,text,true,a",
        "30,home-0,OK,text,true,a",
        "60,home-1,OK,text,true,a",
        "5,step-1,OK,,true,a",
    ]
    assert durations(jmeter(enumerate(rows))) == [0.005, 0.09]
    answer = read(jmeter(enumerate(["900,a,OK,,true,a,10", "100,a,OK,,true,a,30"]), ",SampleCount"))
    assert (answer["count"], answer["mean"], answer["distribution"]) == (40, 0.025, None)


@pytest.mark.parametrize(
    ("seconds", "is_several"),
    [([*range(20), *range(600, 620)], True), (range(0, 1200, 30), False), (np.arange(40) // 4 * 60, False)],
)
def test_several_runs(seconds, is_several):
    content = jmeter((second, "40,a,OK,text,true,a") for second in seconds)
    assert ("several_runs" in warnings(read(content))) == is_several


@pytest.mark.parametrize(("ratio", "is_pooled"), [(1, False), (1.2, False), (10, True)])
def test_only_clearly_different_groups_are_warned_of(ratio, is_pooled):
    generator = np.random.default_rng(0)
    means = {"/health": 1, "/cart": ratio, "/pay": ratio}
    rows = (f"{path},{generator.exponential(mean):.3f}\n" for _ in range(200) for path, mean in means.items())
    answer = read("path,ms\n" + "".join(rows))
    assert answer["groups"] == {"path": dict.fromkeys(means, 200)}
    assert ("path=/health" in warnings(answer).get("groups_pooled", "")) == is_pooled


@pytest.mark.parametrize(
    "content",
    [
        "endpoint,requests,latency_ms\n/a,300,10\n/b,100,50\n",
        "Offered,Handled,Talk Duration (AVG)\n320,300,0:00:00.010\n101,100,0:00:00.050\n",
        "name,count,total_time_ms\n/a,300,3000\n/b,100,5000\n",
    ],
)
def test_averages_are_weighted_and_have_no_distribution(content):
    answer = read(content)
    assert (answer["count"], answer["mean"]) == (400, pytest.approx(0.02))
    assert (answer["cv"], answer["percentiles"], answer["distribution"]) == (None, None, None)
    assert "averages_only" in warnings(answer)


@pytest.mark.parametrize(
    "content",
    [
        "Percentage served,Time in ms\n50,20\n90,60\n99,200\n",
        "latency_ms,cdf\n20,0.5\n60,0.9\n200,0.99\n",
        "p50,20\np90,60\np99,200\n",
        '"50","20"\n"90","60"\n"99","200.0"\n',
    ],
)
def test_percentiles_alone_have_no_count_or_mean(content):
    answer = read(content, unit="ms")
    assert (answer["count"], answer["mean"]) == (None, None)
    assert answer["distribution"] == {"type": "percentiles", "values": {"p50": 0.02, "p90": 0.06, "p99": 0.2}}


@pytest.mark.parametrize(
    "content",
    [
        "priority,ms\nP1,10\nP2,40\nP3,250\n",
        "ms,cpu_percent\n10,3\n40,5\n250,9\n",
        "ms,queries\n40,3\n10,9\n250,5\n",
        "id,duration_min\n1,0.0001666667\n2,0.000666667\n3,0.00416667\n",
    ],
)
def test_requests_that_only_look_like_a_summary(content):
    assert durations(content) == pytest.approx(DURATIONS[:3], rel=1e-5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,max_latency_ms\n09:00,5\n09:01,7\n", "extremes"),
        ('"Time","0.95"\n2024-03-01 09:00:00,5 ms\n2024-03-01 09:01:00,7 ms\n', "cannot be averaged"),
        ("latency_ms,probability\n10,0.3\n20,0.7\n", "share of each"),
        ("bucket_ms,count\n10,3\n20,7\n", "which end"),
        ("start,end,wait_s\n09:00:00,09:03:00,4\n09:01:00,09:05:00,7\n", "start..end"),
    ],
    ids=range(5),
)
def test_what_would_mislead_is_refused(content, cause):
    assert cause in refusal(content).detail


def test_a_total_is_known_by_its_figures_in_any_language():
    assert read(files.LOCUST.replace("Aggregated", "合計"))["count"] == 1000


@pytest.mark.parametrize("beside", ["queries", "received", "rps", "n", "row_count", "total"])
@pytest.mark.parametrize("seconds", [(0, 0.4, 3, 3.5, 9), range(5), (0, 60, 60, 120, 300)])
def test_a_request_s_own_numbers_do_not_make_it_an_interval(beside, seconds):
    rows = zip(seconds, DURATIONS, (7, 2, 9, 4, 4), strict=True)
    content = f"timestamp,total_time_s,{beside}\n" + "".join(f"{START + t},{s},{n}\n" for t, s, n in rows)
    assert durations(content) == DURATIONS
    assert read(content, as_="arrivals")["count"] == 5


def test_a_row_of_a_summary_can_be_picked():
    assert read(files.LOCUST, where=["Name=/pay"])["percentiles"]["p99"] == 0.38
    assert read(files.LOCUST)["groups"]["Name"] == {"/search": 900, "/pay": 100}
    assert question(files.SUMMARY_FILES["k6, printed"][1], where=["name!=health"])[0] == "where"


def test_requests_that_the_source_leaves_out():
    timeout = files.ALB.format(**files.fields(9000, 0, "pay", 504)).replace("0.001 0.000 0.000", "-1 -1 -1")
    for content in (
        HEY,
        files.lines(files.ALB) + timeout + "\n",
        files.WRK + "  Socket errors: read 0, timeout 7\n",
    ):
        assert "partial_data" in warnings(read(content))


def test_connections_are_not_requests():
    connection = '[2024-03-01T10:00:03.000Z] "- - -" 0 - 154 0 900000 - "-" "-" "-" "-" "10.0.2.1:80"\n'
    assert durations(files.lines(files.ENVOY) + connection) == DURATIONS
    assert "connections_only" in warnings(read(files.lines(files.HAPROXY + "0/0/{ms} 212 -- 0/0/0/0/3 0/0")))


def test_a_bare_field_of_a_log_is_not_guessed_at():
    assert question(files.lines(files.COMBINED + " {ms}000")) == ("unit", ["us", "ms", "s"])
    assert durations(files.lines(files.COMBINED + " {ms}000"), unit="us") == DURATIONS
    assert question(files.lines(files.COMBINED + " {ms}.125"))[0] == "unit"
    assert "unit_assumed" in warnings(read(files.lines(files.COMBINED + " 4.125")))
    assert "no field" in refusal(files.lines(files.COMBINED)).detail


def test_where_picks_a_layer_of_spans_or_some_requests():
    content = json.dumps(files.traces(files.zipkin))
    assert read(content, where=["service=db"])["mean"] == 0.002
    assert durations(content, where=["name!=search"]) == CHECKOUT
    assert durations(content, where=["error=false"]) == DURATIONS[1:]


def test_a_summary_states_the_count_of_all_its_rows():
    answer = read("name,count,p50_ms,p99_ms\na,300,20,200\nb,100,20,200\n")
    assert answer["distribution"]["observations"] == 400


@pytest.mark.parametrize(
    "content",
    [
        'le,count\n0.1,200\n0.5,"1,100"\n+Inf,"1,200"\n',
        "le;count\n0,1;1.100\n0,5;1.150\n+Inf;1.200\n",
        'stat,value\ncount,"1,200"\nmean,0.03\np50,0.02\np99,0.2\n',
        "stat;value\ncount;1.200\nmean;0,03\np50;0,02\np99;0,2\n",
        "stat;value\ncount;1200,0\nmean;0,03\np50;0,02\np99;0,2\n",
    ],
)
def test_a_summary_s_counts_may_have_separators(content):
    assert read(content, unit="s")["count"] == 1200


@pytest.mark.parametrize("header", ["le_ms,count", "LE (ms),Count", "le_ms,value"])
def test_bounds_of_buckets_may_name_their_unit(header):
    answer = read(f"{header}\n100,1200\n500,1500\n+Inf,1500\n")
    assert (answer["count"], answer["distribution"]["type"]) == (1500, "histogram")
    assert answer["percentiles"]["p50"] < 0.1 < answer["percentiles"]["p90"] < 0.5


def test_a_heatmap_s_thousands_are_not_taken_for_fractions():
    content = '"Time","0.1","1","+Inf"\n2024-03-01 10:00:00,800,"1,200",0\n2024-03-01 10:01:00,900,"{}",0\n'
    assert "without thousands separators" in refusal(content.format("1,100"), unit="s").detail
    assert read(content.format("1,100.0"), unit="s")["distribution"]["observations"] == 4000


@pytest.mark.parametrize("rows", ["0.1,10\n0.5,20\n1,30\n2,40\n5,50\n", "0.1,10\n0.5,20\n1,50\n+Inf,50"])
def test_a_row_of_buckets_is_not_taken_for_the_header_of_decimal_commas(rows):
    assert read("le,count\n" + rows, unit="s")["distribution"]["observations"] == 50


@pytest.mark.parametrize("first", ["agent {}", "2026-03-02 0{}:00"])
@pytest.mark.parametrize("total", [150, 600], ids=["averaged", "summed"])
def test_a_row_of_totals_counts_neither_its_calls_nor_a_sum_of_averages(first, total):
    rows = (f"{first.format(row)},{calls},{row}00\n" for row, calls in enumerate((60, 30, 10), 1))
    answer = read(f"name,calls,aht_seconds\n{''.join(rows)}Total,100,{total}\n")
    assert (answer["count"], answer["mean"]) == (100, pytest.approx(150))


def test_a_heatmap_reads_the_same_without_its_quotation_marks():
    text = '"Time","0.1","0.5","+Inf"\n2026-09-21 14:13:20,950,300,0\n2026-09-21 14:14:20,900,250,0\n'
    assert read(text.replace('"', ""), unit="s") == read(text, unit="s")
