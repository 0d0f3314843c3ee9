"""Many visits to one operation, as the step of a network that does what they did.

Steps draw their times independently, and real ones go together: a request that takes one path here takes
another there. So each common shape of the whole tree of calls is a branch of its own, with its own times.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sojourn import limits, work
from sojourn.inference.backtests import rounded
from sojourn.inference.traces.visits import Callee, Visit, covered
from sojourn.measurements.answers.samples import describe_samples

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Step = dict[str, Any]
#: One visit's calls.
Calls = dict[Callee, list[Visit]]

_FEWEST_OF_A_SHAPE = 20
_MOST_COUNTS = 6
# Callees are called in parallel if they overlap in more than this share of the visits that call both.
_OVERLAPPING = 0.1
_SHORTEST_NANOSECONDS = 1e3


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The largest group first."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


def _law(nanoseconds: Iterable[float]) -> Any:
    times = [rounded(max(time, _SHORTEST_NANOSECONDS) / 1e9, 3) for time in nanoseconds]
    return describe_samples(np.array(times))["distribution"]


def _choice(branches: Sequence[tuple[int, list[Step]]]) -> list[Step]:
    """Each branch comes with how often it was taken."""
    if len(branches) == 1:
        return branches[0][1]
    total = sum(count for count, _ in branches)
    return [{"choice": [{"probability": count / total, "steps": steps} for count, steps in branches]}]


class Detail(NamedTuple):
    #: How many shapes of one operation may have a branch of their own.
    shapes: int
    #: Calls deeper than this count as their caller's own time.
    depth: int

    def steps(self, visits: list[Visit]) -> list[Step]:
        """The visits are all to one service. It is one step."""
        shapes = list(grouped(visits, lambda visit: visit.shape).values())
        common = [alike for alike in shapes[: self.shapes] if len(alike) >= _FEWEST_OF_A_SHAPE]
        rest = [visit for alike in shapes[len(common) :] for visit in alike]
        return _choice([(len(alike), [self._visit(alike)]) for alike in (*common, rest) if alike])

    def _visit(self, visits: list[Visit]) -> Step:
        work.charge(2e-5 * len(visits), "turning the traces into steps")
        made = [grouped(visit.calls if self.depth else (), lambda call: call.callee) for visit in visits]
        own = (
            visit.end - visit.start - covered(_among(calls, (each for each in calls if each.is_awaited)))
            for visit, calls in zip(visits, made, strict=True)
        )
        step = {"station": visits[0].callee.service, "service_time": _law(own)}
        deeper = self._replace(depth=self.depth - 1)
        calls = [step for stage in _stages(visits, made) for step in deeper._stage(stage, made)]
        return step | ({"calls": calls} if calls else {})

    def _stage(self, lanes: list[list[Callee]], made: list[Calls]) -> list[Step]:
        lists = [[step for callee in lane for step in self._calls(callee, made)] for lane in lanes]
        if len(lanes) == 1:
            # An empty list is done at once, and the other runs on.
            return lists[0] if lanes[0][0].is_awaited else [{"parallel": [lists[0], []], "wait_for": 1}]
        everyone = [callee for lane in lanes for callee in lane]
        for lane, steps in zip(lanes, lists, strict=True):
            # Calls in parallel do not start together: this is how long the others ran without this lane.
            lags = [
                covered(_among(calls, everyone), max(call.end for call in own)) - covered(own) if own else 0
                for calls in made
                for own in [_among(calls, lane)]
            ]
            if max(lags) > _SHORTEST_NANOSECONDS:
                steps.insert(0, {"delay": _law(lags)})
        return [{"parallel": lists}]

    def _calls(self, callee: Callee, made: list[Calls]) -> list[Step]:
        """All of a visit's calls to one callee: none, one, or several in a row or at once."""
        (step,) = self.steps([call for calls in made for call in calls.get(callee, ())])
        patterns = sorted(_pattern(calls[callee]) for calls in made if callee in calls)
        counts = Counter(patterns)
        if len(counts) > _MOST_COUNTS:
            counts = Counter()
            for part in np.array_split(patterns, _MOST_COUNTS):
                counts[round(part[:, 0].mean()), round(part[:, 1].mean())] += len(part)

        def repeated(count: int, width: int) -> list[Step]:
            shares = (len(range(lane, count, width)) for lane in range(width))
            lists = [[step | {"repeat": share} if share > 1 else step] for share in shares]
            return lists[0] if width == 1 else [{"parallel": lists}]

        absent = len(made) - len(patterns)
        branches = [(times, repeated(*pattern)) for pattern, times in counts.items()]
        return _choice([*branches, (absent, [])] if absent else branches)


def _among(calls: Calls, callees: Iterable[Callee]) -> list[Visit]:
    return [call for callee in callees for call in calls.get(callee, ())]


def _pattern(calls: list[Visit]) -> tuple[int, int]:
    """How many calls there were, and how many at a time."""
    if max(call.start for call in calls) < min(call.end for call in calls):
        width = len(calls)
    else:
        width = round(sum(call.end - call.start for call in calls) / (covered(calls) or 1))
    return len(calls), min(max(width, 1), limits.BRANCHES)


def _stages(visits: list[Visit], made: list[Calls]) -> list[list[list[Callee]]]:
    """The callees in stages that follow each other. A stage has lanes that run side by side."""
    starts = defaultdict(list)
    together, overlapping = Counter[frozenset[Callee]](), Counter[frozenset[Callee]]()
    for visit, calls in zip(visits, made, strict=True):
        work.charge(3e-6 * len(calls) * len(visit.calls), "turning the traces into steps")
        lengths = {callee: covered(own) for callee, own in calls.items() if callee.is_awaited}
        for callee, own in calls.items():
            starts[callee].append(min(call.start for call in own) - visit.start)
        for pair in map(frozenset, combinations(lengths, 2)):
            together[pair] += 1
            overlapping[pair] += covered(_among(calls, pair)) < sum(lengths[callee] for callee in pair)

    def overlaps(callee: Callee, others: Iterable[Callee]) -> bool:
        pairs = (frozenset((callee, other)) for other in others)
        return any(overlapping[pair] > _OVERLAPPING * together[pair] for pair in pairs)

    stages: list[list[list[Callee]]] = []
    for callee in sorted(starts, key=lambda callee: np.median(starts[callee])):
        met = (at for at, lanes in enumerate(stages) if any(overlaps(callee, lane) for lane in lanes))
        first = next(met, len(stages))
        # The stages that it spans become one, but for calls that nobody waits for.
        spanned = [lanes for lanes in stages[first:] if lanes[0][0].is_awaited]
        stages[first:] = [lanes for lanes in stages[first:] if not lanes[0][0].is_awaited]
        lanes: list[list[Callee]] = []
        for each in (*(each for stage in spanned for lane in stage for each in lane), callee):
            free = next((lane for lane in lanes if not overlaps(each, lane)), None)
            if free is None:
                lanes.append(free := [])
            free.append(each)
        stages.append(lanes)
    return stages
