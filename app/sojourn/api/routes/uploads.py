"""Reading bodies, within a limit on each and a limit on all that a worker holds at once."""

import asyncio
import io

from fastapi import Request
from starlette.datastructures import Headers
from starlette.types import Scope

from sojourn import limits
from sojourn.api.settings import MEBIBYTE
from sojourn.errors import MalformedBody, Overloaded, TooLarge

# Bodies up to this size are never refused for want of room, so uploads cannot crowd out light requests.
_SMALL_BYTES = 65_536
_IS_READ = "sojourn.body_is_read"


class Uploads:
    def __init__(self) -> None:
        self._held = 0

    async def read(self, request: Request, limit: int) -> bytes:
        """The body. Give it to `release` when done with it. Raises ClientDisconnect if the client leaves."""
        length = int(request.headers.get("content-length", 0))
        if length > limit:
            raise _too_large(limit)
        buffer = io.BytesIO()  # it hands over its bytes without a copy
        try:
            async with asyncio.timeout(limits.UPLOAD_SECONDS):
                async for part in request.stream():
                    self._held += buffer.write(part)
                    request.scope[_IS_READ] = not part or buffer.tell() == length
                    if buffer.tell() > limit:
                        raise _too_large(limit)
                    if buffer.tell() > _SMALL_BYTES and self._held > limits.HELD_BODY_BYTES:
                        raise Overloaded("too many large bodies are in hand; try again in 5 s", retry_after=5)
            self._held += buffer.tell()
            return buffer.getvalue()
        except TimeoutError:
            raise MalformedBody(
                f"the body was still incomplete after {limits.UPLOAD_SECONDS} s; send it again"
            ) from None
        finally:
            self._held -= buffer.tell()
            buffer.close()

    def release(self, body: bytes) -> None:
        self._held -= len(body)


def is_unread(scope: Scope) -> bool:
    """Whether the request has a body of which some may still be on its way."""
    headers = Headers(scope=scope)
    has_body = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
    return has_body and not scope.get(_IS_READ)


def _too_large(limit: int) -> TooLarge:
    return TooLarge(f"the limit on the size of this body is {limit // MEBIBYTE} MiB; send less")
