import pytest

from sojourn.units import format_rate, format_time, fraction_in, parse_rate, parse_time


@pytest.mark.parametrize(
    ("text", "unit", "time"),
    [
        ("250ms", "s", 0.25),
        (" 3 min ", "s", 180),
        ("1e3us", "ms", 1),
        ("2 Hours", "d", 1 / 12),
        (".5µs", "ns", 500),
        ("3m20s", "s", 200),
        ("1h 30 min", "min", 90),
        ("1d2h3m4.5s", "s", 93784.5),
        ("PT3M", "s", 180),
        ("00:03:00", "s", 180),
        ("3:20.5", "s", 200.5),
        ("1,250.5 ms", "s", 1.2505),
    ],
)
def test_times(text, unit, time):
    assert parse_time(text, unit) == time


@pytest.mark.parametrize(
    ("text", "unit", "rate"),
    [
        ("40/s", "ms", 0.04),
        ("100/30min", "h", 200),
        ("3 / 0.5 s", "s", 6),
        ("200 rps", "s", 200),
        ("120RPM", "s", 2),
        ("1,200/h", "min", 20),
        ("1\u202f200 calls per hour", "min", 20),
        ("1.5k req/s", "s", 1500),
        ("2.4M a day", "h", 1e5),
        ("90 every 1h30m", "min", 1),
    ],
)
def test_rates(text, unit, rate):
    assert parse_rate(text, unit) == rate


@pytest.mark.parametrize("text", ["", "5", "40/s", "nan s", "30min1h", "1h30", "1:75", "٣s"])
def test_what_is_not_a_time_is_refused(text):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(text, "s")


@pytest.mark.parametrize(
    "text", ["5ms", "40", "1/0s", "1/-2s", "40/", "5 MB/s", "2 million/day", "5m/s", "1/3"]
)
def test_what_is_not_a_rate_is_refused(text):
    with pytest.raises(ValueError, match="is not a rate"):
        parse_rate(text, "s")


def test_times_are_shown_in_the_unit_that_suits_them():
    assert [format_time(time, "s") for time in (0.171, 0.9999, 90, 0)] == ["171 ms", "1 s", "1.5 min", "0"]


def test_rates_are_shown_per_the_time_that_suits_them():
    assert [format_rate(rate, "s") for rate in (1234.5, 0.1444, 0.001)] == ["1,230/s", "8.66/min", "3.6/h"]


@pytest.mark.parametrize(
    ("parse", "text", "choices"),
    [
        (parse_time, "5m", '"5min" or "5ms"'),
        (parse_time, "03:20", '"0:03:20" or "03:20:00"'),
        (parse_time, "1,5s", '"1.5s" or "15s"'),
        (parse_time, "0,250s", '"0.250s" or "0250s"'),
        (parse_rate, "12,5/h", '"12.5/h" or "125/h"'),
        (parse_rate, "100/m", '"min" or "ms"'),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_choices(parse, text, choices):
    with pytest.raises(ValueError, match="could mean two things") as caught:
        parse(text, "s")
    assert str(caught.value).endswith(choices)


def test_fractions():
    assert [fraction_in(each) for each in ("1/3", " -1 / 8", "1/0", "1/3s", 2)] == [
        1 / 3,
        -0.125,
        "1/0",
        "1/3s",
        2,
    ]
