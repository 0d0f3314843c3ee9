"""What tests of every layer share: real servers, system programs and the docs' examples."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from sojourn.errors import SojournError
from sojourn.operations import execute

ROOT = Path(__file__).parent.parent

# A pool of low priority would starve on a busy test machine.
QUICK = {"SOJOURN_POOL_NICENESS": "0", "SOJOURN_POOL_SIZE": "1", "SOJOURN_DRAIN_SECONDS": "0"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def require_program(name):
    """The path of a system program. Without it, a test skips visibly, but fails in CI."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def is_ready(url):
    try:
        return httpx.get(f"{url}/readyz", trust_env=False).status_code == 200
    except httpx.TransportError:
        return False


@contextmanager
def running_server(*arguments, command=(sys.executable, "-m", "sojourn"), **environment):
    """A real `sojourn serve` on loopback, with its `url`, its `process`, and `output()` so far."""
    port = free_port()
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SOJOURN_")}
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "wb") as log:
        process = subprocess.Popen(
            [*command, "serve", "--port", str(port), *arguments],
            env=inherited | QUICK | environment,
            cwd=folder,
            stdout=log,
            stderr=log,
        )
        server = SimpleNamespace(
            url=f"http://127.0.0.1:{port}", process=process, output=Path(log.name).read_text
        )
        try:
            deadline = time.monotonic() + 120
            while not is_ready(server.url):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"the server did not start:\n{server.output()}")
                time.sleep(0.02)
            yield server
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def fenced_blocks(page):
    """The language and text of each code block of a page, which is named from the project's root."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


def doc_blocks(page, language):
    return [text for found, text in fenced_blocks(page) if found == language]


def refusal(kind, operation, body):
    """The error that a request must meet."""
    with pytest.raises(SojournError) as caught:
        execute(kind, operation, body)
    return caught.value


def warning_codes(answer):
    return [warning["code"] for warning in answer["warnings"]]
