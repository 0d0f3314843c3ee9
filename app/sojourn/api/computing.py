"""The computing routes: POST /models/{kind}/{operation}, /batch and /measurements."""

import re
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from sojourn import limits, operations
from sojourn.api import metrics
from sojourn.api.answers import Answers
from sojourn.api.exchange import Exchange
from sojourn.api.replies import MethodNotAllowed, problem
from sojourn.api.tasks import BATCH, MEASUREMENTS, Task
from sojourn.api.uploads import Uploads
from sojourn.errors import InvalidRequest, SojournError, json_pointer
from sojourn.models.registry import KINDS

_HIT, _MISS = (b"x-cache", b"hit"), (b"x-cache", b"miss")
_MODEL_PATH = re.compile(r"/models/([^/]+)/(metrics|distribution|check|size|sweep)")
# The query parameters of /measurements, and their names in `measurements.read`.
_OPTIONS = {"as": "as_", "column": "column", "unit": "unit", "where": "where"}


class Route(NamedTuple):
    label: str
    kind: str
    operation: str
    is_offered: bool = True


ROUTES = {
    f"/models/{kind}/{operation}": Route(f"/models/{{kind}}/{operation}", kind, operation)
    for kind in KINDS
    for operation in operations.operations_of(kind)
} | {f"/{operation}": Route(f"/{operation}", "", operation) for operation in (BATCH, MEASUREMENTS)}


def route_at(path: str) -> Route | None:
    if route := ROUTES.get(path):
        return route
    match = _MODEL_PATH.fullmatch(path)
    return Route(f"/models/{{kind}}/{match[2]}", match[1], match[2], is_offered=False) if match else None


class Computing:
    def __init__(self, answers: Answers) -> None:
        self._answers = answers
        self._uploads = Uploads()

    async def serve(self, exchange: Exchange, route: Route) -> None:
        """Answers the request, or raises SojournError."""
        _, kind, operation, is_offered = route
        if not is_offered:
            operations.prepare(kind, operation, {})  # raises: no such kind, or not with this operation
        if exchange.scope["method"] != "POST":
            refusal = MethodNotAllowed(f"this route takes POST, not {exchange.scope['method']}")
            return await exchange.reply(problem(refusal, (b"allow", b"POST")))

        is_file = operation == MEASUREMENTS
        options = _measurement_options(exchange.scope["query_string"]) if is_file else ()
        as_csv = operation == "sweep" and _prefers_csv(exchange.headers.get(b"accept", b""))
        body = await self._uploads.read(exchange, limits.FILE_BYTES if is_file else limits.JSON_BYTES)
        if body is None:
            return None
        try:
            answer = await self._answers.to(Task(kind, operation, body, as_csv, options), exchange.departure)
        except SojournError as error:
            return await exchange.reply(problem(error))
        finally:
            self._uploads.release(body)
            del body
        if answer is None:
            return None
        reply, source = answer
        if reply.status != 200:
            return await exchange.reply(reply)
        exchange.source = source
        metrics.LOOKUPS[source].inc()
        x_cache = _MISS if source == "miss" else _HIT
        if operation == "sweep":
            return await exchange.reply(reply, x_cache, (b"vary", b"Accept"))
        return await exchange.reply(reply, x_cache)


def _prefers_csv(accept: bytes) -> bool:
    """Whether Accept asks for CSV ahead of JSON: by weight, and then by order."""
    weights = {}
    for choice in accept.lower().split(b","):
        weight = re.search(rb";\s*q=([01](\.[0-9]*)?)", choice)
        weights[choice.partition(b";")[0].strip()] = float(weight[1]) if weight else 1.0
    wanted = [name for name in weights if name in (b"text/csv", b"application/json") and weights[name]]
    return max(wanted, key=weights.__getitem__, default=None) == b"text/csv"


def _measurement_options(query: bytes) -> tuple[tuple[str, Any], ...]:
    try:
        pairs = parse_qsl(query.decode(), keep_blank_values=True, errors="strict")
    except UnicodeDecodeError:
        raise InvalidRequest("the query is not UTF-8; percent-encode it from UTF-8") from None
    options: dict[str, Any] = {}
    for name, value in pairs:
        if name not in _OPTIONS:
            detail = f"unknown query parameter; use {', '.join(_OPTIONS)}"
            raise InvalidRequest.at(json_pointer([name]), detail)
        if name == "where":
            options[name] = (*options.get(name, ()), value)
        elif _OPTIONS[name] in options:
            raise InvalidRequest.at(json_pointer([name]), "this query parameter is repeated; give it once")
        else:
            options[_OPTIONS[name]] = value
    return tuple(sorted(options.items()))
