"""Reading bodies, within a limit on each and a limit on all that a worker holds at once."""

import asyncio
import io

from starlette.types import Message

from sojourn import limits
from sojourn.api.exchange import Exchange
from sojourn.api.settings import MEBIBYTE
from sojourn.errors import MalformedBody, Overloaded, TooLarge

# Bodies up to this size are never refused for want of room, so uploads cannot crowd out light requests.
_SMALL_BYTES = 65_536


class Uploads:
    def __init__(self) -> None:
        self._held = 0

    async def read(self, exchange: Exchange, limit: int) -> bytes | None:
        """The body, or None if the client left. Give it to `release` when done with it."""
        if int(exchange.headers.get(b"content-length", 0)) > limit:
            raise _too_large(limit)
        message = await exchange.receive()
        body: bytes | None = message.get("body")
        if body is not None and (message.get("more_body") or len(body) > _SMALL_BYTES):
            return await self._read_in_parts(exchange, message, limit)
        exchange.is_read = True
        self._held += len(body or b"")
        return body

    def release(self, body: bytes) -> None:
        self._held -= len(body)

    async def _read_in_parts(self, exchange: Exchange, message: Message, limit: int) -> bytes | None:
        buffer = io.BytesIO()  # it hands over its bytes without a copy
        try:
            async with asyncio.timeout(limits.UPLOAD_SECONDS):
                while message["type"] == "http.request":
                    self._held += buffer.write(message.get("body", b""))
                    exchange.is_read = not message.get("more_body")
                    if buffer.tell() > limit:
                        raise _too_large(limit)
                    if buffer.tell() > _SMALL_BYTES and self._held > limits.HELD_BODY_BYTES:
                        raise Overloaded("too many large bodies are in hand; try again in 5 s", retry_after=5)
                    if exchange.is_read:
                        self._held += buffer.tell()
                        return buffer.getvalue()
                    message = await exchange.receive()
            return None
        except TimeoutError:
            raise MalformedBody(
                f"the body was still incomplete after {limits.UPLOAD_SECONDS} s; send it again"
            ) from None
        finally:
            self._held -= buffer.tell()
            buffer.close()


def _too_large(limit: int) -> TooLarge:
    return TooLarge(f"the limit on the size of this body is {limit // MEBIBYTE} MiB; send less")
