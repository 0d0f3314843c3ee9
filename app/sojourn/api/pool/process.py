"""One process of the pool, as its parent sees it."""

import asyncio
import contextlib
import math
import os
import pickle
import signal
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sojourn.api.pool.system import resident_bytes, start_module
from sojourn.api.settings import MEBIBYTE, Settings
from sojourn.errors import LimitExceeded, Overloaded

_WATCH_SECONDS = 0.02
# Starting a new process takes about this long, so killing one any sooner would gain nothing.
_GIVE_UP_SECONDS = 2


class PoolProcess:
    """One running `program`. Its pipes are served from threads, so a long body never blocks the loop."""

    def __init__(self, settings: Settings, threads: ThreadPoolExecutor) -> None:
        self._settings = settings
        self._threads = threads
        self._child = start_module("sojourn.api.pool.program", str(settings.pool_niceness))
        self.killed_for: str | None = None
        self.begin(math.inf, lambda: False)

    def begin(self, deadline: float, is_in_the_way: Callable[[], bool]) -> None:
        """Sets the terms of the next task."""
        self._deadline = deadline
        self._is_in_the_way = is_in_the_way
        self._asked_to_give_up = math.inf

    @property
    def is_up(self) -> bool:
        return self.killed_for is None and self._child.returncode is None

    def kill(self, reason: str) -> None:
        self.killed_for = self.killed_for or reason
        self._child.kill()

    def wait(self) -> int:
        """Blocks until the process has ended, and gives its exit code."""
        return self._child.wait()

    def close(self) -> None:
        self.kill("died")
        self.wait()
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()

    def warms_up(self) -> bool:
        """Blocks until the process is ready for a task, or dead."""
        return self._talk(listen=True) is None

    def tell(self, message: bool) -> None:
        """Sends a word that gets no answer. The pipe is empty, so this cannot block."""
        self._talk(message, listen=False)

    async def ask(self, message: object) -> Any:
        """Sends a message and awaits the answer, killing the process if it passes a limit meanwhile."""
        talk = asyncio.wrap_future(self._threads.submit(self._talk, message, listen=True))
        try:
            while (await asyncio.wait([talk], timeout=_WATCH_SECONDS))[1]:
                self._enforce_limits()
                if self._is_in_the_way():
                    self._give_up()
        except asyncio.CancelledError:
            self.kill("died")  # its answer would otherwise go to the next request
            raise
        answer = talk.result()
        if answer is EOFError:
            self.kill("died")
            raise Overloaded("the process that was computing this answer died; try again")
        if isinstance(answer, RuntimeError):
            raise answer
        return answer

    def _talk(self, *messages: object, listen: bool) -> Any:
        """The child's answer, or the class EOFError if it is dead."""
        orders, answers = self._child.stdin, self._child.stdout
        assert orders is not None
        assert answers is not None
        try:
            for message in messages:
                pickle.dump(message, orders, pickle.HIGHEST_PROTOCOL)
                orders.flush()
            return pickle.load(answers) if listen else None
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return EOFError

    def _give_up(self) -> None:
        """Asks the process to drop its task, and kills it if it is slow to."""
        self._asked_to_give_up = min(self._asked_to_give_up, time.monotonic())
        if time.monotonic() > self._asked_to_give_up + _GIVE_UP_SECONDS:
            self.kill("abandoned")
        elif os.name == "posix":
            self._child.send_signal(signal.SIGUSR1)

    def _enforce_limits(self) -> None:
        if time.monotonic() > self._deadline:
            self.kill("deadline")
            limit = f"deadline of {self._settings.deadline_seconds:g} s"
        elif resident_bytes(self._child.pid) > self._settings.pool_memory_mib * MEBIBYTE:
            self.kill("memory")
            limit = f"memory limit of {self._settings.pool_memory_mib} MiB"
        else:
            return
        raise LimitExceeded(f"the work was stopped at the {limit}; ask for less at once")
