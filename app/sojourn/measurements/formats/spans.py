"""Spans of distributed traces, whichever tool wrote them, and the requests that they describe."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import compress, islice
from typing import NamedTuple

import numpy as np

from sojourn import limits, work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells.dates import FURTHEST
from sojourn.measurements.cells.outcomes import server_failed
from sojourn.measurements.formats.format import RequestRows
from sojourn.measurements.formats.summaries import number_in
from sojourn.measurements.reading import FAILED, Reading, counted, fold, require_within
from sojourn.measurements.tables import failures, sampling
from sojourn.measurements.tables.selection import Condition, conditions_of, matching
from sojourn.measurements.tables.table import Row, Table, table_of
from sojourn.units import NANOSECONDS

KINDS = ("server", "client", "producer", "consumer", "internal")
_OWN_LABELS = ("service", "name", "kind", "error")
#: The tag under which a span keeps its W3C tracestate.
TRACE_STATE = "w3c.tracestate"
_SAMPLING = re.compile(r"(?:^|,)\s*+ot=(?:[^,]*;)?(?:th:([0-9a-f]{1,14})|p:([0-9]{1,2}))\b")


class Span(NamedTuple):
    trace: str
    id: str
    parent: str | None
    service: str
    name: str
    #: One of KINDS, or "".
    kind: str
    #: Nanoseconds since 1970.
    start: int
    end: int
    #: "error" is "true" if the span failed.
    tags: Mapping[str, str]
    #: The chance with which such a trace was kept.
    share: float = 1.0


def _stated_share(tags: Mapping[str, str]) -> float | None:
    """OpenTelemetry states the share that it drops, in 56 bits; Honeycomb keeps one in `SampleRate`."""
    if state := _SAMPLING.search(tags.get(TRACE_STATE, "")[:512]):
        share = 1 - int(state[1].ljust(14, "0"), 16) / 2**56 if state[1] else 0.5 ** int(state[2])
    elif tags.get("sampler.type", "probabilistic") == "probabilistic" and "sampler.param" in tags:
        share = number_in(tags["sampler.param"])
    else:
        share = 1 / (number_in(tags.get("SampleRate")) or 1)
    return share if 1e-12 < share <= 1 else None


def _with_outcome(span: Span) -> Span:
    """Not every tracer marks a span whose status tells of a failure."""
    status = span.tags.get("http.status_code") or span.tags.get("http.response.status_code")
    return span._replace(tags={**span.tags, "error": "true"}) if status and server_failed(status) else span


def _labels(span: Span, names: list[str]) -> list[str]:
    own = [span.service, span.name, span.kind, span.tags.get("error", "false")]
    return own + [span.tags.get(tag, "") for tag in names[len(own) :]]


class _Requests(RequestRows):
    name = title = "trace"
    durations = ("duration",)
    unit = "ns"
    timestamps = ("start",)
    stamps = "start"
    labels = ("service", "name")
    outcomes = ("error",)

    def has_failed(self, outcome: str) -> bool:
        return outcome == "true"


class Spans:
    def __init__(self, format: str, spans: Iterable[Span | None], reading: Reading) -> None:
        """None stands for a span that has no start or no end."""
        self.format = format
        found: dict[tuple[str, str], Span] = {}
        try:
            for number, span in enumerate(spans, 1):
                work.charge(1e-5, "reading the spans")
                if span is None or not 0 < span.start <= span.end < FURTHEST:
                    reading.skip("with no start or no end", f"span {number}")
                elif found.setdefault((span.trace, span.id), span) is not span:
                    reading.skip("that repeated a span", f"span {number}", harmless=True)
                require_within(len(found), limits.SPANS, "a file's spans", "send fewer traces")
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise InvalidRequest(
                f"the file looks like {format} spans, but one lacks a field or is damaged ({error!s:.80})"
            ) from None
        if not found:
            raise InvalidRequest("the file holds no finished spans")
        reading.rows_read = len(found)
        # A trace is kept or dropped whole, and often only its root says by what chance.
        shares = {span.trace: share for span in found.values() if (share := _stated_share(span.tags))}
        self.spans = [
            span._replace(share=shares[span.trace]) if span.trace in shares else span
            for span in map(_with_outcome, found.values())
        ]

    def roots(self, reading: Reading) -> list[Span]:
        """The outermost of the spans that `where` keeps: with no `where`, one for each trace."""
        names = self._label_names(reading)

        def kept(spans: list[Span], conditions: list[Condition]) -> list[Span]:
            labelled = [dict(zip(names, _labels(span, names), strict=True)) for span in spans if conditions]
            return (
                list(compress(spans, matching(labelled, conditions, "span", reading))) if labelled else spans
            )

        # What requests themselves say, such as a status, chooses among them; it must not let in the calls of
        # one that failed. What is dropped, such as a health check, goes with all the spans under it.
        conditions = conditions_of(reading)
        of_requests = {
            "error",
            FAILED,
            *(fold(tag) for span in self.spans if not span.parent for tag in span.tags),
        }
        of_requests -= {"service.name", "span.kind"}
        inner = [each for each in conditions if each.wanted and fold(each.name) not in of_requests]
        outermost = self._outermost(kept(self.spans, inner), not inner, reading)
        roots = kept(outermost, [each for each in conditions if each not in inner])
        self._doubt_a_capped_sampler(roots, reading)
        if reading.as_ == "network":
            sampling.allow_for(np.array([1 / root.share for root in roots]), reading)
            failed = sum(root.tags.get("error") == "true" for root in roots)
            failures.warn_of_failures(failed, len(roots), reading)
            if reading.failed is False:
                others = [each for each in conditions if each not in inner and each.name != FAILED]
                dropped = [span.tags.get("error") == "true" for span in kept(outermost, others)]
                failures.warn_of_lost_arrivals(sum(dropped), len(dropped), reading)
        return roots

    def requests(self, reading: Reading) -> Table:
        """The roots as rows. It uses `where` up, but for `failed`."""
        outcome = {FAILED: reading.where.pop(FAILED)} if FAILED in reading.where else {}
        names, roots = self._label_names(reading), set(map(id, self.roots(reading)))
        is_sampled = any(span.share < 1 for span in self.spans)
        reading.where, reading.where_not = outcome, {}
        unit = "ns" if self.format == "otlp" else "us"

        def rows(_: Reading) -> Iterator[Row]:
            for number, span in enumerate(self.spans, 1):
                if id(span) in roots:
                    duration = (span.end - span.start) / NANOSECONDS[unit]
                    weight = [repr(1 / span.share)] if is_sampled else []
                    yield number, [str(span.start), repr(duration), *_labels(span, names), *weight]

        titles = ["start", "duration", *names, *([sampling.WEIGHT] if is_sampled else [])]
        table = table_of(self.format, titles, rows, reading, "span")
        return _Requests().described(table, reading, units={table.fields[0]: "ns", table.fields[1]: unit})

    def _doubt_a_capped_sampler(self, roots: list[Span], reading: Reading) -> None:
        limited = {span.trace for span in self.spans if span.tags.get("sampler.type") == "ratelimiting"}
        if reading.as_ != "durations" and (capped := sum(root.trace in limited for root in roots)):
            reading.warn_of_share(
                "partial_data",
                capped / len(roots),
                "The sampler kept at most so many traces a second, so the file does not show the rate of "
                "the requests. Take that from a log or a counter.",
            )

    def _label_names(self, reading: Reading) -> list[str]:
        asked = [fold(name) for name in (*reading.where, *reading.where_not, reading.replica) if name]
        tags = dict.fromkeys(tag for span in self.spans for tag in span.tags)
        return [*_OWN_LABELS, *(tag for tag in tags if fold(tag) in asked and tag not in _OWN_LABELS)]

    def _outermost(self, kept: list[Span], are_all: bool, reading: Reading) -> list[Span]:
        ids = {(span.trace, span.id) for span in kept}
        tops = [span for span in kept if (span.trace, span.parent) not in ids]
        if are_all:
            # A span whose parent was lost is a part of its trace's request, not another one.
            best: dict[str, Span] = {}
            for span in sorted(tops, key=lambda span: (span.parent is not None, span.start - span.end)):
                best.setdefault(span.trace, span)
            roots = [span for span in tops if span.parent is None or best[span.trace] is span]
            if lost := len(tops) - len(roots):
                reading.warn_of_share(
                    "partial_data",
                    len({span.trace for span in tops if span.parent and best[span.trace] is not span})
                    / len(best),
                    f"The parent of {counted(lost, 'span')} is not in the file, so traces are incomplete.",
                )
            tops = roots
        if len(tops) < len(kept):
            services = ", ".join(islice(dict.fromkeys(span.service[:40] for span in kept), 10))
            reading.warn(
                "rows_filtered",
                f"Read the {len(tops):,} outermost of {counted(len(kept), 'span')}. For inner ones, "
                f"set `where` to a `name` or a `service` ({services}).",
            )
        if not tops:
            raise InvalidRequest("every span of the file has another for its parent, in a circle")
        return tops
