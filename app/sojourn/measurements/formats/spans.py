"""Spans of distributed traces, whichever tool wrote them, and the requests that they describe."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress, islice
from typing import NamedTuple

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.cells.dates import FURTHEST
from sojourn.measurements.formats.format import RequestRows
from sojourn.measurements.reading import Reading, counted, fold
from sojourn.measurements.tables.selection import Condition, conditions_of, matching
from sojourn.measurements.tables.table import Table, table_of
from sojourn.units import NANOSECONDS

KINDS = ("server", "client", "producer", "consumer", "internal")
_OWN_LABELS = ("service", "name", "kind", "error")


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
                    reading.skip("that repeated a span", f"span {number}")
                if len(found) > limits.SPANS:
                    raise LimitExceeded(f"the limit on a file's spans is {limits.SPANS:,}; send fewer traces")
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise InvalidRequest(
                f"the file looks like {format} spans, but one lacks a field or is damaged ({error!s:.80})"
            ) from None
        if not found:
            raise InvalidRequest("the file holds no finished spans")
        self.spans = list(found.values())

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
        of_requests = {"error", *(fold(tag) for span in self.spans if not span.parent for tag in span.tags)}
        of_requests -= {"service.name", "span.kind"}
        inner = [each for each in conditions if each.wanted and fold(each.name) not in of_requests]
        outermost = self._outermost(kept(self.spans, inner), not inner, reading)
        return kept(outermost, [each for each in conditions if each not in inner])

    def requests(self, reading: Reading) -> Table:
        """The roots as rows. It uses `where` up."""
        names, roots = self._label_names(reading), set(map(id, self.roots(reading)))
        reading.where, reading.where_not = {}, {}
        unit = "ns" if self.format == "otlp" else "us"

        def rows(_: Reading) -> Iterator[tuple[int, Sequence[str]]]:
            for number, span in enumerate(self.spans, 1):
                if id(span) in roots:
                    duration = (span.end - span.start) / NANOSECONDS[unit]
                    yield number, [str(span.start), repr(duration), *_labels(span, names)]

        table = table_of(self.format, ["start", "duration", *names], rows, reading, "span")
        return _Requests().described(table, units={0: "ns", 1: unit})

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
                reading.warn(
                    "partial_data",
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
