"""The report of `sojourn check` as a table, as JSON and as Markdown."""

import json
import re
from collections import Counter
from collections.abc import Callable, Sequence

from sojourn.cli import figures
from sojourn.cli.console import one_line
from sojourn.cli.outcome import EXIT_CODES, Outcome, overall

_INCONCLUSIVE = "A limit lies within its figure's error. Move the limit, or lower `simulation.precision`."
_MARKUP = re.compile(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])")


def rows(outcome: Outcome) -> list[list[str]]:
    answer = outcome.answer
    return [figures.objective_row(objective, answer["time_unit"]) for objective in answer["objectives"]]


def notes(outcome: Outcome) -> list[tuple[str, list[str]]]:
    """What follows a check's table: sentences, each with the list that it introduces, if any."""
    found: list[tuple[str, list[str]]] = []
    if outcome.verdict == "inconclusive":
        found.append((_INCONCLUSIVE, []))
    remedies = [
        figures.solution(advice["field"], advice["value"], outcome.answer["time_unit"])
        for advice in outcome.advice
        if "value" in advice
    ]
    if remedies:
        found.append(("It would pass with any one of:", remedies))
    elif outcome.advice:
        reasons = [one_line(f"{advice['field']}: {advice['reason']}") for advice in outcome.advice]
        found.append(("No single change was found that passes:", reasons))
    return found + [(figures.warning_text(warning), []) for warning in outcome.answer["warnings"]]


def note_lines(outcome: Outcome) -> list[str]:
    return [
        line for sentence, items in notes(outcome) for line in (sentence, *(f"  {item}" for item in items))
    ]


def _title(outcome: Outcome, outcomes: Sequence[Outcome]) -> str:
    several_files = outcomes[0].file != outcomes[-1].file and outcome.name != outcome.file
    return one_line(f"{outcome.file}: {outcome.name}" if several_files else outcome.name)


def _tally(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.verdict for outcome in outcomes)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in reversed(EXIT_CODES) if counts[verdict])


def as_table(outcomes: Sequence[Outcome]) -> str:
    if all(outcome.error for outcome in outcomes):
        return ""
    lines = []
    for outcome in outcomes:
        lines.append(f"{outcome.verdict.upper()}  {_title(outcome, outcomes)}")
        if not outcome.error:
            lines += figures.aligned([figures.OBJECTIVE_COLUMNS, *rows(outcome)], "  ")
            lines += (f"  {line}" for line in note_lines(outcome))
        lines.append("")
    return "\n".join([*lines, f"{overall(outcomes).upper()}: {_tally(outcomes)}"])


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text).replace("&", "&amp;").replace("<", "&lt;").replace("&lt;= ", "<= ")


def as_markdown(outcomes: Sequence[Outcome]) -> str:
    blocks = [f"## Sojourn: {overall(outcomes)}", _tally(outcomes)]
    for outcome in outcomes:
        blocks.append(f"### {_escaped(_title(outcome, outcomes))}: {outcome.verdict}")
        if outcome.error:
            blocks += (f"Error: {_escaped(line)}" for line in outcome.error.split("\n"))
            continue
        table = [figures.OBJECTIVE_COLUMNS, ["---"] * len(figures.OBJECTIVE_COLUMNS), *rows(outcome)]
        blocks.append("\n".join(f"| {' | '.join(map(_escaped, row))} |" for row in table))
        for sentence, items in notes(outcome):
            blocks.append("\n".join([_escaped(sentence), *(f"- {_escaped(item)}" for item in items)]))
    return "\n\n".join(blocks)


def as_json(outcomes: Sequence[Outcome]) -> str:
    checks = [
        {"name": outcome.name, "file": outcome.file, "verdict": outcome.verdict}
        | ({"error": outcome.error} if outcome.error else outcome.answer | {"advice": outcome.advice})
        for outcome in outcomes
    ]
    return json.dumps({"verdict": overall(outcomes), "checks": checks}, indent=2, allow_nan=False)


FORMATS: dict[str, Callable[[Sequence[Outcome]], str]] = {
    "table": as_table,
    "json": as_json,
    "markdown": as_markdown,
}
