"""Gzip for long responses."""

from starlette.datastructures import MutableHeaders
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from sojourn.api.routes.headers import header, prefers_gzip

_GZIP_FROM_BYTES = 4096


class Compression:
    """Starlette's gzip, and the dashboard's, look for the word alone: `gzip;q=0` must not reach them."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        # Digits barely pack tighter at higher levels, which take several times as long.
        self._gzipped = GZipMiddleware(app, minimum_size=_GZIP_FROM_BYTES, compresslevel=1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (accepted := header(scope, b"accept-encoding")):
            is_wanted = prefers_gzip(accepted)
            MutableHeaders(scope=scope)["accept-encoding"] = "gzip" if is_wanted else "identity"
            if is_wanted:
                return await self._gzipped(scope, receive, send)
        return await self.app(scope, receive, send)
