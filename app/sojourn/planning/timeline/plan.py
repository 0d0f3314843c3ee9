"""A plan: a size for each interval, with which all pass, and of which none could give one up."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from sojourn import work
from sojourn.errors import LimitExceeded, Unreachable
from sojourn.planning.objectives import Goal
from sojourn.planning.timeline.figures import Figures
from sojourn.planning.timeline.plan_in_rounds import InRounds
from sojourn.planning.timeline.shifts import Rota
from sojourn.planning.timeline.staffing import GO_ON, Plan, Staffing
from sojourn.solvers import timelines
from sojourn.systems.timeline import Timeline
from sojourn.variables.figure import Notice
from sojourn.variables.variable import NoMethod

_SAMPLE_TOO_SMALL = Notice(
    "plan_not_confident",
    "No plan can be shown to pass with this confidence, so this one takes the samples as certain. "
    "Measure more.",
)
_MOST_COVERS, _SMALL_STEPS = 20, 5


def left_waiting(timeline: Timeline, station: int, goals: Sequence[Goal]) -> list[Notice]:
    """A share of callers answered in time can be met by leaving the last few until the next opening."""
    if any(goal.metric.statistic == "mean" for goal in goals):
        return []
    pairs = itertools.pairwise(system for _, system in timeline.intervals)
    for index, (before, system) in enumerate(pairs, start=1):
        own = before.stations[station]
        queues = own.servers and own.servers != own.capacity and not own.patience
        if queues and system.stations[station].servers == 0:
            message = (
                f"The plan has no servers in intervals[{index}], so any who still wait then do so until it "
                "has some again. A max on waiting_time.mean makes a plan allow for them."
            )
            return [Notice("left_waiting", message)]
    return []


def _plan(staffing: Staffing, figures: Figures, untried: set[int]) -> Plan:
    counts = [staffing.size.of(system) for _, system in figures.timeline.intervals]
    if not (left := sorted(index for index in untried if counts[index] > staffing.least[index])):
        return Plan(figures, [])
    message = (
        f"The plan passes, but it was too much work to show that {len(left):,} of its intervals, the "
        f"first being intervals[{left[0]}], need all that they have. "
        + (GO_ON if figures.is_simulated and not staffing.is_thorough else "Plan fewer intervals at once.")
    )
    return Plan(figures, [Notice("plan_may_be_generous", message)])


def planned(staffing: Staffing) -> Plan:
    """Raises Saturated if no plan has a state to start from."""
    if not (staffing.sampling or staffing.simulated) and staffing.size.field == "servers":
        guess = staffing.timeline.resized(staffing.size, staffing.first_guess())
        if solver := timelines.solve_markovian(guess):
            # It imports Numba, which only a process that may do heavy work is to load.
            from sojourn.planning.timeline.plan_in_order import InOrder

            search = InOrder(staffing, solver)
            try:
                timeline = staffing.timeline.resized(staffing.size, search.search())
            except NoMethod:
                return planned(replace(staffing, simulated=True))
            return _plan(staffing, staffing.figures(timeline, solved=solver), search.untried)
    rounds = InRounds(staffing)
    if staffing.sampling:
        try:
            rounds.require_possible()
        except (Unreachable, LimitExceeded):
            figures, notices = planned(replace(staffing, sampling=None))
            return Plan(figures, [*notices, _SAMPLE_TOO_SMALL])
    return _plan(staffing, rounds.search(), rounds.untried)


def _short_of(staffing: Staffing, figures: Figures) -> set[int]:
    return {index for index, row in enumerate(staffing.rows(figures)) if row.verdict != "pass"}


def in_shifts(staffing: Staffing, plan: Plan, rota: Rota) -> Plan:
    """Covers the plan, and asks for more wherever the servers that this leaves do not pass.

    More can do harm: where staff fall, no service starts until those who were taken on before have left.
    """
    sampling = None if _SAMPLE_TOO_SMALL in plan.notices else staffing.sampling
    size, staffing = staffing.size, replace(staffing, sampling=sampling, simulated=plan.figures.is_simulated)
    needs = [size.of(system) for _, system in plan.figures.timeline.intervals]
    # Too few may arrive in an interval for any staff to settle its verdict.
    unsettled = _short_of(staffing, plan.figures) if plan.figures.simulation or sampling else set()
    rota.cover(needs)
    for tries in itertools.count(1):
        timeline = rota.staffed(staffing.timeline, size, staffing.most)
        figures = staffing.figures(timeline)
        with work.Meter(math.inf) as meter:
            short = _short_of(staffing, figures) - unsettled
        if not short or tries == _MOST_COVERS or work.remaining() < 4 * meter.spent:
            break
        for index in short:
            needs[index] = size.of(timeline.intervals[index].system) + 1 + tries // _SMALL_STEPS
        try:
            rota.cover(needs)
        except Unreachable:
            break
    figures.solved = None if figures.is_simulated else figures.solution
    return Plan(figures, plan.notices + rota.notices)
