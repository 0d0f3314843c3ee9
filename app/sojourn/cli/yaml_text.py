"""YAML as JSON data, with the line of each value.

PyYAML's own loaders follow YAML 1.1, where 1e-9 is text, 010 is 8, 1:30 is 90 and `no` is false, and
they let a repeated key win in silence. This one builds on the parser's events, with YAML 1.2's scalars.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from sojourn import limits
from sojourn.cli.console import BadInput
from sojourn.cli.faults import Steps, bad_field, fault_text
from sojourn.errors import SojournError
from sojourn.measurements.tables.text import Text
from sojourn.models.validation import nearest

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WHOLE = re.compile(r"[-+]?[0-9]{1,30}|[-+]?[0-9]{1,3}(?:_[0-9]{3}){1,9}")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TEXT_TAG = "tag:yaml.org,2002:str"
_MOST_VALUES = 5 * limits.SAMPLES
# Past this, the items of a list are samples, and the line of the list itself is near enough.
_LOCATED_ITEMS = 1_000


class YamlError(Exception):
    def __init__(self, line: int, detail: str) -> None:
        super().__init__(detail)
        self.line, self.detail = line, detail


class Document(NamedTuple):
    path: Path
    data: Any
    lines: dict[Steps, int]
    #: What to tell the user if its letters had to be guessed.
    remark: str

    def line_of(self, steps: Steps) -> int:
        """The line of the value, or of the nearest one that holds it."""
        return next((self.lines[steps[:n]] for n in range(len(steps), 0, -1) if steps[:n] in self.lines), 1)

    def fault(self, steps: Steps, detail: str) -> BadInput:
        return BadInput(fault_text(steps, detail), f"{self.path}:{self.line_of(steps)}")


def require_known_keys(
    mapping: Mapping[str, object], known: Sequence[str], steps: Steps, hint: str = ""
) -> None:
    for name in mapping:
        if name not in known:
            raise bad_field((*steps, name), f"unknown key; {nearest(name, known)}{hint}")


def read(path: Path) -> Document:
    try:
        text = Text(path.read_bytes())
        remark = f"{path}: The file is not UTF-8, and was read as {text.encoding}, which may garble a name."
        return Document(path, *load(text.whole()), "" if text.encoding.startswith("utf") else remark)
    except OSError as error:
        raise BadInput(str(error.strerror), path) from None
    except SojournError as error:
        raise BadInput(error.detail, path) from None
    except YamlError as error:
        raise BadInput(error.detail, f"{path}:{error.line}") from None


def load(text: str) -> tuple[Any, dict[Steps, int]]:
    # Text copied from a web page has no-break spaces, which YAML takes for letters.
    events = iter(yaml.parse(text.replace("\xa0", " "), _LOADER))
    builder = _Builder(events)
    data = None
    try:
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent):
                document = builder.value(next(events), ())
                if data is not None and document is not None:
                    raise YamlError(_line(event), "a second YAML document starts here; put all in one")
                data = data if document is None else document
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        culprit = "".join(text.split("\n")[line - 1 : line])
        hint = " (indent with spaces, not tabs)" if "\t" in culprit else ""
        raise YamlError(line, f"not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise YamlError(1, f"not valid YAML: {' '.join(str(error).split())}") from None
    return data, builder.lines


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def _scalar(event: yaml.ScalarEvent) -> object:
    text = event.value
    if event.style or event.tag:
        return text
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        if abs(number := float(text)) == float("inf"):
            raise YamlError(_line(event), f"the number {text[:40]} is too large")
        return number
    return _WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self.lines: dict[Steps, int] = {}
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def value(self, event: yaml.Event, steps: Steps) -> Any:
        if len(steps) > limits.NESTING:
            raise YamlError(_line(event), f"the limit on nesting is {limits.NESTING}")
        before = self._values
        self._values += 1
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if (tag := getattr(event, "tag", None)) not in (None, _TEXT_TAG):
            raise YamlError(_line(event), f"the tag {tag} is not supported; write the plain value")
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        else:
            value = self._list(steps) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(steps)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = value, self._values - before
        return value

    def _alias(self, event: yaml.AliasEvent) -> Any:
        if event.anchor is None or event.anchor not in self._anchors:
            raise YamlError(_line(event), f"*{event.anchor} names no anchor that is defined above it")
        value, size = self._anchors[event.anchor]
        self._values += size
        if self._values > _MOST_VALUES:
            raise YamlError(
                _line(event), f"with its aliases spelled out, the file has over {_MOST_VALUES:,} values"
            )
        return value

    def _list(self, steps: Steps) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            place = (*steps, len(items))
            if len(items) < _LOCATED_ITEMS:
                self.lines[place] = _line(event)
            items.append(self.value(event, place))
        return items

    def _mapping(self, steps: Steps) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise YamlError(_line(event), "a key must be a plain name")
            place = (*steps, event.value)
            if event.value in own:
                raise YamlError(
                    _line(event), f"`{event.value}` is given twice, first on line {self.lines[place]}"
                )
            self.lines[place] = _line(event)
            own[event.value] = self.value(next(self._events), place)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise YamlError(self.lines[(*steps, "<<")], "`<<` takes a mapping, or a list of them")
            own = other | own
        return own
