"""`python -m sojourn.api.openapi.python_types` writes `sojourn/types.py` from the schemas."""

import json
import keyword
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from sojourn import operations
from sojourn.api.openapi import response_schemas as shapes
from sojourn.api.openapi.document import measurement_parameters
from sojourn.api.tasks import OPERATIONS
from sojourn.doubts import Doubt
from sojourn.measurements.options import OPTIONS
from sojourn.models.metric_paths import Quantity
from sojourn.models.registry import KINDS
from sojourn.planning import levers
from sojourn.planning.objectives import Objective

Node = dict[str, Any]

FILE = Path(operations.__file__).with_name("types.py")

_HEAD = '''"""The types of answers, options, kinds and levers, for `sojourn.Local` and `sojourn.Client`.

Do not edit: `python -m sojourn.api.openapi.python_types` writes this from the API's schemas.
"""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NotRequired, TypedDict

#: A number, or for an infinite one "Infinity" or "-Infinity", which `float` reads. `Any` stands for those
#: two, so that arithmetic on a figure needs no check.
Figure = float | Any
'''
_WIDTH = 110
_NAMED_CHOICES = {
    get_args(Quantity): "Quantity",
    get_args(Doubt): "Doubt",
    get_args(shapes.Verdict): "Verdict",
    OPTIONS["as"].choices: "ReadAs",
}
_SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}


def _alternatives(node: Node, *, is_given: bool) -> list[str]:
    """The members of a schema's type. What a caller gives may be any collection or mapping."""
    if parts := node.get("anyOf") or node.get("oneOf"):
        return list(dict.fromkeys(each for part in parts for each in _alternatives(part, is_given=is_given)))
    if "$ref" in node:
        return ["Mapping[str, Any]" if is_given else node["$ref"].rpartition("/")[2]]
    if node.get("examples") == list(KINDS):
        return ["Kind"]
    if choices := node.get("enum") or ("const" in node and [node["const"]]):
        return [_NAMED_CHOICES.get(tuple(choices)) or f"Literal[{', '.join(map(json.dumps, choices))}]"]
    if node.get("type") in ("array", "object"):
        inner = node.get("items") or node.get("additionalProperties")
        item = " | ".join(_alternatives(inner, is_given=is_given)) if isinstance(inner, dict) else "Any"
        if node["type"] == "array":
            return [f"{'Collection' if is_given else 'list'}[{item}]"]
        return [f"{'Mapping' if is_given else 'dict'}[str, {item}]"]
    return [_SCALARS.get(node.get("type", ""), "Any")]


def _literal(name: str, choices: Iterable[str]) -> str:
    lines = (f"    {json.dumps(choice)},\n" for choice in dict.fromkeys(choices))
    return f"{name} = Literal[\n{''.join(lines)}]\n"


def _typed_dict(head: str, fields: Iterable[tuple[str, str, Node]]) -> str:
    lines: list[str] = []
    for name, annotation, node in fields:
        lines += (f"    #: {line}" for line in textwrap.wrap(node.get("description", ""), _WIDTH - 7))
        lines.append(f"    {name}{'_' * keyword.iskeyword(name)}: {annotation}")
    return f"class {head}:\n" + "\n".join(lines or ["    pass"]) + "\n"


def _shape(model: type[BaseModel]) -> str:
    schema = model.model_json_schema()
    bases = [base for base in model.__bases__ if issubclass(base, shapes.Shape) and base.model_fields]
    fields = []
    for name, node in schema["properties"].items():
        if not any(name in base.model_fields for base in bases):
            annotation = " | ".join(_alternatives(node, is_given=False))
            is_required = name in schema.get("required", ())
            fields.append((name, annotation if is_required else f"NotRequired[{annotation}]", node))
    parents = ", ".join(base.__name__ for base in bases) or "TypedDict"
    return _typed_dict(f"{model.__name__}({parents})", fields)


def _options(name: str, nodes: Node) -> str:
    fields = []
    for option, node in nodes.items():
        members = _alternatives(node, is_given=True)
        fields.append((option, " | ".join(dict.fromkeys([*members, "None"])), node))
    return _typed_dict(f"{name.title()}Options(TypedDict, total=False)", fields)


def _options_of(operation: str) -> Node:
    """Those that may be left out, and that are no field of the model."""
    kind = next(kind for kind in KINDS.values() if operation in kind.operations)
    schema = operations.request_schema(kind.name, operation).model_json_schema()
    others = {*kind.schema.model_fields, *schema["required"]}
    return {name: node for name, node in schema["properties"].items() if name not in others}


def _names() -> Iterator[str]:
    systems = [kind for kind in KINDS.values() if kind.sides]
    queues = [kind for kind in systems if not kind.has("stations") and not kind.has("classes")]
    yield _literal("QueueKind", (kind.name for kind in queues))
    yield _literal("NetworkKind", (kind.name for kind in systems if kind not in queues))
    yield _literal("ChainKind", (kind.name for kind in KINDS.values() if not kind.sides))
    yield "SystemKind = QueueKind | NetworkKind\nKind = SystemKind | ChainKind\n"
    yield _literal("TimelineKind", (kind.name for kind in systems if "timeline" in kind.operations))
    yield _literal("Lever", (lever for kind in queues for lever in levers.choices(kind.schema.model_fields)))
    yield from (_literal(name, choices) for choices, name in _NAMED_CHOICES.items())


def source() -> str:
    models = [
        each for each in vars(shapes).values() if isinstance(each, type) and issubclass(each, shapes.Shape)
    ]
    parameters = {each["name"]: each["schema"] | each for each in measurement_parameters()}
    classes = [
        _shape(Objective),
        *(_options(operation, _options_of(operation)) for operation in OPERATIONS),
        _options("measurements", parameters),
        *(_shape(model) for model in models if model.model_fields),
    ]
    return "\n\n".join([_HEAD + "".join(_names()), *classes])


if __name__ == "__main__":
    FILE.write_bytes(source().encode())
