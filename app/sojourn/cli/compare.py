"""`sojourn compare`: the capacity that a release gains or loses, from measurements of each."""

import argparse
import json
from pathlib import Path

from sojourn.cli import calibrate, figures, reports
from sojourn.cli.console import emit, one_line
from sojourn.cli.engine import engine_for
from sojourn.cli.fields import Fields, options_in, reference_in
from sojourn.cli.outcome import EXIT_CODES, about, with_warnings
from sojourn.cli.references import with_units
from sojourn.planning.compare import SIDES

_CONCLUSIONS = {
    "pass": "The candidate loses less than {} of the baseline's capacity.",
    "fail": "The candidate loses more than {} of the baseline's capacity.",
    "inconclusive": "The measurements do not settle whether the candidate loses more than {}. Tests that are "
    "longer, or that come nearer to capacity, narrow the interval.",
    "doubted": "But for the doubts, the candidate loses less than {} of the baseline's capacity.",
}


def run(arguments: argparse.Namespace) -> int:
    options, files = options_in(arguments), (arguments.baseline, arguments.candidate)
    baseline, candidate = (calibrate.read(reference_in(arguments, Path(), file)) for file in files)
    body = options | {
        "baseline": with_units(baseline["model"]),
        "candidate": candidate["model"],
        "candidate_kind": candidate["kind"],
        "objectives": options.get("objectives") or calibrate.default_objectives(baseline),
    }
    with engine_for(arguments) as engine:
        answer = engine(baseline["kind"], "compare", body, "compare")
    about_files = about(files[0], baseline["warnings"]) + about(files[1], candidate["warnings"])
    answer = with_warnings(answer, about_files) | {"objectives": body["objectives"]}
    for side, file in zip(SIDES, files, strict=True):
        answer[side]["file"] = file
    emit(_report(answer, arguments.format))
    return EXIT_CODES[answer["verdict"]]


def _percent(change: float | str) -> str:
    return change if isinstance(change, str) else f"{change:+.1%}"


def _table(answer: Fields) -> list[list[str]]:
    rows = [["", "file", "capacity", "interval"]]
    for side in SIDES:
        file, capacity, ends = (answer[side][name] for name in ("file", "capacity", "capacity_interval"))
        interval = figures.interval(ends, "throughput", "s")
        rows.append([side, one_line(file), figures.rate(capacity), interval])
    return [*rows, ["change", "", _percent(answer["change"]), " to ".join(map(_percent, answer["interval"]))]]


def _notes(answer: Fields) -> list[str]:
    objectives = " and ".join(figures.objective_text(each, "s") for each in answer["objectives"])
    is_held_back = answer["verdict"] == "inconclusive" and answer["interval"][0] >= -answer["max_loss"]
    conclusion = _CONCLUSIONS["doubted" if is_held_back else answer["verdict"]]
    return [
        conclusion.format(f"{100 * answer['max_loss']:g}%"),
        f"Capacity is the highest arrival rate at which {objectives}.",
        *figures.remark_lines(answer),
    ]


def _report(answer: Fields, form: str) -> str:
    if form == "json":
        return json.dumps(answer, indent=2)
    table, notes = _table(answer), _notes(answer)
    if form == "markdown":
        title = f"## Sojourn: capacity {_percent(answer['change'])}, {answer['verdict']}"
        return "\n\n".join([title, reports.markdown_table(table), *map(reports.escaped, notes)])
    return "\n  ".join([answer["verdict"].upper(), *figures.aligned(table), *notes])
