"""The routes that compute nothing: the catalogue, probes, metrics and the OpenAPI document."""

import threading
from functools import cache

import orjson
from fastapi import FastAPI, Request, Response

from sojourn.api.lifecycle import Lifecycle
from sojourn.api.pool.system import start_module
from sojourn.api.replies import JSON
from sojourn.api.telemetry import metrics
from sojourn.models.registry import KINDS, describe

_READ = ["GET", "HEAD"]
_building = threading.Lock()


def add_routes(app: FastAPI, lifecycle: Lifecycle) -> None:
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

    @app.api_route("/openapi.json", methods=_READ)
    def openapi_document(request: Request) -> Response:
        with _building:
            text = _openapi_text()
        if root := request.scope.get("root_path"):
            return _json(orjson.loads(text) | {"servers": [{"url": root}]})
        return Response(text, media_type=JSON)


@cache
def _openapi_text() -> bytes:
    """Built on first use, in another process: a hundred schemas would hold up this one for a second."""
    return orjson.dumps(orjson.loads(start_module("sojourn.api.openapi").communicate()[0]))


def _json(data: object) -> Response:
    return Response(orjson.dumps(data), media_type=JSON)
