"""Whether a run has reached the precision asked for, and the warnings that go with its answer."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sojourn.simulation.statistics.source import Source
from sojourn.simulation.statistics.variable import SimulatedVariable
from sojourn.systems.effort import Effort, Need, need_of, variable_of
from sojourn.systems.solution import Solution
from sojourn.systems.system import Part
from sojourn.variables.figure import Figure, Notice

#: A verdict is clear when the limit lies this many half-widths away: three standard errors, so that a run
#: that is judged many times stops on a wrong verdict less often than one test at 95% would.
CLEAR = 1.5


def usual_needs(effort: Effort, mean_service: float, part: Part | None = None) -> list[Need]:
    """What `precision` applies to unless the effort names its own needs."""
    responses = [need_of("response_time", part, each) for each in (None, *effort.percentiles)]
    return [need_of("waiting_time", part, floor=0.01 * mean_service), *responses]


def _is_between_atoms(solution: Solution, need: Need, precision: float) -> bool:
    variable = need.percentile and variable_of(solution, need.name, need.part)
    if not need.percentile or not isinstance(variable, SimulatedVariable):
        return False
    stepped = variable.source.has_atoms or need.name != "response_time"
    return stepped and variable.estimate().is_between_atoms(need.percentile, precision)


def _shortfall(need: Need, figure: Figure, effort: Effort) -> float:
    if not figure.error or math.isinf(figure.value):
        return 0.0
    size = max(figure.value, need.floor, 1e-300)
    distance = min(abs(need.most - figure.value), abs(figure.value - need.least))
    return figure.error / min(effort.precision * size, max(distance / CLEAR, effort.finest * size))


def shortfall(
    solution: Solution, needs: Sequence[Need], effort: Effort, *, skip_borders: bool = True
) -> float:
    """The worst of the needs' half-widths, as a multiple of its target. A run may stop at 1.

    A percentile whose probability falls just between two atoms stays uncertain however long the run;
    `skip_borders` leaves it out once that probability is known precisely.
    """
    ratios = [(need, _shortfall(need, need.read(solution), effort)) for need in needs]
    resolved = min(effort.precision, effort.finest)
    return max(
        (
            ratio
            for need, ratio in ratios
            if not (skip_borders and ratio > 1 and _is_between_atoms(solution, need, resolved))
        ),
        default=0.0,
    )


def notices(
    solution: Solution, needs: Sequence[Need], source: Source[Any], customers: int, *, too_slow: bool = False
) -> list[Notice]:
    """After a run of so many `customers`; `too_slow` if its batches were too short to be independent."""
    # An unclear verdict is reported as inconclusive, so the finer precision that it sought is ignored here.
    effort, found, heavy_tailed = replace(source.effort, finest=math.inf), [], set(source.heavy_tailed)
    # A run with a time limit and no needs has no precision to reach; it only states its errors.
    has_target = too_slow or effort.needs or math.isinf(effort.seconds)
    if has_target and (worst := shortfall(solution, needs, effort, skip_borders=False)) > 1:
        if shortfall(solution, needs, effort) <= 1:
            advice = "a percentile falls on the border between two possible values, which no run can settle"
        elif too_slow:
            advice = "the queue changes too slowly for a run this short, and the errors are widened for that"
        elif effort.max_customers and customers > effort.max_customers / 2:
            advice = "raise simulation.max_customers, or simulation.precision"
        elif effort.seconds < math.inf:
            advice = "this run was kept brief; name a simulation.precision for one that goes on to reach it"
        else:
            advice = (
                "the work limit allows no more, so raise simulation.precision or ask for fewer percentiles"
            )
        reached = f"the relative half-width is {worst * effort.precision:.2g}, not {effort.precision:g}"
        found.append(Notice("precision_not_reached", f"after {customers:,} customers {reached}: {advice}"))
    # Judging the precision has asked for figures that the caller was not given.
    source.heavy_tailed = heavy_tailed
    if heavy_tailed:
        message = (
            f"times too rare to show in a run weigh heavily in {', '.join(sorted(heavy_tailed))}; "
            "the stated errors allow for them, and a longer run narrows those only slowly"
        )
        found.append(Notice("heavy_tail", message))
    return found
