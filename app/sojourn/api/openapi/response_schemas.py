"""The shapes of responses, for the OpenAPI document. Answers are plain data; tests hold them to these."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypeAliasType

from sojourn.models.metric_paths import Quantity
from sojourn.units import TimeUnit

Figure = TypeAliasType("Figure", float | Literal["Infinity", "-Infinity"])
Label = str | int
Verdict = Literal["pass", "fail", "inconclusive"]


class Shape(BaseModel):
    # A field without a default is always present. No `extra="forbid"`: later versions may add fields.
    model_config = ConfigDict(defer_build=True)


def _sometimes(description: str) -> Any:
    """A field that is left out, not null, where it does not apply."""
    return Field(default_factory=lambda: None, description=description)


class Notice(Shape):
    code: str = Field(description="Stable, for programs; for example shape_assumed.")
    message: str


class Accuracy(Shape):
    level: Literal["exact", "numerical", "simulated"]
    method: str
    errors: dict[str, Figure] = Field(
        description="The absolute error of every figure that is not exact: an upper estimate if numerical, "
        "the 95% confidence half-width if simulated."
    )


class Answer(Shape):
    kind: str
    time_unit: TimeUnit
    accuracy: Accuracy
    warnings: list[Notice]


class Moments(Shape):
    mean: Figure
    variance: Figure | None


class Summary(Moments):
    percentiles: dict[str, Figure] = Field(description="By keys such as p50 and p99.9.")


class QueueFigures(Shape):
    """What a model does not offer is null."""

    offered_load: Figure | None = Field(description="In erlangs.")
    utilization: Figure | None = Field(description="The busy share of one server.")
    throughput: Figure | None
    probability_empty: Figure | None
    probability_of_waiting: Figure | None
    probability_of_blocking: Figure | None
    probability_of_abandoning: Figure | None
    number_in_system: Summary
    number_in_queue: Summary
    waiting_time: Summary
    response_time: Summary
    workload: Moments | None
    residual_service: Moments | None
    busy_period: Moments | None
    served_per_busy_period: Moments | None
    idle_period: Moments | None
    interdeparture_time: Moments | None


class StationFigures(QueueFigures):
    name: str


class MetricsAnswer(QueueFigures, Answer):
    stations: list[StationFigures] = _sometimes("In a tandem, each station's own figures.")


class DistributionAnswer(Summary, Answer):
    quantity: Quantity
    x: list[float]
    cdf: list[float] = Field(description="P(X <= x).")
    sf: list[float] = Field(description="P(X > x), accurate in its own right far into the tail.")
    pmf: list[float] = _sometimes("For counts: P(X = x).")
    pdf: list[Figure | None] | None = _sometimes("For times: the density, null where there is none.")
    tail_mass: float = Field(description="The probability beyond the last x.")


class JudgedObjective(Shape):
    metric: str
    within: float | str = _sometimes("As given.")
    min: float | str = _sometimes("As given.")
    max: float | str = _sometimes("As given.")
    value: Figure | None
    error: Figure | None
    margin: Figure | None = Field(description="How far inside its limit the value lies.")
    verdict: Verdict


class CheckAnswer(Answer):
    verdict: Verdict = Field(description="inconclusive when a limit lies within a figure's error.")
    stable: bool
    objectives: list[JudgedObjective]


class SizeAnswer(Answer):
    solve_for: str
    value: int | float
    objectives: list[JudgedObjective]
    metrics: MetricsAnswer


class SweepAnswer(Answer):
    rows: list[dict[str, Any]] = Field(
        description="The varied fields, stable, and the metrics. The last field varies fastest."
    )


class CommunicatingClass(Shape):
    states: list[Label]
    recurrent: bool
    period: int | None
    stationary: list[float] | None


class ChainMetricsAnswer(Answer):
    states: list[Label]
    stationary: list[float] | None = Field(description="Null unless it is unique.")
    irreducible: bool
    ergodic: bool
    classes: list[CommunicatingClass]
    mean_time_to_absorption: list[Figure] = Field(description="Into any recurrent class, from each state.")
    absorption_probabilities: list[list[float]] | None = Field(description="State by recurrent class.")
    mean_sojourn_times: list[Figure] | None
    jump_matrix: list[list[float]] | None
    transition_probabilities: list[list[float]] | None = Field(description="After time or steps, if given.")


class ChainDistributionAnswer(Answer):
    quantity: Literal["state"]
    x: list[Label]
    pmf: list[float]


class BatchResult(Shape):
    status: int
    body: dict[str, Any] = Field(description="The answer or the problem that its own route would give.")


class BatchAnswer(Shape):
    results: list[BatchResult]


class MeasurementsAnswer(Shape):
    """Times are in seconds. For arrivals, count is of timestamps and the other figures describe the gaps."""

    format: str
    count: int | float
    mean: float
    cv: Figure
    percentiles: dict[str, float]
    distribution: dict[str, Any] = Field(description="Ready to paste into a model whose time_unit is s.")
    arrival_rate: float = _sometimes("For arrivals.")
    trace: dict[str, Any] = _sometimes("For arrivals: the gaps in order, as a distribution of type trace.")
    warnings: list[Notice]


class ModelDescription(Shape):
    kind: str
    notation: str = Field(description="Kendall's.")
    title: str
    summary: str
    quantities: list[str]
    operations: list[str]
    example: dict[str, Any] = Field(description="A body that metrics accepts.")


class ModelList(Shape):
    models: list[ModelDescription]


class ProbeAnswer(Shape):
    status: Literal["ok"]


class FieldProblem(Shape):
    pointer: str = Field(description="A JSON Pointer into the body as sent.")
    detail: str


class Problem(Shape):
    """RFC 9457."""

    type: str = Field(description="urn:sojourn:problem: and the code.")
    title: str
    status: int
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="What to change.")
    errors: list[FieldProblem] = _sometimes("The bad fields.")
    utilization: float = _sometimes("With unstable.")
    min_servers: int | float = _sometimes("With unstable: the fewest servers that would be stable.")
    max_arrival_rate: float = _sometimes("With unstable: any lower rate would be stable.")
    station: int = _sometimes("With unstable, in a tandem: the index of the busiest station.")
    option: str = _sometimes("From /measurements: the query parameter that would settle the question.")
    choices: list[str] = _sometimes("From /measurements: the values that option could take.")
    retry_after: int = _sometimes("With overloaded: the seconds in the Retry-After header.")
