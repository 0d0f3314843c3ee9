"""Turns whatever is wrong with a body into one error that names each field and its fix."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, Self

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sojourn.errors import InvalidRequest, LimitExceeded, SojournError, json_pointer

Step = str | int

_MOST_ERRORS = 20
_MESSAGES = {
    "missing": "this field is required",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "dict_type": "must be an object",
    "list_type": "must be a list",
    "string_type": "must be a string",
    "recursion_loop": "is nested too deeply",
}


class FieldError(ValueError):
    """What is wrong with the field that lies `steps` below the value being looked at."""

    refusal: type[SojournError] = InvalidRequest

    def __init__(self, steps: Sequence[Step], detail: str) -> None:
        super().__init__(detail)
        self.steps = tuple(steps)
        self.detail = detail

    def under(self, *steps: Step) -> Self:
        return type(self)((*steps, *self.steps), self.detail)

    def as_refusal(self) -> SojournError:
        return self.refusal.at(json_pointer(self.steps), self.detail)


class FieldLimit(FieldError):
    """The field makes sense, but is past a limit."""

    refusal = LimitExceeded


@contextmanager
def faults_under(*steps: Step) -> Iterator[None]:
    """Whatever is found wrong inside is wrong with the field that these steps lead to."""
    try:
        yield
    except ValueError as fault:
        raise (fault if isinstance(fault, FieldError) else FieldError((), str(fault))).under(*steps) from None


def nearest(word: str, choices: Iterable[str]) -> str:
    """A hint to end a message with: the choices that are like `word`, or else all of them."""
    choices = list(choices)
    alike = difflib.get_close_matches(word[:60].lower(), choices, n=3, cutoff=0.6)
    return f"did you mean {' or '.join(alike)}?" if alike else f"choose from {', '.join(choices)}"


def refusal_of(faults: Sequence[FieldError]) -> SojournError:
    errors = [{"pointer": json_pointer(fault.steps), "detail": fault.detail} for fault in faults]
    detail = "; ".join(f"{error['pointer'][1:81] or 'body'}: {error['detail']}" for error in errors)
    only_limits = all(isinstance(fault, FieldLimit) for fault in faults)
    return (LimitExceeded if only_limits else InvalidRequest)(detail, errors=errors)


def _steps_as_sent(location: Sequence[Step], body: object) -> list[Step]:
    """Pydantic's location, less the tags that it puts in for members of a union."""
    steps: list[Step] = []
    node: Any = body
    may_be_tag = False
    for step in location:
        if may_be_tag and isinstance(node, dict) and node.get("type") == step:
            may_be_tag = False
            continue
        steps.append(step)
        may_be_tag = True
        try:
            node = node[step]
        except (LookupError, TypeError):
            node = None
    return steps


@cache
def _document(schema: type[BaseModel]) -> dict[str, Any]:
    return schema.model_json_schema()


def _fields_at(location: Sequence[Step], schema: type[BaseModel]) -> list[str]:
    """The names that the object at Pydantic's `location` may hold."""
    document = _document(schema)

    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        node = node.get("anyOf", [node])[0]
        return dict(document["$defs"][node["$ref"].rpartition("/")[2]]) if "$ref" in node else node

    node = resolved(document)
    for step in location:
        if "discriminator" in node:
            node = resolved({"$ref": node["discriminator"]["mapping"][step]})
        else:
            node = resolved(node.get("items") or node.get("properties", {}).get(step, {}))
    return list(node.get("properties", ()))


def _fault(error: ErrorDetails, body: object, schema: type[BaseModel]) -> FieldError:
    steps, kind, context = _steps_as_sent(error["loc"], body), error["type"], error.get("ctx", {})
    if isinstance(cause := context.get("error"), FieldError):
        return cause.under(*steps)
    if kind == "extra_forbidden":
        return FieldError(
            steps, f"unknown field; {nearest(str(steps[-1]), _fields_at(error['loc'][:-1], schema))}"
        )
    if kind == "union_tag_invalid":
        types = context["expected_tags"].replace("'", "").split(", ")
        return FieldError([*steps, "type"], f"unknown distribution; {nearest(context['tag'], types)}")
    if kind == "union_tag_not_found":
        return FieldError([*steps, "type"], 'a distribution needs a type, such as "lognormal" or "empirical"')
    if kind == "too_short":
        return FieldError(steps, f"needs at least {context['min_length']} item(s)")
    message = str(cause) if cause else error["msg"].replace("Input should", "must")
    return FieldError(steps, _MESSAGES.get(kind, message))


def faults_of(failure: ValidationError, body: object, schema: type[BaseModel]) -> list[FieldError]:
    errors = failure.errors(include_url=False, include_input=False)
    return [_fault(error, body, schema) for error in errors[:_MOST_ERRORS]]
