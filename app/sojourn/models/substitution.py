"""Reading and replacing one field of a request, which may lie deep in it: `service_time.cv`."""

import re
from typing import Any

import numpy as np
from pydantic import BaseModel

from sojourn.models.validation import Step

Path = tuple[Step, ...]


def path_of(field: str) -> Path:
    """`stations[0].servers` and `stations.0.servers` are the same; `values.p99.9` has two steps."""
    steps = [
        bracketed or bare
        for bracketed, bare in re.findall(r"\[([^\]]+)\]|(p[0-9]+\.[0-9]+$|[^.\[\]]+)", field)
    ]
    return tuple(int(step) if re.fullmatch("[0-9]{1,7}", step) else step for step in steps)


def by_index(node: Any, path: Path) -> Path:
    """The path with each name of a station or class turned into its index, as far as the path leads."""
    if not path:
        return ()
    step = path[0]
    if isinstance(node, dict):
        step = str(step)
    elif isinstance(node, list) and isinstance(step, str):
        names = [item.get("name") if isinstance(item, dict) else getattr(item, "name", None) for item in node]
        step = names.index(step) if step in names else step
    try:
        return (step, *by_index(value_at(node, (step,)), path[1:]))
    except (LookupError, TypeError, AttributeError):
        return (step, *path[1:])


def value_at(node: Any, path: Path) -> Any:
    for step in path:
        node = getattr(node, str(step)) if isinstance(node, BaseModel) else node[step]
    return node


def replaced(node: Any, path: Path, value: object) -> Any:
    """A copy with the value in place; raises LookupError if the path leads nowhere."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(node, BaseModel):
        node = {name: getattr(node, name) for name in node.model_fields_set}
    if isinstance(node, dict) and isinstance(step, str):
        return node | {step: replaced(node[step] if rest else None, rest, value)}
    if isinstance(node, list | np.ndarray) and isinstance(step, int):
        return [*node[:step], replaced(node[step], rest, value), *node[step + 1 :]]
    raise LookupError(step)


def require_only(*names: str) -> Any:
    """For the JSON schema of a request that fills in some of the model's fields itself."""

    def rewrite(schema: dict[str, Any]) -> None:
        schema["required"] = list(names)

    return rewrite
