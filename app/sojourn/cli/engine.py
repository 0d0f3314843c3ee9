"""Where questions are answered: in this process, or by the service at `--url`."""

import argparse
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sojourn
from sojourn.cli.console import BadInput, progress
from sojourn.library.interface import Interface


class Engine:
    """Asks `sojourn.Local` or a client, and shows the progress under a label."""

    def __init__(self, client: Interface | None = None) -> None:
        self._client = client

    def __call__(self, kind: str, operation: str, body: dict[str, Any], label: str) -> dict[str, Any]:
        with progress(label) as on_progress:
            if self._client and on_progress:
                on_progress(math.inf, "waiting for the service")
            solver = self._client or sojourn.Local(on_progress=on_progress)
            return solver.execute(kind, operation, body)


@contextmanager
def engine_for(arguments: argparse.Namespace) -> Iterator[Engine]:
    if arguments.url is None:
        yield Engine()
        return
    try:
        client = sojourn.Client(arguments.url, api_key=arguments.api_key or os.environ.get("SOJOURN_API_KEY"))
    except ValueError as error:
        raise BadInput(str(error)) from None
    with client:
        yield Engine(client)
