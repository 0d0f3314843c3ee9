"""`sojourn metrics`, `size` and `timeline`: one question, with its model on the command line."""

import argparse
import json
from collections.abc import Callable, Iterable

from sojourn.cli import figures, tables
from sojourn.cli.console import BadInput, complain, emit
from sojourn.cli.engine import engine_for
from sojourn.cli.fields import Fields, model_in, options_in
from sojourn.cli.outcome import EXIT_CODES, Caveats, with_warnings
from sojourn.cli.references import OVERRULED, Files
from sojourn.errors import Unreachable, Unstable

_LINES = {"metrics": tables.metrics_lines, "size": tables.size_lines, "timeline": tables.timeline_lines}


def run(arguments: argparse.Namespace) -> int:
    fields, folder = model_in(arguments)
    model, warnings = Files().resolve(fields, folder)
    if overruled := next((each for each in warnings if each["code"] == OVERRULED), None):
        raise BadInput(overruled["message"])
    answer = answer_to(arguments, arguments.command, model, warnings)
    return show(arguments, answer, _LINES[arguments.command])


def answer_to(arguments: argparse.Namespace, operation: str, model: Fields, warnings: Caveats) -> Fields:
    options = options_in(arguments)
    if "accept" in options and isinstance(model.get("accept"), list):
        options["accept"] = [*options["accept"], *model.pop("accept")]
    if twice := model.keys() & options.keys():
        raise BadInput(f"{min(twice)} is set by a flag, not as a field")
    with engine_for(arguments) as engine:
        try:
            answer = engine(arguments.kind, operation, model | options, arguments.kind)
        except (Unstable, Unreachable):
            # How a file was read may be the cause.
            for warning in warnings:
                complain(figures.remark_text(warning))
            raise
    return with_warnings(answer, warnings)


def show(arguments: argparse.Namespace, answer: Fields, lines: Callable[[Fields], Iterable[str]]) -> int:
    """Prints the answer, and gives the exit code."""
    warning_lines = figures.remark_lines(answer)
    if arguments.format == "json":
        emit(json.dumps(answer, indent=2))
    elif arguments.format == "csv":
        from sojourn.planning.sweep import rows_as_csv

        emit(rows_as_csv(answer["rows"]).replace("\r\n", "\n").removesuffix("\n"))
        for line in warning_lines:
            complain(line)
    else:
        emit("\n".join([*lines(answer), *warning_lines]))
    return EXIT_CODES[answer.get("verdict", "pass")]
