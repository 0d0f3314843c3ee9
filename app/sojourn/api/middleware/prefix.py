"""The path prefix. Some proxies strip it and some keep it, and probes bypass the proxy."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send


class PathPrefix:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self.app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # A server or a mount that states its own root has the last word.
        if scope["type"] == "http" and not scope.get("root_path"):
            prefix, path = self._prefix, scope["path"]
            if path == prefix:  # the dashboard's relative links need the slash
                query = scope["query_string"].decode(errors="replace")
                return await RedirectResponse(f"{prefix}/{query and '?'}{query}")(scope, receive, send)
            scope.update(root_path=prefix, path=path if path.startswith(prefix + "/") else prefix + path)
        return await self.app(scope, receive, send)
