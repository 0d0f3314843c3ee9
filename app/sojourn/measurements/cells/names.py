"""What the name of a column or a metric says about its content."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from sojourn.units import unit_named


def set_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WORD = re.compile(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|/")
# A title such as "Soak test, 600 seconds" says nothing of the numbers under it.
_ENDS_IN_A_QUANTITY = re.compile(r"\b[0-9]+ ?[^\W\d_]+\W*$")
_MORE_UNITS = {"nanos": "ns", "micros": "us", "usecs": "us", "millis": "ms", "msecs": "ms"}
# Alone, these more often name a place in the calendar, or a minimum, than a unit.
_NOT_ALONE = frozenset(["d", "day", "h", "hr", "hour", "min", "minute"])

_DURATION = set_of(
    "acw aht asa delay dur duration durations elapsed gap gaps handle interarrival latencies latency "
    "responsetime rtt runtime servicetime took ttfb wait"
)
_SPAN = set_of(
    "execution handling hold inter processing request response run service taken talk waiting wrap"
)
_LENGTHS = ({"call", "length"}, {"service", "length"})
_INSTANT = set_of(
    "arrival arrivals arrived at begin created date datetime end ended epoch finish finished offset "
    "stamp start started starttime timestamp timestamps ts unix when"
)
_STARTS = set_of(
    "answered arrival arrivals arrived began begin created enqueued opened queued received start started "
    "starttime submitted"
)
_ENDS = set_of("closed completed completion departure done end ended endtime finish finished resolved stop")
_GROUP = set_of("agent api category host month page server site team transaction week weekday")
_SHARE = set_of("cumulative fraction percent percentage pmf prob probability proportion share")
_CLOCK = frozenset(["t", "time", "times"])


def words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(unicodedata.normalize("NFKC", name[:200]))]


def key(name: str) -> str:
    """The name without case or punctuation: "Response time" and "response-time" are the same column."""
    return "".join(filter(str.isalnum, name.casefold()))


def _has_any_of(text: str) -> Callable[[str], bool]:
    """The test for a name that has one of these words."""
    known = set_of(text)
    return lambda name: not known.isdisjoint(words(name))


def _is_any_of(text: str) -> Callable[[str], bool]:
    known = set_of(text)
    return lambda name: key(name) in known


says_gap = _has_any_of("gap gaps iat inter interarrival")
says_wait = _has_any_of("abandon abandoned answer asa delay queue queued ring wait waiting")
says_kind = _has_any_of(
    "endpoint handler label method name operation path queue route service skill type uri url"
)
says_spread = _has_any_of("dev deviation sd std stddev stdev variance")
says_status = _has_any_of("status code")
says_sum = _has_any_of("sum total")
says_count = _is_any_of("count counts freq frequency occurrences weight weights")
says_total = _is_any_of(
    "aggregate aggregated all gesamt grandtotal nonetotal overall summe suma total totale totals"
)
says_summary = _is_any_of(
    "average avg count max maximum mean median min minimum stddev stdev sum total totals grandtotal "
    "gesamt summe mittelwert somme moyenne suma totale"
)


@lru_cache(maxsize=256)
def unit_of_word(word: str) -> str | None:
    try:
        return _MORE_UNITS.get(word) or unit_named(word)
    except ValueError:
        return None


def unit_in(name: str) -> str | None:
    """The unit that ends a name, as in "latency_ms", "Duration (s)" and "elapsedMillis"."""
    *before, last = words(name) or [""]
    if _ENDS_IN_A_QUANTITY.search(name[:200]):
        return None
    if not before:
        return None if last in _NOT_ALONE else unit_of_word(last)
    of_time = bool((_DURATION | _INSTANT | _CLOCK).intersection(before))
    if before[-1] in ("per", "of") or (not of_time and (before[-1] == "/" or last in _NOT_ALONE)):
        return None
    return unit_of_word(last)


def says_duration(name: str) -> bool:
    found = set(words(name))
    if found & _INSTANT and not found & {"gap", "gaps", "inter"}:
        return False
    if found >= {"answer", "speed"} or "time to" in " ".join(words(name)):
        return True
    if found - {"length"} in ({"talk"}, {"hold"}, {"ring"}) or found in _LENGTHS:
        return True
    return bool(found & _DURATION or (found & _SPAN and (found & _CLOCK or unit_in(name))))


def says_instant(name: str) -> bool:
    return bool(_INSTANT.intersection(words(name))) and not says_duration(name)


def stamp_in(name: str) -> Literal["start", "end"] | None:
    found = words(name)
    return "end" if _ENDS.intersection(found) else "start" if _STARTS.intersection(found) else None


def says_group(name: str) -> bool:
    """Things that have many requests each."""
    return says_kind(name) or bool(_GROUP.intersection(words(name)))


def says_share(name: str) -> bool:
    found = set(words(name)) - {"of", "requests", "total"}
    return found <= _SHARE if found else name.strip() == "%"


def says_only_time(name: str) -> bool:
    """The name is "time" or the like, which people give to durations and to timestamps."""
    return [word in _CLOCK for word in words(name) if not unit_of_word(word)] == [True]
