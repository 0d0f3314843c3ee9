"""How much processor this process may use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

# Parallel work is the pool's job. Threads inside each process would only fight over the same cores.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)


def count() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def quota(root: Path = Path("/")) -> float:
    """The tightest CPU limit of this process's control groups (v1 or v2), in cores; infinite if none."""
    return min(map(_quota_in, _control_groups(root)), default=math.inf)


def _control_groups(root: Path) -> Iterator[Path]:
    for line in _text_of(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
            group = Path(path.lstrip("/"))
            # A parent's limit binds too, and a container sees its own group as the mount's top.
            yield from (mount / level for level in (group, *group.parents))


def _quota_in(group: Path) -> float:
    version_2 = _text_of(group / "cpu.max").split()
    allowed, period = version_2 or (_text_of(group / f"cpu.cfs_{name}_us") for name in ("quota", "period"))
    return int(allowed) / int(period) if allowed.isdigit() else math.inf


def _text_of(file: Path) -> str:
    try:
        return file.read_text().strip()
    except OSError:
        return ""
