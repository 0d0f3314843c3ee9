"""SLA files: a list of checks, each a model with its objectives. docs/cli.md describes the format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sojourn.cli import yaml_text
from sojourn.cli.faults import Steps, bad_field, faults_of
from sojourn.cli.yaml_text import Document, require_known_keys
from sojourn.doubts import DOUBTS
from sojourn.errors import SojournError, UnknownModel
from sojourn.models.validation import nearest

#: They mean the same.
_VERSIONS = ("1", "2")
#: Fields of the request that may stand at the top of the file, for all its checks.
_OF_THE_FILE = ("confidence", "accept")
#: Fields of the request that may stand beside `model`.
_BESIDE_THE_MODEL = (
    *_OF_THE_FILE,
    "intervals",
    "start",
    "initial_number",
    "autoscaler",
    "shifts",
    "shrinkage",
    "forecast_error",
    "forecast_confidence",
)


@dataclass(frozen=True)
class Check:
    name: str
    kind: str
    objectives: Any
    #: Those of the model, and those beside it.
    fields: dict[str, Any]
    document: Document
    index: int

    def explain(self, error: SojournError) -> str:
        """The refusal of this check's request, with the file, line and field of each fault."""
        lines, own = [], ("checks", self.index)
        for steps, detail in faults_of(error):
            if isinstance(error, UnknownModel):
                steps = (*own, "kind")
            elif not steps:
                steps = own
            else:
                holders = ((*own, "model"), own, *([()] if steps[0] in _OF_THE_FILE else []))
                written = (holder for holder in holders if (*holder, steps[0]) in self.document.lines)
                steps = (*next(written, own if steps[0] == "objectives" else holders[0]), *steps)
            lines.append(str(self.document.fault(steps, detail)))
        return "\n".join(lines)


def read_checks(path: Path) -> list[Check]:
    document = yaml_text.read(path)
    try:
        return _checks(document)
    except SojournError as error:
        raise document.fault(*faults_of(error)[0]) from None


def _checks(document: Document) -> list[Check]:
    top = document.data
    if not isinstance(top, dict):
        raise bad_field((), "an SLA file starts with `checks:`, and a list of checks under it")
    if str(top.get("version", 1)).removesuffix(".0") not in _VERSIONS:
        raise bad_field(("version",), f"this release reads versions {' and '.join(_VERSIONS)}")
    require_known_keys(top, ("version", *_OF_THE_FILE, "checks"), ())
    if not isinstance(top.get("checks"), list) or not top["checks"]:
        raise bad_field(("checks",), "give a list of at least one check")
    checks: dict[str, Check] = {}
    for index, entry in enumerate(top["checks"]):
        check = _check(entry, document, index)
        if checks.setdefault(check.name, check) is not check:
            raise bad_field(("checks", index, "name"), "another check has this name")
    return list(checks.values())


def _accepted(holder: dict[str, Any], steps: Steps) -> list[str]:
    codes = holder.get("accept") or []
    codes = codes if isinstance(codes, list) else [codes]
    for code in codes:
        if not isinstance(code, str) or code not in DOUBTS:
            raise bad_field((*steps, "accept"), f"this is no doubt's code; {nearest(str(code), DOUBTS)}")
    return codes


def _check(entry: object, document: Document, index: int) -> Check:
    steps, top = ("checks", index), document.data
    if not isinstance(entry, dict):
        raise bad_field(steps, "a check has `name`, `kind`, `model` and `objectives`")
    known = ("name", "kind", "model", "objectives", *_BESIDE_THE_MODEL)
    require_known_keys(entry, known, steps, " (a model's fields go under `model`)")
    for key, kinds, wanted in (
        ("kind", str, "the kind of model, such as mmc or mgc"),
        ("model", dict, "the model's fields, such as `arrival_rate: 300/s`"),
        ("objectives", list, "a list, such as `- {metric: response_time.p99, max: 250ms}`"),
    ):
        is_needless = key == "model" and "intervals" in entry and not entry.get(key)
        if not (is_needless or (isinstance(entry.get(key), kinds) and entry[key])):
            raise bad_field((*steps, key), f"give {wanted}")
    model, beside = entry.get("model") or {}, {key: entry[key] for key in _BESIDE_THE_MODEL if key in entry}
    if twice := model.keys() & {"objectives", *beside}:
        raise bad_field((*steps, "model", min(twice)), f"`{min(twice)}` stands beside `model`, not under it")
    name = entry.get("name", f"check {index + 1}")
    if not isinstance(name, str | int | float) or not str(name).strip():
        raise bad_field((*steps, "name"), "give a short text")
    fields = {key: top[key] for key in _OF_THE_FILE if key in top} | model | beside
    # A check accepts its own doubts and the file's.
    fields["accept"] = [*_accepted(top, ()), *_accepted(entry, steps), *_accepted(model, (*steps, "model"))]
    return Check(str(name).strip(), entry["kind"], entry["objectives"], fields, document, index)
