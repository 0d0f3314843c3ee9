"""API keys, as bearer tokens."""

import hashlib
import hmac
from collections.abc import Iterable

from starlette._utils import get_route_path  # the router's own, so that the two never disagree on a path
from starlette.types import ASGIApp, Receive, Scope, Send

from sojourn.api.routes.headers import header
from sojourn.api.routes.refusals import Refusal
from sojourn.errors import Unauthorized

# A browser cannot send a key with a page load, and these hold nothing secret.
_OPEN_PATHS = frozenset(("/healthz", "/readyz", "/openapi.json", "/", "/docs"))
_STATIC = "/static/"


class ApiKeys:
    def __init__(self, app: ASGIApp, keys: Iterable[str]) -> None:
        self.app = app
        self._digests = [hashlib.sha256(key.encode()).digest() for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or self._is_allowed(scope):
            return await self.app(scope, receive, send)
        error = Unauthorized("send a valid API key in the header `Authorization: Bearer KEY`")
        return await Refusal(error, {"WWW-Authenticate": "Bearer"})(scope, receive, send)

    def _is_allowed(self, scope: Scope) -> bool:
        path = get_route_path(scope)
        if path in _OPEN_PATHS or path.startswith(_STATIC):
            return True
        scheme, _, key = header(scope, b"authorization").partition(" ")
        # Digests have one length, and every one is compared: the time tells nothing about any key.
        digest = hashlib.sha256(key.strip(" \t").encode()).digest()
        matches = sum(hmac.compare_digest(digest, known) for known in self._digests)
        return matches > 0 and scheme.lower() == "bearer"
