"""What the service needs of the operating system to look after its processes."""

import ctypes
import gc
import os
import subprocess
import sys
from pathlib import Path

from sojourn.api import cpus

_PR_SET_PDEATHSIG = 1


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


def give_back_memory() -> None:
    """Returns freed memory to the system, which cycles and glibc's heap would otherwise keep."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def resident_bytes(process_id: int) -> int:
    """The memory that a process holds; 0 where the system does not tell."""
    try:
        return int(Path(f"/proc/{process_id}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0
