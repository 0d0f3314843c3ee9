"""`{file: ...}` in a model: a file of measurements, read here and sent on as what it holds."""

import math
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from sojourn import inference, limits, work
from sojourn.cli.cache import cached
from sojourn.cli.console import progress
from sojourn.cli.faults import Steps, bad_field
from sojourn.cli.fields import Fields
from sojourn.cli.outcome import Caveats, about
from sojourn.cli.yaml_text import require_known_keys
from sojourn.errors import SojournError
from sojourn.measurements.options import OPTIONS
from sojourn.measurements.tables.files import paths_of
from sojourn.units import NANOSECONDS, unit_named

_KEYS = ("file", *OPTIONS)
_ARRIVALS = "interarrival_time"
#: What a file is read as, where it stands for a field that is no distribution.
_NO_DISTRIBUTION = {"intervals": "intervals", "classes": "network", "from": "model", "workload": "workload"}
#: What these stand for is spread over the model's fields, and a field beside them replaces theirs.
_SPREAD = ("from", "workload")
_TOKENS = ("input_tokens", "output_tokens")
_TIMES = (
    "samples",
    "mean",
    "max",
    "le",
    "values",
    "duration",
    "mean_service_time",
    "mean_interval",
    "overhead",
    "value",
    "base",
    "per_prefill_token",
    "per_decode_request",
    "per_context_token",
)
#: The warning that a file of intervals sets a field that the model has too.
OVERRULED = "field_overruled"


class Files:
    """Reads each file once for each set of options, however many checks name it."""

    def __init__(self) -> None:
        self._answers: dict[tuple[object, ...], Fields] = {}

    def read(self, reference: Fields, folder: Path, steps: Steps = ()) -> Fields:
        """The answer of /measurements."""
        require_known_keys(reference, _KEYS, steps)
        names, name = _names(reference, steps), name_of(reference["file"])
        options: Any = {
            option.keyword: (_conditions if option.type == "array" else _text)(reference, key, steps)
            for key, option in OPTIONS.items()
        }
        key = (folder, names, *options.values())
        if key not in self._answers:
            try:
                paths = paths_of(names, folder)
                with progress(name) as on_charge, work.Meter(math.inf, on_charge=on_charge):
                    read = partial(inference.read, paths, **options)
                    # Only a field of a model can do without what the cache leaves out.
                    self._answers[key] = cached(paths, options, read, reuse=bool(steps))
            except SojournError as error:
                option = error.members.get("option", "file")
                is_named = error.detail.startswith("cannot read")
                raise bad_field((*steps, option), f"{name}: " * (not is_named) + error.detail) from None
        return self._answers[key]

    def resolve(self, model: Fields, folder: Path, *, queue: int | None = None) -> tuple[Fields, Caveats]:
        """The model with its files read, and the warnings about them.

        `queue` picks one of the several in a file of intervals.
        """
        warnings: Caveats = []
        doubts: list[str] = []
        per_second = 1.0
        # A time unit that is none is left for the model's own validation to name.
        with suppress(ValueError):
            per_second = NANOSECONDS["s"] / NANOSECONDS[unit_named(str(model.get("time_unit", "s")))]

        def resolved(value: Any, steps: Steps) -> Any:
            if len(steps) > limits.NESTING:
                raise bad_field(steps[:1], f"the limit on nesting is {limits.NESTING}")
            if isinstance(value, list):
                return [resolved(item, (*steps, index)) for index, item in enumerate(value)]
            if not isinstance(value, dict):
                return value
            if "file" not in value or not steps:
                return {name: resolved(item, (*steps, name)) for name, item in value.items()}
            part, found = self._part(value, steps, folder, queue)
            if steps == ("classes",):
                doubts.extend(part.get("doubts", ()))
                part = part["classes"]
            elif steps == ("from",):
                doubts.extend(part.get("doubts", ()))
                part = {name: each for name, each in part.items() if name != "doubts"}
            found += _overruled(model, part, name_of(value["file"])) if steps == ("intervals",) else []
            warnings.extend(caveat for caveat in found if caveat not in warnings)
            return part if per_second == 1 or steps[0] in _TOKENS else _scaled(part, per_second)

        for name in model.keys() & _SPREAD:
            if not (isinstance(model[name], dict) and "file" in model[name]):
                raise bad_field((name,), "give the file that the model comes from, as {file: access.log}")
        body = resolved(model, ())
        for shown in [body.pop(name) for name in reversed(_SPREAD) if name in body]:
            # Other arrivals come at their own rate, and are not rescaled to that of this file.
            body = {
                n: each for n, each in shown.items() if n != "arrival_rate" or _ARRIVALS not in body
            } | body
        body = body if body == model else with_units(body)
        stated = body.get("doubts", [])
        # Such a file's doubts are the model's. Anything but a list is left for its validation to name.
        return body | (
            {"doubts": [*stated, *doubts]} if doubts and isinstance(stated, list) else {}
        ), warnings

    def kind_of(self, model: Fields, folder: Path) -> str | None:
        """That of a model which comes whole from a file: the next log may show another."""
        found = "from" in model and self.read(
            model["from"] | {"as": "model", "replay": None}, folder, ("from",)
        )
        return str(found["kind"]) if found else None

    def _part(self, reference: Fields, steps: Steps, folder: Path, queue: int | None) -> tuple[Any, Caveats]:
        """What the reference stands for."""
        as_, replay = _read_as(reference, steps), reference.get("replay")
        if not isinstance(replay, bool) and replay not in (None, "auto"):
            raise bad_field((*steps, "replay"), "give true or false")
        if _ARRIVALS in steps or as_ == "arrivals":
            replay = "auto" if replay is None else str(replay)
        elif replay:
            raise bad_field((*steps, "replay"), "only timestamps of arrivals, or their gaps, can be replayed")
        answer = self.read(reference | {"as": as_, "replay": replay or None}, folder, steps)
        name = name_of(reference["file"])
        if as_ == "intervals" and queue is not None:
            others = [caveat for caveat in answer["warnings"] if caveat["code"] != "queues_pooled"]
            answer = answer["queues"][queue] | {"warnings": others}
        said = {caveat["code"]: caveat["message"] for caveat in answer["warnings"]}
        part = answer[as_ if as_ in _NO_DISTRIBUTION.values() else "distribution"]
        part = part[steps[0]] if steps[0] in _TOKENS else part
        if part is None:
            cause = said.get("averages_only") or said.get("counts_per_interval", "")
            raise bad_field((*steps, "file"), f"{name} has no single requests, so no distribution. {cause}")
        # A replay keeps the bursts and the peaks.
        mended = ("bursty_arrivals", "rate_varies") if "type" in part and part["type"] == "trace" else ()
        return part, about(name, (caveat for caveat in answer["warnings"] if caveat["code"] not in mended))


def with_units(model: Fields) -> Fields:
    """A file's times had units. One that is written out lets a bare limit in another unit be refused."""
    if "time_unit" in model:
        return model
    for name in ("intervals", "classes"):
        if isinstance(items := model.get(name), list) and items and isinstance(items[0], dict):
            model = model | {name: [with_units(items[0]), *items[1:]]}
    return model | {
        name: f"{model[name]}{unit}"
        for name, unit in (("arrival_rate", "/s"), ("duration", "s"))
        if type(model.get(name)) in (int, float) and 0 < model[name] < math.inf
    }


def _overruled(model: Fields, intervals: list[Fields], name: str) -> Caveats:
    busy = [interval for interval in intervals if interval["arrival_rate"]]
    given = {"arrival_rate"}
    if all("mean_service_time" in interval for interval in busy):
        given |= {"mean_service_time", "service_rate"}
    return [
        {"code": OVERRULED, "message": f"{name} overrules {field} in every interval; leave that out."}
        for field in sorted(given & model.keys())
    ]


def _read_as(reference: Fields, steps: Steps) -> str:
    field = str(steps[0]) if len(steps) == 1 else ""
    if field in _NO_DISTRIBUTION:
        fitting = [_NO_DISTRIBUTION[field]]
    elif steps[0] in _TOKENS:
        fitting = ["workload"]
    elif _ARRIVALS in steps:
        fitting = ["arrivals", "durations"]
    else:
        fitting = ["durations", "service_times", "arrivals"]
    as_ = (_text(reference, "as", steps) or fitting[0]).strip().lower()
    if as_ not in fitting:
        raise bad_field((*steps, "as"), f"here a file is read as {' or '.join(fitting)}")
    return as_


def _text(reference: Fields, key: str, steps: Steps) -> str | None:
    value = reference.get(key)
    if isinstance(value, bool | list | dict):
        raise bad_field((*steps, key), "give a text")
    return None if value is None else str(value)


def _conditions(reference: Fields, key: str, steps: Steps) -> tuple[str, ...]:
    where = reference.get(key, [])
    conditions = [where] if isinstance(where, str) else where
    if not isinstance(conditions, list) or not all(isinstance(item, str) for item in conditions):
        raise bad_field((*steps, key), "give a list of name=value, such as [label=checkout]")
    return tuple(conditions)


def _names(reference: Fields, steps: Steps) -> tuple[str, ...]:
    given = reference["file"]
    names = [_text({"file": each}, "file", steps) for each in (given if isinstance(given, list) else [given])]
    if not (names and all(names)):
        raise bad_field(
            (*steps, "file"), "give the path of a file of measurements, a glob, or a list of those"
        )
    # An SLA file that was written on Windows is also run on a Linux runner.
    return tuple(str(name).replace("\\", "/") for name in names)


def name_of(file: object) -> str:
    """What to call one file, or several, in a message."""
    if not isinstance(file, list):
        return str(file)
    return f"{file[0]} and {len(file) - 1} more" if len(file) > 2 else " and ".join(map(str, file))


def _scaled(value: Any, factor: float, key: str = "") -> Any:
    """From seconds to the model's own unit, in which it takes every bare number."""
    if key in _TOKENS:
        return value
    if isinstance(value, list):
        return [_scaled(item, factor, key) for item in value]
    if isinstance(value, dict):
        return {name: _scaled(item, factor, key if key == "values" else name) for name, item in value.items()}
    if key in ("arrival_rate", "traced_rate"):
        return value / factor
    # Fifteen digits drop the product's rounding: 0.007 s is 7 ms, not 7.000000000000001.
    return float(f"{value * factor:.15g}") if key in _TIMES and isinstance(value, int | float) else value
