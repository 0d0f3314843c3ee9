"""About how many observations would settle an inconclusive objective, if they looked like those at hand."""

import math
from collections.abc import Callable, Mapping, Sequence

from sojourn.models.intervals import Interval
from sojourn.planning.objectives import Goal, Judgement
from sojourn.variables.figure import Level

#: The objectives' intervals if every sample were so many times its size.
Foresight = Callable[[float], Sequence[Interval]]

_ENDLESS = 1e8
_PROBES = 4
# A probe this near to the estimate that it gives is as good as another.
_NEAR = 1.5


def _distance(goal: Goal, value: float, limit: float) -> Callable[[float], float]:
    """From the value, on a scale that stays finite and about linear as a queue saturates."""
    scale = limit or value or 1.0

    def place(x: float) -> float:
        return 1.0 if x == math.inf else x / (x + scale)

    return lambda x: abs(place(x) - place(value))


def _growth(
    judgement: Judgement, probes: Mapping[float, Sequence[Interval]], least: Interval | None
) -> float:
    """An end's distance from the figure falls with the root of the size, down to that in `least`."""
    goal, figure, _ = judgement
    value = figure.value if figure else math.inf
    present, growths = probes[1.0][goal.place], [1.0]
    for limit in (goal.least, goal.most):
        if math.isinf(limit) or not present.low <= limit <= present.high:
            continue
        side, distance = int(limit >= value), _distance(goal, value, limit)
        floor = distance(least[side]) if least else 0.0
        if (room := distance(limit) - floor) <= 0:
            return math.inf
        estimates = []
        for growth, intervals in probes.items():
            end = intervals[goal.place][side]
            # An open end tells only that it is far away.
            factor = max(max(distance(end) - floor, 0.0) ** 2 / room**2, 4.0 if end == math.inf else 0.01)
            estimates.append((abs(math.log(factor)) + 10 * (end == math.inf) / growth**0.1, growth * factor))
        growths.append(min(estimates)[1])
    return max(growths)


def growths_needed(
    judgements: Sequence[Judgement], present: Sequence[Interval], foresee: Foresight, *, summarised: bool
) -> dict[int, float]:
    """For each inconclusive objective, by its place: the factor on the samples' sizes, which may be infinite.

    More observations do not fill in what a histogram's buckets or a few percentiles have `summarised` away.
    """
    doubted = [each for each in judgements if each.verdict == "inconclusive"]
    least, probes = foresee(_ENDLESS) if summarised else None, {1.0: present}
    is_costly = any(each.figure and each.figure.level == Level.SIMULATED for each in judgements)
    while True:
        growths = {
            each.goal.place: _growth(each, probes, least[each.goal.place] if least else None)
            for each in doubted
        }
        most = max((growth for growth in growths.values() if growth < _ENDLESS), default=1.0)
        if len(probes) > (1 if is_costly else _PROBES) or any(1 / _NEAR < most / at < _NEAR for at in probes):
            return growths
        probes[most] = foresee(most)


def observations_needed(size: float, growth: float) -> int | None:
    """To two digits, rounded up."""
    if (needed := size * max(growth, 1.1)) > 1e15:
        return None
    step: int = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
    return math.ceil(needed / step) * step
