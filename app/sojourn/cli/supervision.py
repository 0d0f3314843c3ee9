"""Runs a command in a child process, so that dying without a word is never taken for a verdict.

Out of memory, OpenBLAS ends the process with exit code 1, LLVM aborts it, and the kernel kills it.
"""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

from sojourn.cli.console import Exit, complain

# The child adds this to an exit code that it means.
_MEANT = 64


def supervised(command: Callable[[], int]) -> int:
    # Each of OpenBLAS's threads reserves memory, and on matrices as small as ours they gain nothing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        child = os.fork()
    except (AttributeError, OSError):
        return command()
    if not child:
        code: int = Exit.ERROR
        try:
            code = command()
            sys.stdout.flush()
        finally:
            os._exit(_MEANT + code)
    received = []

    def forward(number: int, frame: object) -> None:
        received.append(number)
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGTERM)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, forward)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if received:
        return 128 + received[0]
    if code >= _MEANT:
        return code - _MEANT
    how = f"by signal {-code}" if code < 0 else "by a library"
    complain(f"sojourn: the computation was ended {how}, most likely out of memory; no verdict was reached")
    return Exit.ERROR
