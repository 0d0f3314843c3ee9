"""The page multiplies and shows what is typed, so it must read it as the service does."""

import pytest

from sojourn.units import parse_rate, parse_time
from tests.dashboard.planner import POOL, link

TIMES = ["250ms", "1,500 ms", "1 500ms", "+2E3us", "3m20s", "PT1H30M", "00:03:00", "3:20.5", "2 Hours"]
COUNTS = ["40", "1,200", "1 200", "1'200.5", "1_200", "+3", "2E3", "1.2k", "1.2 K", "3M"]
PERS = [
    "/s",
    " / 30min",
    " rps",
    " QPM",
    " Hz",
    " calls an hour",
    " Messages a day",
    " every 5s",
    " per PT5M",
]
RATES = [count + per for count in COUNTS for per in PERS]

READ = """async ([times, rates]) => {
  const { perSecondIn, rateText, secondsIn } = await import("./static/units.js");
  return [times.map(secondsIn), rates.map(perSecondIn), rates.map((typed) => rateText(7, typed))];
}"""


def test_times_and_rates_are_read_and_written_back_as_the_service_reads_them(visit, server):
    page = visit(link(server)).open(plots=False).page
    times, rates, written = page.evaluate(READ, [TIMES, RATES])
    assert times == pytest.approx([parse_time(text, "s") for text in TIMES])
    assert rates == pytest.approx([parse_rate(text, "s") for text in RATES])
    assert [parse_rate(text, "s") for text in written] == pytest.approx([7] * len(RATES), rel=1e-5)


def test_more_traffic_is_applied_or_refused_and_never_ignored(visit, server):
    model = POOL | {"arrival_rate": "1.8M calls an hour"}
    planner = visit(link(server, model=model, growth=2)).open(plots=False).settle()
    assert planner.figures()["utilization"] == pytest.approx(1000 * 0.008 / 12)
    planner.type("Traffic", "1,5/s")
    assert planner.text("#field-arrival_rate-error").startswith("Give a rate to multiply")

    model = {"interarrival_time": {"type": "uniform", "min": "1s", "max": "3s"}, "mean_service_time": "1.5s"}
    planner = visit(link(server, "gm1", model, growth=2)).open(plots=False).settle()
    assert planner.text("#field-arrival_rate-error").startswith("Give a rate to multiply")
