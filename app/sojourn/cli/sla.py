"""SLA files: a list of checks, each a model with its objectives. docs/cli.md describes the format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sojourn.cli import yaml_text
from sojourn.cli.console import BadInput, one_line
from sojourn.cli.faults import bad_field, faults_of, path_of, require_known_keys
from sojourn.cli.yaml_text import Document, Steps, YamlError
from sojourn.errors import SojournError, UnknownModel
from sojourn.measurements.tables.text import Text

_VERSION = 1


@dataclass(frozen=True)
class Check:
    name: str
    kind: str
    model: dict[str, Any]
    objectives: Any
    path: Path
    document: Document
    index: int

    def explain(self, error: SojournError) -> str:
        """The refusal of this check's request, with the file, line and field of each fault."""
        lines = []
        for steps, detail in faults_of(error):
            if isinstance(error, UnknownModel):
                steps = ("kind",)
            elif steps[:1] != ("objectives",) and error.errors:
                steps = ("model", *steps)
            lines.append(_located(self.path, self.document, ("checks", self.index, *steps), detail))
        return "\n".join(lines)


def _located(path: Path, document: Document, steps: Steps, detail: str) -> str:
    return one_line(f"{path}:{document.line_of(steps)}: {path_of(steps) + ': ' if steps else ''}{detail}")


def read_checks(path: Path) -> list[Check]:
    try:
        document = yaml_text.load(Text(path.read_bytes()).whole())
    except OSError as error:
        raise BadInput(one_line(f"{path}: {error.strerror}")) from None
    except SojournError as error:
        raise BadInput(one_line(f"{path}: {error.detail}")) from None
    except YamlError as error:
        raise BadInput(one_line(f"{path}:{error.line}: {error.detail}")) from None
    try:
        return _checks(path, document)
    except SojournError as error:
        raise BadInput(_located(path, document, *faults_of(error)[0])) from None


def _checks(path: Path, document: Document) -> list[Check]:
    top = document.data
    if not isinstance(top, dict):
        raise bad_field((), "an SLA file starts with `checks:`, and a list of checks under it")
    version = top.get("version", _VERSION)
    if isinstance(version, bool) or version not in (_VERSION, str(_VERSION)):
        raise bad_field(("version",), f"this release reads version {_VERSION} only")
    require_known_keys(top, ("version", "checks"), ())
    if not isinstance(top.get("checks"), list) or not top["checks"]:
        raise bad_field(("checks",), "give a list of at least one check")
    checks: dict[str, Check] = {}
    for index, entry in enumerate(top["checks"]):
        check = _check(entry, path, document, index)
        if checks.setdefault(check.name, check) is not check:
            raise bad_field(("checks", index, "name"), "another check has this name")
    return list(checks.values())


def _check(entry: object, path: Path, document: Document, index: int) -> Check:
    steps = ("checks", index)
    if not isinstance(entry, dict):
        raise bad_field(steps, "a check has `name`, `kind`, `model` and `objectives`")
    require_known_keys(
        entry, ("name", "kind", "model", "objectives"), steps, " (a model's fields go under `model`)"
    )
    for key, kinds, wanted in (
        ("kind", str, "the kind of model, such as mmc or mgc"),
        ("model", dict, "the model's fields, such as `arrival_rate: 300/s`"),
        ("objectives", list, "a list, such as `- {metric: response_time.p99, max: 250ms}`"),
    ):
        if not isinstance(entry.get(key), kinds) or not entry[key]:
            raise bad_field((*steps, key), f"give {wanted}")
    if "objectives" in entry["model"]:
        raise bad_field((*steps, "model", "objectives"), "`objectives` stands beside `model`, not under it")
    name = entry.get("name", f"check {index + 1}")
    if not isinstance(name, str | int | float) or not str(name).strip():
        raise bad_field((*steps, "name"), "give a short text")
    return Check(str(name).strip(), entry["kind"], entry["model"], entry["objectives"], path, document, index)
