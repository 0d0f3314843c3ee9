"""The names under which requests, CPU and limits are usually exported."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sojourn.measurements.cells import outcomes
from sojourn.measurements.cells.names import unit_in
from sojourn.measurements.reading import choose_unit, quoted
from sojourn.units import NANOSECONDS

Labels = Mapping[str, str]


class Metric(NamedTuple):
    name: str
    #: What its values are multiplied by to give seconds, or cores.
    scale: float = 1.0
    #: Labels, each with a regular expression that it must match whole. A missing label is empty.
    where: tuple[tuple[str, str], ...] = ()
    #: Whether it is of a container, and so found by its pod. Others are found by the target that was scraped.
    is_of_container: bool = False


_HISTOGRAMS = (
    Metric("istio_request_duration_milliseconds", 1e-3, (("reporter", "destination"),)),
    Metric("http_server_request_duration_seconds"),  # OpenTelemetry
    Metric("http_server_duration_milliseconds", 1e-3),  # the same, before its conventions were stable
    Metric("http_server_requests_seconds"),  # Micrometer
    Metric("http_request_duration_seconds"),
    Metric("grpc_server_handling_seconds", where=(("grpc_type", "(?i)unary|"),)),
    Metric("grpc_server_call_duration_seconds"),
    Metric("rpc_server_call_duration_seconds"),  # OpenTelemetry
    Metric("rpc_server_duration_milliseconds", 1e-3),
)
_CPU = (
    Metric("container_cpu_usage_seconds_total", is_of_container=True),  # cAdvisor
    Metric("process_cpu_seconds_total"),
    Metric("process_cpu_time_seconds_total"),  # OpenTelemetry
    Metric("jvm_cpu_time_seconds_total"),
    Metric("process_cpu_time_ns_total", 1e-9),  # Micrometer
)
LIMITS = (
    Metric("kube_pod_container_resource_limits", where=(("resource", "cpu"),), is_of_container=True),
    # In microseconds of each period, which Kubernetes leaves at 100 ms.
    Metric("container_spec_cpu_quota", 1e-5, is_of_container=True),
)
#: How many cores a process can use. Node's and Python's series are always 1, as their threads at work are.
THREADS = (
    Metric("go_sched_gomaxprocs_threads"),
    Metric("system_cpu_count"),
    Metric("jvm_cpu_count"),
    Metric("nodejs_version_info"),
    Metric("python_info"),
)
GAUGES = (*LIMITS, *THREADS)
THROTTLED = Metric("container_cpu_cfs_throttled_periods_total", is_of_container=True)
PERIODS = Metric("container_cpu_cfs_periods_total", is_of_container=True)

_PROBE = (
    r"(?:/-)?/?(?:health[a-z_-]*|read(?:y|yz|iness)|live(?:z|ness)?|ping|metrics|actuator|q/health)(?:/.*)?"
)
_GRPC_PROBE = r"/?grpc\.health\.v1\.Health.*"
#: Probes and scrapes are no traffic: their CPU counts as idle.
PROBES = dict.fromkeys(("http_route", "uri", "handler", "route", "path"), _PROBE) | dict.fromkeys(
    ("grpc_service", "grpc_method", "rpc_service", "rpc_method"), _GRPC_PROBE
)
#: The labels that tell a request's outcome.
OUTCOMES = (
    *("http_response_status_code", "http_status_code", "response_code", "status_code", "status", "code"),
    *("grpc_status", "grpc_code", "rpc_response_status_code"),
)
#: The labels that tell two scrapes of one process apart.
SCRAPES = ("job", "metrics_path", "prometheus_replica")
SIDECARS = ("istio-proxy", "linkerd-proxy", "envoy")

_JOB_OF_MANY = re.compile(r"kubernetes|k8s|\bpods\b|\bendpoints\b")
_POD_OF_A_DEPLOYMENT = re.compile(r"(.+)-[0-9a-z]{6,10}-[0-9a-z]{5}")


class ServiceId(NamedTuple):
    cluster: str
    namespace: str
    name: str


def _first(labels: Labels, names: tuple[str, ...]) -> str:
    return next((labels[name] for name in names if labels.get(name)), "")


@dataclass(frozen=True)
class Names:
    """Within each list, the first that a service has is used."""

    histograms: tuple[Metric, ...] = _HISTOGRAMS
    cpu: tuple[Metric, ...] = _CPU
    service: tuple[str, ...] = (
        "destination_workload",
        "service_name",
        "service",
        "app",
        "app_kubernetes_io_name",
        "application",
    )
    namespace: tuple[str, ...] = (
        "namespace",
        "kubernetes_namespace",
        "k8s_namespace_name",
        "destination_workload_namespace",
    )
    pod: tuple[str, ...] = ("pod", "kubernetes_pod_name", "k8s_pod_name", "pod_name")

    @property
    def labels(self) -> tuple[str, ...]:
        """All that tell which service, replica and container a series is of."""
        others = ("cluster", "instance", "container", *SCRAPES)
        return tuple(dict.fromkeys((*self.service, *self.namespace, *self.pod, *others)))

    @property
    def resources(self) -> list[tuple[Metric, ...]]:
        """The metrics beside the requests, in groups of which one will do."""
        return [self.cpu, LIMITS, *((each,) for each in (*THREADS, THROTTLED, PERIODS))]

    def service_of(self, labels: Labels) -> ServiceId:
        name, job = _first(labels, self.service), labels.get("job", "")
        if not name and (not job or _JOB_OF_MANY.search(job)):
            deployment = _POD_OF_A_DEPLOYMENT.fullmatch(self.pod_of(labels))
            name = deployment[1] if deployment else ""
        return ServiceId(labels.get("cluster", ""), _first(labels, self.namespace), name or job or "unnamed")

    def pod_of(self, labels: Labels) -> str:
        return _first(labels, self.pod)

    def replica_of(self, labels: Labels) -> str:
        return self.pod_of(labels) or labels.get("instance", "")


def is_selected(metric: Metric, labels: Labels) -> bool:
    """As the selector of a query would have it."""
    is_probe = any(re.fullmatch(PROBES[name], labels[name]) for name in PROBES.keys() & labels.keys())
    return not is_probe and all(re.fullmatch(pattern, labels.get(name, "")) for name, pattern in metric.where)


def has_failed(labels: Labels) -> bool:
    values = (labels.get(name, "") for name in OUTCOMES)
    return any(
        outcomes.server_failed(each) if len(each) == 3 else outcomes.is_failure(each) for each in values
    )


def histogram_named(name: str, unit: str | None) -> Metric:
    name = re.sub("_(?:bucket|sum|count)$", "", name)
    usual = next((each for each in _HISTOGRAMS if each.name == name), Metric(name))
    if not (unit := unit or unit_in(name)):
        raise choose_unit(f"{quoted(name)} does not say what unit it is in")
    return usual._replace(scale=NANOSECONDS[unit] / NANOSECONDS["s"])


def titles_of(services: list[ServiceId]) -> dict[ServiceId, str]:
    """Each one's name, after its namespace and then its cluster if it takes those to tell it from another."""
    titles = {}
    for service in services:
        namesakes = [other for other in services if other.name == service.name]
        parts = [part for at, part in enumerate(service[:2]) if any(other[at] != part for other in namesakes)]
        titles[service] = "/".join(filter(None, [*parts, service.name]))
    return titles
