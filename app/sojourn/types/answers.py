"""The shapes of answers. The OpenAPI document is made from them, with each field's docstring.

Answers are plain data, which tests compare with that document. Later versions may add fields.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NotRequired

from annotated_types import Len
from typing_extensions import TypeAliasType, TypedDict  # Pydantic takes the standard one only from 3.12

from sojourn.types.requests import Kind, Quantity
from sojourn.units import TimeUnit

if TYPE_CHECKING:
    # `Any` stands for the two infinities, so that arithmetic on a figure needs no check. `float` reads them.
    Figure = float | Any
    _KindName = Kind
else:
    Figure = TypeAliasType("Figure", float | Literal["Infinity", "-Infinity"])
    _KindName = str  # no enum in the document: a strict client must outlive a new kind

Label = str | int
Verdict = Literal["pass", "fail", "inconclusive"]
Interval = Annotated[list[Figure], Len(2, 2)]


class Notice(TypedDict):
    code: str
    """Stable, for programs; for example shape_assumed."""
    message: str


class Accuracy(TypedDict):
    level: Literal["exact", "numerical", "simulated"]
    method: str
    errors: dict[str, Figure]
    """The absolute error of every figure that is not exact: an upper estimate if numerical, the 95%
    confidence half-width if simulated."""
    intervals: NotRequired[dict[str, Interval]]
    """With confidence: the low and high end of each figure, by metric path. Each end holds with that
    confidence."""


class Answer(TypedDict):
    kind: str
    time_unit: TimeUnit
    confidence: NotRequired[float]
    """Where it is given, or a verdict rests on measurements."""
    accuracy: Accuracy
    warnings: list[Notice]


class Moments(TypedDict):
    mean: Figure
    variance: Figure | None


class Summary(Moments):
    percentiles: dict[str, Figure]
    """By keys such as p50 and p99.9."""


class QueueFigures(TypedDict):
    """What a model does not offer is null."""

    offered_load: Figure | None
    """In erlangs."""
    utilization: Figure | None
    """The busy share of one server."""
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
    cpu_utilization: NotRequired[Figure | None]
    """With cores: of them or of the limit, whichever is less."""
    throttled_share: NotRequired[Figure | None]
    """With a limit: the share of periods that held work back."""


class StationFigures(QueueFigures):
    name: str


class MetricsAnswer(QueueFigures, Answer):
    token_throughput: NotRequired[Figure]
    """For an LLM: of output tokens."""
    kv_cache_utilization: NotRequired[Figure | None]
    """For an LLM: the mean share of its cache in use."""
    time_to_first_token: NotRequired[Summary]
    """For an LLM."""
    time_per_output_token: NotRequired[Summary]
    """For an LLM: a request's mean, after its first token."""
    inter_token_latency: NotRequired[Summary]
    """For an LLM: every gap between two tokens."""
    stations: NotRequired[list[StationFigures]]
    """In a tandem, each station's own figures."""
    bottleneck: NotRequired[str | None]
    """In a tandem, the name of the busiest station."""


class RequestFigures(TypedDict):
    throughput: Figure
    """Of requests that succeed."""
    probability_of_failing: Figure
    number_in_system: Summary
    response_time: Summary
    """Of requests that succeed."""


class ClassFigures(RequestFigures):
    name: str


class PriorityClassFigures(ClassFigures):
    waiting_time: Summary


class PriorityMetricsAnswer(QueueFigures, Answer):
    probability_of_failing: Figure
    classes: list[PriorityClassFigures]


class NetworkMetricsAnswer(RequestFigures, Answer):
    classes: list[ClassFigures]
    stations: list[StationFigures]
    """Times are of one visit; counts, of all replicas."""
    bottleneck: str | None
    """The name of the busiest station that has a bound on servers."""


class DistributionAnswer(Summary, Answer):
    quantity: Quantity
    x: list[float]
    cdf: list[float]
    """P(X <= x)."""
    sf: list[float]
    """P(X > x), accurate in its own right far into the tail."""
    sf_low: NotRequired[list[float]]
    """With confidence: the low end of each sf."""
    sf_high: NotRequired[list[float]]
    """With confidence: the high end of each sf."""
    pmf: NotRequired[list[float]]
    """For counts: P(X = x)."""
    pdf: NotRequired[list[Figure | None] | None]
    """For times: the density, null where there is none."""
    tail_mass: float
    """The probability beyond the last x."""


class JudgedFigure(TypedDict):
    metric: str
    within: NotRequired[float | str]
    """As given."""
    of: NotRequired[Literal["served", "arrivals"]]
    """As given, or arrivals where the lost were counted."""
    min: NotRequired[float | str]
    """As given."""
    max: NotRequired[float | str]
    """As given."""
    value: Figure | None
    error: Figure | None
    margin: Figure | None
    """How far inside its limit the value lies."""
    verdict: Verdict
    interval: NotRequired[Interval | None]
    """With confidence: the low and high end of the value."""


class JudgedObjective(JudgedFigure):
    service_level: NotRequired[JudgedFigure]
    """For a percentile, where the lost count as late: the share of all arrivals that is served within its
    limit, which must pass too."""
    observations_needed: NotRequired[int | None]
    """If inconclusive: null, since no sample can predict it."""


class Judged(Answer):
    verdict: Verdict
    """inconclusive when a limit lies within a figure's error or interval, or a doubt stands."""
    doubts: list[Notice]
    """Each stops a pass, unless the request accepts it."""


class CheckAnswer(Judged):
    stable: bool
    observations_needed: NotRequired[int | None]
    """As in an objective."""
    objectives: list[JudgedObjective]


class Sizing(Judged):
    solve_for: str
    objectives: list[JudgedObjective]
    scheduled: NotRequired[int]
    """With shrinkage: the value over 1 - shrinkage, rounded up."""


class SizeAnswer(Sizing):
    value: int | float
    metrics: MetricsAnswer


class PrioritySizeAnswer(Sizing):
    value: int | float
    metrics: PriorityMetricsAnswer


class NetworkSizeAnswer(Sizing):
    value: int | float | dict[str, int]
    """For stations, the size of each by name."""
    cost: NotRequired[float]
    """For stations: the total."""
    metrics: NetworkMetricsAnswer


class ComparedModel(TypedDict):
    capacity: float
    """The highest arrival rate that meets the objectives; 0 if none does."""
    capacity_interval: Interval


class CompareAnswer(Judged):
    baseline: ComparedModel
    candidate: ComparedModel
    change: float
    """The candidate's capacity over the baseline's, less 1."""
    interval: Interval
    """That of the change. It passes if all of this is above -max_loss."""
    max_loss: float


class SweepAnswer(Answer):
    rows: list[dict[str, Any]]
    """The varied fields, stable, and the metrics, with confidence also as PATH.low and PATH.high. The last
    field varies fastest."""


class WorkedShift(TypedDict):
    name: str
    start: float
    duration: float
    cost: float
    """Of one person."""
    count: int


class TimelineAnswer(Answer):
    rows: list[dict[str, Any]]
    """For each interval: start, label, duration, its fields and the metrics; verdict and objectives if any
    were given; scheduled with shrinkage; on_shift and starting with shifts."""
    overall: dict[str, Any]
    """The metrics and any objectives, over the whole timeline."""
    server_time: Figure | None
    """The servers, summed over time; null if they have no bound."""
    verdict: NotRequired[Verdict]
    """With objectives: pass only if every interval does."""
    doubts: list[Notice]
    """Each stops a pass, unless the request accepts it."""
    solve_for: NotRequired[str]
    """As given."""
    value: NotRequired[float]
    """If solve_for names an autoscaler's target: the highest that passes."""
    shifts: NotRequired[list[WorkedShift]]
    """As given, each with the number who work it."""
    cost: NotRequired[float]
    """Of all the shifts."""
    forecast_factor: NotRequired[float]
    """With forecast_error: the figures are at so many times the traffic."""


class CommunicatingClass(TypedDict):
    states: list[Label]
    recurrent: bool
    period: int | None
    stationary: list[float] | None


class ChainMetricsAnswer(Answer):
    states: list[Label]
    stationary: list[float] | None
    """Null unless it is unique."""
    irreducible: bool
    ergodic: bool
    classes: list[CommunicatingClass]
    mean_time_to_absorption: list[Figure]
    """Into any recurrent class, from each state."""
    absorption_probabilities: list[list[float]] | None
    """State by recurrent class."""
    mean_sojourn_times: list[Figure] | None
    jump_matrix: list[list[float]] | None
    transition_probabilities: list[list[float]] | None
    """After time or steps, if given."""


class ChainDistributionAnswer(Answer):
    quantity: Literal["state"]
    x: list[Label]
    pmf: list[float]


class BatchResult(TypedDict):
    status: int
    body: dict[str, Any]
    """The answer or the problem that its own route would give."""


class BatchAnswer(TypedDict):
    results: list[BatchResult]


class MeasuredInterval(TypedDict):
    label: str
    duration: float
    arrival_rate: float
    mean_service_time: NotRequired[float]
    """If the file has it."""


class MeasuredQueue(TypedDict):
    name: str
    where: list[str]
    """The conditions that keep its rows alone."""
    intervals: list[MeasuredInterval]


class Comparison(TypedDict):
    measured: Figure
    predicted: Figure | None
    """By the model, with independent service times."""
    replayed: NotRequired[Figure]
    """Where that is far off: with the log's own arrivals, not Poisson's."""


class Comparisons(TypedDict):
    mean: Comparison
    p50: Comparison
    p90: Comparison
    p95: Comparison
    p99: Comparison


class LevelOfLoad(Comparisons):
    arrival_rate: float
    count: int
    replicas: NotRequired[int]
    """How many served at that level; from series, an estimate."""


class Backtest(Comparisons):
    by_load: NotRequired[list[LevelOfLoad]]
    """For a model: each level of traffic in the file, from the lightest."""


class SomeComparisons(TypedDict):
    mean: NotRequired[Comparison]
    """If the file has it."""
    p50: NotRequired[Comparison]
    """Likewise."""
    p90: NotRequired[Comparison]
    """Likewise."""
    p95: NotRequired[Comparison]
    """Likewise."""
    p99: NotRequired[Comparison]
    """Likewise."""


class TokenComparisons(SomeComparisons):
    """The figures at the top are the response time's."""

    time_to_first_token: NotRequired[SomeComparisons]
    """Not for an overloaded run of unknown length."""
    time_per_output_token: SomeComparisons
    inter_token_latency: NotRequired[SomeComparisons]
    """If the file has it."""


class BenchmarkRun(TokenComparisons):
    name: str
    arrival_rate: float
    """For a run with no rate of its own, the one that it reached."""
    count: int | None


class BenchmarkBacktest(TokenComparisons):
    """For an LLM: the run whose traffic the model has."""

    by_load: list[BenchmarkRun]
    """Every run, from the lightest."""


class Bottleneck(TypedDict):
    resource: Literal["cores", "servers", "cpu_limit", "unknown"]
    arrival_rate: float
    """At which it runs out. If it is unknown, the least that this can be."""
    interval: Interval
    message: str


class ServiceHeadroom(TypedDict):
    """What is found of one service in Prometheus's series. It has either an error or all the rest."""

    name: str
    error: NotRequired[str]
    """Why it could not be modelled."""
    kind: NotRequired[str]
    """service."""
    model: NotRequired[dict[str, Any]]
    """At the peak, with the replicas that it had then."""
    count: NotRequired[int]
    """The requests that the model rests on."""
    peak_arrival_rate: NotRequired[float]
    """The highest mean over a window."""
    highest_seen: NotRequired[float]
    """The same."""
    objectives: NotRequired[list[dict[str, Any]]]
    """As given, or else about twice the p99 of the peak."""
    capacity: NotRequired[float]
    """The highest arrival rate that meets the objectives."""
    capacity_interval: NotRequired[Interval]
    """Its low and high ends."""
    headroom: NotRequired[float]
    """That low end, over the peak."""
    replicas_needed: NotRequired[int | None]
    """At traffic times the peak. Null if no number is sure to do."""
    bottleneck: NotRequired[Bottleneck]
    """Which resource runs out first."""
    backtest: NotRequired[Backtest]
    """Measured percentiles are read between the bounds of buckets."""
    series: NotRequired[dict[str, str]]
    """The metric that was used for each purpose."""
    doubts: NotRequired[list[Notice]]
    """They are on the model too."""
    warnings: NotRequired[list[Notice]]
    """What was assumed."""


class MeasurementsAnswer(TypedDict):
    """Times are in seconds. For arrivals, count is of arrivals and the other figures describe the gaps."""

    format: str
    column: str | None
    """The column that was read."""
    unit: str | None
    """The unit that its numbers were taken in."""
    groups: dict[str, dict[str, int | float]]
    """The names that where could narrow, each with its commonest values and their counts."""
    count: int | float | None
    mean: NotRequired[float | None]
    """Not for intervals. Null where the file has none."""
    cv: NotRequired[Figure | None]
    """Likewise."""
    percentiles: NotRequired[dict[str, float] | None]
    """Likewise."""
    distribution: NotRequired[dict[str, Any] | None]
    """Nor for a network. Ready for a model whose time_unit is s."""
    arrival_rate: NotRequired[float]
    """Not for durations."""
    peak_arrival_rate: NotRequired[float]
    """With the warning rate_varies."""
    trace: NotRequired[dict[str, Any] | None]
    """The gaps between arrivals, in order, as a distribution."""
    intervals: NotRequired[list[MeasuredInterval]]
    """For intervals: ready for a timeline."""
    clock: NotRequired[list[float]]
    """For intervals: when they start and end on the file's clock, in seconds from 1970 or from midnight."""
    queues: NotRequired[list[MeasuredQueue]]
    """For intervals, if the file has several queues: each by itself."""
    servers: NotRequired[int]
    """For service times: as given or inferred, for each replica."""
    servers_range: NotRequired[Interval]
    """If inferred: the fewest and the most that fit the log."""
    replica: NotRequired[str]
    """For service times: the column that names replicas, as given or found."""
    replicas: NotRequired[int]
    """With replica: how many served at once."""
    balancer: NotRequired[str]
    """With replica: the balancer that is nearest to what the log shows."""
    discipline: NotRequired[Literal["fcfs", "ps"]]
    """For service times: as given."""
    timestamps: NotRequired[Literal["start", "end"]]
    """For service times: what the file was taken to stamp."""
    overhead: NotRequired[float]
    """For service times: the time in each duration that holds no server."""
    utilization: NotRequired[float]
    """For service times."""
    workload: NotRequired[dict[str, Any]]
    """For a workload: an llm's arrivals and lengths, as traces."""
    backtest: NotRequired[Backtest | BenchmarkBacktest]
    """For service times, a network and a model: the response time's mean and percentiles."""
    kind: NotRequired[str]
    """For a model: the kind that explains the file."""
    model: NotRequired[dict[str, Any]]
    """For a model: its fields, at the file's traffic or its peak."""
    highest_seen: NotRequired[float]
    """For a model: the highest arrival rate in the file."""
    bottleneck: NotRequired[Bottleneck]
    """For a model: which resource runs out first."""
    services: NotRequired[list[ServiceHeadroom]]
    """For a fleet, the tightest first."""
    service: NotRequired[str]
    """For a model from Prometheus's series: its name."""
    objectives: NotRequired[list[dict[str, Any]]]
    """With service, as in services."""
    capacity: NotRequired[float]
    """Likewise."""
    capacity_interval: NotRequired[Interval]
    """Likewise."""
    headroom: NotRequired[float]
    """Likewise."""
    replicas_needed: NotRequired[int | None]
    """Likewise."""
    series: NotRequired[dict[str, str]]
    """Likewise."""
    network: NotRequired[dict[str, Any]]
    """For a network: the fields of the model."""
    most_present: NotRequired[dict[str, int]]
    """For a network: each station's most visits under way at once."""
    doubts: list[Notice]
    """The warnings that stop a pass. What goes in a model has their codes."""
    warnings: list[Notice]


class ModelDescription(TypedDict):
    kind: _KindName
    notation: str
    """Kendall's."""
    title: str
    summary: str
    quantities: list[str]
    operations: list[str]
    example: dict[str, Any]
    """A body that metrics accepts."""


class ModelList(TypedDict):
    models: list[ModelDescription]


class ProbeAnswer(TypedDict):
    status: Literal["ok"]


class FieldProblem(TypedDict):
    pointer: str
    """A JSON Pointer into the body as sent."""
    detail: str


class Problem(TypedDict):
    """RFC 9457."""

    type: str
    """urn:sojourn:problem: and the code."""
    title: str
    status: int
    code: str
    """Stable, for programs."""
    detail: str
    """What to change."""
    errors: NotRequired[list[FieldProblem]]
    """The bad fields."""
    utilization: NotRequired[float]
    """With unstable."""
    min_servers: NotRequired[int | float]
    """With unstable: the fewest servers that would be stable."""
    min_cores: NotRequired[int]
    """With unstable, in place of min_servers, if it is the cores that run out."""
    max_arrival_rate: NotRequired[float]
    """With unstable: any lower rate would be stable."""
    min_replicas: NotRequired[int]
    """With unstable: the fewest replicas that would be stable."""
    station: NotRequired[Label]
    """With unstable: the station's name in a network, or its index in a tandem."""
    option: NotRequired[str]
    """From /measurements: the query parameter that would settle the question."""
    choices: NotRequired[list[str]]
    """From /measurements: the values that option could take."""
    retry_after: NotRequired[int]
    """With overloaded: the seconds in the Retry-After header."""
