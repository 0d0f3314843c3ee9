"""Every error leaves as an RFC 9457 problem."""

import asyncio
import contextlib
from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from sojourn.api.replies import problem
from sojourn.api.routes.uploads import is_unread
from sojourn.api.tasks import OPERATIONS
from sojourn.errors import SojournError

_LINGER_SECONDS = 10


class NotFound(SojournError):
    code, status, title = "not_found", 404, "No such route"


class MethodNotAllowed(SojournError):
    code, status, title = "method_not_allowed", 405, "This route takes another method"


class Refusal(Response):
    """A problem that may be sent before the request's body has arrived.

    Most clients send all before they read, and would see a reset connection in place of the answer.
    So it answers at once, and then discards the rest of the body for a while before closing.
    """

    def __init__(self, error: SojournError, headers: Mapping[str, str] | None = None) -> None:
        reply = problem(error)
        super().__init__(
            reply.body, reply.status, dict(reply.headers) | dict(headers or {}), reply.media_type
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not is_unread(scope):
            return await super().__call__(scope, receive, send)
        self.headers["Connection"] = "close"
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        await send({"type": "http.response.body", "body": self.body, "more_body": True})
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LINGER_SECONDS):
                while (await receive()).get("more_body"):
                    pass
        return await send({"type": "http.response.body", "body": b""})


def add_handlers(app: FastAPI) -> None:
    @app.exception_handler(SojournError)
    async def refuse(request: Request, error: SojournError) -> Response:
        return Refusal(error)

    @app.exception_handler(404)
    async def not_found(request: Request, error: HTTPException) -> Response:
        detail = (
            "nothing is served here; the models answer at POST /models/{kind}/ followed by one of "
            f"{', '.join(OPERATIONS)}, and GET /docs lists every route"
        )
        return Refusal(NotFound(detail))

    @app.exception_handler(405)
    async def wrong_method(request: Request, error: HTTPException) -> Response:
        allowed = (error.headers or {}).get("Allow", "another method")
        return Refusal(MethodNotAllowed(f"this route takes {allowed}, not {request.method}"), error.headers)
