"""What is wrong with a file goes with whatever is made of it."""

import json

import numpy as np
import pytest

from sojourn.operations import execute
from tests.measurements.formats.files import JMETER_REPORT, SUMMARY_FILES, WRK
from tests.measurements.samples import START, read, refusal, warnings


def doubts(content, **options):
    return [doubt["code"] for doubt in read(content, **options)["doubts"]]


def table(odd, header="start,duration_ms,status", usual="20,200", count=1000):
    """`odd` are the ends of its last rows."""
    ends = [usual] * (count - len(odd)) + odd
    starts = START + np.cumsum(np.random.default_rng(0).exponential(size=count))
    return header + "\n" + "".join(f"{at:.3f},{end}\n" for at, end in zip(starts, ends, strict=True))


@pytest.mark.parametrize(
    ("row", "code"),
    [("5,503", "failed_requests"), ("5,429", "failed_requests"), ("timeout,200", "rows_skipped")],
)
def test_a_doubt_begins_above_one_percent(row, code):
    assert doubts(table([row] * 10)) == []
    assert code in warnings(read(table([row] * 10)))
    assert doubts(table([row] * 11)) == [code]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("success", "TRUE", "FALSE"),
        ("failed", "0", "1"),
        ("error", "", "connection reset"),
        ("Result", "OK", "Timeout"),
        ("http.response.status_code", "404", "500"),
        ("status", "200 OK", "429 Too Many Requests"),
        ("responseCode", "200", "Non HTTP response code: java.net.SocketException"),
        ("EdgeResponseStatus", "200.0", "522.0"),
        ("status", "400", "408"),
        ("response", "200", "503"),
        ("level", "info", "error"),
        ("log.level", "WARN", "FATAL"),
        ("level", "30", "50"),
        ("status,level", "404,error", "200,error"),
        ("state", "completed", "rejected"),
        ("outcome", "CLIENT_ERROR", "SERVER_ERROR"),
        ("rpc.grpc.status_code", "0", "14"),
        ("exit_code", "0", "137"),
        ("status,error", "404,not found", "200,read timed out"),
        ("status,upstream_status", "200,502", "502,502"),
        ("cache_status,status,grpc_status", "MISS,200,NotFound", "MISS,200,Unavailable"),
    ],
)
def test_any_table_may_tell_outcomes(name, good, bad):
    content = table([f"5,{bad}"] * 50, f"start,duration_ms,{name}", f"20,{good}")
    assert doubts(content) == ["failed_requests"]
    answer = read(content, where="failed=false")
    assert (answer["count"], answer["mean"], answer["doubts"]) == (950, 0.02, [])


@pytest.mark.parametrize("error", ["<nil>", "NoError", [], {}, None])
def test_an_empty_error_is_no_failure(error):
    assert doubts(json.dumps([{"duration_ms": 20, "status": 200, "error": error}] * 9)) == []


@pytest.mark.parametrize(
    ("message", "codes"),
    [
        ("upstream timed out", ["rows_skipped"]),
        ("job failed after 3s", ["failed_requests"]),
        ("ERROR job finished in 2ms", ["failed_requests"]),
        ("[error] no connection", ["rows_skipped"]),
        ("reload", []),
    ],
)
def test_a_log_in_prose_tells_failures(message, codes):
    lines = ["job finished in 20ms"] * 95 + [message] * 5
    assert doubts("".join(f"2024-03-01T10:00:00Z {line}\n" for line in lines)) == codes


def test_an_error_with_no_duration_is_a_lost_request_unless_requests_have_statuses():
    def log(**fields):
        records = [{"level": "info", "msg": "done", "duration_ms": 20, **fields}] * 95
        return "\n".join(map(json.dumps, records + [{"level": "error", "msg": "no connection"}] * 5))

    assert "partial_data" in doubts(log())
    assert doubts(log(status=200)) == []


def test_other_levels_are_no_outcomes():
    for levels in (["10", "20", "30", "40", "50"], ["minor", "major", "critical"]):
        assert doubts("level,duration_ms\n" + "".join(f"{level},20\n" for level in levels * 9)) == []


def test_intervals_that_smooth_bursts_away_are_doubted():
    def stamps(times):
        return "timestamp\n" + "".join(f"{START + at:.3f}\n" for at in times)

    random = np.random.default_rng(0)
    bursts = stamps(np.repeat(random.uniform(0, 1200, 150), 40) + random.uniform(0, 0.1, 6000))
    assert doubts(bursts, as_="intervals", interval="5min") == ["poor_fit"]
    assert doubts(bursts, as_="intervals", interval="10s") == []
    swing = random.triangular(0, 600, 1200, 6000)
    for times in (swing, swing.round()):
        assert doubts(stamps(times), as_="intervals", interval="5min") == []


def test_failures_that_begin_late_are_seen():
    assert doubts(table(["5,timeout"] * 50, usual="20,")) == ["failed_requests"]
    records = [{"duration_ms": 20}] * 950 + [{"duration_ms": 5, "err": {"type": "Timeout"}}] * 50
    assert doubts(json.dumps(records)) == doubts("\n".join(map(json.dumps, records))) == ["failed_requests"]


@pytest.mark.parametrize(("rate", "codes"), [(20, ["partial_data"]), (1, []), (16_000, [])])
def test_a_sampled_log_does_not_give_the_rate(rate, codes):
    content = table([], "start,duration_ms,SampleRate", f"20,{rate}")
    assert (doubts(content, as_="arrivals"), doubts(content)) == (codes, [])


def application_insights(counts, header="timestamp [UTC],duration_ms,resultCode,itemCount"):
    """A row a second, each of which stands for so many requests."""
    starts = START + np.arange(len(counts)) + np.random.default_rng(0).uniform(0, 1, len(counts))
    rows = (f"{at:.3f},20,200,{count}\n" for at, count in zip(starts, counts, strict=True))
    return header + "\n" + "".join(rows)


def test_application_insights_gives_the_true_rate():
    steady = application_insights([5] * 600)
    assert read(steady, as_="arrivals")["arrival_rate"] == pytest.approx(5, rel=0.01)
    assert doubts(steady) == doubts(steady, as_="arrivals") == []
    # Adaptive sampling keeps as many rows at the peak as before it.
    adaptive = application_insights([1] * 300 + [20] * 300)
    answer = read(adaptive, as_="intervals", interval="5min")
    assert ([each["arrival_rate"] for each in answer["intervals"]], answer["doubts"]) == ([1, 20], [])
    assert doubts(adaptive) == doubts(adaptive, as_="arrivals") == ["partial_data"]


def test_an_item_count_alone_may_be_the_size_of_an_order():
    for name, codes in (("itemCount", ["partial_data"]), ("item_count", [])):
        content = application_insights([5] * 600, f"timestamp,duration_ms,status,{name}")
        assert read(content, as_="arrivals")["arrival_rate"] == pytest.approx(1, rel=0.01)
        assert doubts(content, as_="arrivals") == codes


def test_a_span_s_status_and_a_summary_s_share_tell_failures():
    spans = [
        {"traceId": f"{n}", "id": f"{n}", "timestamp": 10**15 + n, "duration": 900, "tags": tags}
        for n, tags in enumerate([{"http.status_code": "200"}, {"http.status_code": "503"}], 1)
    ]
    assert (doubts(json.dumps(spans)), doubts(json.dumps(spans[:1]))) == (["failed_requests"], [])
    summary = "count,error_rate,mean_ms,p50_ms,p99_ms\n1000,{},20,18,60\n"
    assert (doubts(summary.format(0.2)), doubts(summary.format("0.2%"))) == (["failed_requests"], [])


@pytest.mark.parametrize(
    ("row", "codes"),
    [("c,20,oops", ["partial_data", "rows_skipped"]), ("c,20,", ["partial_data"]), ("c,0,", [])],
)
def test_a_summary_s_row_with_no_time_is_not_dropped_silently(row, codes):
    assert doubts(f"agent,calls,average_ms\na,30,4\nb,10,12\n{row}\nd,5,7\n") == codes


def test_a_duration_of_years_offers_only_units_that_help():
    content = table(["1e12,200"])
    assert refusal(content, as_="model").members["choices"] == ["us", "ns"]
    assert "choices" not in refusal(table(["1e18,200"]), as_="model").members


def test_other_codes_are_no_outcomes():
    content = table(["5,511"] * 50, "start,duration_ms,skill_code", "20,510")
    assert doubts(content) == []
    assert doubts("response\n200\n137\n500\n", unit="ms") == []
    assert "does not say which requests failed" in refusal(content, where="failed=false").detail


def test_dropping_failures_brings_back_neither_timeouts_nor_arrivals():
    assert doubts(table(["30000,504"] * 50), where="failed=false") == ["partial_data"]
    assert doubts(table(["5,503"] * 50), where="failed=false", as_="arrivals") == ["partial_data"]
    assert doubts(table(["5,503"] * 50), as_="arrivals") == []
    assert refusal(table(["5,503"] * 1000), where="failed=false").detail == "every request failed"


def test_titles_totals_and_a_program_s_messages_are_no_lost_requests():
    assert doubts("Load test\n\nname,duration_ms\na,1\nb,2\nc,3\nTotal,6\n") == []
    log = '10.0.0.7 - - [01/Mar/2024:10:00:00 +0000] "GET / HTTP/1.1" 200 5 "-" "curl" rt=0.250\n' * 9
    assert doubts("[2024-03-01 10:00:00 +0000] [7] [INFO] Booting worker\n" + log) == []
    assert doubts("// from Friday\n" + '{"duration_ms": 20}\n' * 9) == []
    assert doubts("10.0.0.7 - - [01/Mar/2024:1\n" + log) == ["rows_skipped"]


def test_a_doubt_reaches_the_verdict():
    content = table(["5,503"] * 50)
    objectives = [{"metric": "response_time.p99", "max": "10s"}]
    model = {"arrival_rate": 1, "servers": 4, "objectives": objectives}
    answer = execute("mgc", "check", model | {"service_time": read(content)["distribution"]})
    assert (answer["verdict"], answer["doubts"][0]["code"]) == ("inconclusive", "failed_requests")
    intervals = read(content, as_="intervals")["intervals"]
    answer = execute("mmc", "timeline", model | {"mean_service_time": 0.02, "intervals": intervals})
    assert (answer["verdict"], answer["doubts"][0]["code"]) == ("inconclusive", "failed_requests")


def test_what_could_make_the_times_too_short_is_a_doubt():
    assert doubts("duration_s\n0\n0\n1\n0\n2\n") == ["coarse_durations"]
    assert doubts("duration_ms\n0\n0\n100\n0\n201\n") == []
    assert (doubts(WRK + WRK), doubts(WRK + WRK, where="run=2")) == (["several_runs"], [])


def k6_summary(**metrics):
    figures = {"avg": 30, "med": 20, "p(99)": 200}
    return json.dumps({"metrics": {"http_req_duration": figures, "http_reqs": {"count": 1000}, **metrics}})


def scrape(failed):
    return "".join(
        f'latency_seconds_bucket{{code="{code}",le="{edge}"}} {count}\n'
        for code, count in (("200", 1000), ("5xx", failed))
        for edge in ("0.5", "+Inf")
    )


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (k6_summary(http_req_failed={"passes": 20}), "failed_requests"),
        (k6_summary(iterations={"count": 1000}, dropped_iterations={"count": 20}), "partial_data"),
        (JMETER_REPORT.replace("0.00%", "2.00%").replace("0.000%", "2.000%"), "failed_requests"),
        (WRK + "  Socket errors: connect 0, read 0, write 0, timeout 20\n", "partial_data"),
        (
            SUMMARY_FILES["ab, printed"][1] + "   (Connect: 0, Receive: 20, Length: 0, Exceptions: 0)\n",
            "failed_requests",
        ),
        (SUMMARY_FILES["ab, printed"][1] + "   (Connect: 0, Receive: 0, Length: 500, Exceptions: 0)\n", None),
        ("count,errors,mean_ms,p50_ms,p99_ms\n1000,20,30,20,200\n", "failed_requests"),
        (scrape(20), "failed_requests"),
        (scrape(5), None),
        (
            "metric_name,timestamp,metric_value\n"
            + f"http_req_duration,{START},20\niterations,{START},1\n" * 50
            + f"dropped_iterations,{START},1\n",
            "partial_data",
        ),
    ],
)
def test_summaries_and_load_tests(content, code):
    assert read(content)["distribution"].get("doubts") == ([code] if code else None)


@pytest.mark.parametrize(
    ("warning", "codes"),
    [("store unreachable", ["partial_data"]), ("PromQL info: might not be a counter", [])],
)
def test_a_hint_of_prometheus_is_no_doubt(warning, codes):
    result = [{"metric": {"le": edge}, "value": [START, "100"]} for edge in ("0.5", "+Inf")]
    reply = {"data": {"resultType": "vector", "result": result}, "warnings": [warning]}
    assert doubts(json.dumps(reply), unit="s") == codes


def test_a_summary_loses_its_failures_only_if_it_has_them_apart():
    assert read(scrape(20), where="failed=false")["count"] == 1000
    failed = {"http_req_failed": {"passes": 20}}
    assert "cannot be left out" in refusal(k6_summary(**failed), where="failed=false").detail
    apart = {"http_req_duration{expected_response:true}": {"avg": 25, "med": 20, "p(99)": 100}}
    answer = read(k6_summary(**failed, **apart), where="failed=false")
    assert (answer["count"], answer["mean"], answer["doubts"]) == (980, 0.025, [])


def sampled(tags_of, count=2000):
    """Traces that come at 10 a second."""
    starts = np.cumsum(np.random.default_rng(1).exponential(1e5, count)).astype(int) + START * 10**6
    spans = [
        {"traceId": f"{n}", "id": "a", "timestamp": at, "duration": 9000, "tags": tags_of(n)}
        for n, at in enumerate(starts.tolist())
    ]
    return json.dumps(spans)


@pytest.mark.parametrize(
    "tags",
    [
        {"sampler.type": "probabilistic", "sampler.param": "0.25"},
        {"w3c.tracestate": "vendor=1,ot=rv:6e6d1a75832a2f;th:c"},
        {"SampleRate": "4"},
    ],
)
@pytest.mark.parametrize("as_", ["arrivals", "intervals", "network"])
def test_sampled_traces_give_the_true_rate(tags, as_):
    answer = read(sampled(lambda _: tags, 500), as_=as_)
    assert answer["arrival_rate"] == pytest.approx(
        4 * read(sampled(lambda _: {}, 500), as_=as_)["arrival_rate"]
    )
    assert "peak_arrival_rate" not in answer


def test_sampling_that_hides_the_rate_or_the_mix():
    assert doubts(sampled(lambda _: {"sampler.type": "const", "sampler.param": "1"}), as_="arrivals") == []
    capped = sampled(lambda _: {"sampler.type": "ratelimiting", "sampler.param": "0.5"})
    assert (doubts(capped), doubts(capped, as_="arrivals")) == ([], ["partial_data"])
    uneven = sampled(lambda n: {"SampleRate": "9" if n % 2 else "1"})
    assert doubts(uneven) == ["partial_data"]
    assert read(uneven, as_="arrivals")["arrival_rate"] == pytest.approx(50, rel=0.05)
    thinned = read(
        sampled(lambda n: {"SampleRate": "9" if n > 1000 else "1"}), as_="intervals", interval="1min"
    )
    rates = [each["arrival_rate"] for each in thinned["intervals"]]
    assert (rates[0], rates[2]) == pytest.approx((10, 90), rel=0.1)
