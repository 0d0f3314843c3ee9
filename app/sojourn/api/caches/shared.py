"""Costly answers, shared between replicas through Redis. Whatever goes wrong with it is a miss."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

import orjson
from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from sojourn.api.replies import CSV, JSON, Reply
from sojourn.api.settings import MEBIBYTE, Settings
from sojourn.api.telemetry import metrics

LARGEST_ENTRY = 4 * MEBIBYTE
_PREFIX = "sojourn:"
_PAUSE_SECONDS = 5.0
_TRIPS_TO_CONNECT = 4  # one for the name, one for TCP and two for TLS

log = logging.getLogger(__name__)


class SharedCache:
    def __init__(self, settings: Settings) -> None:
        self._redis = Redis.from_url(
            settings.redis_url,
            # For each reply, since a new connection takes several before its first command.
            socket_timeout=settings.redis_timeout_seconds,
            socket_connect_timeout=_TRIPS_TO_CONNECT * settings.redis_timeout_seconds,
            # One retry, at once: it replaces a connection that a restart of Redis has left dead.
            retry=Retry(NoBackoff(), 1, supported_errors=(exceptions.ConnectionError,)),
            retry_on_error=[exceptions.ConnectionError],  # redis 5 needs both
        )
        self._expiry = settings.redis_expiry_seconds
        self._paused_until = 0.0
        self._writes: set[asyncio.Task[Any]] = set()

    async def get(self, key: str) -> Reply | None:
        # A range, so that a foreign value of any size costs no more than an entry does.
        entry = await self._call(lambda: self._redis.getrange(_PREFIX + key, 0, LARGEST_ENTRY))
        if not entry:
            return None
        reply = _unpack(key, entry)
        if reply is None:
            metrics.REDIS_FAILURES.inc()
        return reply

    def put(self, key: str, reply: Reply) -> None:
        """Stores in the background: the answer does not wait for Redis."""
        if len(reply.body) > LARGEST_ENTRY or len(entry := _pack(key, reply)) > LARGEST_ENTRY:
            return
        write = asyncio.create_task(
            self._call(lambda: self._redis.set(_PREFIX + key, entry, ex=self._expiry))
        )
        self._writes.add(write)
        write.add_done_callback(self._writes.discard)

    async def close(self) -> None:
        await asyncio.gather(*self._writes)
        await self._call(self._redis.aclose)

    async def _call(self, command: Callable[[], Awaitable[Any]]) -> Any:
        if time.monotonic() < self._paused_until:
            return None
        try:
            return await command()
        except Exception as error:  # a peer that is not Redis at all raises more than RedisError
            metrics.REDIS_FAILURES.inc()
            log.warning("Redis failed (%s); answering without it", type(error).__name__)
            # A refused command came back promptly. Anything else may be slow, so stop asking for a while.
            if not isinstance(error, exceptions.ResponseError):
                self._paused_until = time.monotonic() + _PAUSE_SECONDS
            return None


def _checksum(key: str, body: bytes) -> str:
    """Ties an entry to its key, so that a damaged or misplaced one is never served."""
    return hashlib.sha256(key.encode() + b"\n" + body).hexdigest()


def _pack(key: str, reply: Reply) -> bytes:
    entry = {"sha256": _checksum(key, reply.body), "body": reply.body.decode()}
    return orjson.dumps(entry)


def _unpack(key: str, entry: bytes) -> Reply | None:
    try:
        fields = orjson.loads(entry)
        body, checksum = fields["body"].encode(), fields["sha256"]
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
    if checksum != _checksum(key, body):
        return None
    return Reply(body, CSV if key.endswith(".csv") else JSON)
