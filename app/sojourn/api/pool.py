"""A bounded pool of processes for heavy work.

`concurrent.futures` will not do: it cannot stop a running task, and one death breaks its whole pool.
"""

import asyncio
import contextlib
import logging
import math
import os
import pickle
import signal
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sojourn.api import metrics
from sojourn.api.processes import resident_bytes, start_module
from sojourn.api.settings import MEBIBYTE, Settings
from sojourn.errors import LimitExceeded, Overloaded

_WATCH_SECONDS = 0.02
# Starting a new process takes about this long, so killing one any sooner would gain nothing.
_GIVE_UP_SECONDS = 2
_LONGEST_RETRY_AFTER = 30

log = logging.getLogger(__name__)


class PoolProcess:
    """One running `pool_main`. Its pipes are served from threads, so a long body never blocks the loop."""

    def __init__(self, settings: Settings, threads: ThreadPoolExecutor) -> None:
        self._settings = settings
        self._threads = threads
        self._child = start_module("sojourn.api.pool_main", str(settings.pool_niceness))
        self.ended = asyncio.wrap_future(threads.submit(self._child.wait))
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

    def close(self) -> None:
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()

    async def warms_up(self) -> bool:
        return await asyncio.wrap_future(self._threads.submit(self._talk, listen=True)) is None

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


class Pool:
    def __init__(self, settings: Settings) -> None:
        self.size = settings.processes_per_pool()
        self.warm = asyncio.Event()
        self._settings = settings
        # A process needs one thread to wait for its end and one to talk.
        self._threads = ThreadPoolExecutor(2 * self.size, "pool")
        self._idle: asyncio.Queue[PoolProcess] = asyncio.Queue()
        self._keepers: list[asyncio.Task[None]] = []
        self._admitted = 0
        self._usual_seconds = 1.0

    def start(self) -> None:
        self._keepers = [asyncio.create_task(self._keep_one(first=place == 0)) for place in range(self.size)]

    async def stop(self) -> None:
        for keeper in self._keepers:
            keeper.cancel()
        await asyncio.gather(*self._keepers, return_exceptions=True)
        self._threads.shutdown()

    @contextlib.asynccontextmanager
    async def process(self, may_drop: Callable[[], bool] = lambda: False) -> AsyncIterator[PoolProcess]:
        """Lends a process, first come, first served, and starts its deadline. Raises Overloaded.

        While other requests wait for a process, `may_drop` is asked whether the work can be given up.
        """
        if self._admitted >= self.size + self._settings.pool_queue:
            raise self._overloaded("the queue for heavy work is full")
        self._admitted += 1
        try:
            process = await self._next_idle()
            started = time.monotonic()
            deadline = started + self._settings.deadline_seconds
            process.begin(deadline, lambda: self._admitted > self.size and may_drop())
            try:
                with metrics.POOL_BUSY.track_inprogress():
                    yield process
            finally:
                self._usual_seconds += 0.2 * (time.monotonic() - started - self._usual_seconds)
                if process.is_up:
                    self._idle.put_nowait(process)
        finally:
            self._admitted -= 1

    async def _next_idle(self) -> PoolProcess:
        try:
            with metrics.POOL_WAITING.track_inprogress():
                async with asyncio.timeout(max(self._settings.deadline_seconds, _LONGEST_RETRY_AFTER)):
                    while not (process := await self._idle.get()).is_up:
                        pass
        except TimeoutError:
            raise self._overloaded("no process came free for this request") from None
        return process

    def _overloaded(self, cause: str) -> Overloaded:
        metrics.POOL_REJECTIONS.inc()
        seconds = min(math.ceil(self._usual_seconds / self.size), _LONGEST_RETRY_AFTER)
        return Overloaded(f"{cause}; try again in {seconds} s", retry_after=seconds)

    async def _keep_one(self, *, first: bool) -> None:
        """Keeps one process running, replacing it whenever it ends."""
        if not first:
            await self.warm.wait()  # by then the first has left the compiled simulator on disk
        pause = 0.5
        while True:
            try:
                if await self._run_one():
                    pause = 0.5
                    continue
                log.error("a pool process failed to start; its own output says why")
            except OSError as error:
                log.error("a pool process could not be started: %s", error)
            await asyncio.sleep(pause)
            pause = min(2 * pause, 30)

    async def _run_one(self) -> bool:
        """Sees one process through its life; tells whether it came up."""
        process = PoolProcess(self._settings, self._threads)
        try:
            if not await process.warms_up():
                return False
            self._idle.put_nowait(process)
            self.warm.set()
            with metrics.POOL_PROCESSES.track_inprogress():
                await asyncio.shield(process.ended)
            reason = process.killed_for or "died"
            metrics.POOL_RESTARTS[reason].inc()
            log.warning("replacing a pool process (%s)", reason)
            return True
        finally:
            process.kill("died")
            await process.ended
            process.close()
