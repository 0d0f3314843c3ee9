"""Every kind, once. Routes, `GET /models`, the OpenAPI examples and the dashboard's forms come from here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sojourn.errors import UnknownModel
from sojourn.models.kinds import llm, networks, queues, services
from sojourn.models.kinds.model import Model
from sojourn.models.metric_paths import MAIN_QUANTITIES, QUEUE_QUANTITIES, TOKEN_TIMES
from sojourn.models.validation import nearest


@dataclass(frozen=True)
class Kind:
    name: str
    notation: str
    #: In plain words, for those who do not read the notation.
    title: str
    summary: str
    #: The sides that make up its fields; none for a Markov chain, which has schemas of its own.
    sides: tuple[type[Model], ...]
    example: dict[str, Any]
    quantities: tuple[str, ...] = MAIN_QUANTITIES
    has_timeline: bool = False

    @cached_property
    def schema(self) -> type[Model]:
        # Pydantic lists the fields of the last base first.
        return type(
            self.name.title().replace("-", ""), self.sides[::-1], {"kind": self.name, "__module__": __name__}
        )

    def has(self, group: str) -> bool:
        return any(group in side.layout for side in self.sides)

    @cached_property
    def operations(self) -> tuple[str, ...]:
        planning = ("check", "size", "sweep") if self.sides else ()
        is_open = any(side.model_fields.keys() & {"arrival_rate", "traffic"} for side in self.sides)
        return (
            "metrics",
            "distribution",
            *planning,
            *["timeline"] * self.has_timeline,
            *["compare"] * is_open,
        )


_RANDOM = {"arrival_rate": "40/s"}
_BUSY = {"arrival_rate": "320/s"}
_GAPS = {"interarrival_time": {"type": "gamma", "mean": "25ms", "cv": 1.5}}
_MEAN = {"mean_service_time": "20ms"}
_LAW = {"service_time": {"type": "lognormal", "mean": "20ms", "cv": 2}}

_KINDS = (
    Kind(
        "service",
        "G/G/c on shared cores",
        "A web service: requests that compute, and wait for I/O",
        "Replicas whose requests share cores and wait for I/O, with workers, an event loop or a CPU limit.",
        (services.Service,),
        {
            "arrival_rate": "900/s",
            "cpu_time": {"type": "lognormal", "mean": "5ms", "cv": 1},
            "io_time": {"type": "lognormal", "mean": "40ms", "cv": 0.7},
            "cores": 2,
            "replicas": 3,
        },
        has_timeline=True,
    ),
    Kind(
        "mg1",
        "M/G/1",
        "One server, any service times",
        "Random arrivals at one server, with any service-time law, discipline, balking or batches.",
        (queues.PoissonArrivals, queues.GeneralService, queues.Variants),
        _RANDOM | _LAW,
        QUEUE_QUANTITIES,
        has_timeline=True,
    ),
    Kind(
        "mgc",
        "M/G/c",
        "Several servers, any service times",
        "Random arrivals share one queue for several servers, with any service-time law.",
        (
            queues.PoissonArrivals,
            queues.GeneralService,
            queues.Servers,
            queues.OptionalCapacity,
            queues.Replicas,
            queues.PatienceLaw,
        ),
        _BUSY | _LAW | {"servers": 8},
        has_timeline=True,
    ),
    Kind(
        "mm1",
        "M/M/1",
        "One server, exponential service times",
        "Random arrivals at one server whose service times are exponential.",
        (queues.PoissonArrivals, queues.ExponentialService),
        _RANDOM | _MEAN,
        QUEUE_QUANTITIES,
        has_timeline=True,
    ),
    Kind(
        "mmc",
        "M/M/c",
        "Several servers, exponential service times",
        "Erlang C: random arrivals share one queue for several servers with exponential service times.",
        (queues.PoissonArrivals, queues.ExponentialService, queues.Servers),
        _BUSY | _MEAN | {"servers": 8},
        has_timeline=True,
    ),
    Kind(
        "md1",
        "M/D/1",
        "One server, constant service time",
        "Random arrivals at one server that always takes the same time.",
        (queues.PoissonArrivals, queues.ConstantService),
        _RANDOM | _MEAN,
        QUEUE_QUANTITIES,
    ),
    Kind(
        "mdc",
        "M/D/c",
        "Several servers, constant service time",
        "Random arrivals share one queue for several servers that always take the same time.",
        (queues.PoissonArrivals, queues.ConstantService, queues.Servers),
        _BUSY | _MEAN | {"servers": 8},
    ),
    Kind(
        "mm1k",
        "M/M/1/K",
        "One server with limited room, exponential service times",
        "Random arrivals at one exponential server are lost when it is full. Stable at any load.",
        (queues.PoissonArrivals, queues.ExponentialService, queues.Capacity),
        _RANDOM | _MEAN | {"capacity": 10},
        QUEUE_QUANTITIES,
        has_timeline=True,
    ),
    Kind(
        "mmck",
        "M/M/c/K",
        "Several servers with limited room, exponential service times",
        "Random arrivals at exponential servers are lost when all room is taken. With no queue, Erlang B.",
        (queues.PoissonArrivals, queues.ExponentialService, queues.Servers, queues.Capacity),
        _BUSY | _MEAN | {"servers": 8, "capacity": 20},
        has_timeline=True,
    ),
    Kind(
        "mg1k",
        "M/G/1/K",
        "One server with limited room, any service times",
        "Random arrivals at one server are lost when it is full. Any service-time law, at any load.",
        (queues.PoissonArrivals, queues.GeneralService, queues.Capacity),
        _RANDOM | _LAW | {"capacity": 20},
        QUEUE_QUANTITIES,
    ),
    Kind(
        "mminf",
        "M/M/∞",
        "No limit on servers, exponential service times",
        "Every arrival is served at once. Tells how many are in service together.",
        (queues.PoissonArrivals, queues.ExponentialService, queues.InfiniteServers),
        _BUSY | _MEAN,
        has_timeline=True,
    ),
    Kind(
        "mginf",
        "M/G/∞",
        "No limit on servers, any service times",
        "Every arrival is served at once, with any service-time law. Tells how many are in service together.",
        (queues.PoissonArrivals, queues.GeneralService, queues.InfiniteServers),
        _BUSY | _LAW,
        has_timeline=True,
    ),
    Kind(
        "gm1",
        "G/M/1",
        "Regular or bursty arrivals, one server, exponential service times",
        "Any law of the gaps between arrivals, at one server with exponential service times.",
        (queues.GeneralArrivals, queues.ExponentialService),
        _GAPS | _MEAN,
        QUEUE_QUANTITIES,
    ),
    Kind(
        "gmc",
        "G/M/c",
        "Regular or bursty arrivals, several servers, exponential service times",
        "Any law of the gaps between arrivals, at several servers with exponential service times.",
        (queues.GeneralArrivals, queues.ExponentialService, queues.Servers),
        _GAPS | {"mean_service_time": "80ms", "servers": 4},
    ),
    Kind(
        "gg1",
        "G/G/1",
        "Regular or bursty arrivals, one server, any service times",
        "Any laws of gaps and of service times at one server, or recorded traces of them.",
        (queues.GeneralArrivals, queues.GeneralService, queues.OptionalCapacity),
        _GAPS | _LAW,
        QUEUE_QUANTITIES,
    ),
    Kind(
        "ggc",
        "G/G/c",
        "Regular or bursty arrivals, several servers, any service times",
        "Any laws of gaps and of service times at several servers, or recorded traces of them.",
        (
            queues.GeneralArrivals,
            queues.GeneralService,
            queues.Servers,
            queues.OptionalCapacity,
            queues.Replicas,
            queues.PatienceLaw,
        ),
        _GAPS | {"service_time": {"type": "lognormal", "mean": "70ms", "cv": 1}, "servers": 4},
    ),
    Kind(
        "erlang-a",
        "M/M/c+M",
        "Customers who give up waiting",
        "Random arrivals at exponential servers leave if they wait too long. Stable at any load.",
        (
            queues.PoissonArrivals,
            queues.ExponentialService,
            queues.Servers,
            queues.Patience,
            queues.OptionalCapacity,
        ),
        {"arrival_rate": "200/h", "mean_service_time": "3min", "servers": 12, "mean_patience": "2min"},
        has_timeline=True,
    ),
    Kind(
        "finite-source",
        "M/G/c//N",
        "A fixed number of users who think between requests",
        "A closed loop: each of a fixed population thinks, queues, is served and thinks again.",
        (queues.FiniteSource, queues.GeneralService),
        {
            "population": 150,
            "mean_think_time": "5s",
            "service_time": {"type": "exponential", "mean": "100ms"},
            "servers": 4,
        },
    ),
    Kind(
        "tandem",
        "G/G/c → ·/G/c",
        "Several stages in a row",
        "Stations in series, each with its own queue and servers. Gives end-to-end and per-station figures.",
        (networks.Stations,),
        _RANDOM
        | {
            "stations": [
                {"name": "gateway", "service_time": {"type": "exponential", "mean": "10ms"}},
                {"name": "database", "service_time": {"type": "exponential", "mean": "35ms"}, "servers": 2},
            ]
        },
    ),
    Kind(
        "priority",
        "M/G/c with priorities",
        "Urgent customers go first",
        "Classes of random arrivals, each with its own service-time law, are served in order of urgency.",
        (networks.Priorities,),
        {
            "classes": [
                {"name": "interactive", "arrival_rate": "20/s"} | _LAW,
                {
                    "name": "batch",
                    "arrival_rate": "4/s",
                    "service_time": {"type": "gamma", "mean": "80ms", "cv": 0.5},
                },
            ]
        },
    ),
    Kind(
        "network",
        "Queueing network",
        "Services that call each other",
        "Stations with replicas, and classes of requests with calls, fan-out, timeouts and retries.",
        (networks.StationsAndClasses,),
        {
            "stations": [
                {"name": "web", "replicas": 3, "servers": 4, "balancer": "least-connections"},
                {"name": "db", "servers": 4, "service_time": {"type": "lognormal", "mean": "6ms", "cv": 1}},
            ],
            "classes": [
                {
                    "name": "checkout",
                    "arrival_rate": "200/s",
                    "steps": [
                        {
                            "station": "web",
                            "service_time": {"type": "gamma", "mean": "15ms", "cv": 0.5},
                            "calls": [{"station": "db", "repeat": 2}],
                        }
                    ],
                }
            ],
        },
        has_timeline=True,
    ),
    Kind(
        "llm",
        "Continuous batching",
        "An LLM service: prompts and tokens on GPUs",
        "Replicas that batch tokens, as vLLM does. Gives the time to the first token and between tokens.",
        (llm.Llm,),
        {
            "arrival_rate": "20/s",
            "input_tokens": {"type": "lognormal", "mean": 1000, "cv": 1},
            "output_tokens": {"type": "lognormal", "mean": 200, "cv": 0.7},
            "step_time": {"base": "7ms", "per_prefill_token": "30us", "per_decode_request": "50us"},
            "kv_cache_tokens": 200_000,
            "replicas": 3,
        },
        (*MAIN_QUANTITIES, *TOKEN_TIMES),
        has_timeline=True,
    ),
    Kind(
        "birth-death",
        "Birth–death chain",
        "A count that steps up and down",
        "A chain on 0..n that moves one step at a time, with any rates.",
        (),
        {"birth_rates": [3, 2, 1], "death_rates": [1, 2, 3]},
        ("state",),
    ),
    Kind(
        "ctmc",
        "CTMC",
        "States that change at given rates",
        "A Markov chain in continuous time, given by its generator.",
        (),
        {"generator": [[-0.2, 0.2, 0], [2, -2.1, 0.1], [0, 1, -1]], "states": ["up", "degraded", "down"]},
        ("state",),
    ),
    Kind(
        "dtmc",
        "DTMC",
        "States that change step by step",
        "A Markov chain in discrete time, given by its transition matrix.",
        (),
        {"transition_matrix": [[0.9, 0.1], [0.5, 0.5]], "states": ["calm", "busy"]},
        ("state",),
    ),
)

KINDS = {kind.name: kind for kind in _KINDS}


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        # "M/G/1" is as near to mg1 as can be.
        raise UnknownModel(f"there is no model {name[:40]!r}; {nearest(name.replace('/', ''), KINDS)}")
    return KINDS[name]


def describe(name: str) -> dict[str, Any]:
    kind = kind_named(name)
    return {
        "kind": kind.name,
        "notation": kind.notation,
        "title": kind.title,
        "summary": kind.summary,
        "quantities": list(kind.quantities),
        "operations": list(kind.operations),
        "example": kind.example,
    }
