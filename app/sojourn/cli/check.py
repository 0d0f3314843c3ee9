"""`sojourn check`: the gate of a pipeline."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from sojourn.cli import reports
from sojourn.cli.advice import advice_for
from sojourn.cli.console import BadInput, complain, emit, one_line
from sojourn.cli.engine import Engine, engine_for
from sojourn.cli.outcome import EXIT_CODES, Outcome, overall, with_warnings
from sojourn.cli.references import Files
from sojourn.cli.sla import Check, read_checks
from sojourn.errors import NoService, SojournError, Unauthorized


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
                yield _outcome(check, files, engine, arguments)
            except (NoService, Unauthorized) as error:
                hint = "; set SOJOURN_API_KEY or --api-key" if isinstance(error, Unauthorized) else ""
                yield Outcome(check.name, name, error=one_line(f"sojourn: {error.detail}{hint}"))
                return
            except SojournError as error:
                yield Outcome(check.name, name, error=check.explain(error))


def _outcome(check: Check, files: Files, engine: Engine, arguments: argparse.Namespace) -> Outcome:
    path, remark = check.document.path, check.document.remark
    body, warnings = files.resolve(check.fields, path.parent)
    warnings = [{"code": "not_utf8", "message": remark}, *warnings] if remark else warnings
    body |= {"objectives": check.objectives, "accept": [*body["accept"], *(arguments.accept or ())]}
    kind = files.kind_of(check.fields, path.parent) or check.kind
    answer = engine(kind, "timeline" if "intervals" in body else "check", body, check.name)
    outcome = Outcome(check.name, str(path), with_warnings(answer, warnings))
    if not arguments.no_advice and (outcome.verdict == "fail" or outcome.is_unsettled_by_sample):
        outcome.advice = list(advice_for(outcome, kind, body, engine))
    return outcome
