"""Gzip for long responses."""

from starlette.datastructures import MutableHeaders
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from sojourn.api.routes.negotiation import weights_in

_GZIP_FROM_BYTES = 4096


class Compression:
    """Starlette's gzip, and the dashboard's, look for the word alone: `gzip;q=0` must not reach them."""

    def __init__(self, app: ASGIApp) -> None:
        # Digits barely pack tighter at higher levels, which take several times as long.
        self.app = GZipMiddleware(app, minimum_size=_GZIP_FROM_BYTES, compresslevel=1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = MutableHeaders(scope=scope)
            if offers := headers.getlist("accept-encoding"):
                weights = weights_in(offers)
                weight = weights.get("gzip", weights.get("*", 0))
                is_wanted = weight > 0 and weight >= weights.get("identity", 0)
                headers["accept-encoding"] = "gzip" if is_wanted else "identity"
        await self.app(scope, receive, send)
