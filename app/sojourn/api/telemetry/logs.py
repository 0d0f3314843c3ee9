"""Logs: one JSON object a line on standard output. They never hold a body, a query string or a key.

A thread writes the lines in batches, so that a slow reader of the output never holds up a request.
"""

import atexit
import contextlib
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import orjson

_MOST_WAITING_LINES = 20_000
_BATCH_SECONDS = 0.05
# A pipe keeps a write of this size in one piece, so the lines of several workers never mix.
_ATOMIC_BYTES = 4096
_FORMAT = orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z


class _Output:
    def __init__(self) -> None:
        self.on_drop: Callable[[], None] = lambda: None
        self._lines: deque[bytes] = deque()
        self._caught_up = threading.Event()
        self._writer = threading.Thread(target=self._write_forever, name="logs", daemon=True)

    @property
    def is_open(self) -> bool:
        return self._writer.ident is not None

    def open(self) -> None:
        if not self.is_open:
            self._writer.start()
            atexit.register(self.flush)

    def add(self, line: bytes) -> None:
        if len(self._lines) < _MOST_WAITING_LINES:
            self._lines.append(line)
        else:
            self.on_drop()

    def flush(self) -> None:
        """Waits for the lines to be written, but not for long: the reader may be stuck."""
        self._caught_up.clear()
        if self._writer.is_alive():
            self._caught_up.wait(timeout=1)

    def _write_forever(self) -> None:
        lines = self._lines
        while True:
            while lines:
                batch = bytearray(lines.popleft())
                while lines and len(batch) + len(lines[0]) <= _ATOMIC_BYTES:
                    batch += lines.popleft()
                with contextlib.suppress(OSError):  # a closed output must not stop the service
                    while batch:
                        del batch[: os.write(1, batch)]
            self._caught_up.set()
            time.sleep(_BATCH_SECONDS)


output = _Output()


def write(level: str, message: str, fields: dict[str, Any]) -> None:
    line = {"time": datetime.now(UTC), "level": level, "message": message, **fields}
    output.add(orjson.dumps(line, option=_FORMAT))


class JsonHandler(logging.Handler):
    """Sends the records of the `logging` module, uvicorn's among them, and warnings the same way."""

    def __init__(self) -> None:
        super().__init__()
        output.open()
        logging.captureWarnings(True)

    def emit(self, record: logging.LogRecord) -> None:
        fields = {"logger": record.name}
        if request_id := getattr(record, "request_id", None):
            fields["request_id"] = request_id
        if record.exc_info:
            fields["exception"] = _encodable(logging.Formatter().formatException(record.exc_info))
        write(record.levelname.lower(), _encodable(record.getMessage()), fields)


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`, which uvicorn calls in every worker."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "handlers": {"json": {"class": f"{__name__}.JsonHandler"}},
        "root": {"handlers": ["json"], "level": "WARNING"},
        # uvicorn asks this logger's own level at every connection, so it cannot be left to inherit.
        "loggers": {name: {"level": level.upper()} for name in ("sojourn", "uvicorn.error")},
    }
