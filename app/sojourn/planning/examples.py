"""A working body for each operation on each kind, built on the kind's own example."""

from typing import Any

from sojourn.models.registry import kind_named

BATCH_EXAMPLE = {
    "requests": [
        {
            "kind": "mm1",
            "operation": "metrics",
            "body": {"arrival_rate": "40/s", "mean_service_time": "20ms"},
        },
        {
            "kind": "mm1",
            "operation": "metrics",
            "body": {"arrival_rate": "45/s", "mean_service_time": "20ms"},
        },
    ]
}

_MEAN_RESPONSE = [{"metric": "classes[0].response_time.mean", "max": "100ms"}]
_WITH_CLASSES: dict[str, dict[str, Any]] = {
    "check": {"objectives": _MEAN_RESPONSE},
    "size": {"solve_for": "traffic", "objectives": [{"metric": "utilization", "max": 0.7}]},
    "sweep": {"vary": {"traffic": [0.5, 1.0]}, "metrics": ["throughput", "classes[0].response_time.p99"]},
}


def example(kind_name: str, operation: str) -> dict[str, Any]:
    kind = kind_named(kind_name)
    model = kind.example
    if operation == "metrics" or not kind.sides:
        return model
    if operation == "distribution":
        return model | {"quantity": "response_time"}
    if operation == "timeline":
        # A spike, which is timed to suit the example's service.
        duration = "30min" if kind.name == "erlang-a" else "5s"
        intervals = [{"duration": duration, "traffic": traffic} for traffic in (0.5, 1.3, 0.5)]
        return model | {"intervals": intervals, "metrics": ["number_in_system.mean", "response_time.p99"]}
    if operation == "compare":
        metric, limit = ("number_in_system.mean", 20) if kind.name.endswith("inf") else ("utilization", 0.7)
        return {"baseline": model, "candidate": model, "objectives": [{"metric": metric, "max": limit}]}
    if "replicas" in model:
        figure = "time_to_first_token.p99" if kind.name == "llm" else "response_time.p99"
        objectives, columns = [{"metric": figure, "max": "300ms"}], ["utilization", figure]
        return {
            "check": model | {"objectives": objectives},
            "size": _without(model, "replicas") | {"solve_for": "replicas", "objectives": objectives},
            "sweep": _without(model, "replicas") | {"vary": {"replicas": [3, 4]}, "metrics": columns},
        }[operation]
    if kind.has("classes"):
        return model | _WITH_CLASSES[operation]
    field = next((name for name in ("servers", "capacity") if name in model), "arrival_rate")
    if operation == "sweep":
        values = [model[field], model[field] + 2] if field != "arrival_rate" else ["10/s", "20/s", "30/s"]
        return _without(model, field) | {
            "vary": {field: values},
            "metrics": ["throughput", "response_time.p99"],
        }
    objective = {
        "servers": {"metric": "probability_of_waiting", "max": 0.2},
        "capacity": {"metric": "probability_of_blocking", "max": 0.01},
        "arrival_rate": {"metric": "number_in_system.p99", "max": 20},
    }[field]
    if operation == "check":
        return model | {"objectives": [objective]}
    return _without(model, field) | {"solve_for": field, "objectives": [objective]}


def _without(model: dict[str, Any], field: str) -> dict[str, Any]:
    return {name: value for name, value in model.items() if name != field}
