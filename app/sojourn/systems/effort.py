"""How hard the inexact methods try."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from sojourn.distributions.law import Percentile
from sojourn.systems.system import Part
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable

if TYPE_CHECKING:
    from sojourn.systems.solution import Solution


class Need(NamedTuple):
    """A figure for whose sake a simulation is run."""

    #: Reads it from the solution of the whole system. A run calls this whenever it thinks of stopping.
    read: Callable[["Solution"], Figure]
    #: The `Solution` method that it comes from, and at which part, so that a run may watch nothing else.
    name: str
    part: Part | None = None
    #: If the figure is a percentile of that quantity.
    percentile: Percentile | None = None
    #: Whether it takes the quantity's distribution, as a percentile and a service level do.
    distribution: bool = False
    #: A smaller figure's error is measured against this.
    floor: float = 0.0
    #: The limits that it is to be judged by.
    least: float = -math.inf
    most: float = math.inf


def variable_of(solution: "Solution", name: str, part: Part | None) -> RandomVariable:
    source = getattr(solution, part.group)()[part.place] if part else solution
    variable: RandomVariable = getattr(source, name)(*["time"] * name.startswith("number_"))
    return variable


def need_of(name: str, part: Part | None, percentile: Percentile | None = None, floor: float = 0.0) -> Need:
    """A quantity's mean, or a percentile of it."""

    def read(solution: "Solution") -> Figure:
        variable = variable_of(solution, name, part)
        return variable.quantiles([percentile])[0] if percentile else variable.mean()

    return Need(read, name, part, percentile, bool(percentile), floor)


@dataclass(frozen=True, slots=True)
class Effort:
    #: The relative error that numerical methods seek in percentiles and tails.
    tolerance: float = 1e-5
    seed: int = 0
    #: The relative half-width that a simulation seeks.
    precision: float = 0.02
    #: None leaves it to the work limit.
    max_customers: int | None = None
    #: The percentiles of the response time that are asked for.
    percentiles: tuple[Percentile, ...] = ()
    #: What `precision` applies to; if empty, the mean wait, the mean response time and `percentiles`.
    #: They concern the whole system, so whoever solves a piece of it by itself must drop them.
    needs: tuple[Need, ...] = ()
    #: While a limit is too near its figure for a clear verdict, a run goes on to this relative half-width.
    finest: float = math.inf
    #: A run adds no more to its least length once it has cost this many seconds of work.
    seconds: float = math.inf
