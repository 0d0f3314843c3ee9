"""One reading of a file: the options asked for, and the warnings and doubts gathered on the way."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from sojourn import limits
from sojourn.doubts import TOLERATED_SHARE, Doubt
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.options import LLM_OPTIONS, OPTIONS, Option
from sojourn.units import NANOSECONDS, parse_time, unit_named

MOST_CHOICES = 50
#: In `where`, it stands for how a request ended, whichever way the file says that.
FAILED = "failed"
_CHOICES_IN_A_MESSAGE = 12
_ONLY_FOR = {
    "interval": ("intervals", "arrivals"),
    "servers": ("service_times", "model", "fleet"),
    **dict.fromkeys(("discipline", "replica"), ("service_times", "model")),
    **dict.fromkeys(("objective", "traffic"), ("model", "fleet")),
    **dict.fromkeys(("cores", "scheduling", "cpu_limit", "replicas", "cpu_time"), ("model", "fleet")),
    "replay": ("arrivals", "durations"),
    **dict.fromkeys(LLM_OPTIONS, ("model",)),
}


def fold(text: str) -> str:
    """The form in which names and labels are compared."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def quoted(text: str) -> str:
    """A piece of the file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def choose(option: str, cause: str, choices: Iterable[str]) -> InvalidRequest:
    """The refusal that asks for an option; a program finds the question in `option` and `choices`."""
    offered = list(dict.fromkeys(choices))[:MOST_CHOICES]
    listed = ", ".join(map(quoted, offered[:_CHOICES_IN_A_MESSAGE]))
    if len(offered) > _CHOICES_IN_A_MESSAGE:
        listed += ", ..."
    fix = f"; set `{option}` to {'one of ' if len(offered) > 1 else ''}{listed}" if offered else ""
    return InvalidRequest(cause + fix, option=option, choices=offered)


@contextmanager
def if_damaged(cause: str) -> Iterator[None]:
    """Refuse JSON that lacks a field, or has a value of another type than its tool writes."""
    try:
        yield
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise InvalidRequest(cause) from None


def require_within(size: float, limit: int, what: str, fix: str = "", unit: str = "") -> None:
    if size > limit:
        cause = f"the limit on {what} is {limit:,} {unit}".rstrip()
        raise LimitExceeded(f"{cause}; {fix}" if fix else cause)


def choose_unit(cause: str) -> InvalidRequest:
    return choose("unit", cause, NANOSECONDS)


def _conditions(where: Iterable[str]) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    wanted: dict[str, list[str]] = {}
    unwanted: dict[str, list[str]] = {}
    first_spelling: dict[str, str] = {}
    for condition in where:
        written, equals, value = (part.strip() for part in condition.partition("="))
        name = written.removesuffix("!").strip()
        if not (name and equals):
            raise choose("where", f"`where` is written name=value, and {quoted(condition)} is not", [])
        if fold(name) == FAILED and fold(value) in ("true", "false"):
            wanted.setdefault(FAILED, []).append(str((fold(value) == "true") == (name == written)).lower())
            continue
        conditions = wanted if name == written else unwanted
        conditions.setdefault(first_spelling.setdefault(fold(name), name), []).append(value)
    return wanted, unwanted


class _Number(NamedTuple):
    """How the number of an option is written, and the range that it must lie in."""

    wanted: str
    parse: Callable[[str], float] = float
    least: float = 1e-7
    most: float = 1e6
    examples: tuple[str, ...] = ()


def _count(most: int, separator: str = "") -> _Number:
    def parse(text: str) -> int:
        return int(digits) if (digits := text.replace(separator, "")).isdecimal() else 0

    return _Number(f"a whole number from 1 to {most:,}", parse, 1, most)


def _cpus(text: str) -> float:
    return float(text[:-1]) / 1000 if text.endswith("m") else float(text)


def _seconds(text: str) -> float:
    return parse_time(text, "s") if text[-1:].isalpha() else float(text)


_NUMBERS = {
    "interval": _Number(
        "a time with its unit, from 1ms to 366d",
        lambda text: round(parse_time(text, "ns")),
        NANOSECONDS["ms"],
        366 * NANOSECONDS["d"],
        ("1min", "15min", "1h"),
    ),
    **dict.fromkeys(("servers", "cores"), _count(limits.SERVERS)),
    "replicas": _count(limits.REPLICAS),
    "cpu_limit": _Number("a number of CPUs, as 0.5 or 500m", _cpus),
    "cpu_time": _Number("a time, as 5ms", _seconds),
    "traffic": _Number("a factor above 0, as 2"),
    # vLLM prints the size of its cache with commas.
    "max_sequences": _count(limits.SERVERS, ","),
    **dict.fromkeys(("max_batched_tokens", "kv_cache_tokens"), _count(limits.TOKENS, ",")),
    **dict.fromkeys(("input_tokens", "output_tokens"), _Number("a number of tokens, as 512")),
    **dict.fromkeys(("input_cv", "output_cv"), _Number("a number from 0 to 5", float, 0, 5)),
    "duration": _Number("a time, as 180s", _seconds),
}


def _value_of(option: Option, written: Any) -> Any:
    if option.type == "array":
        return [written] if isinstance(written, str) else list(written)
    name, text = option.name, str(written)
    if name == "unit":
        with suppress(ValueError):
            return unit_named(text)
        raise choose_unit(f"{quoted(text)} is not a time unit")
    if number := _NUMBERS.get(name):
        with suppress(ValueError, OverflowError):
            if number.least <= (value := number.parse(text.strip())) <= number.most:
                return value
        raise choose(name, f"`{name}` is {number.wanted}, and {quoted(text)} is not", number.examples)
    if option.choices and fold(text) not in option.choices:
        raise choose(name, f"`{name}` cannot be {quoted(text)}", option.choices)
    return fold(text) if option.choices else text


class _Skipped(NamedTuple):
    rows: int
    example: str
    #: How many rows they are a part of; None for all that the file has.
    among: float | None
    is_harmless: bool


@dataclass
class Reading:
    #: Each name with the values that it may have, and each with those that it may not.
    where: dict[str, list[str]]
    where_not: dict[str, list[str]]
    #: Those of the options for an LLM's benchmark that were given.
    llm: dict[str, Any]
    as_: str = "durations"
    column: str | None = None
    unit: str | None = None
    #: In nanoseconds.
    interval: int | None = None
    servers: int | None = None
    discipline: str = "fcfs"
    timestamps: str | None = None
    replica: str | None = None
    pattern: str | None = None
    replay: str | None = None
    #: What the user knows of the system that wrote the file. The time is in seconds.
    cores: int | None = None
    scheduling: str | None = None
    cpu_limit: float | None = None
    replicas: int | None = None
    cpu_time: float | None = None
    #: The question about a fleet.
    objective: list[str] = field(default_factory=list)
    traffic: float | None = None
    #: What was read, as every answer says it.
    column_read: str | None = None
    unit_read: str | None = None
    groups: dict[str, dict[str, float]] = field(default_factory=dict)
    #: How many rows, spans or series could be read, whether or not `where` keeps them.
    rows_read: int = 0
    #: The share of the requests that a file of traces holds. Rates are divided by it.
    sampled_share: float = 1.0
    #: A log that is read from a path may have more rows than a model takes.
    is_from_disk: bool = False
    #: If there are several files, their names, and that of the one that is being read.
    files: tuple[str, ...] = ()
    file: str = ""
    #: By code and message. If one may become a doubt, the share of the requests that it is about.
    _warnings: dict[tuple[str, str], float | None] = field(default_factory=dict)
    _skipped: dict[str, _Skipped] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """None is as good as leaving an option out."""
        if unknown := options.keys() - {option.keyword for option in OPTIONS.values()}:
            raise TypeError(f"read() has no option {min(unknown)!r}")
        given: dict[str, Any] = {}
        for name, option in OPTIONS.items():
            if (written := options.get(option.keyword)) in (None, "", (), []):
                continue
            if name in _ONLY_FOR and (as_ := given.get("as_", cls.as_)) not in _ONLY_FOR[name]:
                raise choose("as", f"`{name}` means nothing for {as_}", _ONLY_FOR[name])
            given[option.keyword] = _value_of(option, written)
        llm = {name: given.pop(name) for name in LLM_OPTIONS if name in given}
        return cls(*_conditions(given.pop("where", ())), llm, **given)

    def unfiltered(self) -> Self:
        """A second reading of the same file, with no `where`, that keeps its findings to itself."""
        return replace(self, where={}, where_not={}, groups={}, _warnings={}, _skipped={})

    def of_file(self, name: str) -> Self:
        """The reading of one of several files. Its options are its own, and its findings are shared."""
        return replace(self, file=name, where=dict(self.where), where_not=dict(self.where_not))

    def narrows(self, name: str) -> bool:
        """Whether `where` asks for some values of this name."""
        return fold(name) in map(fold, self.where)

    @property
    def failed(self) -> bool | None:
        """Whether `where` asks for the failures or for the successes; None if it takes both."""
        asked = set(self.where.get(FAILED, ()))
        return asked == {"true"} if asked in ({"true"}, {"false"}) else None

    @property
    def wants_timestamps(self) -> bool:
        """`column` and `unit` then speak of timestamps or counts, not of durations."""
        return self.as_ in ("arrivals", "intervals", "workload")

    @property
    def wants_history(self) -> bool:
        """Prometheus's series are then kept over time, and not added up."""
        return self.as_ in ("model", "fleet")

    def warn(self, code: str, message: str) -> None:
        self._warnings.setdefault((code, message))

    def warn_of_share(self, code: Doubt, share: float, message: str) -> None:
        """Warn of a share of the requests. If those of one code add up to over 1%, it becomes a doubt."""
        self._warnings[code, message] = share

    def doubt(self, code: Doubt, message: str) -> None:
        """Warn, and stop any pass that would rest on the answer."""
        self.warn_of_share(code, 1.0, message)

    def skip(
        self, reason: str, example: str, count: int = 1, *, among: float | None = None, harmless: bool = False
    ) -> None:
        """Count rows that are left out; `reason` goes on from "3 rows", and the first example is kept.

        They count toward a doubt unless they are `harmless`, as a title or a total is.
        """
        earlier = self._skipped.get(reason)
        example += f" of {self.file}" if self.file else ""
        # The first example comes again when the file is gone through again.
        if earlier and earlier.example != example:
            count, example = earlier.rows + count, earlier.example
        self._skipped[reason] = _Skipped(count, example, among, harmless)

    def warnings(self) -> list[dict[str, str]]:
        warnings = [{"code": code, "message": message} for code, message in self._warnings]
        if not self._skipped:
            return warnings
        parts = (
            f"{counted(each.rows, 'row')} {reason} ({'first: ' if each.rows > 1 else ''}{each.example})"
            for reason, each in self._skipped.items()
        )
        return [{"code": "rows_skipped", "message": "Left out: " + "; ".join(parts) + "."}, *warnings]

    def doubts(self) -> list[dict[str, str]]:
        """The warnings that stop a pass, one for each code."""
        lost = [each for each in self._skipped.values() if not each.is_harmless]
        whole = self.rows_read + sum(each.rows for each in lost if each.among is None)
        shares = {warning: share for warning, share in self._warnings.items() if share is not None}
        if lost:
            skipped = sum(each.rows / (each.among or whole) for each in lost)
            shares["rows_skipped", self.warnings()[0]["message"]] = skipped
        return [
            {"code": code, "message": " ".join(message for each, message in shares if each == code)}
            for code in dict.fromkeys(code for code, _ in shares)
            if sum(share for (each, _), share in shares.items() if each == code) > TOLERATED_SHARE + 1e-12
        ]
