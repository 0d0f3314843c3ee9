"""An interval and an autoscaler, as a request writes them."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sojourn import limits
from sojourn.doubts import Doubt
from sojourn.models.fields import (
    PositiveNumber,
    PositiveRate,
    PositiveTime,
    Probability,
    Rate,
    Schema,
    Time,
    Weight,
    counting,
    such_that,
    whole_number,
    within_limit,
)
from sojourn.models.kinds.cores import in_cpus
from sojourn.models.kinds.queues import ReplicaCount, ServerCount
from sojourn.models.validation import FieldError, faults_under, nearest
from sojourn.systems.timeline import ScalingMetric

STATION_SIZE = re.compile(r"stations(?:\[(.{1,200})\]|\.([0-9]{1,4}))\.(servers|replicas)", re.DOTALL)
_ABOVE_ONE = such_that(lambda factor: factor > 1, "must be above 1; write a doubling as 2")


class IntervalSchema(Schema):
    """What it leaves out comes from the model. For a network it may also have keys such as
    stations[db].servers and stations[web].replicas."""

    model_config = Schema.model_config | {"extra": "allow"}

    duration: PositiveTime = Field(description="How long it lasts.")
    label: str | None = Field(None, max_length=200, description="Repeated in its row, such as 09:30.")
    arrival_rate: Rate | None = Field(None, description="In a network, that of all open classes together.")
    traffic: Weight | None = Field(None, description="Multiplies the arrival rate.")
    mean_service_time: Time | None = Field(
        None, description="Sets the servers' speed, for services under way too."
    )
    service_rate: PositiveRate | None = Field(None, description="Instead of mean_service_time.")
    servers: Annotated[int, counting("servers", limits.SERVERS, least=0)] | None = Field(
        None, description="0 for closed hours."
    )
    replicas: ReplicaCount | None = None
    doubts: list[Doubt] = Field(
        default_factory=list, description="What is wrong with the measurements. Each stops a pass."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        sizes = self.model_extra or {}
        for key, count in sizes.items():
            if not (match := STATION_SIZE.fullmatch(key)):
                fields = [*type(self).model_fields, "stations[NAME].servers", "stations[NAME].replicas"]
                raise FieldError([key], f"unknown field; {nearest(key, fields)}")
            least, most = (0, limits.SERVERS) if match[3] == "servers" else (1, limits.REPLICAS)
            with faults_under(key):
                sizes[key] = whole_number(count, least)
                within_limit(sizes[key], most, match[3])
        if self.mean_service_time is not None and self.service_rate is not None:
            raise FieldError(["service_rate"], "give service_rate or mean_service_time, not both")
        if self.mean_service_time == 0:
            # A report of closed hours has a mean of 0 where there was nothing to average.
            if self.arrival_rate != 0:
                raise FieldError(["mean_service_time"], "must be above 0, unless arrival_rate is 0")
            self.mean_service_time = None
        return self

    def changes(self) -> dict[str, Any]:
        """The fields of the model that it sets."""
        own = ("duration", "label", "doubts")
        return {key: value for key, value in self if value is not None and key not in own}


class AutoscalerSchema(Schema):
    """It sets replicas, or servers if the model states none."""

    metric: ScalingMetric = Field("utilization", description="What it keeps at its target.")
    target_utilization: PositiveNumber | None = Field(
        None, description="For utilization, or for cpu, where it is a share of the request and may pass 1."
    )
    target: PositiveNumber | None = Field(
        None, description="For queue_length or concurrency: the requests for each replica."
    )
    cpu_request: Annotated[PositiveNumber, BeforeValidator(in_cpus, float | str)] | None = Field(
        None,
        description='For cpu: a replica\'s request in cores, as 0.5 or "500m"; by default, all it can use.',
    )
    min: Annotated[int, counting("servers", limits.SERVERS, least=0)] = Field(
        description="With 0, requests wait while none is ready, and the first starts one."
    )
    max: ServerCount
    max_growth: Annotated[PositiveNumber, _ABOVE_ONE] | None = Field(
        None,
        description="The most that one step multiplies the size by. By default it doubles, or goes to 4.",
    )
    startup_time: Time = Field(description="From the decision to add one until it is ready.")
    period: PositiveTime | None = Field(None, description="Between decisions; 15 s by default.")
    tolerance: Probability = Field(
        0.1, description="Nothing is wanted while the metric over the target is this near to 1."
    )
    scale_down_window: Time | None = Field(
        None, description="It shrinks only to the most that it wanted for this long; 300 s by default."
    )
    station: str | None = Field(None, description="The one to scale, in a network of several.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min > self.max:
            raise FieldError(["min"], "must not be above max")
        other = "target" if self.target_field == "target_utilization" else "target_utilization"
        if getattr(self, other) is not None:
            raise FieldError(
                [other], f"the metric {self.metric} takes {self.target_field}; set that, or metric"
            )
        if self.cpu_request and self.metric != "cpu":
            raise FieldError(["cpu_request"], "goes with the metric cpu")
        if self.metric == "utilization" and (self.target_utilization or 0) >= 1:
            detail = "must be below 1, which no utilization passes; write 60% as 0.6"
            raise FieldError(["target_utilization"], detail)
        return self

    @property
    def target_field(self) -> str:
        return "target_utilization" if self.metric in ("utilization", "cpu") else "target"
