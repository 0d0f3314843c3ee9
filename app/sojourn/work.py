"""The work meter: code announces what a step will cost before it takes the step.

Costs are estimates in seconds of one core, computed from sizes and never read from a clock, so a
request meets the same fate on every machine. The meter does two jobs: it refuses work past the limit
before that work starts, and it lets the server try a request on the spot and move it to the pool the
moment it turns out to be heavy.
"""

import math
from collections.abc import Callable
from contextvars import ContextVar

from sojourn import limits
from sojourn.errors import LimitExceeded

LIGHT_SECONDS = 0.02
_SHORTEST_SIMULATION_SECONDS = 0.08


class TooHeavy(BaseException):
    """The work belongs in the pool. Not an `Exception`, so that no handler on the way swallows it."""


class Meter:
    """Meters the work inside a `with` block. A meter inside another also charges the outer one.

    Work past `limit` is refused. `share` refuses nothing: it is where methods that can stop early do.
    """

    __slots__ = ("_outer", "_token", "light", "limit", "on_charge", "share", "spent")

    def __init__(
        self,
        limit: float = limits.WORK_SECONDS,
        *,
        share: float = math.inf,
        light: bool = False,
        on_charge: Callable[[float, str], None] | None = None,
    ) -> None:
        self.limit = limit
        self.share = min(share, limit)
        self.light = light
        self.on_charge = on_charge
        self.spent = 0.0

    def __enter__(self) -> "Meter":
        self._outer = _current.get()
        self._token = _current.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _current.reset(self._token)

    def remaining(self) -> float:
        return min(self.share - self.spent, self._outer.remaining() if self._outer else math.inf)

    def charge(self, seconds: float, what: str) -> None:
        if not self.spent + seconds <= self.limit:
            raise LimitExceeded(
                f"{what} would pass the work limit, about {limits.WORK_SECONDS:g} s of computing a request; "
                "ask for less at once"
            )
        if self.light and self.spent + seconds > LIGHT_SECONDS:
            raise TooHeavy
        if self._outer:
            self._outer.charge(seconds, what)
        self.spent += seconds
        if self.on_charge:
            self.on_charge(self.spent, what)


_current: ContextVar[Meter | None] = ContextVar("meter", default=None)


def charge(seconds: float, what: str) -> None:
    """Announce a step of about `seconds`; `what` names it to the user, as in "the waiting-time lattice"."""
    if meter := _current.get():
        meter.charge(seconds, what)


def remaining() -> float:
    """The seconds that may still be charged, for methods that can stop early with a larger error."""
    meter = _current.get()
    return meter.remaining() if meter else limits.WORK_SECONDS


def share_among(parts: int) -> float:
    """What the next of so many parts may spend: more than its even share, if the rest can spare it."""
    left = remaining()
    generous = min(left * min(0.5, 3 / parts), left - _SHORTEST_SIMULATION_SECONDS * (parts - 1))
    return max(generous, left / parts)
