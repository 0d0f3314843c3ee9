"""A worker's life: starting, ready, draining, stopped."""

import asyncio
import contextlib
import gc
import logging
import multiprocessing
import signal
import threading
from collections.abc import AsyncIterator
from types import FrameType

from sojourn.api import logs, metrics
from sojourn.api.answers import Answers
from sojourn.api.processes import signal_when_orphaned
from sojourn.api.settings import Settings
from sojourn.errors import Overloaded

_WARM_UP_PATIENCE_SECONDS = 3

log = logging.getLogger(__name__)


class Lifecycle:
    def __init__(self, settings: Settings, answers: Answers) -> None:
        self._drain_seconds = settings.drain_seconds
        self._answers = answers
        self._is_draining = False

    @contextlib.asynccontextmanager
    async def lifespan(self, app: object) -> AsyncIterator[None]:
        logs.output.on_drop = metrics.DROPPED_LOG_LINES.inc
        self._answers.pool.start()
        if threading.current_thread() is threading.main_thread():
            self._drain_on_sigterm()
        if multiprocessing.parent_process():
            signal_when_orphaned(signal.SIGTERM)
        gc.freeze()  # later collections skip the modules' objects, and pause requests for less
        try:
            yield
        finally:
            await self._answers.close()
            logs.output.flush()

    async def require_ready(self) -> None:
        """Raises Overloaded unless this worker should be sent traffic."""
        if self._is_draining:
            raise Overloaded("this replica is shutting down; ask another")
        try:
            # A short wait spares a script that has just started the service from polling.
            await asyncio.wait_for(self._answers.pool.warm.wait(), _WARM_UP_PATIENCE_SECONDS)
        except TimeoutError:
            raise Overloaded("the simulator is still being compiled; try again in a moment") from None

    def _drain_on_sigterm(self) -> None:
        """Fails readiness at once, but holds back the server's own handler until balancers have noticed."""
        stop_server = signal.getsignal(signal.SIGTERM)
        if not callable(stop_server):
            return
        loop = asyncio.get_running_loop()

        def drain() -> None:
            log.info("draining: still accepting requests for %g s", self._drain_seconds)
            loop.call_later(self._drain_seconds, stop_server, signal.SIGTERM, None)

        def on_sigterm(number: int, frame: FrameType | None) -> None:
            if not self._is_draining:
                self._is_draining = True
                loop.call_soon_threadsafe(drain)

        signal.signal(signal.SIGTERM, on_sigterm)
