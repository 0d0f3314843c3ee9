"""The types of options, kinds and levers.

Do not edit: `python -m sojourn.api.openapi.python_types` writes this from the API's schemas.
"""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NotRequired, TypedDict

QueueKind = Literal[
    "service",
    "mg1",
    "mgc",
    "mm1",
    "mmc",
    "md1",
    "mdc",
    "mm1k",
    "mmck",
    "mg1k",
    "mminf",
    "mginf",
    "gm1",
    "gmc",
    "gg1",
    "ggc",
    "erlang-a",
    "finite-source",
    "llm",
]
NetworkKind = Literal[
    "tandem",
    "priority",
    "network",
]
ChainKind = Literal[
    "birth-death",
    "ctmc",
    "dtmc",
]
SystemKind = QueueKind | NetworkKind
Kind = SystemKind | ChainKind
TimelineKind = Literal[
    "service",
    "mg1",
    "mgc",
    "mm1",
    "mmc",
    "mm1k",
    "mmck",
    "mminf",
    "mginf",
    "erlang-a",
    "network",
    "llm",
]
Lever = Literal[
    "servers",
    "capacity",
    "arrival_rate",
    "replicas",
    "cores",
    "cpu_limit",
    "servers_and_capacity",
    "service_rate",
    "population",
]
Quantity = Literal[
    "number_in_system",
    "number_in_queue",
    "waiting_time",
    "response_time",
    "workload",
    "residual_service",
    "busy_period",
    "served_per_busy_period",
    "idle_period",
    "interdeparture_time",
    "time_to_first_token",
    "time_per_output_token",
    "inter_token_latency",
]
Doubt = Literal[
    "failed_requests",
    "rows_skipped",
    "partial_data",
    "poor_fit",
    "servers_shared",
    "pool_sizes_unknown",
    "metastable",
    "losses_not_counted",
    "queues_pooled",
    "several_runs",
    "coarse_durations",
    "column_assumed",
    "unit_assumed",
]
ReadAs = Literal[
    "durations",
    "arrivals",
    "intervals",
    "service_times",
    "network",
    "model",
    "fleet",
    "workload",
]


class Objective(TypedDict):
    #: A metric path such as "response_time.p99", or with within, a quantity.
    metric: str
    #: For a service level: min is the share that is at most this.
    within: NotRequired[float | str | None]
    #: Whose times count. By default all who arrive, and those who are lost are late, unless another objective
    #: bounds the loss.
    of: NotRequired[Literal["served", "arrivals"] | None]
    #: The least that passes.
    min: NotRequired[float | str | None]
    #: The most that passes.
    max: NotRequired[float | str | None]


class MetricsOptions(TypedDict, total=False):
    #: auto picks the best method; simulation is for cross-checks.
    method: Literal["auto", "simulation"] | None
    #: Used only if something is simulated.
    simulation: Mapping[str, Any] | None
    #: Such as 0.95: treat each measured distribution as a sample of the real one, and give intervals whose
    #: ends each hold with this confidence.
    confidence: float | None
    #: The percentiles wanted. An empty list asks for means alone, which is fastest.
    percentiles: Collection[float] | None


class DistributionOptions(TypedDict, total=False):
    #: auto picks the best method; simulation is for cross-checks.
    method: Literal["auto", "simulation"] | None
    #: Used only if something is simulated.
    simulation: Mapping[str, Any] | None
    #: Such as 0.95: treat each measured distribution as a sample of the real one, and give intervals whose
    #: ends each hold with this confidence.
    confidence: float | None
    #: The percentiles wanted. An empty list asks for means alone, which is fastest.
    percentiles: Collection[float] | None
    #: The quantity whose distribution is wanted.
    quantity: Quantity | None
    #: The name or index of the class whose quantity is wanted.
    class_: int | str | None
    #: The name or index of the station, likewise.
    station: int | str | None
    #: The times or counts wanted. By default, a grid that plots well.
    at: Collection[float | str] | None
    #: The size of the default grid of times.
    points: int | None
    #: For counts: over time, or as arrivals or departures see them.
    seen_by: Literal["time", "arrivals", "departures"] | None
    #: The count at this time, instead of in steady state.
    time: float | str | None
    #: The count left by this departure, instead of in steady state.
    departures: int | None
    #: With time or departures: the number in system at the start.
    initial_number: int | None


class CheckOptions(TypedDict, total=False):
    #: auto picks the best method; simulation is for cross-checks.
    method: Literal["auto", "simulation"] | None
    #: Used only if something is simulated.
    simulation: Mapping[str, Any] | None
    #: Each measured distribution is a sample of the real one, and an objective passes only if it does so with
    #: this confidence. null takes samples as certain.
    confidence: float | None
    #: Doubts to set aside. They become warnings, and stop no pass.
    accept: Collection[Doubt] | None


class SizeOptions(TypedDict, total=False):
    #: auto picks the best method; simulation is for cross-checks.
    method: Literal["auto", "simulation"] | None
    #: Used only if something is simulated.
    simulation: Mapping[str, Any] | None
    #: Each measured distribution is a sample of the real one, and an objective passes only if it does so with
    #: this confidence. null takes samples as certain.
    confidence: float | None
    #: The percentiles wanted. An empty list asks for means alone, which is fastest.
    percentiles: Collection[float] | None
    #: Doubts to set aside. They become warnings, and stop no pass.
    accept: Collection[Doubt] | None
    #: The share of paid time lost. The answer adds scheduled, the staff to put on the rota.
    shrinkage: float | None


class SweepOptions(TypedDict, total=False):
    #: auto picks the best method; simulation is for cross-checks.
    method: Literal["auto", "simulation"] | None
    #: Used only if something is simulated.
    simulation: Mapping[str, Any] | None
    #: Such as 0.95: treat each measured distribution as a sample of the real one, and give intervals whose
    #: ends each hold with this confidence.
    confidence: float | None


class TimelineOptions(TypedDict, total=False):
    #: auto picks the best method; simulation is for cross-checks.
    method: Literal["auto", "simulation"] | None
    #: Used only if something is simulated.
    simulation: Mapping[str, Any] | None
    #: Each measured distribution is a sample of the real one, and an objective passes only if it does so with
    #: this confidence. null takes samples as certain.
    confidence: float | None
    #: Checked in every interval.
    objectives: Collection[Mapping[str, Any]] | None
    #: Doubts to set aside. They become warnings, and stop no pass.
    accept: Collection[Doubt] | None
    #: The columns, as in sweep; by default, a few means.
    metrics: Collection[str] | None
    #: steady is as if the first interval had always lasted; cyclic repeats them all.
    start: Literal["empty", "steady", "cyclic"] | None
    #: A backlog to start from.
    initial_number: int | None
    #: servers or replicas, or a path such as stations[db].servers: a plan that passes in every interval, and
    #: in which no interval could give one up. With an autoscaler, autoscaler.target_utilization or
    #: autoscaler.target: the highest that passes in every interval.
    solve_for: str | None
    #: The share of paid time lost. The answer adds scheduled, the staff to put on the rota.
    shrinkage: float | None
    #: The answer has the count of each that covers the plan at the least cost.
    shifts: Collection[Mapping[str, Any]] | None
    #: The cv of a factor on the whole timeline's traffic, such as 0.1.
    forecast_error: float | None
    #: The quantile of that factor at which all figures are taken; 0.8 by default.
    forecast_confidence: float | None
    autoscaler: Mapping[str, Any] | None


class CompareOptions(TypedDict, total=False):
    #: The share of the baseline's capacity that may be lost.
    max_loss: float | None
    #: The candidate's kind, if it is another.
    candidate_kind: str | None
    #: As in check.
    confidence: float | None
    #: As in check.
    accept: Collection[Doubt] | None
    #: As in check.
    method: Literal["auto", "simulation"] | None
    #: As in check.
    simulation: Mapping[str, Any] | None


class MeasurementsOptions(TypedDict, total=False):
    #: What to make of the file; durations by default.
    as_: ReadAs | None
    #: A column's name or position, a dotted JSON field, a metric, or start..end.
    column: str | None
    #: The unit of bare numbers.
    unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None
    #: name=value keeps the rows with that value, as failed=false does; name!=value drops them.
    where: Collection[str] | None
    #: The width of an interval, such as 15min.
    interval: str | None
    #: How many requests a replica worked on at once.
    servers: int | None
    #: Whether the servers took requests in order, or shared.
    discipline: Literal["fcfs", "ps"] | None
    #: Whether a request is stamped when it starts or ends.
    timestamps: Literal["start", "end"] | None
    #: The column that tells replicas apart, or none.
    replica: str | None
    #: For a text log: a regular expression with the named groups duration, time, status and labels.
    pattern: str | None
    #: Whether the distribution of gaps keeps their order; auto does if they are bursty.
    replay: Literal["auto", "true", "false"] | None
    #: For a model: the cores of a replica.
    cores: int | None
    #: For a model: how requests share the cores.
    scheduling: Literal["shared", "event-loop"] | None
    #: For a model: a replica's limit in CPUs, as 0.5 or 500m.
    cpu_limit: str | None
    #: For a model: how many replicas wrote a log that does not name them.
    replicas: int | None
    #: For a model: the mean CPU time of a request, as 5ms.
    cpu_time: str | None
    #: For Prometheus's series: what must hold, as response_time.p99 <= 300ms.
    objective: Collection[str] | None
    #: For Prometheus's series: the multiple of the peak to count replicas for.
    traffic: float | None
    #: For an LLM's benchmark: the server's max_num_seqs.
    max_sequences: int | None
    #: For an LLM's benchmark: its max_num_batched_tokens.
    max_batched_tokens: int | None
    #: For an LLM's benchmark: the size of its cache in tokens, which vLLM prints as it starts.
    kv_cache_tokens: int | None
    #: For an LLM's benchmark: the mean length of a prompt, if the file does not say.
    input_tokens: float | None
    #: For an LLM's benchmark: the mean length of an answer, likewise.
    output_tokens: float | None
    #: For an LLM's benchmark: the standard deviation of the prompts' lengths over their mean.
    input_cv: float | None
    #: For an LLM's benchmark: the same of the answers' lengths.
    output_cv: float | None
    #: For an LLM's benchmark: for how long each run sent requests, as 180s, if the file does not say.
    duration: str | None
