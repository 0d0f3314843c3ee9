"""A trace as a tree of visits: one for each time that a request enters a service."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sojourn import limits
from sojourn.measurements.formats.spans import Span

# What a client's span calls the other side, if that writes no spans: OpenTelemetry's and OpenTracing's names.
_PEERS = ("peer.service", "db.system.name", "db.system", "db.type")
# A call that outlasts its caller by this share of its own length was not waited for.
_OUTLASTING = 0.1
_LONGEST_NAME = 95


class Callee(NamedTuple):
    service: str
    operation: str
    is_awaited: bool

    @classmethod
    def of(cls, span: Span, is_awaited: bool) -> "Callee":
        return cls(span.service[:_LONGEST_NAME] or "service", span.name[:_LONGEST_NAME], is_awaited)


@dataclass
class Visit:
    """Times are in nanoseconds."""

    callee: Callee
    start: int
    end: int
    #: A trace that was kept with a chance of one in ten stands for ten requests.
    requests: float
    calls: list["Visit"] = field(default_factory=list)

    @cached_property
    def shape(self) -> int:
        """The same for visits that make the same calls, all the way down."""
        return hash((self.callee, *sorted(call.shape for call in self.calls)))

    @property
    def depth(self) -> int:
        return max((1 + call.depth for call in self.calls), default=0)

    def everything(self) -> Iterator["Visit"]:
        yield self
        for call in self.calls:
            yield from call.everything()


def covered(visits: Iterable[Visit], until: float = float("inf")) -> float:
    """For how long at least one of them was under way."""
    total, reached = 0.0, -float("inf")
    for start, end in sorted((visit.start, min(visit.end, until)) for visit in visits):
        total += max(0, end - max(start, reached))
        reached = max(reached, end)
    return total


class Traces:
    def __init__(self, spans: Iterable[Span]) -> None:
        self._children: dict[tuple[str, str | None], list[Span]] = defaultdict(list)
        for span in spans:
            self._children[span.trace, span.parent].append(span)

    def visit(self, root: Span) -> Visit:
        return self._visit(root, Callee.of(root, True), 0, limits.STEP_DEPTH)

    def _visit(self, entry: Span, callee: Callee, shift: int, depth: int) -> Visit:
        """`shift` takes this service's clock to that of the trace's root."""
        visit = Visit(callee, entry.start + shift, entry.end + shift, 1 / entry.share)
        for span in (inside := [entry] if depth else []):
            children = self._children.pop((span.trace, span.id), [])
            peer = next(filter(None, map(span.tags.get, _PEERS)), None) if span.kind == "client" else None
            if peer and not children and span is not entry:
                children = [span._replace(service=peer, kind="server", id="")]
            for child in children:
                if child.service == entry.service and child.kind != "consumer":
                    inside.append(child)
                    continue
                own_shift = shift + _skew(span, child)
                late = child.end + own_shift - visit.end
                is_awaited = child.kind != "consumer" and late <= _OUTLASTING * (child.end - child.start)
                call = Callee.of(child, is_awaited)
                visit.calls.append(self._visit(child, call, own_shift, depth - 1))
        return visit


def _skew(client: Span, server: Span) -> int:
    """A server's span lies within its client's. If it does not, their clocks differ, and it is centred."""
    room = (client.end - client.start) - (server.end - server.start)
    if client.kind != "client" or room < 0 or 0 <= server.start - client.start <= room:
        return 0
    return client.start + room // 2 - server.start
