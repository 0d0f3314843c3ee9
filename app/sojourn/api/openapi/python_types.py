"""`python -m sojourn.api.openapi.python_types` writes `sojourn/types/requests.py` from the schemas."""

import json
import keyword
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_args

from sojourn import operations
from sojourn.api.openapi.document import measurement_parameters
from sojourn.api.tasks import OPERATIONS
from sojourn.doubts import Doubt
from sojourn.measurements.options import OPTIONS
from sojourn.models.metric_paths import Quantity
from sojourn.models.registry import KINDS
from sojourn.planning import levers
from sojourn.planning.objectives import Objective

Node = dict[str, Any]

FILE = Path(operations.__file__).with_name("types") / "requests.py"

_HEAD = '''"""The types of options, kinds and levers.

Do not edit: `python -m sojourn.api.openapi.python_types` writes this from the API's schemas.
"""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NotRequired, TypedDict

'''
_WIDTH = 110
_NAMED_CHOICES = {get_args(Quantity): "Quantity", get_args(Doubt): "Doubt", OPTIONS["as"].choices: "ReadAs"}
_SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}


def _alternatives(node: Node) -> list[str]:
    """The members of a schema's type. A caller may give any collection or mapping."""
    if parts := node.get("anyOf") or node.get("oneOf"):
        return list(dict.fromkeys(each for part in parts for each in _alternatives(part)))
    if "$ref" in node:
        return ["Mapping[str, Any]"]
    if choices := node.get("enum"):
        return [_NAMED_CHOICES.get(tuple(choices)) or f"Literal[{', '.join(map(json.dumps, choices))}]"]
    if node.get("type") == "array":
        return [f"Collection[{' | '.join(_alternatives(node['items']))}]"]
    return [_SCALARS[node["type"]]]


def _literal(name: str, choices: Iterable[str]) -> str:
    lines = (f"    {json.dumps(choice)},\n" for choice in dict.fromkeys(choices))
    return f"{name} = Literal[\n{''.join(lines)}]\n"


def _typed_dict(head: str, fields: Iterable[tuple[str, str, Node]]) -> str:
    lines: list[str] = []
    for name, annotation, node in fields:
        lines += (f"    #: {line}" for line in textwrap.wrap(node.get("description", ""), _WIDTH - 7))
        lines.append(f"    {name}{'_' * keyword.iskeyword(name)}: {annotation}")
    return f"class {head}:\n" + "\n".join(lines) + "\n"


def _objective() -> str:
    schema = Objective.model_json_schema()
    fields = []
    for name, node in schema["properties"].items():
        annotation = " | ".join(_alternatives(node))
        fields.append(
            (name, annotation if name in schema["required"] else f"NotRequired[{annotation}]", node)
        )
    return _typed_dict("Objective(TypedDict)", fields)


def _options(name: str, nodes: Node) -> str:
    fields = []
    for option, node in nodes.items():
        members = _alternatives(node)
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
    parameters = {each["name"]: each["schema"] | each for each in measurement_parameters()}
    classes = [
        _objective(),
        *(_options(operation, _options_of(operation)) for operation in OPERATIONS),
        _options("measurements", parameters),
    ]
    return "\n\n".join([_HEAD + "".join(_names()), *classes])


if __name__ == "__main__":
    FILE.write_bytes(source().encode())
