"""Every kind, once. Routes, `GET /models`, the OpenAPI examples and the dashboard's forms come from here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sojourn.errors import UnknownModel
from sojourn.models import kinds
from sojourn.models.metric_paths import MAIN_QUANTITIES, QUANTITIES
from sojourn.models.validation import nearest


@dataclass(frozen=True)
class Kind:
    name: str
    notation: str
    #: In plain words, for those who do not read the notation.
    title: str
    summary: str
    #: The sides that make up its fields; none for a Markov chain, which has schemas of its own.
    sides: tuple[type[kinds.QueueModel], ...]
    example: dict[str, Any]
    quantities: tuple[str, ...] = MAIN_QUANTITIES

    @cached_property
    def schema(self) -> type[kinds.QueueModel]:
        # Pydantic lists the fields of the last base first.
        return type(
            self.name.title().replace("-", ""), self.sides[::-1], {"kind": self.name, "__module__": __name__}
        )

    @property
    def operations(self) -> tuple[str, ...]:
        return (
            ("metrics", "distribution", "check", "size", "sweep")
            if self.sides
            else ("metrics", "distribution")
        )


_RANDOM = {"arrival_rate": "40/s"}
_BUSY = {"arrival_rate": "320/s"}
_GAPS = {"interarrival_time": {"type": "gamma", "mean": "25ms", "cv": 1.5}}
_MEAN = {"mean_service_time": "20ms"}
_LAW = {"service_time": {"type": "lognormal", "mean": "20ms", "cv": 2}}

_KINDS = (
    Kind(
        "mg1",
        "M/G/1",
        "One server, any service times",
        "Random arrivals at one server, with any service-time law, discipline, balking or batches.",
        (kinds.PoissonArrivals, kinds.GeneralService, kinds.Variants),
        _RANDOM | _LAW,
        QUANTITIES,
    ),
    Kind(
        "mgc",
        "M/G/c",
        "Several servers, any service times",
        "Random arrivals share one queue for several servers, with any service-time law.",
        (kinds.PoissonArrivals, kinds.GeneralService, kinds.Servers, kinds.OptionalCapacity),
        _BUSY | _LAW | {"servers": 8},
    ),
    Kind(
        "mm1",
        "M/M/1",
        "One server, exponential service times",
        "Random arrivals at one server whose service times are exponential.",
        (kinds.PoissonArrivals, kinds.ExponentialService),
        _RANDOM | _MEAN,
        QUANTITIES,
    ),
    Kind(
        "mmc",
        "M/M/c",
        "Several servers, exponential service times",
        "Erlang C: random arrivals share one queue for several servers with exponential service times.",
        (kinds.PoissonArrivals, kinds.ExponentialService, kinds.Servers),
        _BUSY | _MEAN | {"servers": 8},
    ),
    Kind(
        "md1",
        "M/D/1",
        "One server, constant service time",
        "Random arrivals at one server that always takes the same time.",
        (kinds.PoissonArrivals, kinds.ConstantService),
        _RANDOM | _MEAN,
        QUANTITIES,
    ),
    Kind(
        "mdc",
        "M/D/c",
        "Several servers, constant service time",
        "Random arrivals share one queue for several servers that always take the same time.",
        (kinds.PoissonArrivals, kinds.ConstantService, kinds.Servers),
        _BUSY | _MEAN | {"servers": 8},
    ),
    Kind(
        "mm1k",
        "M/M/1/K",
        "One server with limited room, exponential service times",
        "Random arrivals at one exponential server are lost when it is full. Stable at any load.",
        (kinds.PoissonArrivals, kinds.ExponentialService, kinds.Capacity),
        _RANDOM | _MEAN | {"capacity": 10},
        QUANTITIES,
    ),
    Kind(
        "mmck",
        "M/M/c/K",
        "Several servers with limited room, exponential service times",
        "Random arrivals at exponential servers are lost when all room is taken. With no queue, Erlang B.",
        (kinds.PoissonArrivals, kinds.ExponentialService, kinds.Servers, kinds.Capacity),
        _BUSY | _MEAN | {"servers": 8, "capacity": 20},
    ),
    Kind(
        "mg1k",
        "M/G/1/K",
        "One server with limited room, any service times",
        "Random arrivals at one server are lost when it is full. Any service-time law, at any load.",
        (kinds.PoissonArrivals, kinds.GeneralService, kinds.Capacity),
        _RANDOM | _LAW | {"capacity": 20},
        QUANTITIES,
    ),
    Kind(
        "mminf",
        "M/M/∞",
        "No limit on servers, exponential service times",
        "Every arrival is served at once. Tells how many are in service together.",
        (kinds.PoissonArrivals, kinds.ExponentialService, kinds.InfiniteServers),
        _BUSY | _MEAN,
    ),
    Kind(
        "mginf",
        "M/G/∞",
        "No limit on servers, any service times",
        "Every arrival is served at once, with any service-time law. Tells how many are in service together.",
        (kinds.PoissonArrivals, kinds.GeneralService, kinds.InfiniteServers),
        _BUSY | _LAW,
    ),
    Kind(
        "gm1",
        "G/M/1",
        "Regular or bursty arrivals, one server, exponential service times",
        "Any law of the gaps between arrivals, at one server with exponential service times.",
        (kinds.GeneralArrivals, kinds.ExponentialService),
        _GAPS | _MEAN,
        QUANTITIES,
    ),
    Kind(
        "gmc",
        "G/M/c",
        "Regular or bursty arrivals, several servers, exponential service times",
        "Any law of the gaps between arrivals, at several servers with exponential service times.",
        (kinds.GeneralArrivals, kinds.ExponentialService, kinds.Servers),
        _GAPS | {"mean_service_time": "80ms", "servers": 4},
    ),
    Kind(
        "gg1",
        "G/G/1",
        "Regular or bursty arrivals, one server, any service times",
        "Any laws of gaps and of service times at one server, or recorded traces of them.",
        (kinds.GeneralArrivals, kinds.GeneralService, kinds.OptionalCapacity),
        _GAPS | _LAW,
        QUANTITIES,
    ),
    Kind(
        "ggc",
        "G/G/c",
        "Regular or bursty arrivals, several servers, any service times",
        "Any laws of gaps and of service times at several servers, or recorded traces of them.",
        (kinds.GeneralArrivals, kinds.GeneralService, kinds.Servers, kinds.OptionalCapacity),
        _GAPS | {"service_time": {"type": "lognormal", "mean": "70ms", "cv": 1}, "servers": 4},
    ),
    Kind(
        "erlang-a",
        "M/M/c+M",
        "Customers who give up waiting",
        "Random arrivals at exponential servers leave if they wait too long. Stable at any load.",
        (
            kinds.PoissonArrivals,
            kinds.ExponentialService,
            kinds.Servers,
            kinds.Patience,
            kinds.OptionalCapacity,
        ),
        {"arrival_rate": "200/h", "mean_service_time": "3min", "servers": 12, "mean_patience": "2min"},
    ),
    Kind(
        "finite-source",
        "M/G/c//N",
        "A fixed number of users who think between requests",
        "A closed loop: each of a fixed population thinks, queues, is served and thinks again.",
        (kinds.FiniteSource, kinds.GeneralService),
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
        (kinds.Stations,),
        _RANDOM
        | {
            "stations": [
                {"name": "gateway", "service_time": {"type": "exponential", "mean": "10ms"}},
                {"name": "database", "service_time": {"type": "exponential", "mean": "35ms"}, "servers": 2},
            ]
        },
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
