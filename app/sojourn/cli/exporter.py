"""`sojourn exporter`: `headroom`, again and again, served at /metrics."""

import argparse
import signal
import sys
import time
import traceback
from collections.abc import Callable
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, start_http_server

from sojourn.cli.console import BadInput, complain
from sojourn.cli.faults import explained
from sojourn.cli.fields import Fields
from sojourn.cli.headroom import asking
from sojourn.errors import SojournError
from sojourn.prometheus.exporter import Results
from sojourn.units import parse_time

_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.1, 1e7
_RETRY_SECONDS = 60.0


def _say(text: str) -> None:
    complain(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {text}")


def run(arguments: argparse.Namespace) -> int:
    try:
        period = parse_time(arguments.every, "s")
    except ValueError:
        period = 0
    if not _SHORTEST_PERIOD <= period <= _LONGEST_PERIOD:
        raise BadInput("--every is a time with its unit, such as 15min")
    results, registry = Results(), CollectorRegistry()
    registry.register(results)
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(0))
    with asking(arguments) as ask:
        try:
            start_http_server(arguments.port, arguments.host, registry)
        except (OSError, OverflowError) as error:
            raise BadInput(f"cannot listen on {arguments.host}:{arguments.port}: {error}") from None
        _say(f"serving http://{arguments.host}:{arguments.port}/metrics")
        while True:
            started = time.monotonic()
            wait = period if _refresh(ask, results) else min(period, _RETRY_SECONDS)
            time.sleep(max(started + wait - time.monotonic(), wait / 4))


def _refresh(ask: Callable[[], Fields], results: Results) -> bool:
    """Tells whether it gave figures. If not, those of the last good run stay."""
    services = []
    try:
        services = ask()["services"]
    except SojournError as error:
        if error.members.get("option") in ("start", "end", "traffic"):
            raise  # no later run would get past it
        _say(explained(error))
    except ValueError as error:
        _say(str(BadInput(str(error))))
    except Exception:
        _say(traceback.format_exc())
    errors = [each for each in services if "error" in each]
    for each in errors:
        _say(f"{each['name']}: not modelled: {each['error']}".replace("\n", " "))
    if len(errors) == len(services):
        results.failed()
        return False
    results.succeeded(services)
    _say(f"modelled {len(services) - len(errors)} of {len(services)} services")
    return True
