"""The options that every operation on a system has."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, computed_field

from sojourn import limits
from sojourn.errors import InvalidRequest, Unsupported
from sojourn.evidence.sampling.own_times import OwnTimes
from sojourn.models import routing
from sojourn.models.distributions.measured import TraceDistribution
from sojourn.models.evaluation import Evaluation, not_offered
from sojourn.models.fields import PositiveNumber, Schema, counting, such_that
from sojourn.models.kinds.model import Model
from sojourn.models.metric_paths import OWN_FIGURES, QUEUE_FIGURES, Column, Metric, parse_figure
from sojourn.models.percentiles import percentile_of
from sojourn.models.registry import KINDS
from sojourn.models.validation import nearest
from sojourn.systems.effort import Effort
from sojourn.systems.system import Part, System
from sojourn.variables.figure import Notice

_OVERLOAD_CUT_SHORT = Notice(
    "partial_data",
    "The servers fall behind throughout the busiest part of a shortened trace, so the log's own backlog may "
    "grow for longer. Add servers, or check the log's `intervals` as a timeline.",
)
_A_SHARE = such_that(lambda precision: precision < 1, "must be below 1; write 2% as 0.02")


class SimulationOptions(Schema):
    seed: Annotated[int, counting("the seed", 2**63 - 1, least=0)] = Field(
        default=0, description="The same seed gives the same answer."
    )
    precision: Annotated[PositiveNumber, _A_SHARE] = Field(
        default=0.02, description="The relative half-width sought, at 95% confidence."
    )
    max_customers: Annotated[int, counting("simulated customers", limits.SIMULATED_CUSTOMERS)] | None = Field(
        default=None, description="Stop here even if the precision is not reached."
    )

    @computed_field  # type: ignore[prop-decorator]  # so that the cache's key has it
    @property
    def names_precision(self) -> bool:
        return "precision" in self.model_fields_set

    # Immutable, so that all requests can share the default.
    model_config = Schema.model_config | {"frozen": True}


class SystemRequest(Model):
    method: Literal["auto", "simulation"] = Field(
        "auto", description="auto picks the best method; simulation is for cross-checks."
    )
    simulation: SimulationOptions = Field(
        SimulationOptions(), description="Used only if something is simulated."
    )

    @classmethod
    def model_schema(cls) -> type[Model]:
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
            seconds=math.inf if options.names_precision or options.max_customers else self.usual_seconds,
        )

    def evaluate(self, system: System, effort: Effort, own_times: OwnTimes | None = None) -> Evaluation:
        """Raises Saturated if the system is unstable; so may the evaluation, once it simulates."""
        system.require_stable()
        forced = self.method == "simulation" and system.joining_rate > 0
        solution = (routing.simulate if forced else routing.solve)(system, effort)
        doubts = [_OVERLOAD_CUT_SHORT] if system.replays and self._cuts_an_overload(system) else []
        return Evaluation(
            system, solution, lambda: routing.simulate_cheaply(system, effort), None, own_times, doubts
        )

    def _cuts_an_overload(self, system: System) -> bool:
        """Whether a backlog grows throughout the longest part of a shortened trace that is whole."""
        utilization = max(pool.unavoidable_utilization for pool in system.pools())
        return any(
            isinstance(gaps, TraceDistribution) and gaps.open_peak * utilization >= 1
            for place, gaps in self.distributions()
            if place[-1] == "interarrival_time"
        )

    def located(self, metric: Metric, system: System, pointer: str) -> Metric:
        """The metric with its part looked up, if this kind offers it there."""
        part = metric.part
        if part and part.group not in self.layout:
            offering = " and ".join(kind.name for kind in KINDS.values() if kind.has(part.group))
            raise InvalidRequest.at(pointer, f"only {offering} have {part.group}")
        if part:
            names = system.names(part.group)
            if metric.part_name in names:
                part = Part(part.group, names.index(metric.part_name))
            elif metric.part_name is not None:
                hint = nearest(metric.part_name, names)
                raise InvalidRequest.at(
                    pointer, f"{metric.part_name[:40]!r} is not among the {part.group}; {hint}"
                )
            elif part.place >= len(names):
                raise InvalidRequest.at(pointer, f"the {part.group} are numbered 0 to {len(names) - 1}")
        offered = (*self.layout[part and part.group], "probability_of_failing", *system.own_figures(part))
        if part is None:
            offered += QUEUE_FIGURES if system.is_one_visit else ("utilization", "offered_load")
        if metric.name not in offered and metric.name in OWN_FIGURES:
            raise not_offered(metric.name, pointer)
        if metric.name not in offered:
            whose = "a class" if part else "a network as a whole"
            hint = f"; name a station, as in stations[0].{metric.name}" if "stations" in self.layout else ""
            raise Unsupported.at(pointer, f"{whose} does not offer {metric.name}{hint}")
        return metric._replace(part=part, part_name=None)

    def columns(self, paths: Iterable[str], system: System) -> list[Column]:
        return [
            Column(path, self.located(parse_figure(path), system, pointer), pointer)
            for place, path in enumerate(paths)
            for pointer in [f"/metrics/{place}"]
        ]
