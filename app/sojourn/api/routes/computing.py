"""The computing routes. They take the body raw: its bytes are the cache's first key."""

import asyncio
from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response
from starlette.datastructures import QueryParams
from starlette.requests import ClientDisconnect

from sojourn import limits, operations
from sojourn.api.answers import Answers
from sojourn.api.pool.pool import shutting_down
from sojourn.api.routes.headers import header, prefers_csv
from sojourn.api.routes.uploads import Uploads
from sojourn.api.tasks import BATCH, MEASUREMENTS, OPERATIONS, TABULAR, Options, Task
from sojourn.api.telemetry import metrics
from sojourn.errors import InvalidRequest, json_pointer
from sojourn.measurements.options import OPTIONS
from sojourn.models.registry import KINDS

_CLIENT_LEFT = 499  # as in nginx; only the log and the metrics see it


def add_routes(app: FastAPI, answers: Answers) -> None:
    uploads = Uploads()

    async def respond(
        request: Request, kind: str, operation: str, as_csv: bool = False, options: Options = ()
    ) -> Response:
        async def departure() -> None:
            while (await request.receive())["type"] != "http.disconnect":
                pass

        body = b""
        try:
            body = await uploads.read(
                request, limits.FILE_BYTES if operation == MEASUREMENTS else limits.JSON_BYTES
            )
            answer = await answers.to(Task(kind, operation, body, as_csv, options), departure)
        except ClientDisconnect:
            answer = None
        except asyncio.CancelledError:
            if not answers.pool.is_closing:
                raise
            raise shutting_down() from None  # the server will wait no longer
        finally:
            uploads.release(body)
            del body
        if answer is None:
            return Response(status_code=_CLIENT_LEFT)
        reply, source = answer
        if reply.status != 200:
            return Response(reply.body, reply.status, dict(reply.headers), reply.media_type)
        request.scope["sojourn.source"] = source
        metrics.LOOKUPS[source].inc()
        headers = {"X-Cache": "miss" if source == "miss" else "hit"}
        if operation in TABULAR:
            headers["Vary"] = "Accept"
        return Response(reply.body, headers=headers, media_type=reply.media_type)

    def handler_of(operation: str) -> Callable[[Request], Awaitable[Response]]:
        offered_by = {kind.name for kind in KINDS.values() if operation in kind.operations}

        async def compute(request: Request) -> Response:
            kind = request.path_params["kind"]
            if kind not in offered_by:
                operations.request_schema(kind, operation)  # raises: no such kind, or not with this operation
            as_csv = operation in TABULAR and prefers_csv(header(request.scope, b"accept"))
            return await respond(request, kind, operation, as_csv)

        return compute

    for operation in OPERATIONS:
        app.post(f"/models/{{kind}}/{operation}", name=operation)(handler_of(operation))

    @app.post("/batch")
    async def batch(request: Request) -> Response:
        return await respond(request, "", BATCH)

    @app.post("/measurements")
    async def measurements(request: Request) -> Response:
        return await respond(request, "", MEASUREMENTS, options=_measurement_options(request))


def _measurement_options(request: Request) -> Options:
    # `request.query_params` would read text that is not percent-encoded as Latin-1.
    query = QueryParams(request.scope["query_string"].decode(errors="replace"))
    options = {}
    for name in query:
        values = query.getlist(name)
        if "\N{REPLACEMENT CHARACTER}" in "".join((name, *values)):
            raise InvalidRequest("the query is not UTF-8; percent-encode it from UTF-8")
        if name not in OPTIONS:
            detail = f"unknown query parameter; use {', '.join(OPTIONS)}"
            raise InvalidRequest.at(json_pointer([name]), detail)
        is_list = OPTIONS[name].type == "array"
        if len(values) > 1 and not is_list:
            raise InvalidRequest.at(json_pointer([name]), "this query parameter is repeated; give it once")
        options[OPTIONS[name].keyword] = tuple(values) if is_list else values[0]
    return tuple(sorted(options.items()))
