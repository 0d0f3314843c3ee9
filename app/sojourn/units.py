"""Times and rates written with their units: "250ms", "3 min", "40/s", "100/30min"."""

import re
from decimal import Context, Decimal
from typing import Literal

TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]

NANOSECONDS: dict[str, int] = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "min": 60 * 10**9,
    "h": 3600 * 10**9,
    "d": 86400 * 10**9,
}

# A bare "m" is left out: it is minutes to Prometheus and a slip for "ms" to everyone else.
_SPELLINGS = {
    "ns": "nsec nanosecond nanoseconds",
    "us": "µs μs usec microsecond microseconds",
    "ms": "msec millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
}
_UNIT_OF = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others.split())}

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_TIME = re.compile(rf"({_NUMBER})\s*([^\W\d_]+)")
_RATE = re.compile(rf"({_NUMBER})\s*/\s*({_NUMBER})?\s*([^\W\d_]+)")
_LONGEST = 100

# Decimal arithmetic makes "500ms" and 0.5 the very same float.
_DECIMAL = Context(prec=50)


def unit_named(name: str) -> str:
    """The canonical name of a time unit; raises ValueError with the choices."""
    try:
        return _UNIT_OF[name.strip().lower()]
    except KeyError:
        raise ValueError(f"{name[:20]!r} is not a time unit; use one of {', '.join(NANOSECONDS)}") from None


def _nanoseconds(number: str, unit: str) -> Decimal:
    return _DECIMAL.multiply(Decimal(number), NANOSECONDS[unit_named(unit)])


def parse_time(text: str, unit: str) -> float:
    """The time that `text` names, in `unit`; raises ValueError with the fix."""
    match = _TIME.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if not match:
        raise ValueError(
            f'{text[:40]!r} is not a time; write a number, or a string with a unit such as "250ms"'
        )
    return float(_DECIMAL.divide(_nanoseconds(*match.groups()), NANOSECONDS[unit]))


def parse_rate(text: str, unit: str) -> float:
    """The rate that `text` names, per `unit`; raises ValueError with the fix."""
    match = _RATE.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if not match:
        raise ValueError(
            f'{text[:40]!r} is not a rate; write a number, or a string with a unit such as "40/s"'
        )
    span = _nanoseconds(match[2] or "1", match[3])
    if span <= 0:
        raise ValueError(f"{text!r} is not a rate; the time after the slash must be above 0")
    return float(_DECIMAL.divide(_DECIMAL.multiply(Decimal(match[1]), NANOSECONDS[unit]), span))


def format_time(time: float, unit: str) -> str:
    """A time for people to read, to three digits in the unit that suits it: "171 ms"."""
    if time == 0 or time == float("inf"):
        return "0" if time == 0 else "Infinity"
    nanoseconds = time * NANOSECONDS[unit]
    fitting = [name for name, size in NANOSECONDS.items() if abs(nanoseconds) >= 0.9995 * size]
    best = fitting[-1] if fitting else "ns"
    return f"{nanoseconds / NANOSECONDS[best]:.3g} {best}"


def format_rate(rate: float, unit: str) -> str:
    """A rate for people to read, per the shortest of a second, a minute and an hour that holds one."""
    per_second = rate * NANOSECONDS["s"] / NANOSECONDS[unit]
    name, seconds = next((each for each in (("s", 1), ("min", 60)) if per_second * each[1] >= 1), ("h", 3600))
    return f"{float(f'{per_second * seconds:.3g}'):,g}/{name}"
