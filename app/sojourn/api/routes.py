"""The routes that compute nothing: the catalogue, probes, metrics, the OpenAPI document, the dashboard."""

import asyncio
from functools import cache

import orjson
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from sojourn.api import metrics
from sojourn.api.lifecycle import Lifecycle
from sojourn.api.processes import start_module
from sojourn.api.replies import MethodNotAllowed, NotFound, problem
from sojourn.api.settings import Settings
from sojourn.dashboard.routes import router as dashboard
from sojourn.errors import SojournError
from sojourn.models.registry import KINDS, describe

_READ = ["GET", "HEAD"]


def other_routes(settings: Settings, lifecycle: Lifecycle) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from a CDN.
    app = FastAPI(lifespan=lifecycle.lifespan, openapi_url=None, redirect_slashes=False)
    app.add_exception_handler(SojournError, _refuse)
    app.add_exception_handler(HTTPException, _refuse)

    @app.api_route("/healthz", methods=_READ)
    async def health() -> Response:
        return _json({"status": "ok"})

    @app.api_route("/readyz", methods=_READ)
    async def readiness() -> Response:
        await lifecycle.require_ready()
        return _json({"status": "ok"})

    @app.api_route("/models", methods=_READ)
    async def list_models() -> Response:
        return _json({"models": [describe(kind) for kind in KINDS]})

    @app.api_route("/models/{kind}", methods=_READ)
    async def get_model(kind: str) -> Response:
        return _json(describe(kind))

    @app.api_route("/metrics", methods=_READ)
    def prometheus_metrics() -> Response:
        return Response(metrics.exposition(), media_type=metrics.MEDIA_TYPE)

    building = asyncio.Lock()

    @app.api_route("/openapi.json", methods=_READ)
    async def openapi_document() -> Response:
        async with building:
            document = await asyncio.to_thread(_openapi_text, settings.root_path)
        return Response(document, media_type="application/json")

    app.include_router(dashboard)
    return app


@cache
def _openapi_text(root_path: str) -> bytes:
    """Built on first use, in another process: a hundred schemas would hold up this one for a second."""
    builder = start_module("sojourn.api.openapi")
    document = orjson.loads(builder.communicate()[0])
    return orjson.dumps(document | {"servers": [{"url": root_path}]} if root_path else document)


def _json(data: object) -> Response:
    return Response(orjson.dumps(data), media_type="application/json")


async def _refuse(request: Request, error: Exception) -> Response:
    headers = {}
    if isinstance(error, HTTPException):
        headers = dict(error.headers or {})
        if error.status_code == 405:
            error = MethodNotAllowed(f"this route takes GET, not {request.method}")
        else:
            error = NotFound(
                "nothing is served here; the models answer at POST /models/{kind}/ followed by metrics, "
                "distribution, check, size or sweep, and GET /docs lists every route"
            )
    assert isinstance(error, SojournError)
    reply = problem(error)
    headers |= {name.decode(): value.decode() for name, value in reply.headers}
    return Response(reply.body, reply.status, headers, reply.media_type.decode())
