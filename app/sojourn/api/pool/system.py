"""What the service needs of the operating system to look after its processes."""

import ctypes
import gc
import os
import subprocess
import sys
import time
from pathlib import Path

from sojourn.api import cpus

_PR_SET_PDEATHSIG = 1
_TOLERATED_GROWTH = 50_000_000
_LOOK_SECONDS = 0.02


def start_module(module: str, *arguments: str) -> subprocess.Popen[bytes]:
    """Runs `python -m module` with pipes to its input and output. It imports what this process would."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | cpus.ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


def signal_when_orphaned(signal_number: int) -> None:
    """Have the kernel send this process a signal when its parent dies. Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal_number))


class Tidier:
    """Returns freed memory to the system, which cycles and glibc's heap would otherwise keep.

    Python collects by the number of objects, and so overlooks a few solutions that hold huge arrays.
    """

    def __init__(self) -> None:
        self._idle = self._held = resident_bytes(os.getpid())
        self._next_look = 0.0

    def during_work(self) -> None:
        """Cheap enough to call at every step."""
        if time.monotonic() > self._next_look:
            self._tidy_above(self._held + 2 * _TOLERATED_GROWTH)
            self._next_look = time.monotonic() + _LOOK_SECONDS

    def after_work(self) -> None:
        """What one request leaves behind must not count against the next one's memory limit."""
        self._tidy_above(self._idle + _TOLERATED_GROWTH)
        self._held = resident_bytes(os.getpid())

    def _tidy_above(self, tolerated: int) -> None:
        if resident_bytes(os.getpid()) > tolerated:
            gc.collect()
            if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
                trim(ctypes.c_size_t(0))
            self._held = resident_bytes(os.getpid())


def resident_bytes(process_id: int) -> int:
    """The memory that a process holds; 0 where the system does not tell."""
    try:
        return int(Path(f"/proc/{process_id}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0
