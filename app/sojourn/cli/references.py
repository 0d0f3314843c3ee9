"""`{file: ...}` in a model: a file of measurements, read here and sent on as a distribution."""

import math
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

from sojourn import limits, measurements, work
from sojourn.cli.console import progress
from sojourn.cli.faults import bad_field, require_known_keys
from sojourn.cli.yaml_text import Steps
from sojourn.errors import SojournError
from sojourn.units import NANOSECONDS, unit_named

_KEYS = ("file", "as", "column", "unit", "where", "replay")
_ARRIVALS = "interarrival_time"

Caveats = list[dict[str, str]]


class Files:
    """Reads each file once for each set of options, however many checks name it."""

    def __init__(self) -> None:
        self._answers: dict[tuple[object, ...], dict[str, Any]] = {}

    def resolve(self, model: dict[str, Any], folder: Path) -> tuple[dict[str, Any], Caveats]:
        """The model with its files read, and the warnings about them."""
        warnings: Caveats = []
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
            distribution, found = self._distribution(value, steps, folder)
            warnings.extend(caveat for caveat in found if caveat not in warnings)
            return distribution if per_second == 1 else _scaled(distribution, per_second)

        return resolved(model, ()), warnings

    def _distribution(self, reference: dict[str, Any], steps: Steps, folder: Path) -> tuple[Any, Caveats]:
        require_known_keys(reference, _KEYS, steps)
        name = _text(reference, "file", steps)
        if not name:
            raise bad_field((*steps, "file"), "give the path of a file of measurements")
        as_ = _text(reference, "as", steps) or ("arrivals" if steps[0] == _ARRIVALS else "durations")
        replay = reference.get("replay", False)
        if not isinstance(replay, bool):
            raise bad_field((*steps, "replay"), "give true or false")
        if replay and as_.lower() != "arrivals":
            raise bad_field((*steps, "replay"), "only timestamps of arrivals can be replayed")
        column, unit = _text(reference, "column", steps), _text(reference, "unit", steps)
        where = _conditions(reference.get("where", []), (*steps, "where"))
        key = (folder / name, as_, column, unit, where)
        if key not in self._answers:
            content = _content(folder, name, (*steps, "file"))
            try:
                with progress(name) as on_charge, work.Meter(math.inf, on_charge=on_charge):
                    answer = measurements.read(content, as_=as_, column=column, unit=unit, where=where)
            except SojournError as error:
                option = error.members.get("option", "file")
                raise bad_field((*steps, option), f"{name}: {error.detail}") from None
            self._answers[key] = answer
        answer = self._answers[key]
        warnings = []
        for caveat in answer["warnings"]:
            is_bursty = caveat["code"] == "bursty_arrivals"
            # The model's own answer says that a shape was assumed, and a replay keeps the bursts.
            if caveat["code"] != "shape_assumed" and not (is_bursty and replay):
                fix = " Here, add `replay: true`." if is_bursty else ""
                warnings.append(caveat | {"message": f"{name}: {caveat['message']}{fix}"})
        return answer["trace" if replay else "distribution"], warnings


def _text(reference: dict[str, Any], key: str, steps: Steps) -> str | None:
    value = reference.get(key)
    if isinstance(value, bool | list | dict):
        raise bad_field((*steps, key), "give a text")
    return None if value is None else str(value)


def _conditions(where: object, steps: Steps) -> tuple[str, ...]:
    conditions = [where] if isinstance(where, str) else where
    if not isinstance(conditions, list) or not all(isinstance(item, str) for item in conditions):
        raise bad_field(steps, "give a list of name=value, such as [label=checkout]")
    return tuple(conditions)


def _content(folder: Path, name: str, steps: Steps) -> bytes:
    # The same SLA file is run on laptops and on a Linux runner: their slashes and accents differ.
    portable = name.replace("\\", "/")
    spellings = (name, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD")))
    try:
        paths = [folder / spelling for spelling in spellings]
        return next(filter(Path.exists, paths), paths[0]).read_bytes()
    except (OSError, ValueError) as error:
        raise bad_field(steps, f"cannot read {folder / name}: {getattr(error, 'strerror', error)}") from None


def _scaled(distribution: dict[str, Any], factor: float) -> dict[str, Any]:
    """From seconds to the model's own unit, in which it takes every bare number."""

    def scale(time: float) -> float:
        # Fifteen digits drop the product's rounding: 0.007 s is 7 ms, not 7.000000000000001.
        return float(f"{time * factor:.15g}")

    scaled = distribution | {
        name: scale(distribution[name]) for name in ("mean", "max") if name in distribution
    }
    if "samples" in distribution:
        scaled["samples"] = list(map(scale, distribution["samples"]))
    if "buckets" in distribution:
        *finite, last = distribution["buckets"]
        scaled["buckets"] = [*(bucket | {"le": scale(bucket["le"])} for bucket in finite), last]
    return scaled
