"""The fields that give a station cores, in a network and in the kind `service`."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from sojourn import limits
from sojourn.models.fields import PositiveNumber, PositiveTime, Schema, counting
from sojourn.models.validation import FieldError, Step
from sojourn.systems.serving.cores import Cores
from sojourn.units import parse_time
from sojourn.variables.figure import Notice

CoreCount = Annotated[int, counting("cores", limits.SERVERS)]
Scheduling = Literal["shared", "event-loop"]

SCHEDULING = (
    "shared: n requests that want a core each run at min(1, cores/n). "
    "event-loop: each piece of work runs to its end, in order."
)


def in_cpus(value: object) -> object:
    """Kubernetes writes half a CPU as "500m" or "0.5"."""
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{1,9})?)(m?)", value) if isinstance(value, str) else None
    return float(match[1]) / (1000 if match[2] else 1) if match else value


class CpuLimit(Schema):
    cpu_limit: Annotated[PositiveNumber, BeforeValidator(in_cpus)] | None = Field(
        None,
        description="A Kubernetes limit, in CPUs: 0.5, or 500m. Each period allows this times its length "
        "of work, on all cores together, and then nothing runs until the next.",
    )
    cpu_period: PositiveTime | None = Field(None, description="The limit's period; 100 ms by default.")

    def _cores(self, count: int, scheduling: Scheduling | None, unit: str, *place: Step) -> Cores:
        if self.cpu_period and not self.cpu_limit:
            raise FieldError([*place, "cpu_period"], "is the period of a limit; add cpu_limit")
        period = self.cpu_period or parse_time("100ms", unit)
        return Cores(count, scheduling == "event-loop", self.cpu_limit, period)

    def limit_notices(self, count: int, unit: str) -> list[Notice]:
        notices = []
        if (self.cpu_limit or 0) > count:
            message = (
                f"A cpu_limit of {self.cpu_limit:g} is more than cores = {count} can use. With a limit, "
                "cores is how many threads can run at once, and a bare number counts whole CPUs."
            )
            notices.append(Notice("cpu_limit_unused", message))
        if self.cpu_period and not parse_time("1ms", unit) <= self.cpu_period <= parse_time("1s", unit):
            message = f"Linux takes a cpu_period of 1 ms to 1 s, and this one is {self.cpu_period:g} {unit}."
            notices.append(Notice("cpu_period_unusual", message))
        return notices
