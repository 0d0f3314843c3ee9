"""What the command says to the shell: exit codes, output, complaints and progress."""

import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_QUIET_SECONDS = 0.4
_REDRAW_SECONDS = 0.1


class Exit(IntEnum):
    PASS = 0
    FAIL = 1
    ERROR = 2
    INCONCLUSIVE = 3
    INTERRUPTED = 130


class BadInput(Exception):
    """Ends the command. `detail` says what is wrong, and the fix."""

    def __init__(self, detail: str, where: object = "sojourn") -> None:
        super().__init__(one_line(f"{where}: {detail}"))


def one_line(text: str) -> str:
    """The user's text with nothing in it that a terminal, a CI log or XML would act on."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def emit(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader has left, as `head` does. The exit code must still be the verdict.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def complain(text: str) -> None:
    print("\n".join(map(one_line, text.split("\n"))), file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float, str], None] | None]:
    """Yields a listener for the work meter, or None outside a terminal. Quick work shows nothing."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield None
        return
    start = time.monotonic()
    drawn_at, drawn_for, width = 0.0, 0.0, 0

    def draw(line: str) -> None:
        nonlocal width
        print(f"\r{line:<{width}}\r", end="", file=sys.stderr, flush=True)
        width = len(line)

    def on_charge(spent: float, what: str) -> None:
        nonlocal drawn_at, drawn_for
        elapsed = time.monotonic() - start
        # A step is announced before it is taken, so a long one is shown at once.
        is_due = max(elapsed - drawn_at, spent - drawn_for) >= (_REDRAW_SECONDS if width else _QUIET_SECONDS)
        if is_due:
            drawn_at, drawn_for = elapsed, spent
            draw(one_line(f"{label}: {what} ({elapsed:.0f} s)")[: shutil.get_terminal_size().columns - 1])

    try:
        yield on_charge
    finally:
        if width:
            draw("")
