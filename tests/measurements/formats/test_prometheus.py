import json

import pytest

from tests.measurements.samples import question, read, refusal, warnings

BOUNDS = ["0.1", "0.5", "1", "+Inf"]


def histogram(counts, total=None, labels="", name="latency_seconds", bounds=BOUNDS):
    lines = [f'{name}_bucket{{{labels}le="{le}"}} {count}' for le, count in zip(bounds, counts, strict=True)]
    if total is not None:
        lines += [f"{name}_sum{{{labels}}} {total}", f"{name}_count{{{labels}}} {counts[-1]}"]
    return "\n".join(lines) + "\n"


def reply(result_type, results):
    return json.dumps({"status": "success", "data": {"resultType": result_type, "result": results}})


def counts(answer):
    return [bucket["count"] for bucket in answer["distribution"]["buckets"]]


READS = histogram([60, 90, 100, 100], 17, 'method="get",')
WRITES = histogram([0, 50, 100, 100], 53, 'method="put",')
EXPOSITION = (
    "# HELP latency_seconds How long, roughly.\n# TYPE latency_seconds histogram\n"
    + READS
    + WRITES
    + 'gc_seconds{quantile="0.5"} 0.001\ngc_seconds_sum 3\ngc_seconds_count 9\nthreads 12\n'
    + histogram([1, 2, 3, 3], 1, name="response_size_bytes")
)


def test_label_sets_are_added_and_the_sum_fixes_the_mean():
    answer = read(EXPOSITION)
    assert (answer["format"], answer["count"], answer["mean"]) == ("prometheus", 200, 70 / 200)
    assert answer["distribution"] == {
        "type": "histogram",
        "buckets": [
            {"le": 0.1, "count": 60},
            {"le": 0.5, "count": 140},
            {"le": 1, "count": 200},
            {"le": "+Inf", "count": 200},
        ],
        "mean": 0.35,
        "observations": 200,
    }
    assert list(warnings(answer)) == ["groups_pooled", "shape_assumed", "includes_queueing"]


def test_where_picks_label_sets():
    answer = read(EXPOSITION, where=["Method=GET"])
    assert (answer["count"], answer["mean"]) == (100, 0.17)
    assert answer["percentiles"]["p90"] == pytest.approx(0.5)
    assert "left out 1" in warnings(answer)["rows_filtered"]
    assert question(EXPOSITION, where=["method=post"]) == ("where", ["method=get", "method=put"])
    assert question(EXPOSITION, where=["verb=get"]) == ("where", ["method=get", "method=put"])


def test_without_a_sum_buckets_are_flat():
    answer = read(histogram([0, 100, 100, 100]))
    # The uniform law on 0.1..0.5.
    assert answer["mean"] == pytest.approx(0.3)
    assert answer["cv"] == pytest.approx(0.4 / 12**0.5 / 0.3)
    assert "mean" not in answer["distribution"]
    assert "mean" not in read(READS + histogram([1, 1, 1, 1]))["distribution"]


def test_the_whole_syntax_of_a_sample():
    content = (
        "# TYPE latency_seconds histogram\r\n"
        '  latency_seconds_bucket { path = "a\\"},b\\\\" , le = "1e-01" , }  6e1  1395066363000\r\n'
        'latency_seconds_bucket{le="+Inf",path="a\\"},b\\\\"} 100.0 # {id="x y"} 0.67 1520879607.789\r\n'
        '{"latency_seconds_bucket",le="0.5",path="a\\"},b\\\\"} 100\r\n'
        'latency_seconds_created{path="a"} 1520430000.123\r\n# EOF'
    )
    assert counts(read(content.encode("utf-16"), where=['path=a"},b\\'])) == [60, 100, 100]


def test_the_metric_and_its_unit():
    two = READS + histogram([5, 5, 5, 5], name="query_milliseconds")
    assert question(two) == ("column", ["latency_seconds", "query_milliseconds"])
    assert read(two, column="query_milliseconds_bucket")["mean"] == pytest.approx(0.00005)
    unnamed = histogram([5, 5, 5, 5], name="upstream_rq_time")
    assert question(unnamed)[0] == "unit"
    assert read(unnamed, unit="min")["mean"] == pytest.approx(3)


@pytest.mark.parametrize("total", [None, 15, 110])
def test_observations_past_the_last_bucket_get_no_maximum(total):
    answer = read(histogram([90, 90, 90, 100], total))
    assert "max" not in answer["distribution"]
    assert answer["distribution"]["observations"] == 100
    assert answer["distribution"].get("mean") == (total and total / 100)
    assert warnings(answer)["max_assumed"].startswith("10% of")


def test_a_sum_that_the_buckets_rule_out():
    answer = read(histogram([100, 100, 100, 100], 50))
    assert "sum_ignored" in warnings(answer)
    assert answer["mean"] == pytest.approx(0.05)


def test_different_buckets_add_up_at_the_bounds_they_share():
    answer = read(READS + histogram([10, 20, 30, 30], 9, bounds=["0.25", "0.5", "1.0", "+Inf"]))
    assert counts(answer) == [110, 130, 130]
    assert "buckets_differ" in warnings(answer)


def test_an_instant_query():
    results = [
        {"metric": {"__name__": "latency_seconds_bucket", "le": le}, "value": [1435781451.781, str(count)]}
        for le, count in zip(BOUNDS, [60, 90, 100, 100], strict=True)
    ] + [{"metric": {"__name__": "latency_seconds_sum"}, "value": [1435781451.781, "17"]}]
    assert read(reply("vector", results[::-1])) == read(READS) | {"format": "prometheus-api"}


def test_rates_have_no_name_and_may_wobble():
    rates = ["0.6", "1.0000000000000002", "1", "1.0000000000000004"]
    content = reply(
        "vector", [{"metric": {"le": le}, "value": [1, r]} for le, r in zip(BOUNDS, rates, strict=True)]
    )
    answer = read(content)
    assert counts(answer) == pytest.approx([0.6, 1, 1, 1])
    assert "max" not in answer["distribution"]
    assert "unit_assumed" in warnings(answer)
    assert "unit_assumed" not in warnings(read(content, unit="s"))
    assert question(content.replace('"le": "1"', '"le": "5000"'))[0] == "unit"


def test_a_range_of_counters_gives_their_increase_across_a_restart():
    scrapes = {"0.1": [0, 5, 7], "0.5": [100, 110, 8], "+Inf": [100, 110, 8]}

    def matrix(**name):
        return reply(
            "matrix",
            [
                {"metric": {"le": le, **name}, "values": [[15 * i, str(n)] for i, n in enumerate(values)]}
                for le, values in scrapes.items()
            ],
        )

    assert counts(read(matrix(__name__="latency_seconds_bucket"))) == [5 + 7, 10 + 8, 10 + 8]
    assert counts(read(matrix())) == [12, 218, 218]
    assert counts(read(matrix(__name__="job:latency_seconds_bucket:rate5m"))) == [12, 218, 218]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (histogram([60, 50, 100, 100]), "cumulative"),
        (histogram([0, 0, 0, 0], 0), "empty"),
        (histogram([60, 90], bounds=BOUNDS[:2]), "+Inf"),
        (histogram([-1, 90, 100, 100]), "negative"),
        (READS + READS.replace("60", "61"), "twice"),
        (READS + 'latency_seconds_bucket{le="0.1\n', "line 7"),
        ('# TYPE gc summary\ngc{quantile="0.5"} 1\n', "time of a request"),
        ('{"status": "error", "errorType": "bad_data", "error": "parse error"}', "parse error"),
        (reply("vector", []), "no series"),
        (reply("vector", [{"metric": {}, "histogram": [1, {}]}]), "damaged"),
        (reply("vector", [{"metric": {"le": "1"}, "value": 3}]), "damaged"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(content, cause):
    assert cause in refusal(content).detail


def test_a_histogram_has_no_arrivals():
    assert question(READS, as_="arrivals") == ("as", ["durations"])


def point(value, **labels):
    return {"metric": labels, "value": [1, str(value)]}


def test_a_sum_that_lost_its_name_under_rate():
    buckets = [point(99, le="0.1"), point(100, le="0.5"), point(100, le="+Inf")]
    assert read(reply("vector", [*buckets, point(1)]))["mean"] == 0.01


def test_one_bound_in_two_spellings():
    halves = [point(30, le="1"), point(30, le="1.0"), point(80, le="2.5"), point(80, le="+Inf")]
    assert counts(read(reply("vector", halves), unit="s")) == [60, 80, 80]


def test_counters_that_were_added_up_are_no_rates():
    result = [
        {"metric": {"le": le}, "values": [[time, str(share * (5000 + 10 * time))] for time in range(6)]}
        for le, share in (("0.1", 1), ("+Inf", 2))
    ]
    assert read(reply("matrix", result))["count"] == 100


def test_lifetimes_and_other_metrics_bounds_do_not_matter():
    others = 'cx_length_seconds_bucket{le="+Inf"} 3\ntemperature_bucket{le="-5"} 1\n'
    assert read(others + READS)["column"] == "latency_seconds"


def test_added_counters_that_restart_or_stand_still():
    def added(*totals):
        values = [[time, str(total)] for time, total in enumerate(totals)]
        return read(reply("matrix", [{"metric": {"le": le}, "values": values} for le in ("0.1", "+Inf")]))

    assert added(2000, 2100, 30, 130)["count"] == 200
    assert "rates_assumed" in warnings(added(2000, 2000))


@pytest.mark.parametrize(
    "end", ["a_seconds_buc", 'a_seconds_bucket{h="b",le="+I', 'a_seconds_bucket{h="b",le="+Inf"} 9']
)
def test_a_label_set_that_is_cut_short_is_left_out(end):
    lines = [f'a_seconds_bucket{{h="{h}",le="{le}"}} 50' for h, le in (("a", 1), ("a", "+Inf"), ("b", 1))]
    answer = read("\n".join([*lines, end]))
    assert answer["count"] == 50
    assert "cut short" in warnings(answer)["rows_skipped"]


def native(total, *buckets):
    count = sum(bucket[-1] for bucket in buckets)
    return {"count": str(count), "sum": str(total), "buckets": [[0, *map(str, each)] for each in buckets]}


def test_native_histograms_have_only_the_buckets_that_hold_something():
    name = {"__name__": "latency_seconds"}
    quick = {"metric": name | {"pod": "a"}, "histogram": [1, native(9, (0.0625, 0.125, 90))]}
    slow = {"metric": name | {"pod": "b"}, "histogram": [1, native(7, (0.5, 1, 10))]}
    answer = read(reply("vector", [quick, slow]))
    assert (answer["count"], answer["mean"], counts(answer)) == (100, 0.16, [0, 90, 90, 100, 100])
    scrapes = [native(9, (0.0625, 0.125, 90)), native(18, (0.0625, 0.125, 110), (0.5, 1, 10))]
    scrapes.append(native(21, (0.0625, 0.125, 140), (0.5, 1, 10)))
    over_time = reply(
        "matrix",
        [{"metric": name, "histograms": [[6e1 * n + 1.8e9, each] for n, each in enumerate(scrapes)]}],
    )
    assert (read(over_time)["count"], read(over_time)["mean"]) == (60, 0.2)
    assert read(over_time, as_="intervals")["arrival_rate"] == 0.5


@pytest.mark.parametrize("repeats", [0, 4])
def test_missed_scrapes_are_neither_a_peak_nor_closed_hours(repeats):
    def counter(pod, minutes, scraped=lambda minute: minute):
        values = [[1_800_000_000 + 60 * minute, str(600 * scraped(minute))] for minute in minutes]
        return {"metric": {"__name__": "requests_total", "pod": pod}, "values": values}

    # For five minutes, a query gives the last scrape again.
    gappy = counter(
        "a", [*range(6 + repeats), *range(14, 20)], lambda minute: 5 if 5 < minute < 14 else minute
    )
    answer = read(reply("matrix", [gappy, counter("b", range(20))]), as_="intervals")
    assert [row["arrival_rate"] for row in answer["intervals"]] == [20] * 19
    assert "scrapes_missed" in warnings(answer)


def test_a_counter_tells_the_failures_that_its_histogram_does_not():
    counter = 'http_requests_total{{method="{}",status="{}"}} {}\n'.format
    content = READS.replace("latency", "http_request_duration") + counter("get", "2xx", 100)
    assert read(content + counter("put", "5xx", 9))["doubts"] == []
    assert read(content + counter("get", "5xx", 9))["doubts"][0]["code"] == "failed_requests"


def test_a_summary_gives_its_quantiles_and_a_doubt():
    answer = read(
        "# TYPE rpc_duration_seconds summary\n"
        'rpc_duration_seconds{quantile="0.5"} 0.01\n'
        'rpc_duration_seconds{quantile="0.99"} 0.08\n'
        "rpc_duration_seconds_sum 15\n"
        "rpc_duration_seconds_count 1000\n"
    )
    assert answer["distribution"] == {
        "type": "percentiles",
        "values": {"p50": 0.01, "p99": 0.08},
        "mean": 0.015,
        "observations": 1000,
        "doubts": ["partial_data"],
    }
