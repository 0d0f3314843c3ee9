"""From the bytes of a body to JSON data, refusing whatever could be misread."""

import json
import math
import re
from itertools import chain
from typing import Any

import orjson

from sojourn import limits
from sojourn.encoding import UNICODE, encoding_of
from sojourn.errors import InvalidRequest, LimitExceeded, MalformedBody, SojournError, json_pointer

_CONTAINERS = frozenset((dict, list))


def parse(body: bytes) -> Any:
    if not body.startswith(b'{"'):
        body = _decoded(body, encoding_of([body[:4096]], UNICODE)).removeprefix("\ufeff").encode()
    colons, openings = body.count(b":"), body.count(b"{") + body.count(b"[")
    if len(body) > limits.JSON_STRUCTURE:
        # Parsed, a value takes up to thirty times its bytes, so they are counted first.
        limits.require_at_most(body.count(b",") + 1, limits.JSON_VALUES, "JSON values", "")
        limits.require_at_most(colons + openings, limits.JSON_STRUCTURE, "objects, arrays and fields", "")
    try:
        data = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        if "infinity" not in error.msg:
            raise _syntax_fault(body, error) from None
        # The error holds a copy of the body, so the search for the number waits until it is gone.
        overflow = MalformedBody(f"the number at {_place(error)} is too large; send a smaller one")
    else:
        is_flat = type(data) is dict and len(data) == colons and openings <= limits.NESTING
        if is_flat and len(body) <= limits.JSON_STRING:
            return data
        # orjson lets the last of two equal keys win. Each field has a colon, so if there are as many
        # fields as colons, none was lost; otherwise the slow parser tells.
        if _count_fields(data) == colons:
            return data
        del data
        _check_as_written(body)
        return orjson.loads(body)
    _check_as_written(body)
    raise overflow


def _decoded(body: bytes, encoding: str) -> str:
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        fault = f"the body is not valid {error.encoding.upper()} at byte {error.start}"
        raise MalformedBody(f"{fault}; send JSON as UTF-8 text") from None


def _too_deep() -> LimitExceeded:
    return LimitExceeded.at("", f"the limit on nesting is {limits.NESTING} levels, and this goes deeper")


def _too_long() -> LimitExceeded:
    return LimitExceeded.at("", f"the limit on a string is {limits.JSON_STRING:,} characters; shorten it")


def _count_fields(data: Any, depth: int = 1) -> int:
    """The fields of all the objects in `data`, whose nesting and strings it checks on the way."""
    if type(data) not in _CONTAINERS:
        return 0
    if depth > limits.NESTING:
        raise _too_deep()
    keys, children = (data.keys(), data.values()) if type(data) is dict else ((), data)
    types = set(map(type, children))
    strings = (child for child in children if type(child) is str) if str in types else ()
    if max(map(len, chain(keys, strings)), default=0) > limits.JSON_STRING:
        raise _too_long()
    if _CONTAINERS.isdisjoint(types):
        return len(keys)
    return len(keys) + sum(
        _count_fields(child, depth + 1) for child in children if type(child) in _CONTAINERS
    )


def _place(error: orjson.JSONDecodeError) -> str:
    return f"line {error.lineno}, column {error.colno}"


def _syntax_fault(body: bytes, error: orjson.JSONDecodeError) -> SojournError:
    if not error.doc:
        _decoded(body, "utf-8")  # orjson does not say where the bad byte is
    if not body or body.isspace():
        return MalformedBody("the body is empty; send a JSON object")
    if "depth" in error.msg or "recursion" in error.msg:
        return _too_deep()
    where = _place(error)
    if literal := re.match(r"NaN|Inf(inity)?", error.doc[error.pos : error.pos + 8], re.IGNORECASE):
        return MalformedBody(f"{literal[0]} at {where} is not JSON; send a finite number")
    if "surrogate" in error.msg:
        return MalformedBody(f"the escape at {where} is half of a surrogate pair; send whole characters")
    return MalformedBody(f"the body is not JSON: {error.msg}, at {where}")


class _Pairs(list[tuple[str, Any]]):
    """An object as it was written, with its repeated keys."""


def _check_as_written(body: bytes) -> None:
    """Raises for the first repeated key or overflowing number, with its pointer."""
    try:
        data = json.loads(body, object_pairs_hook=_Pairs, parse_int=float)
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        return
    if isinstance(data, list):
        _check_items(data, ())


def _check_items(container: list[Any], steps: tuple[str | int, ...]) -> None:
    if len(steps) >= limits.NESTING:
        raise _too_deep()
    is_object = type(container) is _Pairs
    seen = set()
    for step, value in container if is_object else enumerate(container):
        if is_object:
            if len(str(step)) > limits.JSON_STRING:
                raise _too_long()
            if step in seen:
                raise _invalid((*steps, step), "this field is repeated; give it once")
            seen.add(step)
        if isinstance(value, list):
            _check_items(value, (*steps, step))
        elif type(value) is float and math.isinf(value):
            most = limits.LARGEST_MAGNITUDE
            raise _invalid((*steps, step), f"this number is too large; keep it within ±{most:g}")


def _invalid(steps: tuple[str | int, ...], detail: str) -> InvalidRequest:
    # Unlike orjson, the slow parser lets lone surrogates through, and no reply can carry those.
    return InvalidRequest.at(json_pointer(steps).encode(errors="replace").decode(), detail)
