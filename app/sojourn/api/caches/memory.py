"""The in-process cache of answers, bounded in bytes."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

from sojourn.api.replies import Reply
from sojourn.api.tasks import Task
from sojourn.api.telemetry import metrics

# A request as it was sent: the task itself, or its digest if the body is long.
Spelling = Task | str

# What an entry takes beyond its text: its key, tuples and the slots of the dictionary.
_ENTRY_BYTES = 400

Value = TypeVar("Value")


class Lru(Generic[Value]):
    """Drops the least recently used entries once their sizes pass `capacity`."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.size = 0
        self._entries: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()

    def get(self, key: Hashable) -> Value | None:
        entry = self._entries.get(key)
        if entry is None:
            return None
        self._entries.move_to_end(key)
        return entry[0]

    def put(self, key: Hashable, value: Value, size: int) -> None:
        if 2 * size > self.capacity:  # one giant must not push out everything else
            return
        if old := self._entries.pop(key, None):
            self.size -= old[1]
        self._entries[key] = value, size
        self.size += size
        while self.size > self.capacity:
            self.size -= self._entries.popitem(last=False)[1][1]


class Cache:
    """Answers by the hash of their parameters, and in front of that, the hash by a request's spelling.

    The second table lets a request that is repeated byte for byte skip parsing and validation.
    """

    def __init__(self, capacity: int) -> None:
        self._keys: Lru[str] = Lru(capacity // 4)
        self._replies: Lru[Reply] = Lru(capacity - capacity // 4)

    def by_spelling(self, spelling: Spelling) -> Reply | None:
        key = self._keys.get(spelling)
        return None if key is None else self._replies.get(key)

    def by_key(self, key: str, spelling: Spelling) -> Reply | None:
        """The answer under `key`. From now on `spelling` leads there too."""
        self._keys.put(
            spelling, key, _ENTRY_BYTES + len(spelling.body if type(spelling) is Task else spelling)
        )
        return self._replies.get(key)

    def put(self, key: str, reply: Reply) -> Reply:
        self._replies.put(key, reply, _ENTRY_BYTES + len(reply.body))
        metrics.CACHE_BYTES.set(self._keys.size + self._replies.size)
        return reply
