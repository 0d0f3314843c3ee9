"""A model and its objectives, as they are written on the command line."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

from sojourn.cli import yaml_text
from sojourn.cli.console import BadInput, complain, one_line
from sojourn.cli.faults import Steps
from sojourn.models.substitution import by_index, path_of
from sojourn.planning import objective_text

Fields = dict[str, Any]

_FLAGS = ("solve_for", "shrinkage", "forecast_error", "forecast_confidence", "max_loss", "accept")


def model_in(arguments: argparse.Namespace) -> tuple[Fields, Path]:
    """The fields, and the folder in which their files are."""
    model, folder = {}, Path()
    if arguments.model is not None:
        path, data, _, remark = yaml_text.read(Path(arguments.model))
        if not isinstance(data, dict):
            raise BadInput("give the model's fields, such as `arrival_rate: 300/s`", path)
        if remark:
            complain(one_line(remark))
        model, folder = data, path.parent
    given: list[Steps] = []
    for item in arguments.items:
        name, equals, text = item.partition("=")
        steps = by_index(model, path_of(name))
        if not (steps and equals):
            raise BadInput(f"write a field as NAME=VALUE, such as servers=8, not {item!r}")
        # A field may go into one that was given whole, but may not replace what was given.
        if any(other[: len(steps)] == steps for other in given):
            raise BadInput(f"{name} is given twice")
        given.append(steps)
        is_path = steps[-1] == "file" and (os.path.exists(text) or not re.fullmatch(r"\[.*\]", text))
        value = text if is_path else _value(text, name)
        model = _with(model, steps, _path(value, folder) if steps[-1] == "file" else value, name)
    return model, folder


def _with(node: Any, steps: Steps, value: object, name: str) -> Any:
    """A copy, since an alias in YAML may have put the node in several places."""
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(node, dict):
        return node | {str(step): _with(node.get(str(step), {}), rest, value, name)}
    if not isinstance(node, list):
        raise BadInput(f"{name} is given twice")
    if not (isinstance(step, int) and step < len(node)):
        raise BadInput(f"{name}: the list has no item {step!r}")
    return [*node[:step], _with(node[step], rest, value, name), *node[step + 1 :]]


def _path(typed: Any, folder: Path) -> Any:
    """One that was typed in the current folder, or a list of them, as it is found from `folder`."""
    if isinstance(typed, list):
        return [_path(each, folder) for each in typed]
    return os.path.abspath(typed) if folder != Path() and typed and isinstance(typed, str) else typed


def reference_in(arguments: argparse.Namespace, folder: Path, file: str | None = None) -> Fields:
    """The command's file, or this one, and its flags, as a {file: ...}."""
    options = {name: value for name in arguments.reading if (value := getattr(arguments, name)) is not None}
    return {"file": _path(arguments.file if file is None else file, folder), **options}


def _value(text: str, name: str) -> Any:
    try:
        return yaml_text.load(text)[0]
    except yaml_text.YamlError as error:
        raise BadInput(f"{name}: {error.detail}") from None


def objective_in(text: str) -> Fields:
    try:
        return objective_text.objective_in(text)
    except ValueError as error:
        raise BadInput(str(error)) from None


def options_in(arguments: argparse.Namespace) -> Fields:
    """The fields of the request that flags set."""
    options = {name: value for name in _FLAGS if (value := getattr(arguments, name, None)) is not None}
    if "confidence" in arguments:
        options["confidence"] = arguments.confidence
    if getattr(arguments, "objective", None):
        options["objectives"] = list(map(objective_in, arguments.objective))
    return options
