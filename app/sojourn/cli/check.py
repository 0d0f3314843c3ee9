"""`sojourn check`: the gate of a pipeline."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from sojourn.cli import reports
from sojourn.cli.advice import advice_for
from sojourn.cli.console import BadInput, complain, emit, one_line
from sojourn.cli.engine import Engine, engine_for
from sojourn.cli.outcome import EXIT_CODES, Outcome, overall
from sojourn.cli.references import Files
from sojourn.cli.sla import Check, read_checks
from sojourn.errors import NoService, SojournError, Unauthorized

_MEASURED = {"samples", "buckets", "values", "observations"}
_NO_CONFIDENCE = {
    "code": "sampling_error_ignored",
    "message": "A check with `intervals` takes measured distributions as certain, so leave some margin. "
    "`confidence: null` says that you know.",
}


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
    body, warnings = files.resolve(check.fields, check.path.parent, strict=check.version > 1)
    body["objectives"] = check.objectives
    confidence = body.pop("confidence", None)
    if not check.states_confidence and not _is_measured(body):
        confidence = None
    if confidence is not None and "intervals" in body:
        warnings.append(_NO_CONFIDENCE)
    elif confidence is not None:
        body["confidence"] = confidence
    answer = engine(check.kind, "timeline" if "intervals" in body else "check", body, check.name)
    warnings = [*check.warnings, *warnings, *answer["warnings"]]
    outcome = Outcome(check.name, str(check.path), answer | {"warnings": warnings})
    if advise and (outcome.verdict == "fail" or answer.get("observations_needed")):
        outcome.advice = list(advice_for(check.kind, body, engine, check.name))
    return outcome


def _is_measured(value: object) -> bool:
    """Whether a distribution in it is a sample, or stands for one."""
    if isinstance(value, list):
        return any(_is_measured(item) for item in value if isinstance(item, list | dict))
    return isinstance(value, dict) and (bool(_MEASURED & value.keys()) or _is_measured(list(value.values())))
