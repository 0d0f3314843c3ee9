"""Gives each request an id, a line in the log and its count in the metrics."""

import logging
import os
import re
from time import perf_counter

from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sojourn.api.routes.headers import header
from sojourn.api.routes.refusals import Refusal
from sojourn.api.telemetry import logs, metrics
from sojourn.errors import SojournError

_LONGEST_LOGGED_PATH = 200
_is_request_id = re.compile(r"[\w.:=+/-]{1,128}", re.ASCII).fullmatch

log = logging.getLogger(__name__)


class Observer:
    def __init__(self, app: ASGIApp, *, logs_requests: bool) -> None:
        self.app = app
        self._logs_requests = logs_requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started, path, status = perf_counter(), scope["path"], 0
        given = header(scope, b"x-request-id")
        request_id = given if given and _is_request_id(given) else os.urandom(12).hex()

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", request_id.encode())]
            await send(message)

        try:
            await self.app(scope, receive, send_with_id)
        except Exception:
            log.exception("a request failed", extra={"request_id": request_id})
            if not status:
                fault = SojournError(f"a fault in the service; its log has the cause, under {request_id}")
                await Refusal(fault)(scope, receive, send_with_id)
        seconds = perf_counter() - started
        metrics.count_request(_template_of(scope, status), status, seconds)
        if not self._logs_requests:
            return None
        fields = {
            "request_id": request_id,
            "method": scope["method"],
            "path": path[:_LONGEST_LOGGED_PATH],
            "status": status,
            "milliseconds": int(seconds * 1e6) / 1e3,
            "cache": scope.get("sojourn.source"),
        }
        if logs.output.is_open:  # `logging` would cost as much as a cached answer does
            return logs.write("info", "request", fields)
        return log.info("request %s", fields, extra=fields)


def _template_of(scope: Scope, status: int) -> str:
    route = scope.get("route")
    if status == 401:  # refused before it reached the router
        route = next((each for each in scope["app"].routes if each.matches(scope)[0] != Match.NONE), None)
    return getattr(route, "path", "other")
