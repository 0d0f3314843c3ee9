"""`sojourn headroom`, and what the other commands that read Prometheus share with it."""

import argparse
import io
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import ROUND_FLOOR
from pathlib import Path
from typing import Any

from sojourn.cli import figures, yaml_text
from sojourn.cli.console import BadInput, Exit, emit, one_line, progress
from sojourn.cli.faults import faults_of
from sojourn.cli.fields import Fields
from sojourn.errors import SojournError
from sojourn.inference.metrics.fleet import KNOWN, checked
from sojourn.measurements.reading import Reading
from sojourn.prometheus.client import Prometheus
from sojourn.prometheus.config import Config


def _config(name: str | None) -> Fields:
    if name is None:
        return {}
    document = yaml_text.read(Path(name))
    try:
        Config.parse(document.data).names()
    except SojournError as error:
        raise document.fault(*faults_of(error)[0]) from None
    return dict(document.data)


@contextmanager
def asking(arguments: argparse.Namespace, known: Fields | None = None) -> Iterator[Callable[..., Fields]]:
    """Yields a function that runs the command's question. `known` is of the one service that it names."""
    config = _config(arguments.config)
    has_objectives = arguments.objective or config.get("objectives") or config.get("services")
    if not has_objectives and arguments.command != "calibrate":
        raise BadInput("give an objective, such as --objective 'response_time.p99 <= 300ms'")
    if known:
        (name,), services = arguments.service, config.get("services", {})
        config["services"] = services | {name: services.get(name, {}) | known}
    objectives = checked(arguments.objective or ())
    try:
        prometheus = Prometheus(
            arguments.prometheus,
            tenant=arguments.tenant,
            ca_file=arguments.ca_file,
            timeout=arguments.timeout,
        )
    except ValueError as error:
        raise BadInput(str(error)) from None

    def ask(save: io.BytesIO | None = None) -> Fields:
        with progress("Prometheus") as show:
            if show:
                show(0.5, "finding the services")
            return prometheus.headroom(
                objectives,
                start=arguments.start,
                end=arguments.end,
                service=arguments.service or (),
                traffic=arguments.traffic,
                config=config,
                save=save,
                on_progress=show and (lambda done, total: show(done + 1, f"{done} of {total} services")),
            )

    with prometheus:
        yield ask


def run(arguments: argparse.Namespace) -> int:
    saved = io.BytesIO() if arguments.save else None
    if saved and Path(arguments.save).exists():
        raise BadInput(f"{arguments.save} exists; give --save a new file")
    with asking(arguments) as ask:
        answer = ask(save=saved)
    try:
        if saved:
            Path(arguments.save).write_bytes(saved.getvalue())
    except OSError as error:
        raise BadInput(f"cannot write {arguments.save}: {error.strerror}") from None
    emit(json.dumps(answer, indent=2) if arguments.format == "json" else "\n".join(lines_of(answer)))
    return Exit.ERROR if all("error" in each for each in answer["services"]) else Exit.PASS


def one_service(arguments: argparse.Namespace) -> Fields:
    """For `calibrate`, whose flags for what is known stand before those of the configuration."""
    if len(arguments.service or ()) != 1:
        raise BadInput("name one service, with --service; `sojourn headroom` lists them")
    flags: Any = {name: getattr(arguments, name) for name in arguments.reading if getattr(arguments, name)}
    if unused := flags.keys() - set(KNOWN):
        raise BadInput(f"--{min(unused)} goes with a file; --config says how to read Prometheus")
    stated = Reading.of(flags | {"as_": "model"})
    with asking(arguments, {name: getattr(stated, name) for name in flags}) as ask:
        services = ask()["services"]
    if len(services) > 1:
        names = ", ".join(each["name"] for each in services)
        raise BadInput(f"--service: say which of {names}")
    if "error" in services[0]:
        raise BadInput(f"{services[0]['name']}: {services[0]['error']}")
    return dict(services[0])


def _rate(rate: float) -> str:
    return figures.rate(float(f"{rate:.3g}"), "s", ROUND_FLOOR)


def lines_of(answer: Fields) -> list[str]:
    modelled = [each for each in answer["services"] if "error" not in each]
    needed = "needed" if answer["traffic"] == 1 else f"needed at {answer['traffic']:g}x"
    rows = [
        {
            "service": one_line(each["name"]),
            "headroom": f"{math.floor(100 * each['headroom'] + 1e-9) / 100:.2f}x",
            "peak": _rate(each["peak_arrival_rate"]),
            "capacity": _rate(each["capacity"]),
            "interval": " to ".join(map(_rate, each["capacity_interval"])),
            "replicas": str(each["model"]["replicas"]),
            needed: str(each["replicas_needed"] or "-"),
            "objectives": ", ".join(
                figures.objective_text(objective, "s") for objective in each["objectives"]
            ),
            "doubts": ", ".join(each["model"].get("doubts", ())),
        }
        for each in modelled
    ]
    if len({row["objectives"] for row in rows}) == 1:
        heading = [f"{rows[0]['objectives']}, from {answer['start']} to {answer['end']}"]
        rows = [row | {"objectives": ""} for row in rows]
    else:
        heading = [f"From {answer['start']} to {answer['end']}"]
    notes = list(_notes(answer))
    return [*heading, *(figures.aligned(figures.table_of(rows)) if rows else ()), "", *notes]


def _notes(answer: Fields) -> Iterator[str]:
    """Each once, after the services that it is about."""
    about: dict[str, list[str]] = {}
    for part in ("error", "doubts", "warnings", "series"):
        for each in answer["services"]:
            if part == "error":
                texts = [f"not modelled: {each['error']}"] if "error" in each else []
            elif part == "series":
                used = [name for purpose, name in each.get("series", {}).items() if purpose != "container"]
                texts = [f"read from {', '.join(used)}"] if used else []
            else:
                texts = [figures.remark_text(note, part[:-1]) for note in each.get(part, ())]
            for text in texts:
                about.setdefault(text, []).append(each["name"])
    yield from map(figures.remark_text, answer["warnings"])
    yield from (one_line(f"{', '.join(names)}: {text}") for text, names in about.items())
