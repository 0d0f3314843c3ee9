import pytest

from sojourn.units import format_time, parse_rate, parse_time


@pytest.mark.parametrize(
    ("text", "unit", "time"),
    [
        ("250ms", "s", 0.25),
        (" 3 min ", "s", 180),
        ("1e3us", "ms", 1),
        ("2 Hours", "d", 1 / 12),
        (".5µs", "ns", 500),
    ],
)
def test_times(text, unit, time):
    assert parse_time(text, unit) == time


@pytest.mark.parametrize(
    ("text", "unit", "rate"), [("40/s", "ms", 0.04), ("100/30min", "h", 200), ("3 / 0.5 s", "s", 6)]
)
def test_rates(text, unit, rate):
    assert parse_rate(text, unit) == rate


@pytest.mark.parametrize("text", ["", "5", "5m", "1,5s", "40/s", "nan s", "1h30min", "٣s"])
def test_what_is_not_a_time_is_refused(text):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(text, "s")


@pytest.mark.parametrize("text", ["5ms", "40", "1/0s", "1/-2s", "40/"])
def test_what_is_not_a_rate_is_refused(text):
    with pytest.raises(ValueError, match="is not a rate"):
        parse_rate(text, "s")


def test_times_are_shown_in_the_unit_that_suits_them():
    assert [format_time(time, "s") for time in (0.171, 0.9999, 90, 0)] == ["171 ms", "1 s", "1.5 min", "0"]
