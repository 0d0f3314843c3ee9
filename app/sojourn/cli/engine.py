"""Where questions are answered: in this process, or by the service at `--url`."""

import argparse
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sojourn.cli.console import BadInput, progress

#: Takes the kind, the operation, the body, and a label for the progress line.
Engine = Callable[[str, str, dict[str, Any], str], dict[str, Any]]


@contextmanager
def engine_for(arguments: argparse.Namespace) -> Iterator[Engine]:
    if arguments.url is None:
        yield _in_process
        return
    from sojourn.client import Client

    try:
        client = Client(arguments.url, api_key=arguments.api_key or os.environ.get("SOJOURN_API_KEY"))
    except ValueError as error:
        raise BadInput(f"sojourn: {error}") from None

    def over_http(kind: str, operation: str, body: dict[str, Any], label: str) -> dict[str, Any]:
        with progress(label) as on_charge:
            if on_charge:
                on_charge(math.inf, "waiting for the service")
            return client.execute(kind, operation, body)

    with client:
        yield over_http


def _in_process(kind: str, operation: str, body: dict[str, Any], label: str) -> dict[str, Any]:
    from sojourn.operations import execute

    with progress(label) as on_charge:
        return execute(kind, operation, body, on_charge=on_charge)
