"""`sojourn check`: the gate of a pipeline."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sojourn.cli import reports
from sojourn.cli.console import BadInput, complain, emit, one_line
from sojourn.cli.engine import Engine, engine_for
from sojourn.cli.outcome import EXIT_CODES, Outcome, overall
from sojourn.cli.references import Files
from sojourn.cli.sla import Check, read_checks
from sojourn.errors import LimitExceeded, NoService, SojournError, Unauthorized, Unreachable


def run(arguments: argparse.Namespace) -> int:
    with engine_for(arguments) as engine:
        outcomes = list(_outcomes(arguments, engine))
    for outcome in outcomes:
        if outcome.error:
            complain(outcome.error)
    if report := reports.FORMATS[arguments.format](outcomes):
        emit(report)
    if arguments.junit is not None:
        from sojourn.cli import junit

        junit.write(outcomes, Path(arguments.junit))
    return EXIT_CODES[overall(outcomes)]


def _outcomes(arguments: argparse.Namespace, engine: Engine) -> Iterator[Outcome]:
    files = Files()
    for name in arguments.items:
        try:
            checks = read_checks(Path(name))
        except BadInput as error:
            yield Outcome(name, name, error=str(error))
            continue
        for check in checks:
            try:
                yield _outcome(check, files, engine, advise=not arguments.no_advice)
            except (NoService, Unauthorized) as error:
                hint = "; set SOJOURN_API_KEY or --api-key" if isinstance(error, Unauthorized) else ""
                yield Outcome(check.name, name, error=one_line(f"sojourn: {error.detail}{hint}"))
                return
            except SojournError as error:
                yield Outcome(check.name, name, error=check.explain(error))


def _outcome(check: Check, files: Files, engine: Engine, *, advise: bool) -> Outcome:
    model, warnings = files.resolve(check.model, check.path.parent)
    body = model | {"objectives": check.objectives}
    answer = engine(check.kind, "check", body, check.name)
    outcome = Outcome(check.name, str(check.path), answer | {"warnings": warnings + answer["warnings"]})
    if advise and outcome.verdict == "fail":
        outcome.advice = list(_advice(check, body, engine))
    return outcome


def _advice(check: Check, body: dict[str, Any], engine: Engine) -> Iterator[dict[str, Any]]:
    """What would pass, changing one field at a time."""
    for field, question in _questions(body):
        try:
            answer = engine(check.kind, "size", question | {"solve_for": field}, f"{check.name}, {field}")
        except (Unreachable, LimitExceeded) as error:
            yield {"field": field, "reason": error.detail}
        except SojournError:
            # The kind has no such field, or the service has gone; the verdict stands without advice.
            continue
        else:
            yield {"field": field, "value": answer["value"]}


def _questions(body: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each field that `size` may be able to find, with the body that leaves it out."""

    def without(fields: dict[str, Any], *names: str) -> dict[str, Any]:
        return {name: value for name, value in fields.items() if name not in names}

    has_no_queue = "servers" in body and body["servers"] == body.get("capacity")
    if has_no_queue:
        yield "servers_and_capacity", without(body, "servers", "capacity")
    for field in ("capacity", "population") if has_no_queue else ("servers", "capacity", "population"):
        if field in body:
            yield field, without(body, field)
    for index, station in enumerate(stations := body.get("stations", [])):
        others = [*stations[:index], without(station, "servers"), *stations[index + 1 :]]
        yield f"stations[{index}].servers", body | {"stations": others}
    yield "service_rate", without(body, "service_rate", "mean_service_time")
    yield "arrival_rate", without(body, "arrival_rate")
