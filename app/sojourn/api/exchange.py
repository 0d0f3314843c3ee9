"""One request and its response, over raw ASGI."""

import asyncio
import contextlib
import os
import re

from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sojourn.api.replies import Reply

_GZIP_FROM_BYTES = 4096
_LINGER_SECONDS = 10
_is_request_id = re.compile(rb"[\w.:=+/-]{1,128}").fullmatch


def gzipped(app: ASGIApp) -> ASGIApp:
    # Digits barely pack tighter at higher levels, which take several times as long.
    return GZipMiddleware(app, minimum_size=_GZIP_FROM_BYTES, compresslevel=1)


class Exchange:
    __slots__ = ("_send", "headers", "is_read", "receive", "request_id", "route", "scope", "source", "status")

    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self.scope = scope
        self.receive = receive
        self._send = send
        self.headers: dict[bytes, bytes] = dict(scope["headers"])
        given = self.headers.get(b"x-request-id")
        self.request_id = given if given and _is_request_id(given) else os.urandom(12).hex().encode()
        self.is_read = False
        # For the log and the metrics. The status stays 499 if the client leaves before its answer.
        self.route = "other"
        self.status = 499
        self.source: str | None = None

    async def departure(self) -> None:
        """Once the body has been read: waits until the client leaves."""
        while (await self.receive())["type"] != "http.disconnect":
            pass

    async def send(self, message: Message) -> None:
        """The `send` for an ASGI application that answers this request."""
        if message["type"] == "http.response.start":
            self.status = message["status"]
            message["headers"] = [*message.get("headers", ()), (b"x-request-id", self.request_id)]
        await self._send(message)

    async def reply(self, reply: Reply, *more_headers: tuple[bytes, bytes]) -> None:
        body, media_type, self.status, own_headers = reply
        headers = [
            (b"content-type", media_type),
            (b"content-length", b"%d" % len(body)),
            (b"x-request-id", self.request_id),
            *own_headers,
            *more_headers,
        ]
        start = {"type": "http.response.start", "status": self.status, "headers": headers}
        end = {"type": "http.response.body", "body": body}
        if not self.is_read and self._has_body():
            await self._refuse_upload(start, end)
        elif len(body) < _GZIP_FROM_BYTES:
            await self._send(start)
            await self._send(end)
        else:

            async def respond(scope: Scope, receive: Receive, send: Send) -> None:
                await send(start)
                await send(end)

            await gzipped(respond)(self.scope, self.receive, self._send)

    def _has_body(self) -> bool:
        return self.headers.get(b"content-length", b"0") != b"0" or b"transfer-encoding" in self.headers

    async def _refuse_upload(self, start: Message, end: Message) -> None:
        """Answers at once, then discards the rest of the body for a while before closing.

        Most clients send all before they read, and would see a reset connection in place of the answer.
        """
        start["headers"].append((b"connection", b"close"))
        await self._send(start)
        await self._send({**end, "more_body": True})
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LINGER_SECONDS):
                while (await self.receive()).get("more_body"):
                    pass
        await self._send({"type": "http.response.body", "body": b""})
