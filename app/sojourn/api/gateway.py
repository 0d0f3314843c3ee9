"""What every request passes through: the path prefix, the API key, the log and the metrics."""

import hashlib
import hmac
import logging
from time import perf_counter

from starlette.types import ASGIApp, Receive, Scope, Send

from sojourn.api import logs, metrics
from sojourn.api.computing import Computing, route_at
from sojourn.api.exchange import Exchange
from sojourn.api.replies import Reply, problem
from sojourn.api.settings import Settings
from sojourn.errors import SojournError, Unauthorized

# A browser cannot send a key with a page load, and these hold nothing secret.
OPEN_PATHS = frozenset(("/healthz", "/readyz", "/openapi.json", "/", "/docs"))
_STATIC = "/static/"
_LONGEST_LOGGED_PATH = 200

log = logging.getLogger(__name__)


class Gateway:
    def __init__(self, settings: Settings, computing: Computing, other_routes: ASGIApp) -> None:
        self._prefix = settings.root_path
        self._key_digests = [hashlib.sha256(key.encode()).digest() for key in settings.api_keys]
        self._logs_requests = settings.log_level in ("debug", "info")
        self._computing = computing
        self._other_routes = other_routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._other_routes(scope, receive, send)
        started = perf_counter()
        exchange = Exchange(scope, receive, send)
        path = scope["path"]
        try:
            await self._dispatch(exchange, path)
        except Exception:
            request_id = exchange.request_id.decode()
            log.exception("a request failed", extra={"request_id": request_id})
            if exchange.status == 499:
                fault = SojournError(f"a fault in the service; its log has the cause, under {request_id}")
                await exchange.reply(problem(fault))
        seconds = perf_counter() - started
        metrics.count_request(exchange.route, exchange.status, seconds)
        if self._logs_requests:
            logs.write(
                "info",
                "request",
                request_id=exchange.request_id.decode(),
                method=scope["method"],
                path=path[:_LONGEST_LOGGED_PATH],
                status=exchange.status,
                milliseconds=int(seconds * 1e6) / 1e3,
                cache=exchange.source,
            )
        return None

    async def _dispatch(self, exchange: Exchange, path: str) -> None:
        scope, prefix = exchange.scope, self._prefix
        if prefix:
            if path == prefix:  # the dashboard's relative links need the slash
                query = b"?" + scope["query_string"] if scope["query_string"] else b""
                location = (b"location", prefix.encode() + b"/" + query)
                return await exchange.reply(Reply(b"", b"text/plain", 307, (location,)))
            # Some proxies strip the prefix and some keep it; probes bypass the proxy.
            if path.startswith(prefix + "/"):
                path = path.removeprefix(prefix)
            scope.update(root_path=prefix, path=prefix + path)

        if route := route_at(path):
            exchange.route = route.label
        if self._key_digests and not self._is_allowed(exchange, path):
            refusal = Unauthorized("send a valid API key in the header `Authorization: Bearer KEY`")
            return await exchange.reply(problem(refusal, (b"www-authenticate", b"Bearer")))
        if route:
            try:
                return await self._computing.serve(exchange, route)
            except SojournError as error:
                return await exchange.reply(problem(error))
        try:
            return await self._other_routes(scope, exchange.receive, exchange.send)
        finally:
            exchange.route = getattr(scope.get("route"), "path", "other")

    def _is_allowed(self, exchange: Exchange, path: str) -> bool:
        if path in OPEN_PATHS or path.startswith(_STATIC):
            return True
        scheme, _, key = exchange.headers.get(b"authorization", b"").partition(b" ")
        # Digests have one length, and every one is compared: the time tells nothing about any key.
        digest = hashlib.sha256(key.strip()).digest()
        matches = sum(hmac.compare_digest(digest, known) for known in self._key_digests)
        return matches > 0 and scheme.lower() == b"bearer"
