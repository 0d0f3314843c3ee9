"""Times and rates written with their units: "250ms", "3m20s", "00:03:00", "200 rps", "1,200/h"."""

import re
from decimal import Context, Decimal, localcontext
from itertools import pairwise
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

_NUMBER = r"[-+]?(?:[0-9]+(?:[,_' ][0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,_' ])[0-9]{3}(?:\1[0-9]{3})*(?:\.[0-9]*)?")
_WORD = r"[^\W\d_]+"
_TIME = re.compile(rf"({_NUMBER})\s*({_WORD})")
_PART = re.compile(rf"([0-9]+(?:\.[0-9]+)?)\s*({_WORD})\s*")
_CLOCK = re.compile(r"(?:([0-9]+):)?([0-9]+):([0-5][0-9](?:\.[0-9]+)?)")
# Any other word might be a unit or a multiple: "5 MB/s", "2 million/day".
_THINGS = (
    "r|(?:arrival|call|chat|contact|customer|email|event|job|message|msg|op|operation|order|patient|req"
    "|request|task|ticket|transaction|tx|user|visit)s?|query|queries"
)
_PER_TIME = {"rps": "s", "qps": "s", "tps": "s", "hz": "s", "rpm": "min", "qpm": "min", "tpm": "min"}
_RATE = re.compile(
    rf"(?P<count>{_NUMBER})\s*(?P<multiple>(?-i:[kKM]))?\s*(?:(?P<short>(?a:{'|'.join(_PER_TIME)}))"
    rf"|(?:{_THINGS})?\s*(?:/|\b(?:per|an?|every)\s)\s*(?P<span>.*{_WORD}))",
    re.IGNORECASE,
)
_MULTIPLES = {None: 1, "k": 10**3, "K": 10**3, "M": 10**6}
_FRACTION = re.compile(r"\s*([-+]?[0-9]{1,30}(?:\.[0-9]{1,30})?)\s*/\s*([0-9]{1,30}(?:\.[0-9]{1,30})?)\s*")
_LONGEST = 100

# Decimal arithmetic makes "500ms" and 0.5 the very same float.
_DECIMAL = Context(prec=50)


def unit_named(name: str) -> str:
    """The canonical name of a time unit; raises ValueError with the choices."""
    try:
        return _UNIT_OF[name.strip().lower()]
    except KeyError:
        raise ValueError(f"{name[:20]!r} is not a time unit; use one of {', '.join(NANOSECONDS)}") from None


def _number(digits: str, text: str) -> Decimal:
    """Marks between digits must set off thousands; a decimal comma is not guessed at."""
    plain = re.sub("[,_' ]", "", digits)
    if plain != digits and not _GROUPED.fullmatch(digits):
        choices = " or ".join(f'"{text.replace(digits, each)}"' for each in (digits.replace(",", "."), plain))
        raise ValueError(
            f"{text!r} could mean two things; write {choices}"
            if "," in digits
            else f"{text!r} is not one number"
        )
    return Decimal(plain)


def _nanoseconds(text: str) -> Decimal | None:
    """None if the text is no time at all; raises ValueError if it nearly is one."""
    if match := _TIME.fullmatch(text):
        if match[2].lower() == "m":
            raise ValueError(f'{text!r} could mean two things; write "{match[1]}min" or "{match[1]}ms"')
        return _DECIMAL.multiply(_number(match[1], text), NANOSECONDS[unit_named(match[2])])
    if match := _CLOCK.fullmatch(text):
        if match[1] is None and "." not in text:
            raise ValueError(f'{text!r} could mean two things; write "0:{text}" or "{text}:00"')
        parts = [(match[1] or "0", "h"), (match[2], "min"), (match[3], "s")]
    else:
        # Beside another unit, "m" can only be minutes: "3m20s", "1h30m", and ISO 8601's "PT3M".
        rest = text.removeprefix("PT")
        written = _PART.findall(rest) if not _PART.sub("", rest) else []
        parts = [(number, "min" if word in "mM" else unit_named(word)) for number, word in written]
    sizes = [NANOSECONDS[unit] for _, unit in parts]
    if not parts or any(larger <= smaller for larger, smaller in pairwise(sizes)):
        return None
    with localcontext(_DECIMAL):
        return sum((Decimal(number) * NANOSECONDS[unit] for number, unit in parts), Decimal(0))


def _tidied(text: str) -> str:
    return " ".join(text.split()) if len(text) <= _LONGEST else ""


def parse_time(text: str, unit: str) -> float:
    """The time that `text` names, in `unit`; raises ValueError with the fix."""
    nanoseconds = _nanoseconds(_tidied(text))
    if nanoseconds is None:
        raise ValueError(
            f'{text[:40]!r} is not a time; write a number, or a string with a unit such as "250ms"'
        )
    return float(_DECIMAL.divide(nanoseconds, NANOSECONDS[unit]))


def parse_rate(text: str, unit: str) -> float:
    """The rate that `text` names, per `unit`; raises ValueError with the fix."""
    match = _RATE.fullmatch(_tidied(text))
    per = match and (match["span"] or _PER_TIME[match["short"].lower()])
    if per in ("m", "M"):
        raise ValueError(f'{text!r} could mean two things; end it in "min" or "ms"')
    span = _nanoseconds("1" + per if per.isalpha() else per) if per else None
    if not match or span is None:
        raise ValueError(
            f'{text[:40]!r} is not a rate; write a number, or a string with a unit such as "40/s"'
        )
    if span <= 0:
        raise ValueError(f"{text!r} is not a rate; the time after the slash must be above 0")
    count = _DECIMAL.multiply(_number(match["count"], match[0]), _MULTIPLES[match["multiple"]])
    return float(_DECIMAL.divide(_DECIMAL.multiply(count, NANOSECONDS[unit]), span))


def fraction_in(value: object) -> object:
    """The number that a text such as "1/3" names. Anything else comes back as it is."""
    match = _FRACTION.fullmatch(value) if isinstance(value, str) else None
    return float(_DECIMAL.divide(*map(Decimal, match.groups()))) if match and float(match[2]) else value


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
