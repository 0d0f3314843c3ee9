"""What the name of a column says of many requests at once: a statistic of their times, or their number."""

import re
from typing import Literal, NamedTuple

from sojourn.measurements.cells import names
from sojourn.measurements.cells.names import set_of
from sojourn.units import NANOSECONDS, parse_time

_PERCENT = r"[0-9]{1,3}(?:[._][0-9]{1,6})?"
_PERCENTILE = re.compile(
    rf"(?<![a-z0-9])(?<![0-9]\.)(?:(?:t?p|pct|percentile)[ _(]?({_PERCENT}|9{{4,6}})(?![0-9])\)?"
    rf"|({_PERCENT})(?:[ _]?%|(?:th|st|nd|rd)(?![a-z])|[ _]?(?=pct|percentile)))"
    r"|quantile(?:\(|=\"?)(0\.[0-9]{1,8})"
)
_KINDS: dict[str, "Kind"] = {
    **dict.fromkeys(set_of("average avg durchschnitt mean mittelwert moyenne promedio"), "mean"),
    **dict.fromkeys(set_of("max maximum longest slowest"), "max"),
    **dict.fromkeys(set_of("minimum shortest fastest"), "min"),
    **dict.fromkeys(set_of("sum total"), "sum"),
}
_FILLER = set_of("aggregate report line centile pct percentile percentiles in of")

_OFFERED = set_of("arrivals arrived inbound incoming nco offered presented received")
_SERVED = set_of("accepted answered completed handled nch served")
_THINGS = set_of(
    "admissions anrufe anzahl appels attendances bookings calls chamadas chats chiamate cnt contacts count "
    "counts customers demand échantillons emails events footfall forecast hits interactions invocations jobs "
    "llamadas messages orders patients queries reqs requests rides samples sessions tickets traffic "
    "transactions trips views visitors visits volume"
)
_ARRIVALS = set_of(
    "anrufe appels arrivals calls chamadas chats chiamate contacts count handled llamadas nco offered "
    "presented reqs requests samples tickets volume"
)
_PLAIN = set_of(
    "actual aggregate call contact d day de der h half hour hourly hr interval m min minute n no nombre nr "
    "num number numero of per rate report req request s sample sec second sum total /"
)
_NOT_ARRIVALS = set_of(
    "abandon abandoned aband active agent agents at bytes concurrent date dropped error errors failed "
    "failure failures id lost max missed outbound pct percent queued retry retries size thread threads time "
    "token tokens user users waiting within"
)
_RATE_WORDS = {"rps": "s", "qps": "s", "tps": "s", "reqps": "s", "rpm": "min"}
_PROMQL = re.compile(r"\b(i?rate|increase)\s*\((?:.*\[([0-9]+[smhd])\])?")

Kind = Literal["percentile", "mean", "max", "min", "sum"]


class Statistic(NamedTuple):
    kind: Kind
    percent: float
    #: The rest of the name, which says what was timed; "" if there is none.
    subject: str


def statistic_in(name: str) -> Statistic | None:
    """As in "p95_ms", "90% Line", "Average Response Time", "Talk Duration (AVG)" and "AHT"."""
    text = name[:200].lower()
    kind: Kind | None = None
    percent = 50.0
    if match := _PERCENTILE.search(text):
        digits = (match[1] or match[2] or "").replace("_", ".")
        # p999 is 99.9, by custom.
        if len(digits) > 2 and digits.isdigit() and digits != "100":
            digits = f"{digits[:2]}.{digits[2:]}"
        kind, percent = "percentile", float(digits) if digits else round(100 * float(match[3]), 6)
        name = text[: match.start()] + " " + text[match.end() :]
    words = names.words(name)
    rest = []
    for place, word in enumerate(words):
        # After a duration's name, "min" is its unit.
        is_least = word == "min" and (place == 0 or "report" in words)
        if not kind and (word in _KINDS or is_least or word in ("median", "med")):
            kind = "min" if is_least else _KINDS.get(word, "percentile")
        elif word not in _FILLER and not names.unit_of_word(word):
            rest.append(word)
    if not kind and {"aht", "asa"}.intersection(rest):
        kind = "mean"
    subject = " ".join(rest)
    is_timed = not rest or names.says_duration(subject) or names.says_only_time(subject)
    is_timed = is_timed or (kind != "min" and bool(names.unit_in(name))) or bool(match and match[3])
    is_timed = is_timed and not (kind == "sum" and "count" in rest)
    return Statistic(kind, percent, subject) if kind and is_timed and 0 <= percent <= 100 else None


class Volume(NamedTuple):
    #: Which to prefer of several: those offered, then a plain count, those served, and a vaguer name last.
    rank: int
    is_rate: bool
    #: The nanoseconds that a rate is per, if the name says.
    per: float | None


OFFERED, PLAIN, SERVED, VAGUE = range(4)


def volume_in(name: str) -> Volume | None:
    """As in "Calls Offered", "number_of_requests", "req/s" and "sum(rate(http_requests_total[5m]))"."""
    if query := _PROMQL.search(name[:1000]):
        if re.search(r"_(?:bucket|sum|bytes)|_seconds(?:_total)?\b", name[:1000]):
            return None
        window = query[2] if query[1] == "increase" else "1s"
        per = parse_time(window.replace("m", "min"), "ns") if window else None
        return Volume(VAGUE, bool(per), per)
    words = names.words(name)
    found = set(words)
    if words == ["n"]:
        return Volume(VAGUE, False, None)
    if found & _NOT_ARRIVALS or "%" in name or names.says_duration(name):
        return None
    unit = next((_RATE_WORDS[word] for word in words if word in _RATE_WORDS), None)
    if not unit and len(words) > 2 and words[-2] in ("per", "/"):
        unit = names.unit_of_word(words[-1])
    is_rate = bool(unit) or bool(found & {"rate", "throughput"})
    rest = found - _PLAIN - _THINGS - _RATE_WORDS.keys() - {"throughput", "arrival", "avg", "average", "mean"}
    if not found & (_THINGS | _OFFERED | _SERVED) and (rest or not is_rate) and not unit:
        return None
    if is_rate and found & _SERVED and not unit:
        return None
    others = rest - _OFFERED - _SERVED
    rank = VAGUE if others else OFFERED if rest & _OFFERED else SERVED if rest else PLAIN
    return Volume(rank, is_rate, NANOSECONDS[unit] if unit else None)


def says_arrivals(name: str) -> bool:
    """Beyond doubt. One request may also have its "queries", its bytes "received", or the test's "rps"."""
    found = set(names.words(name))
    return bool(found & _ARRIVALS) and ("count" not in found or found <= _THINGS | _PLAIN | _OFFERED)


def says_no_arrivals(name: str) -> bool:
    return bool(_NOT_ARRIVALS.intersection(names.words(name)))
