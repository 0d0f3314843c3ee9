"""A stable system's figures: each from its solver, or simulated where that solver has no method."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

from sojourn.distributions.empirical import Deterministic
from sojourn.errors import Unsupported
from sojourn.evidence.sampling.own_times import BoundedResponse, OwnTimes
from sojourn.models.metric_paths import OWN_FIGURES, POPULATIONS, QUANTITIES, Metric
from sojourn.models.percentiles import percentile_of
from sojourn.models.registry import KINDS
from sojourn.solvers.no_traffic import NoTraffic
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy, Solution
from sojourn.systems.system import Part, System
from sojourn.variables.deferred import Shifted
from sojourn.variables.figure import Figure, Notice
from sojourn.variables.variable import NoMethod, RandomVariable

Result = TypeVar("Result")


def not_offered(name: str, pointer: str) -> Unsupported:
    if name in OWN_FIGURES:
        offering = OWN_FIGURES[name]
    elif name in QUANTITIES:
        offering = ", ".join(kind.name for kind in KINDS.values() if name in kind.quantities)
    elif name == "probability_of_abandoning":
        offering = "erlang-a, and by mgc and ggc with patience"
    else:
        offering = "a model with finitely many servers"
    return Unsupported.at(pointer, f"this queue does not offer {name}; it is offered by {offering}")


class Evaluation:
    """Of the system as a whole, or of one part."""

    def __init__(
        self,
        system: System,
        solution: Solution,
        simulate: Callable[[], Solution],
        part: Part | None = None,
        own_times: OwnTimes | None = None,
        doubts: Sequence[Notice] = (),
    ) -> None:
        """`own_times` is for a system that bounds a measured one."""
        self.own_times = own_times
        self.system = system
        self.solution = solution
        self.part = part
        self._doubts = doubts
        self._simulate = simulate
        self._simulation: Solution | None = None
        self._variables: dict[tuple[Solution, str, SeenBy], RandomVariable | None] = {}
        self._parts: dict[Part, Evaluation] = {}

    @property
    def simulation(self) -> Solution:
        if self._simulation is None:
            self._simulation = self._simulate()
        return self._simulation

    def at(self, part: Part | None) -> "Evaluation":
        if part is None:
            return self.at(Part("stations", 0)) if self.system.is_one_visit else self

        def within(whole: Solution) -> Solution:
            if part.group == "classes":
                return whole.classes()[part.place]
            if (pool := self.system.pools()[part.place]).mean_service_time:
                return whole.stations()[part.place]
            return NoTraffic([Queue(Deterministic(0.0), 0.0, servers=pool.servers)])

        if part not in self._parts:
            self._parts[part] = Evaluation(
                self.system, within(self.solution), lambda: within(self.simulation), part, self.own_times
            )
        return self._parts[part]

    @cached_property
    def busiest(self) -> tuple[str, Figure] | None:
        """The name and utilization of the bottleneck; None if no station has a bound on its servers."""
        found = (
            (name, figure)
            for place, name in enumerate(self.system.names("stations"))
            if (figure := self.at(Part("stations", place)).scalar("utilization"))
        )
        return max(found, key=lambda station: station[1].value, default=None)

    @property
    def method(self) -> str:
        if self._simulation is None:
            return self.solution.method
        return f"{self.solution.method}, and simulation where that has no method"

    def notices(self) -> Sequence[Notice]:
        unused = [
            Notice("station_unused", f"No request visits {name!r}, so all its figures are 0.")
            for place, name in enumerate(self.system.names("stations"))
            if not self.system.pools()[place].mean_service_time
        ]
        simulated = self._simulation.notices() if self._simulation else ()
        return [*self.solution.notices(), *simulated, *unused, *self._doubts]

    def scalar(self, name: str) -> Figure | None:
        """None if the model does not offer it."""
        if name == "offered_load":
            return Figure(self.system.offered_load_at(self.part) if self.part else self.system.offered_load)
        if name == "utilization" and self.part is None and self.system.names("stations"):
            return self.busiest and self.busiest[1]
        try:
            figure: Figure | None = getattr(self.solution, name)()
        except NoMethod:
            figure = getattr(self.simulation, name)()
        return figure

    def variable(
        self, name: str, seen_by: SeenBy = "time", *, simulated: bool = False
    ) -> RandomVariable | None:
        """None if the model does not offer it; may raise NoMethod."""
        key = (self.simulation if simulated else self.solution, name, seen_by)
        if key not in self._variables:
            make = getattr(key[0], name)
            variable = make(seen_by) if name in POPULATIONS else make()
            if self.own_times and name == "response_time":
                variable = BoundedResponse(variable, self.own_times)
            if self.system.overhead and name in ("response_time", "time_to_first_token"):
                variable = Shifted(variable, self.system.overhead)
            self._variables[key] = variable
        return self._variables[key]

    def ask(
        self,
        name: str,
        question: Callable[[RandomVariable], Result],
        pointer: str = "",
        seen_by: SeenBy = "time",
    ) -> Result:
        """The answer about a quantity. `pointer` is where the request names it, for the refusal."""
        try:
            if variable := self.variable(name, seen_by):
                return question(variable)
        except NoMethod:
            if variable := self.variable(name, seen_by, simulated=True):
                return question(variable)
        raise not_offered(name, pointer)

    def figure(self, metric: Metric, pointer: str) -> Figure:
        source, name, statistic = self.at(metric.part), metric.name, metric.statistic
        if statistic is None:
            if figure := source.scalar(name):
                return figure
            raise not_offered(name, pointer)
        if isinstance(statistic, float):
            return source.ask(
                name, lambda variable: variable.quantiles([percentile_of(statistic)])[0], pointer
            )
        return source.ask(
            name, lambda variable: variable.mean() if statistic == "mean" else variable.variance(), pointer
        )
