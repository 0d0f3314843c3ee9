"""Where an answer comes from: the cache, this process, an equal request in flight, Redis, or the pool."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING

from sojourn.api.caches.memory import Cache, Spelling
from sojourn.api.pool.pool import Pool
from sojourn.api.replies import Reply
from sojourn.api.settings import MEBIBYTE, Settings
from sojourn.api.tasks import MEASUREMENTS, Computation, Task
from sojourn.api.telemetry import metrics
from sojourn.work import TooHeavy

if TYPE_CHECKING:
    from sojourn.api.caches.shared import SharedCache

_SHORT_BODY = 2_000
_HASHED_AT_ONCE = MEBIBYTE // 2

# A reply, and its source: "hit", "joined", "redis" or "miss".
Answer = tuple[Reply, str]
# A flight can be joined only from its own event loop, and a test client may start one for each request.
_Name = tuple[asyncio.AbstractEventLoop, Spelling]


@dataclass
class _Flight:
    """Heavy work under way, with the number of requests that wait for it."""

    name: _Name
    outcome: asyncio.Task[Answer] = field(init=False)
    waiters: int = 0
    has_process: bool = False


class Answers:
    def __init__(self, settings: Settings) -> None:
        self.pool = Pool(settings)
        self._cache = Cache(settings.cache_mib * MEBIBYTE)
        self._flights: dict[_Name, _Flight] = {}
        self._shared: SharedCache | None = None
        if settings.redis_url:
            from sojourn.api.caches import shared  # the client takes a tenth of a second to import

            self._shared = shared.SharedCache(settings)

    async def close(self) -> None:
        for flight in self._flights.values():
            flight.outcome.cancel()
        await asyncio.to_thread(self.pool.stop)
        if self._shared:
            await self._shared.close()

    async def to(self, task: Task, departure: Callable[[], Awaitable[object]]) -> Answer | None:
        """The answer to `task`, or None if `departure`, the client's leaving, comes first."""
        spelling: Spelling = task
        if len(task.body) > _SHORT_BODY:
            at_once = len(task.body) <= _HASHED_AT_ONCE
            spelling = task.digest() if at_once else await asyncio.to_thread(task.digest)
        if reply := self._cache.by_spelling(spelling):
            return reply, "hit"
        try:
            computation = Computation(task, light=True)
        except TooHeavy:
            return await self._await_flight(task, spelling, None, departure)
        key = computation.key
        if reply := self._cache.by_key(key, spelling):
            return reply, "hit"
        if (asyncio.get_running_loop(), key) not in self._flights:
            started = perf_counter()
            try:
                reply = computation.run(light=True)
            except TooHeavy:
                pass
            else:
                metrics.solver_time(task.kind, task.operation).observe(perf_counter() - started)
                return self._cache.put(key, reply), "miss"
        return await self._await_flight(task, spelling, key, departure)

    async def _await_flight(
        self,
        task: Task,
        spelling: Spelling,
        key: str | None,
        departure: Callable[[], Awaitable[object]],
    ) -> Answer | None:
        name = asyncio.get_running_loop(), key or spelling
        flight = self._flights.get(name)
        joined = flight is not None
        if flight is None:
            flight = self._flights[name] = _Flight(name)
            flight.outcome = asyncio.create_task(self._compute(flight, task, spelling, key))
            flight.outcome.add_done_callback(lambda outcome: self._finish(flight))
        departed = asyncio.ensure_future(departure())
        flight.waiters += 1
        try:
            await asyncio.wait([flight.outcome, departed], return_when=asyncio.FIRST_COMPLETED)
        finally:
            flight.waiters -= 1
            departed.cancel()
        if flight.outcome.done():
            reply, source = flight.outcome.result()
            return reply, "joined" if joined else source
        # Work that has begun goes on while it is in nobody's way: a client that timed out may ask again.
        if not flight.has_process and self._drop_if_abandoned(flight):
            flight.outcome.cancel()
        return None

    def _drop_if_abandoned(self, flight: _Flight) -> bool:
        """Tells whether nobody waits for the flight, and then keeps anyone from joining it."""
        if not flight.waiters:
            self._forget(flight)
        return not flight.waiters

    def _forget(self, flight: _Flight) -> None:
        if self._flights.get(flight.name) is flight:
            del self._flights[flight.name]

    def _finish(self, flight: _Flight) -> None:
        if not flight.outcome.cancelled():
            flight.outcome.exception()  # marks it as seen, in case every waiter has left
        self._forget(flight)

    async def _compute(self, flight: _Flight, task: Task, spelling: Spelling, key: str | None) -> Answer:
        if key and (answer := await self._from_redis(key)):
            return answer
        # A reading is the user's own data, and costs little more than its upload: it stays out of Redis.
        is_shared = task.operation != MEASUREMENTS
        async with self.pool.process(lambda: self._drop_if_abandoned(flight)) as process:
            flight.has_process = True
            started = perf_counter()
            found: str | Reply = await process.ask(task)
            if isinstance(found, Reply):
                return found, "miss"
            if key is None:  # the body was too long to validate here, so its key has not been looked up
                reply = self._cache.by_key(found, spelling)
                answer = (reply, "hit") if reply else await self._from_redis(found) if is_shared else None
                if answer:
                    process.tell(False)
                    return answer
            computed: Reply = await process.ask(True)
        metrics.solver_time(task.kind, task.operation).observe(perf_counter() - started)
        if computed.status == 200:
            self._cache.put(found, computed)
            if self._shared and is_shared:
                self._shared.put(found, computed)
        return computed, "miss"

    async def _from_redis(self, key: str) -> Answer | None:
        reply = await self._shared.get(key) if self._shared else None
        return (self._cache.put(key, reply), "redis") if reply else None
