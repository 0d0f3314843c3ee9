"""`sojourn plan`: from a file of volumes to the servers for each interval of each queue."""

import argparse
from collections.abc import Iterator

from sojourn.cli import tables
from sojourn.cli.console import BadInput, complain, one_line
from sojourn.cli.fields import Fields, model_in, reference_in
from sojourn.cli.outcome import EXIT_CODES, Caveats, about
from sojourn.cli.questions import answer_to, show
from sojourn.cli.references import OVERRULED, Files, name_of
from sojourn.cli.shifts import shifts_in
from sojourn.errors import SojournError

_SERVICE = {"mean_service_time", "service_rate", "service_time", "cpu_time", "stations"}
#: Each kind that `plan` picks by itself, and the fields that call for it.
_KINDS = {
    "network": {"stations"},
    "service": {"cpu_time"},
    "mgc": {"service_time", "patience", "replicas"},
    "erlang-a": {"mean_patience"},
    "mmck": {"capacity"},
}


def run(arguments: argparse.Namespace) -> int:
    fields, folder = model_in(arguments)
    if "intervals" in fields:
        raise BadInput("the intervals of a plan come from its file; `sojourn timeline` takes a list")
    arguments.kind = arguments.kind or next(
        (kind for kind, names in _KINDS.items() if names & fields.keys()), "mmc"
    )
    usual = "replicas" if arguments.kind == "service" else "servers"
    arguments.solve_for = arguments.solve_for or fields.pop("solve_for", usual)
    if arguments.solve_for in fields:
        raise BadInput(f"leave out {arguments.solve_for}, since the plan sets it")
    files, fields = Files(), fields | {"intervals": reference_in(arguments, folder)}
    volumes = files.read(fields["intervals"] | {"as": "intervals"}, folder, ("intervals",))

    def plan_for(queue: int | None = None) -> Fields:
        model, warnings = files.resolve(fields, folder, queue=queue)
        if arguments.shifts is None and not arguments.shift_length:
            return _plan(arguments, model, warnings)
        if "shifts" in model:
            raise BadInput("shifts is set by a flag, not as a field")
        own = volumes if queue is None else volumes | volumes["queues"][queue]
        shifts, found = shifts_in(arguments, own, is_cyclic=model.get("start") == "cyclic")
        return _plan(arguments, model | {"shifts": shifts}, warnings + found)

    if not (queues := volumes.get("queues")):
        return show(arguments, plan_for(), tables.timeline_lines)
    plans = []
    for index, queue in enumerate(queues):
        try:
            plan = plan_for(index)
        except (BadInput, SojournError):
            complain(one_line(f"sojourn: in the plan for {queue['name']}:"))
            raise
        plans.append({"name": queue["name"]} | plan)
    return show(arguments, _together(plans), _lines)


def _plan(arguments: argparse.Namespace, model: Fields, warnings: Caveats) -> Fields:
    file = name_of(arguments.file)
    if "arrival_rate" in model:
        raise BadInput(f"leave out arrival_rate, since {file} gives the traffic")
    if _SERVICE & model.keys():
        # In a plan, a service time that is typed outranks the file's.
        warnings = [each for each in warnings if each["code"] != OVERRULED]
        model["intervals"] = [
            {name: value for name, value in interval.items() if name != "mean_service_time"}
            for interval in model["intervals"]
        ]
    elif not any("mean_service_time" in interval for interval in model["intervals"]):
        causes = "".join(f" {each['message']}" for each in warnings if each["code"] == "column_ignored")
        cause = f"{file} does not say how long a request takes"
        raise BadInput(f"{cause}; add that, as mean_service_time=3min.{causes}")
    if arguments.kind == "mgc" and "service_time" not in model:
        # Only its shape counts: the mean is given beside it.
        model["service_time"] = {"type": "exponential", "mean": 1}
    columns = {"metrics": ["utilization", "waiting_time.mean"]} if "stations" not in model else {}
    return answer_to(arguments, "timeline", columns | model, warnings)


def _remarks(plans: list[Fields], field: str) -> Caveats:
    """What was said of every queue is said once."""
    common = [each for each in plans[0][field] if all(each in plan[field] for plan in plans)]
    remarks = list(common)
    for plan in plans:
        remarks += about(plan["name"], (each for each in plan[field] if each not in common))
    return remarks


def _together(plans: list[Fields]) -> Fields:
    return {
        "verdict": min((plan["verdict"] for plan in plans), key=list(EXIT_CODES).index),
        "rows": [{"queue": plan["name"]} | row for plan in plans for row in plan["rows"]],
        "queues": plans,
    } | {field: _remarks(plans, field) for field in ("doubts", "warnings")}


def _lines(answer: Fields) -> Iterator[str]:
    for plan in answer["queues"]:
        yield from (one_line(plan["name"]), *tables.timeline_lines(plan), "")
