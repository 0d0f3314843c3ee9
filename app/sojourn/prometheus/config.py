"""The configuration: other metric names and labels, and what is known of each service."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from sojourn.errors import InvalidRequest
from sojourn.inference.metrics.fleet import checked
from sojourn.measurements.fleet.names import Metric, Names, histogram_named
from sojourn.models.fields import PositiveNumber, PositiveTime, Request, Schema
from sojourn.models.kinds.cores import CoreCount, Scheduling
from sojourn.models.kinds.queues import ReplicaCount, ServerCount
from sojourn.systems.network import Balancer

# These go into PromQL as they are.
MetricName = Annotated[str, Field(pattern=r"^[a-zA-Z_:][a-zA-Z0-9_:]*$")]
LabelName = Annotated[str, Field(pattern=r"^[a-zA-Z_][a-zA-Z0-9_]*$")]
Where = dict[
    LabelName, Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
]


def _objectives(objectives: list[Any]) -> list[Any]:
    try:
        return checked(objectives)
    except InvalidRequest as error:
        raise ValueError(error.detail) from None


def _restricted(metric: Metric, where: dict[str, str]) -> Metric:
    return metric._replace(
        where=(*metric.where, *((label, re.escape(value)) for label, value in where.items()))
    )


Objectives = Annotated[list[str | dict[str, Any]], AfterValidator(_objectives)]


class Histogram(Schema):
    name: MetricName
    unit: Literal["s", "ms", "us", "ns"] | None = None
    where: Where = Field(default_factory=dict)


class Counter(Schema):
    name: MetricName
    where: Where = Field(default_factory=dict)


class Labels(Schema):
    service: LabelName | None = None
    namespace: LabelName | None = None
    replica: LabelName | None = None


class Known(Schema):
    objectives: Objectives | None = None
    cores: CoreCount | None = None
    cpu_limit: PositiveNumber | None = None
    servers: ServerCount | None = None
    scheduling: Scheduling | None = None
    balancer: Balancer | None = None
    replicas: ReplicaCount | None = None
    cpu_time: PositiveTime | None = None


class Config(Request):
    time_unit: Literal["s"] = "s"
    objectives: Objectives = Field(default_factory=list)
    histograms: list[Histogram] = Field(default_factory=list)
    cpu: list[Counter] = Field(default_factory=list)
    labels: Labels = Labels()
    where: Where = Field(default_factory=dict)
    services: dict[str, Known] = Field(default_factory=dict)

    def names(self) -> Names:
        """Its own come before the usual ones."""
        usual, labels = Names(), self.labels
        own = [_restricted(histogram_named(each.name, each.unit), each.where) for each in self.histograms]
        others = (each for each in usual.histograms if all(each.name != other.name for other in own))
        return Names(
            histograms=tuple(_restricted(each, self.where) for each in (*own, *others)),
            cpu=(*(_restricted(Metric(each.name), each.where) for each in self.cpu), *usual.cpu),
            service=tuple(filter(None, (labels.service, *usual.service))),
            namespace=tuple(filter(None, (labels.namespace, *usual.namespace))),
            pod=tuple(filter(None, (labels.replica, *usual.pod))),
        )

    def known(self, names: Iterable[str]) -> dict[str, Any]:
        """Of a service with these names. A later name overrules an earlier one."""
        return {key: value for name in names for key, value in self.services.get(name, ()) if value}
