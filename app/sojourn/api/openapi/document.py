"""The OpenAPI document."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from sojourn import operations
from sojourn.api.tasks import TABULAR
from sojourn.measurements.options import OPTIONS
from sojourn.models.registry import KINDS, Kind
from sojourn.types import answers as shapes
from sojourn.version import __version__

Node = dict[str, Any]

_DESCRIPTION = """Queue performance evaluation: whole distributions, for any service-time law, with an error \
that holds.

A body is one flat object: the model's fields and the operation's options. A time or a rate is a number in \
`time_unit`, or a string with its own unit, such as `"250ms"` or `"40/s"`. An infinite figure is the string \
`"Infinity"`. A field that is left out takes its `x-default`. A key is needed only where the service has \
been given some."""

_OPERATIONS: dict[str, tuple[str, type]] = {
    "metrics": ("The summary figures", shapes.MetricsAnswer),
    "distribution": ("One quantity's whole distribution", shapes.DistributionAnswer),
    "check": ("Does it meet these objectives?", shapes.CheckAnswer),
    "size": ("What does it take to meet these objectives?", shapes.SizeAnswer),
    "sweep": ("A table over a grid of parameters", shapes.SweepAnswer),
    "timeline": ("Traffic that changes, interval by interval", shapes.TimelineAnswer),
    "compare": ("How much capacity does a candidate gain or lose?", shapes.CompareAnswer),
}
_CHAIN_ANSWERS: dict[str, type] = {
    "metrics": shapes.ChainMetricsAnswer,
    "distribution": shapes.ChainDistributionAnswer,
}
_OWN_ANSWERS: dict[tuple[str, str], type] = {
    ("priority", "metrics"): shapes.PriorityMetricsAnswer,
    ("priority", "size"): shapes.PrioritySizeAnswer,
    ("network", "metrics"): shapes.NetworkMetricsAnswer,
    ("network", "size"): shapes.NetworkSizeAnswer,
}
_PROBLEMS = {
    "400": ("MalformedBody", "`malformed_body`: the body is not JSON, or did not arrive whole."),
    "401": ("Unauthorized", "`unauthorized`: keys are configured and none matches."),
    "404": ("UnknownModel", "`unknown_model`, which names the nearest kinds, or `not_found`."),
    "413": ("TooLarge", "`too_large`: the body is over the limit."),
    "422": (
        "Refused",
        "`invalid_request`: a bad, missing, unknown or repeated field. `unstable`: no steady state. "
        "`unsupported`: this model does not offer that. `limit_exceeded`: past a size or work limit. "
        "`unreachable`: no value meets the objectives.",
    ),
    "503": ("Overloaded", "`overloaded`: try again after `Retry-After` seconds."),
}
_TEXT = {"type": "string"}
_SERVICE = "service"
_CLASSES = {
    each.name: each for each in ast.parse(inspect.getsource(shapes)).body if type(each) is ast.ClassDef
}


def _tag(kind: str) -> str:
    """Tags must differ, and generated clients name their modules by them."""
    return "service model" if kind == _SERVICE else kind


class _Schemas(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        """A title that only repeats the field's name would double the document for nothing."""
        return False

    def typed_dict_schema(self, schema: Any) -> Node:
        node = super().typed_dict_schema(schema)
        for name, text in _field_docstrings(schema["cls"]).items():
            node["properties"][name]["description"] = text
        return node


def _field_docstrings(shape: Any) -> dict[str, str]:
    """With those of its bases, which Pydantic's `use_attribute_docstrings` leaves out."""
    texts: dict[str, str] = {}
    for base in filter(inspect.isclass, shape.__orig_bases__):
        texts |= _field_docstrings(base)
    for pair in pairwise(_CLASSES[shape.__name__].body):
        match pair:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                texts[name] = " ".join(text.split())
    return texts


def _for_typescript(node: Any) -> None:
    """openapi-typescript requires a field with a `default`, and lets an unspecific object hold nothing."""
    if isinstance(node, dict):
        for field in node.get("properties", {}).values():
            if (default := field.pop("default", None)) is not None:
                field["x-default"] = default
        if node.get("type") == "object" and "properties" not in node:
            node.setdefault("additionalProperties", True)
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        _for_typescript(child)


class _Builder:
    """Collects the paths, and the schemas that they refer to."""

    def __init__(self) -> None:
        self.paths: Node = {}
        self._references: dict[type, Node] = {}

    def json(self, model: type, media_type: str = "application/json", **more: Any) -> Node:
        # The reference is filled in by `schemas`, since Pydantic settles clashes of names.
        return {media_type: {"schema": self._references.setdefault(model, {}), **more}}

    def add(self, route: str, name: str, summary: str, content: Node, *problems: str, **more: Any) -> None:
        """A POST has a `requestBody`, which is given as its content, and can meet every problem but 404."""
        method, path = route.split()
        answer: Node = {"description": "The answer.", "content": content}
        operation = {"operationId": name, "summary": summary, "tags": [_SERVICE], **more}
        if method == "post":
            problems = tuple(status for status in _PROBLEMS if status != "404")
            answer["headers"] = {"X-Cache": {"$ref": "#/components/headers/X-Cache"}}
            operation["requestBody"] = {"required": True, "content": more["requestBody"]}
        responses = {
            status: {"$ref": f"#/components/responses/{_PROBLEMS[status][0]}"} for status in problems
        }
        if "401" not in problems:
            operation["security"] = []
        self.paths[path] = {method: operation | {"responses": {"200": answer, **responses}}}

    def schemas(self) -> Node:
        references, definitions = TypeAdapter.json_schemas(
            [(model, "validation", TypeAdapter(model)) for model in self._references],
            ref_template="#/components/schemas/{model}",
            schema_generator=_Schemas,
        )
        for model, reference in self._references.items():
            reference.update(references[model, "validation"])
        _for_typescript(definitions)
        return dict(definitions["$defs"])


def _add_model(builder: _Builder, kind: Kind) -> None:
    for operation in kind.operations:
        summary, answer = _OPERATIONS[operation]
        answer = _OWN_ANSWERS.get((kind.name, operation), answer) if kind.sides else _CHAIN_ANSWERS[operation]
        content = builder.json(answer)
        if operation in TABULAR:
            content["text/csv"] = {"schema": _TEXT}
        request = builder.json(
            operations.request_schema(kind.name, operation), example=operations.example(kind.name, operation)
        )
        builder.add(
            f"post /models/{kind.name}/{operation}",
            f"{kind.name.replace('-', '_')}_{operation}",
            summary,
            content,
            tags=[_tag(kind.name)],
            requestBody=request,
        )


def measurement_parameters() -> list[Node]:
    parameters = []
    for option in OPTIONS.values():
        schema: Node = {"type": option.type}
        if option.choices:
            schema["enum"] = list(option.choices)
        if option.type == "array":
            schema["items"] = _TEXT
        parameters.append(
            {"name": option.name, "in": "query", "description": option.description, "schema": schema}
        )
    return parameters


def _add_batch_and_measurements(builder: _Builder) -> None:
    batch = builder.json(operations.BatchRequest, example=operations.BATCH_EXAMPLE)
    answer = builder.json(shapes.BatchAnswer)
    builder.add("post /batch", "batch", "Many requests in one call", answer, requestBody=batch)
    file = {
        "text/plain": {"schema": _TEXT, "example": "duration_ms\n12.5\n48\n9.1\n20.4\n"},
        "application/octet-stream": {"schema": _TEXT | {"format": "binary"}},
    }
    builder.add(
        "post /measurements",
        "read_measurements",
        "A file of measurements, turned into a distribution, intervals or a network",
        builder.json(shapes.MeasurementsAnswer),
        description="The body is the file itself. Its format is told by its content, and each parameter is "
        "optional where the file settles it.",
        parameters=measurement_parameters(),
        requestBody=file,
    )


def _add_reading_routes(builder: _Builder) -> None:
    kind = {"name": "kind", "in": "path", "required": True, "schema": _TEXT | {"enum": list(KINDS)}}
    builder.add("get /models", "list_models", "Every kind of model", builder.json(shapes.ModelList), "401")
    builder.add(
        "get /models/{kind}",
        "get_model",
        "One kind of model",
        builder.json(shapes.ModelDescription),
        "401",
        "404",
        parameters=[kind | {"example": "mg1"}],
    )
    probe = builder.json(shapes.ProbeAnswer, example={"status": "ok"})
    builder.add("get /healthz", "health", "Is it running?", probe)
    builder.add("get /readyz", "readiness", "Should it be sent traffic?", probe, "503")
    text = {"text/plain": {"schema": _TEXT}}
    builder.add("get /metrics", "prometheus_metrics", "Its own metrics, for Prometheus", text, "401")


def document() -> Node:
    builder = _Builder()
    for kind in KINDS.values():
        _add_model(builder, kind)
    _add_batch_and_measurements(builder)
    _add_reading_routes(builder)
    problem = builder.json(shapes.Problem, "application/problem+json")
    responses: Node = {name: {"description": text, "content": problem} for name, text in _PROBLEMS.values()}
    responses["Overloaded"]["headers"] = {"Retry-After": {"required": True, "schema": {"type": "integer"}}}
    tags = [{"name": _SERVICE, "description": "The catalogue, batches, measurements, probes and metrics."}]
    tags += [
        {"name": _tag(kind.name), "description": f"{kind.notation}. {kind.summary}"}
        for kind in KINDS.values()
    ]
    head = get_openapi(
        title="Sojourn",
        version=__version__,
        description=_DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        tags=tags,
        routes=[],
    )
    return head | {
        "security": [{}, {"ApiKey": []}],
        "paths": builder.paths,
        "components": {
            "schemas": builder.schemas(),
            "responses": responses,
            "headers": {"X-Cache": {"required": True, "schema": _TEXT | {"enum": ["hit", "miss"]}}},
            "securitySchemes": {"ApiKey": {"type": "http", "scheme": "bearer"}},
        },
    }
