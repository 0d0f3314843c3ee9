"""`sojourn metrics` and `sojourn size`: one question, with its model on the command line."""

import argparse
import json
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from sojourn.cli import figures, yaml_text
from sojourn.cli.console import BadInput, Exit, complain, emit, one_line
from sojourn.cli.engine import engine_for
from sojourn.cli.faults import faults_of, path_of
from sojourn.cli.references import Files
from sojourn.errors import SojournError, Unreachable, Unstable

_OBJECTIVE = re.compile(r"\s*([^\s<>=]+)(?:\s+within\s+([^<>=]+?))?\s*([<>]=)([^<>=]+)")
_NOT_FIGURES = ("kind", "time_unit", "accuracy", "warnings", "stations", "name")

Answer = dict[str, Any]


def run_metrics(arguments: argparse.Namespace) -> int:
    return _ask(arguments, "metrics", {}, _metrics_lines)


def run_size(arguments: argparse.Namespace) -> int:
    options = {"solve_for": arguments.solve_for, "objectives": list(map(_objective, arguments.objective))}
    return _ask(arguments, "size", options, _size_lines)


def _ask(
    arguments: argparse.Namespace, operation: str, options: Answer, lines: Callable[[Answer], Iterable[str]]
) -> int:
    fields = _fields(arguments.items)
    if twice := fields.keys() & options.keys():
        raise BadInput(f"sojourn: {min(twice)} is set by a flag, not as a field")
    try:
        model, warnings = Files().resolve(fields, Path())
        with engine_for(arguments) as engine:
            answer = engine(arguments.kind, operation, model | options, arguments.kind)
    except SojournError as error:
        for steps, detail in faults_of(error):
            complain(one_line(f"sojourn: {path_of(steps) + ': ' if steps else ''}{detail}"))
        return Exit.FAIL if isinstance(error, Unstable | Unreachable) else Exit.ERROR
    answer["warnings"] = warnings + answer.get("warnings", [])
    if arguments.format == "json":
        emit(json.dumps(answer, indent=2))
    else:
        emit("\n".join([*lines(answer), *map(figures.warning_text, answer["warnings"])]))
    return Exit.PASS


def _value(text: str, name: str) -> Any:
    try:
        return yaml_text.load(text).data
    except yaml_text.YamlError as error:
        raise BadInput(one_line(f"sojourn: {name}: {error.detail}")) from None


def _fields(items: list[str]) -> Answer:
    model: Answer = {}
    for item in items:
        name, equals, text = item.partition("=")
        if not (name and equals):
            raise BadInput(one_line(f"sojourn: write a field as NAME=VALUE, such as servers=8, not {item!r}"))
        # The point in a name such as p99.9 divides nothing.
        *above, last = re.split(r"\.(?![0-9])", name)
        holder: Any = model
        for step in above:
            holder = holder.setdefault(step, {}) if isinstance(holder, dict) else None
        if not isinstance(holder, dict) or last in holder:
            raise BadInput(one_line(f"sojourn: {name} is given twice"))
        holder[last] = text if last == "file" else _value(text, name)
    return model


def _objective(text: str) -> Answer:
    match = _OBJECTIVE.fullmatch(text)
    if not match:
        raise BadInput(
            f"sojourn: {text!r} is not an objective; write, in quotes, 'response_time.p99 <= 250ms' "
            "or 'waiting_time within 20s >= 0.8'"
        )
    metric, within, sign, limit = match.groups()
    objective = {"metric": metric, "max" if sign == "<=" else "min": _value(limit, "--objective")}
    return objective | ({"within": _value(within, "--objective")} if within else {})


def _size_lines(answer: Answer) -> list[str]:
    unit = answer["time_unit"]
    rows = [figures.objective_row(objective, unit) for objective in answer["objectives"]]
    table = figures.aligned([figures.OBJECTIVE_COLUMNS, *rows], "  ")
    return [figures.solution(answer["solve_for"], answer["value"], unit), *table]


def _metrics_lines(answer: Answer) -> list[str]:
    if "stationary" in answer:
        shown = {name: value for name, value in answer.items() if name not in _NOT_FIGURES}
        return figures.aligned([(name, json.dumps(value)) for name, value in shown.items()])
    accuracy, unit = answer["accuracy"], answer["time_unit"]
    rows = [("metric", "value", "error")]
    for metric, value in _figures(answer, ""):
        error = accuracy["errors"].get(metric)
        error_text = figures.figure(error, metric, unit, 2) if error else "exact"
        rows.append((metric, figures.figure(value, metric, unit), error_text))
    return [*figures.aligned(rows), one_line(f"{accuracy['level']}: {accuracy['method']}")]


def _figures(answer: Answer, prefix: str) -> Iterator[tuple[str, Any]]:
    """Each figure by its metric path; of the lesser quantities, and of variances, JSON has more."""
    for name, value in answer.items():
        if name in _NOT_FIGURES or value is None:
            continue
        if not isinstance(value, dict):
            yield prefix + name, value
        elif "percentiles" in value:
            shown = {"mean": value["mean"], **(value["percentiles"] or {})}
            yield from ((f"{prefix}{name}.{part}", figure) for part, figure in shown.items())
    for index, station in enumerate(answer.get("stations") or ()):
        yield from _figures(station, f"stations[{index}].")
