"""A bounded pool of processes for heavy work.

`concurrent.futures` will not do: it cannot stop a running task, and one death breaks its whole pool.

The pool belongs to no event loop and starts when first needed. A mounted application gets no lifespan
events, and a test client may run each request in a loop of its own.
"""

import asyncio
import contextlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future, ThreadPoolExecutor

from sojourn.api.pool.process import PoolProcess
from sojourn.api.settings import Settings
from sojourn.api.telemetry import metrics
from sojourn.errors import Overloaded

_LONGEST_RETRY_AFTER = 30

log = logging.getLogger(__name__)


def shutting_down() -> Overloaded:
    return Overloaded("this replica is shutting down; ask another")


class Pool:
    def __init__(self, settings: Settings) -> None:
        self.size = settings.processes_per_pool()
        self.is_warm = False
        self.is_closing = False
        self._settings = settings
        self._pipe_threads = ThreadPoolExecutor(self.size, "pool")
        self._supervisors: list[threading.Thread] = []
        self._killed = threading.Event()
        self._running: set[PoolProcess] = set()
        self._lock = threading.Lock()
        self._idle: deque[PoolProcess] = deque()
        self._waiting: deque[Future[PoolProcess]] = deque()
        self._admitted = 0
        self._usual_seconds = 1.0

    def start(self) -> None:
        """Does nothing if the pool runs already."""
        with self._lock:
            if not any(supervisor.is_alive() for supervisor in self._supervisors):
                self.is_warm = self.is_closing = False
                self._killed.clear()
                self._supervisors = [
                    threading.Thread(target=self._supervise, args=[place], daemon=True)
                    for place in range(self.size)
                ]
                for supervisor in self._supervisors:
                    supervisor.start()

    def close_queue(self) -> None:
        """Refuses those who wait for a process, and all who would have to. Work that has begun goes on."""
        self.is_closing = True
        self._hand_out()

    def kill(self) -> None:
        """Ends every process, without waiting."""
        self._killed.set()
        for process in list(self._running):
            process.kill("died")

    def stop(self) -> None:
        """Ends every process and waits for that. The pool can then be started again."""
        self.kill()
        for supervisor in self._supervisors:
            supervisor.join()

    @contextlib.asynccontextmanager
    async def process(self, may_drop: Callable[[], bool] = lambda: False) -> AsyncIterator[PoolProcess]:
        """Lends a process, first come, first served, and starts its deadline. Raises Overloaded.

        While other requests wait for a process, `may_drop` is asked whether the work can be given up.
        """
        if self._admitted >= self.size + self._settings.pool_queue:
            raise self._overloaded("the queue for heavy work is full")
        self.start()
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
                self._hand_out(process)
        finally:
            self._admitted -= 1

    async def _next_idle(self) -> PoolProcess:
        turn: Future[PoolProcess] = Future()
        self._waiting.append(turn)
        self._hand_out()
        try:
            with metrics.POOL_WAITING.track_inprogress():
                async with asyncio.timeout(self._settings.queue_seconds):
                    return await asyncio.wrap_future(turn)
        except (TimeoutError, asyncio.CancelledError) as cause:
            if not turn.cancel() and not turn.exception():  # its process came at the same moment
                self._hand_out(turn.result())
            if isinstance(cause, TimeoutError):
                raise self._overloaded("no process came free for this request") from None
            raise

    def _hand_out(self, *freed: PoolProcess) -> None:
        """Gives idle processes to those who have waited longest. Any thread may call it."""
        with self._lock:
            self._idle = deque(process for process in (*self._idle, *freed) if process.is_up)
            while self._waiting and (self._idle or self.is_closing):
                turn = self._waiting.popleft()
                if not turn.set_running_or_notify_cancel():
                    continue
                if self._idle:
                    turn.set_result(self._idle.popleft())
                else:
                    turn.set_exception(shutting_down())

    def _overloaded(self, cause: str) -> Overloaded:
        metrics.POOL_REJECTIONS.inc()
        seconds = min(math.ceil(self._usual_seconds / self.size), _LONGEST_RETRY_AFTER)
        return Overloaded(f"{cause}; try again in {seconds} s", retry_after=seconds)

    def _supervise(self, place: int) -> None:
        """A thread's work: keeps one process running, replacing it whenever it ends."""
        # The first leaves the compiled simulator on disk for the others.
        while place and not self.is_warm and not self._killed.wait(0.02):
            pass
        pause = 0.5
        while not self._killed.is_set():
            try:
                if self._run_one() or self._killed.is_set():
                    pause = 0.5
                    continue
                log.error("a pool process failed to start; its own output says why")
            except OSError as error:
                log.error("a pool process could not be started: %s", error)
            self._killed.wait(pause)
            pause = min(2 * pause, 30)

    def _run_one(self) -> bool:
        """Sees one process through its life; tells whether it came up."""
        process = PoolProcess(self._settings, self._pipe_threads)
        self._running.add(process)
        try:
            if self._killed.is_set() or not process.warms_up():
                return False
            with metrics.POOL_PROCESSES.track_inprogress():
                self._hand_out(process)
                self.is_warm = True
                process.wait()
            if not self._killed.is_set():
                reason = process.killed_for or "died"
                metrics.POOL_RESTARTS[reason].inc()
                log.warning("replacing a pool process (%s)", reason)
            return True
        finally:
            process.close()
            self._running.discard(process)
