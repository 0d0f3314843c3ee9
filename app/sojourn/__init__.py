"""Queue performance evaluation. `Local` computes in this process, and `Client` asks a service."""

from importlib import import_module
from typing import TYPE_CHECKING

from sojourn.errors import (
    InvalidRequest,
    LimitExceeded,
    MalformedBody,
    NoService,
    Overloaded,
    SojournError,
    TooLarge,
    Unauthorized,
    UnknownModel,
    Unreachable,
    Unstable,
    Unsupported,
)
from sojourn.version import __version__

__all__ = [
    "Client",
    "InvalidRequest",
    "LimitExceeded",
    "Local",
    "MalformedBody",
    "NoService",
    "Overloaded",
    "Prometheus",
    "SojournError",
    "TooLarge",
    "Unauthorized",
    "UnknownModel",
    "Unreachable",
    "Unstable",
    "Unsupported",
    "__version__",
]

if TYPE_CHECKING:
    from sojourn.client import Client
    from sojourn.library.local import Local
    from sojourn.prometheus.client import Prometheus
else:
    # The service and the command import this package too, and should not pay for httpx.
    _LAZY = {"Client": "client", "Local": "library.local", "Prometheus": "prometheus.client"}

    def __getattr__(name: str) -> object:
        if name in _LAZY:
            return getattr(import_module(f"sojourn.{_LAZY[name]}"), name)
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
