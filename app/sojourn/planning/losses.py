"""Those who are lost count as late, unless an objective bounds the loss.

Times are those of the served, so a queue could otherwise meet any limit by turning nearly everyone away.
"""

import math
from collections.abc import Iterator, Sequence

from sojourn.doubts import TOLERATED_SHARE
from sojourn.models.evaluation import Evaluation
from sojourn.planning.objectives import Goal
from sojourn.systems.system import Part, System
from sojourn.variables.figure import Figure, Notice

_FAILING, _BLOCKING, _ABANDONING = (f"probability_of_{way}" for way in ("failing", "blocking", "abandoning"))


def _is_bounded(system: System, goals: Sequence[Goal], part: Part | None) -> bool:
    """Whether objectives put a max on every way in which this part's requests can be lost."""
    bounds = set()
    for goal in goals:
        name, _, whose, _ = goal.metric
        if goal.most < 1:
            is_whole = system.is_one_visit and whose and whose.group == "stations"
            bounds.add((None if is_whole else whose, name))

    def covers(whose: Part | None, ways: Sequence[str]) -> bool:
        return (whose, _FAILING) in bounds or all((whose, way) in bounds for way in ways)

    def covers_station(place: int) -> bool:
        pool = system.pools()[place]
        ways = [_BLOCKING] * bool(pool.capacity) + [_ABANDONING] * (pool.mean_patience < math.inf)
        return covers(Part("stations", place), ways)

    if covers(None, system.losses()) or (part and covers(part, system.losses())):
        return True
    classes, stations = (range(len(system.names(group))) for group in ("classes", "stations"))
    if classes and all((Part("classes", place), _FAILING) in bounds for place in classes):
        return True
    # What is lost with no contention is lost to a timeout, which no station's figures count.
    return bool(stations) and not system.without_contention().losses() and all(map(covers_station, stations))


def _at_risk(system: System, goals: Sequence[Goal]) -> Iterator[Goal]:
    """The goals on the times of requests that may be lost, where the user has left the loss unmentioned."""
    if system.losses():
        for goal in goals:
            is_unstated = goal.metric.is_request_time and "of" not in goal.given
            if is_unstated and not _is_bounded(system, goals, goal.metric.part):
                yield goal


def counting_the_lost(system: System, goals: Sequence[Goal]) -> list[Goal]:
    """The goals, followed by a service level of all arrivals for each percentile that needs one."""
    if not system.losses():
        return list(goals)
    at_risk = {goal.place for goal in _at_risk(system, goals)}
    counted = list(goals)
    implied: list[Goal] = []
    for goal in goals:
        if goal.place in at_risk and goal.within is not None and goal.least > 0:
            counted[goal.place] = goal._replace(of_arrivals=True, given=goal.given | {"of": "arrivals"})
        elif (goal.place in at_risk or goal.of_arrivals) and (level := goal.as_service_level()):
            path = str(goal.given["metric"]).rpartition(".p")[0]
            given = {"metric": path, "within": goal.given["max"], "of": "arrivals", "min": level.least}
            counted[goal.place] = goal._replace(of_arrivals=False)
            place = len(goals) + len(implied)
            implied.append(level._replace(place=place, given=given, of_arrivals=True, implied_by=goal.place))
    return [*counted, *implied]


def lost_share(evaluation: Evaluation, part: Part | None) -> Figure | None:
    parts = (part, *evaluation.system.shares_losses_with(part))
    return max(filter(None, (evaluation.at(each).scalar(_FAILING) for each in parts)), default=None)


def losses_not_counted(evaluation: Evaluation, goals: Sequence[Goal]) -> list[Notice]:
    """A mean has no way to count the lost, so it is doubted if they are many."""
    counted = {goal.metric.part for goal in goals if goal.of_arrivals}
    for goal in _at_risk(evaluation.system, goals):
        part = goal.metric.part
        if goal.metric.statistic in ("mean", "variance") and not counted & {None, part}:
            lost = lost_share(evaluation, part)
            if lost and lost.value > TOLERATED_SHARE:
                message = (
                    f"{goal.name} counts only those who are served, and {100 * lost.value:.3g}% are lost. "
                    f"Add a max on {' and '.join(evaluation.system.losses())}, or say that the objective is "
                    "of those served."
                )
                return [Notice("losses_not_counted", message)]
    return []
