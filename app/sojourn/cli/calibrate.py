"""`sojourn calibrate`: what a file says of its system, the backtest, and an SLA file to start from."""

import argparse
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path

import yaml

from sojourn.cli import benchmarks, figures
from sojourn.cli.console import BadInput, Exit, emit, one_line
from sojourn.cli.faults import faults_of, flag_of
from sojourn.cli.fields import Fields, objective_in, reference_in
from sojourn.cli.figures import seconds
from sojourn.cli.references import Files
from sojourn.errors import SojournError
from sojourn.planning.objectives import Objective

#: What the SLA file spells out, for the user to change.
_SIZES = ("replicas", "cores", "cpu_limit", "servers")
#: In requests.
_LONG_LOG = 200_000


def run(arguments: argparse.Namespace) -> int:
    output = Path(arguments.output)
    if not 0 < arguments.traffic < math.inf:
        raise BadInput("--traffic is a factor above 0, such as 2")
    objectives = list(map(_objective, arguments.objective or ()))
    reference = reference_in(arguments, Path()) | {"as": arguments.as_ or "model"}
    if bool(arguments.file) == bool(arguments.prometheus):
        raise BadInput("give either a file or --prometheus")
    if arguments.prometheus:
        from sojourn.cli import headroom  # a file has no need of the client

        found = headroom.one_service(arguments)
        objectives = found["objectives"] if arguments.objective or arguments.config else []
    elif flag := next(filter(vars(arguments).get, ("service", "start", "end", "config")), None):
        hint = "; for a file, write --where service=NAME" * (flag == "service")
        raise BadInput(f"--{flag} goes with --prometheus{hint}")
    else:
        found = read(reference)
    if is_widened := _warns(found, "servers_shared"):
        # A check of some rows alone would leave out the load of the others.
        outcomes = [each for each in reference.pop("where") if each.partition("=")[0].strip(" !") == "failed"]
        found = read(reference := reference | ({"where": outcomes} if outcomes else {}))
    workload = arguments.workload and _workload(found, arguments.workload, output.parent)
    text = _sla(found, reference, objectives, arguments.traffic, output.parent, workload)
    is_kept = output.exists() and not arguments.force
    if not is_kept:
        try:
            output.write_text(text, "utf-8")
        except OSError as error:
            raise BadInput(f"cannot write {output}: {error.strerror}") from None
    if arguments.format == "json":
        emit(json.dumps(found, indent=2))
    else:
        rows = ", for all the rows, since those that --where keeps share their servers" * is_widened
        wrote = [] if is_kept else ["", one_line(f"Wrote {output}{rows}. Next: sojourn check {output}")]
        emit("\n".join([*_report(found, reference), *wrote]))
    if is_kept:
        raise BadInput(f"{output} exists, and was kept; add --force, or another --output")
    return Exit.PASS


def _objective(text: str) -> Fields:
    objective = objective_in(text)
    try:
        Objective.model_construct(**objective).goal(0, "s")
    except ValueError as error:
        raise BadInput(f"--objective: {error}") from None
    return objective


def read(reference: Fields) -> Fields:
    """The answer for a command's file, by default as a model. A fault names its flag."""
    try:
        return Files().read({"as": "model"} | reference, Path())
    except SojournError as error:
        (option,), detail = faults_of(error)[0]
        raise BadInput(detail if option == "file" else f"{flag_of(option)}: {detail}") from None


def _workload(found: Fields, file: str, folder: Path) -> Fields:
    """The trace as an SLA file names it, and its rate."""
    if found.get("kind") != "llm":
        raise BadInput("--workload goes with an LLM's benchmark")
    rate = read({"file": file, "as": "workload"}).get("arrival_rate", found["arrival_rate"])
    return {"workload": {"file": _relative(file, folder)}, "arrival_rate": rate}


def _warns(found: Fields, code: str) -> bool:
    return any(warning["code"] == code for warning in found["warnings"])


def _findings(found: Fields, reference: Fields) -> Iterator[tuple[str, str]]:
    if found.get("kind") == "llm":
        yield from benchmarks.findings(found, reference)
        return
    if "series" in found:
        yield from _findings_in_series(found)
        return
    peak = found.get("peak_arrival_rate")
    at_peak = f", and {figures.rate(peak)} at the peak" if peak else ""
    yield "requests", f"{found['count']:,}, at {figures.rate(found['arrival_rate'])}{at_peak}"
    if "network" in found:
        yield "classes", ", ".join(each["name"] for each in found["network"]["classes"])
        yield "stations", ", ".join(each["name"] for each in found["network"]["stations"])
        return
    model, bottleneck = found["model"], found["bottleneck"]
    yield "read", f"{found['format']}: durations from {found['column']}, stamped at the {found['timestamps']}"
    yield "kind", found["kind"] + ", with the log's own arrivals" * ("interarrival_time" in model)
    if "replicas" in model:
        named = f", named by {found['replica']}" if "replica" in found else ""
        yield "replicas", f"{model['replicas']:,}, {model['balancer']}{named}"
    for name in ("servers", "cores")[: 1 + (bottleneck["resource"] != "unknown")]:
        if name in model:
            how = "as given" if name in reference else "inferred"
            yield name, f"{model[name]:,}{' each' * ('replicas' in model)} ({how})"
    p99 = seconds(found["percentiles"]["p99"])
    yield "time alone", f"mean {seconds(found['mean'])}, cv {found['cv']:.2g}, p99 {p99}"
    low, high = (figures.rate(end) if end != "Infinity" else "" for end in bottleneck["interval"])
    yield "capacity", low if low == high else f"{low} to {high}" if high else f"at least {low}"
    yield "utilization", "at most " * (bottleneck["resource"] == "unknown") + f"{found['utilization']:.0%}"


def _findings_in_series(found: Fields) -> Iterator[tuple[str, str]]:
    model = found["model"]
    yield "requests", f"{found['count']:,}, and {figures.rate(model['arrival_rate'])} at the peak"
    yield "read", ", ".join(name for purpose, name in found["series"].items() if purpose != "container")
    yield from ((name, f"{model[name]:,}") for name in _SIZES if name in model)
    yield "CPU time", f"mean {seconds(model['cpu_time']['mean'])}, cv {model['cpu_time']['cv']:.2g}"


def _backtest(backtest: Fields) -> list[list[str]]:
    names = [name for name in backtest if name != "by_load"]
    levels = backtest.get("by_load", ())
    rows = [["backtest", *names]]
    for part in (backtest, *(levels if len(levels) > 1 else ())):
        at = f" at {figures.rate(part['arrival_rate'])}" if "arrival_rate" in part else ""
        rows += ([side + at, *(seconds(part[name][side]) for name in names)] for side in part["mean"])
    return rows


def _report(found: Fields, reference: Fields) -> list[str]:
    findings = figures.aligned([(name, one_line(text)) for name, text in _findings(found, reference)])
    findings += ["", found["bottleneck"]["message"]] if "bottleneck" in found else []
    doubted = {doubt["code"] for doubt in found["doubts"]}
    warnings = (figures.remark_text(each) for each in found["warnings"] if each["code"] not in doubted)
    doubts = (figures.remark_text(each, "doubt") for each in found["doubts"])
    backtest = benchmarks.backtest(found) if found.get("kind") == "llm" else _backtest(found["backtest"])
    return [*findings, "", *figures.aligned(backtest), *warnings, *doubts]


def _model(found: Fields, reference: Fields, traffic: float) -> Fields:
    """A check's kind and model."""
    if "network" in found:
        traffic *= found.get("peak_arrival_rate", found["arrival_rate"]) / found["arrival_rate"]
        model = {
            "traffic": float(f"{traffic:.4g}"),
            "stations": found["network"]["stations"],
            "classes": reference,
        }
        return {"kind": "network", "model": model}
    if not reference["file"]:
        model = found["model"] | {"arrival_rate": figures.rate(found["model"]["arrival_rate"] * traffic)}
        return {"kind": found["kind"], "model": model}
    model, source = found["model"], {name: value for name, value in reference.items() if name != "as"}
    # The next log may hold too little to show these again, or show that they have changed.
    pinned = [
        "replica",
        *["timestamps"] * _warns(found, "timestamps_inferred"),
        *["servers"] * ("cores" not in model),
    ]
    pins = {name: found[name] for name in pinned if name in found and "discipline" not in source}
    sizes = {name: model[name] for name in _SIZES if name in model and name in {*source, *pins, "replicas"}}
    # A long log always shows them, and is read only once if a check asks for the same reading.
    source |= pins if (found["count"] or 0) < _LONG_LOG else {}
    model = {"from": source, "arrival_rate": figures.rate(model["arrival_rate"] * traffic), **sizes}
    # A sample needs no sizes to speak for the traffic that it had.
    accept = (
        {"accept": ["pool_sizes_unknown"]} if traffic <= 1 and _warns(found, "pool_sizes_unknown") else {}
    )
    return {"kind": found["kind"], "model": model, **accept}


def _remarks(found: Fields, has_file: bool, has_objectives: bool) -> Iterator[str]:
    origin = "Each check reads the file again." if has_file else "Its models are from Prometheus, in seconds."
    yield f"A starting point from `sojourn calibrate`. {origin}"
    if "network" in found:
        yield "Traces do not show the size of a pool: set each station's `servers` and `replicas`."
    elif has_file:
        yield "Under `from` is what wrote the file. A field beside it is what you will run."
    if not has_objectives:
        yield "The limit is about twice the measured p99; put your own in its place."
    for doubt in found["doubts"]:
        if doubt["code"] != "pool_sizes_unknown":
            yield f"Nothing passes while `{doubt['code']}` stands: remove its cause, or `accept` it."


def _relative(name: str, folder: Path) -> str:
    return Path(name if Path(name).is_absolute() else os.path.relpath(name, folder.resolve())).as_posix()


def default_objectives(found: Fields) -> list[Fields]:
    """About twice the measured p99."""
    if found.get("kind") == "llm":
        measured = dict(benchmarks.p99s(found))
    else:
        measured = {"response_time": found["backtest"]["p99"]["measured"]}
    return [
        {"metric": f"{name}.p99", "max": seconds(float(f"{2 * p99:.2g}")).replace(" ", "")}
        for name, p99 in measured.items()
    ]


def _sla(
    found: Fields,
    reference: Fields,
    objectives: list[Fields],
    traffic: float,
    folder: Path,
    workload: Fields | None,
) -> str:
    file = reference["file"]
    file = [_relative(each, folder) for each in file] if isinstance(file, list) else _relative(file, folder)
    is_mean = found.get("model", {}).get("arrival_rate") == found.get("arrival_rate")
    is_peak = "peak_arrival_rate" in found and not is_mean
    today, what = ("at the peak", "peak") if is_peak else ("as measured", "traffic")
    checks = []
    for factor in dict.fromkeys((1, traffic)):
        name = today if factor == 1 else f"{factor:g} times the {what}"
        check: Fields = {"name": name} | _model(found, reference | {"file": file}, factor)
        if workload:
            rate = figures.rate(workload["arrival_rate"] * factor)
            check["model"] |= workload | {"arrival_rate": rate, "replicas": found["model"].get("replicas", 1)}
        checks.append(check | {"objectives": objectives or default_objectives(found)})
    # Through JSON, so that what two checks share is written out in each, and not as an alias.
    document = json.loads(json.dumps({"version": 2, "checks": checks}))
    body = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200)
    return "".join(f"# {remark}\n" for remark in _remarks(found, bool(file), bool(objectives))) + body
