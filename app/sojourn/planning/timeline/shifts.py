"""Shifts: who is at work at each moment of a timeline, and the cheapest rota that covers a plan."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from sojourn import limits, work
from sojourn.errors import Unreachable
from sojourn.models.fields import (
    PositiveTime,
    Schema,
    SignedTime,
    Time,
    Weight,
    at_most,
    counting,
    within_limit,
)
from sojourn.models.validation import FieldError
from sojourn.planning.shrinkage import present, scheduled
from sojourn.systems.timeline import Size, Timeline
from sojourn.units import format_time, parse_time
from sojourn.variables.figure import Notice

# Times that differ by less than this share of the timeline are one, since sums of durations round.
_SAME = 1e-9
# For branch and bound. Each further cover gets half as long, unless the last was proven.
_SEARCH_SECONDS = 3.0

_People = Annotated[int, counting("people on a shift", limits.SERVERS, least=0)]


class BreakSchema(Schema):
    start: Time = Field(description="From the start of its shift.")
    duration: PositiveTime


class ShiftSchema(Schema):
    name: str = Field(max_length=200)
    start: SignedTime = Field(description="From the timeline's start; negative if it began before.")
    duration: PositiveTime = Field(description="With its breaks.")
    breaks: Annotated[list[BreakSchema], at_most(limits.BREAKS, "breaks")] = Field(default_factory=list)
    cost: Weight | None = Field(None, description="Of one person; by default, the duration in hours.")
    count: _People | None = Field(None, description="So many work it, whatever the plan needs.")
    max_count: _People | None = Field(None, description="At most so many can.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, pause in enumerate(self.breaks):
            if pause.start + pause.duration > self.duration * (1 + _SAME):
                detail = "ends after its shift; a break's start counts from the start of the shift"
                raise FieldError(["breaks", index], detail)
        if None not in (self.count, self.max_count) and (self.count or 0) > (self.max_count or 0):
            raise FieldError(["count"], "must not be above max_count")
        return self

    def stints(self) -> Iterator[tuple[float, float]]:
        """The starts and ends of its work between breaks."""
        start = 0.0
        for pause in sorted(self.breaks, key=lambda pause: pause.start):
            yield self.start + start, self.start + max(pause.start, start)
            start = max(start, pause.start + pause.duration)
        yield self.start + start, self.start + max(self.duration, start)


Shifts = Annotated[list[ShiftSchema] | None, at_most(limits.SHIFTS, "shifts")]


class Rota:
    """A *moment* is a part of an interval in which no shift or break starts or ends."""

    def __init__(
        self, shifts: Sequence[ShiftSchema], timeline: Timeline, shrinkage: float, unit: str
    ) -> None:
        # Few requests need it, and it is slow to import.
        from scipy import sparse

        self._shifts, self._timeline, self._shrinkage, self._unit = shifts, timeline, shrinkage, unit
        work.charge(2e-5 * len(shifts), "the shifts")
        self._costs = np.array(self._stated_costs())
        self._edges = np.cumsum([0.0, *(duration for duration, _ in timeline.intervals)])
        owners, starts, ends = np.array(list(self._stints())).T
        cuts = np.unique(np.r_[self._edges, starts, ends])
        self._cuts = cuts[np.diff(cuts, prepend=-math.inf) > _SAME * timeline.duration]
        first, after, edges = map(self._moment_at, (starts, ends, self._edges))
        #: Each interval's first moment, and each moment's interval.
        self._first_moments = np.minimum(edges[:-1], len(self._cuts) - 2)
        self._intervals = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        within_limit((after - first).sum(), limits.SHIFT_CELLS, "shifts times their intervals", ("shifts",))
        cells = np.concatenate(list(map(np.arange, first, after))), owners.astype(int).repeat(after - first)
        self._working = sparse.csc_array((np.ones(len(cells[0])), cells), (len(self._intervals), len(shifts)))
        self.counts = self._given = np.array([shift.count or 0 for shift in shifts])
        self._seconds = _SEARCH_SECONDS
        self.notices: list[Notice] = []
        self._scheduled: list[int] | None = None

    def _stated_costs(self) -> list[float]:
        stated = [shift.cost is not None for shift in self._shifts]
        if any(stated) and not all(stated):
            raise FieldError(
                ["shifts", stated.index(False), "cost"], "give a cost for every shift, or for none"
            )
        hour = parse_time("1h", self._unit)
        return [shift.duration / hour if shift.cost is None else shift.cost for shift in self._shifts]

    def _stints(self) -> Iterator[tuple[int, float, float]]:
        """In a cycle, what runs past the end comes round to the start. Otherwise it is cut off."""
        length, cyclic = self._edges[-1], self._timeline.start == "cyclic"
        for place, shift in enumerate(self._shifts):
            if cyclic and shift.duration > length * (1 + _SAME):
                raise FieldError(["shifts", place, "duration"], "must not be longer than the cycle")
            if shift.start >= length or shift.start + shift.duration <= 0:
                detail = f"the shift lies outside the timeline, which lasts {format_time(length, self._unit)}"
                raise FieldError(["shifts", place, "start"], f"{detail}; start counts from the timeline's")
            for start, end in shift.stints():
                for turn in (-length, 0.0, length) if cyclic else (0.0,):
                    yield place, min(max(start + turn, 0.0), length), min(max(end + turn, 0.0), length)

    def _moment_at(self, times: Any) -> Any:
        return np.searchsorted(self._cuts, times, "right") - 1

    def _fewest(self, counts: Any) -> list[int]:
        """On shift at any moment of each interval."""
        return list(map(int, np.minimum.reduceat(self._working @ counts, self._first_moments)))

    def _unreachable(self, index: int, needs: Sequence[int], possible: Any) -> Unreachable:
        moment = np.flatnonzero((self._intervals == index) & (possible < needs[index]))[0]
        when = f"{format_time(self._cuts[moment], self._unit)} after the start" if moment else "at the start"
        cause = (
            f"the shifts allow only {possible[moment]:,.0f}" if possible[moment] else "no shift is at work"
        )
        return Unreachable(
            f"intervals[{index}] needs {needs[index]:,} scheduled, and {when} {cause}; add a shift"
        )

    def cover(self, servers: Sequence[int]) -> None:
        """Sets the counts that are not given, for a plan that has those servers."""
        from sojourn.planning.timeline.cover import least_cover

        limit = [math.inf if shift.max_count is None else shift.max_count for shift in self._shifts]
        more = np.where([shift.count is None for shift in self._shifts], limit, 0.0)
        possible = self._working @ (self._given + np.minimum(more, 1e15))
        needs = [scheduled(count, self._shrinkage) for count in servers]
        for index, most in enumerate(np.minimum.reduceat(possible, self._first_moments)):
            if not self._timeline.intervals[index].system.joining_rate:
                # Closed hours get no shift for the one server that stays to the end, nor where there is none.
                is_last = index == len(needs) - 1 and servers[index] == 1
                needs[index] = 0 if is_last else min(needs[index], int(most))
            elif most < needs[index]:
                raise self._unreachable(index, needs, possible)
        lacking = np.array(needs)[self._intervals] - (self._working @ self._given).astype(int)
        counts, gap = least_cover(self._working, lacking, self._costs, more, self._seconds)
        self.counts, self._scheduled, self.notices = self._given + counts, needs, []
        if gap:
            self._seconds /= 2
            message = (
                "The shifts cover the plan, but it was too much work to show that no others cost less. Their "
                f"cost is at most {gap / (self._costs @ self.counts):.2%} above the least."
            )
            self.notices.append(Notice("shifts_may_be_generous", message))

    def staffed(self, timeline: Timeline, size: Size, most: int) -> Timeline:
        """With the servers that the shifts leave after shrinkage. One stays on until all have left."""
        servers = [min(present(count, self._shrinkage), most) for count in self._fewest(self.counts)]
        if size.field == "replicas":
            for index, (count, (_, system)) in enumerate(zip(servers, timeline.intervals, strict=True)):
                if not count and system.joining_rate:
                    raise FieldError(["shifts"], f"they leave no replica for intervals[{index}]")
            servers = [max(count, 1) for count in servers]
        elif timeline.start != "cyclic" or not any(servers):
            if not servers[-1] and timeline.intervals[-1].system.joining_rate:
                raise FieldError(["shifts"], "they leave no server for the last interval, which has arrivals")
            servers[-1] = max(servers[-1], 1)
        return timeline.resized(size, servers)

    def columns(self) -> dict[str, list[int]]:
        """What it adds to the rows."""
        length = self._edges[-1]
        starts = np.array([shift.start for shift in self._shifts]) + _SAME * length
        starts = starts % length if self._timeline.start == "cyclic" else starts
        rows = np.minimum(np.searchsorted(self._edges, starts, "right"), len(self._edges) - 1)
        starting = np.bincount(rows, self.counts, len(self._edges))[1:].astype(int).tolist()
        needed = {} if self._scheduled is None else {"scheduled": self._scheduled}
        return needed | {"on_shift": self._fewest(self.counts), "starting": starting}

    def as_json(self) -> dict[str, Any]:
        counts, costs = self.counts.tolist(), self._costs.tolist()
        shifts = [
            shift.model_dump(include={"name", "start", "duration"}) | {"cost": cost, "count": count}
            for shift, cost, count in zip(self._shifts, costs, counts, strict=True)
        ]
        return {"shifts": shifts, "cost": float(f"{self._costs @ self.counts:.14g}")}
