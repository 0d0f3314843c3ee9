"""A plan: a size for each interval, with which all pass, and of which none could give one up."""

import itertools

from sojourn.planning.timeline.plan_in_rounds import InRounds
from sojourn.planning.timeline.staffing import Staffing
from sojourn.solvers import timelines
from sojourn.systems.timeline import Timeline
from sojourn.variables.figure import Notice
from sojourn.variables.variable import NoMethod


def _in_order(staffing: Staffing) -> list[int] | None:
    solver = timelines.solve_markovian(staffing.timeline.resized(staffing.size, staffing.first_guess()))
    if solver is None:
        return None
    # It imports Numba, which only a process that may do heavy work is to load.
    from sojourn.planning.timeline.plan_in_order import InOrder

    try:
        return InOrder(staffing, solver).search()
    except NoMethod:
        return None


def _left_waiting(timeline: Timeline, station: int) -> list[Notice]:
    """A share of callers answered in time can be met by leaving the last few until the next opening."""
    pairs = itertools.pairwise(system for _, system in timeline.intervals)
    for index, (before, system) in enumerate(pairs, start=1):
        own = before.stations[station]
        queues = own.servers and own.servers != own.capacity and not own.patience
        if queues and system.stations[station].servers == 0:
            message = (
                f"The plan has no servers in intervals[{index}], so any who still wait then do so until it "
                "has some again. A max on waiting_time.mean keeps servers on for them."
            )
            return [Notice("left_waiting", message)]
    return []


def planned(staffing: Staffing, *, simulated: bool) -> tuple[Timeline, list[Notice]]:
    """Raises Saturated if no plan has a state to start from."""
    notices = []
    counts = None if simulated or staffing.size.field == "replicas" else _in_order(staffing)
    if counts is None:
        search = InRounds(staffing, simulated=simulated)
        counts, notices = search.search(), search.notices
    timeline = staffing.timeline.resized(staffing.size, counts)
    if not any(goal.metric.statistic == "mean" for goal in staffing.goals):
        notices += _left_waiting(timeline, staffing.size.station)
    return timeline, notices
