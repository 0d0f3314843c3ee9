"""A stable queue's figures: each from the queue's solver, or simulated where that solver has no method."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, Field

from sojourn import limits
from sojourn.errors import Unsupported
from sojourn.models import routing
from sojourn.models.fields import PositiveNumber, Schema, counting
from sojourn.models.kinds import QueueModel
from sojourn.models.metric_paths import POPULATIONS, QUANTITIES, Metric
from sojourn.models.percentiles import percentile_of
from sojourn.models.registry import KINDS
from sojourn.systems.queue import Effort, Queue, Tandem
from sojourn.systems.solution import SeenBy, Solution
from sojourn.variables.figure import Figure, Notice
from sojourn.variables.variable import NoMethod, RandomVariable

Result = TypeVar("Result")


def _a_share(precision: float) -> float:
    if precision >= 1:
        raise ValueError("must be below 1; write 2% as 0.02")
    return precision


class SimulationOptions(Schema):
    seed: Annotated[int, counting("the seed", 2**63 - 1, least=0)] = Field(
        default=0, description="The same seed gives the same answer."
    )
    precision: Annotated[PositiveNumber, AfterValidator(_a_share)] = Field(
        default=0.02, description="The relative half-width sought, at 95% confidence."
    )
    max_customers: Annotated[int, counting("simulated customers", limits.SIMULATED_CUSTOMERS)] | None = Field(
        default=None, description="Stop here even if the precision is not reached."
    )

    # Immutable, so that all requests can share the default.
    model_config = Schema.model_config | {"frozen": True}


class QueueRequest(QueueModel):
    """The options that every operation on a queue has."""

    method: Literal["auto", "simulation"] = Field(
        "auto", description="auto picks the best method; simulation is for cross-checks."
    )
    simulation: SimulationOptions = Field(
        SimulationOptions(), description="Used only if something is simulated."
    )

    @classmethod
    def model_schema(cls) -> type[QueueModel]:
        """The kind's own fields, without any operation's."""
        return KINDS[cls.kind].schema

    def model_fields_given(self) -> dict[str, Any]:
        """As validated. Validating them again is cheap, and keeps the laws already built."""
        return {
            name: getattr(self, name)
            for name in self.model_fields_set & self.model_schema().model_fields.keys()
        }

    def effort(self, percents: Iterable[float]) -> Effort:
        """`percents` are the percentiles of the response time that are asked for."""
        options = self.simulation
        return Effort(
            seed=options.seed,
            precision=options.precision,
            max_customers=options.max_customers,
            percentiles=tuple(map(percentile_of, percents)),
        )

    def evaluate(self, queue: Queue | Tandem, effort: Effort) -> "Evaluation":
        forced = self.method == "simulation" and queue.joining_rate > 0
        solution = (routing.simulate if forced else routing.solve)(queue, effort)
        return Evaluation(queue, solution, lambda: routing.simulate(queue, effort))


def not_offered(name: str, pointer: str) -> Unsupported:
    if name in QUANTITIES:
        offering = ", ".join(kind.name for kind in KINDS.values() if name in kind.quantities)
    else:
        offering = "erlang-a" if name == "probability_of_abandoning" else "a model with finitely many servers"
    return Unsupported.at(pointer, f"this queue does not offer {name}; it is offered by {offering}")


class Evaluation:
    def __init__(self, queue: Queue | Tandem, solution: Solution, simulate: Callable[[], Solution]) -> None:
        self.queue = queue
        self.solution = solution
        self._simulate = simulate
        self._simulation: Solution | None = None
        self._variables: dict[tuple[Solution, str, SeenBy], RandomVariable | None] = {}

    @property
    def simulation(self) -> Solution:
        if self._simulation is None:
            self._simulation = self._simulate()
        return self._simulation

    @cached_property
    def stations(self) -> list["Evaluation"]:
        if isinstance(self.queue, Queue):
            return []

        def evaluation(index: int, queue: Queue) -> Evaluation:
            return Evaluation(queue, solutions[index], lambda: self.simulation.stations()[index])

        solutions = self.solution.stations()
        return [
            evaluation(index, Queue(station.service, self.queue.arrival_rate, servers=station.servers))
            for index, station in enumerate(self.queue.stations)
        ]

    @property
    def method(self) -> str:
        if self._simulation is None:
            return self.solution.method
        return f"{self.solution.method}, and simulation where that has no method"

    def notices(self) -> Sequence[Notice]:
        return [*self.solution.notices(), *(self._simulation.notices() if self._simulation else ())]

    def scalar(self, name: str) -> Figure | None:
        """None if the model does not offer it."""
        if name == "offered_load":
            return Figure(self.queue.offered_load)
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
            self._variables[key] = make(seen_by) if name in POPULATIONS else make()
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

    def at_station(self, metric: Metric) -> "Evaluation":
        return self if metric.station is None else self.stations[metric.station]

    def figure(self, metric: Metric, pointer: str) -> Figure:
        source, (name, statistic, _) = self.at_station(metric), metric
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
