"""When a numerical method is to give way to simulation."""

from sojourn import work
from sojourn.variables.variable import NoMethod

# The rest of the request's work is kept for the simulation.
_SHARE = 0.75


class Budget:
    def __init__(self) -> None:
        self.allowance = _SHARE * work.remaining()
        self.spent = 0.0

    @property
    def left(self) -> float:
        return self.allowance - self.spent

    def require(self, seconds: float) -> None:
        if not self.spent + seconds <= self.allowance:
            raise NoMethod

    def charge(self, seconds: float) -> None:
        self.require(seconds)
        work.charge(seconds, "the timeline")
        self.spent += seconds
