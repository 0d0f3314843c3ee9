"""The names of what a pass can watch, and which of them are cheapest watched together."""

from typing import NamedTuple

from sojourn.numerics.arrays import Array

#: A station's index, or None for a tandem from end to end; and a name from below.
Subject = tuple[int | None, str]

#: Shares of customers, each tallied as a quantity that is 0 or 1.
LOSSES = ("served", "blocked", "abandoned", "delayed")
TIMES = frozenset(("waiting_time", "response_time", "busy_servers", *LOSSES))

COUNTS_BY_TIME = ("number_in_system.time", "number_in_queue.time")
COUNTS_BY_CUSTOMERS = (
    "number_in_system.arrivals",
    "number_in_queue.arrivals",
    "number_in_system.departures",
    "number_in_queue.departures",
)
OF_ONE_SERVER = ("residual_service", "busy_period", "served_per_busy_period", "idle_period")


class Grid(NamedTuple):
    """How to bin a quantity."""

    counts: bool
    #: Values that may have a probability of their own; None if the laws have no atoms.
    atoms: Array | None = None


def is_count(name: str) -> bool:
    return name.startswith(("number_", "served_per", "busy_servers", *LOSSES))
