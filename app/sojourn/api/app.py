"""Puts the service together, as an ASGI application."""

import os

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from sojourn.api.answers import Answers
from sojourn.api.computing import Computing
from sojourn.api.exchange import gzipped
from sojourn.api.gateway import Gateway
from sojourn.api.lifecycle import Lifecycle
from sojourn.api.routes import other_routes
from sojourn.api.settings import Settings


def create_app() -> ASGIApp:
    settings = Settings.read(os.environ)
    answers = Answers(settings)
    routes = other_routes(settings, Lifecycle(settings, answers))
    gateway = Gateway(settings, Computing(answers), gzipped(routes))
    if not settings.cors_origins:
        return gateway
    return CORSMiddleware(
        gateway,
        allow_origins=settings.cors_origins,
        allow_methods=("GET", "POST"),
        allow_headers=("Authorization", "Content-Type", "X-Request-ID"),
        expose_headers=("Retry-After", "X-Cache", "X-Request-ID"),
    )
