"""Settings, from SOJOURN_* environment variables. docs/settings.md lists them."""

import difflib
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self
from urllib.parse import urlsplit

from sojourn.api import cpus

MEBIBYTE = 1 << 20
_LARGEST_DEFAULT_POOL = 4
_SHORTEST_QUEUE_SECONDS = 30
_LOG_LEVELS = ("debug", "info", "warning", "error")


class BadSetting(ValueError):
    """Names the variable and what it takes."""


def _whole(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", text) or not least <= int(text) <= most:
            raise ValueError(f"a whole number from {least} to {most}, not {text!r}")
        return int(text)

    return read


def _seconds(least: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", text) or float(text) < least:
            raise ValueError(f"a number of seconds, at least {least:g}, not {text!r}")
        return float(text)

    return read


def _log_level(text: str) -> str:
    if text.lower() not in _LOG_LEVELS:
        raise ValueError(f"one of {', '.join(_LOG_LEVELS)}, not {text!r}")
    return text.lower()


def _root_path(text: str) -> str:
    path = ("/" + text.strip("/")).rstrip("/")
    if not re.fullmatch(r"(/[\w.~-]+)*", path, re.ASCII):
        raise ValueError(f"a path such as /sojourn, not {text!r}")
    return path


def _items(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(",") if item.strip())


def _api_keys(text: str) -> tuple[str, ...]:
    keys = _items(text)
    if not keys or not all(re.fullmatch(r"[!-~]+", key) for key in keys):
        raise ValueError("keys of printable ASCII without spaces, separated by commas")
    return keys


def _origins(text: str) -> tuple[str, ...]:
    origins = tuple(origin.lower().rstrip("/") for origin in _items(text))
    if not all(re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://[^/\s*]+", origin) for origin in origins):
        raise ValueError(f"origins such as https://grafana.example.com, or *, not {text!r}")
    return origins


def _redis_url(text: str) -> str:
    # The URL may hold a password, so no message repeats it.
    fault = ValueError("a URL such as redis://host:6379/0 (or rediss://, unix://)")
    try:
        parts = urlsplit(text)
        if parts.scheme in ("redis", "rediss", "unix") and parts.port != 0:
            return text
    except ValueError:
        pass
    raise fault


def _setting(default: Any, read: Callable[[str], Any], *, secret: bool = False) -> Any:
    return field(default=default, metadata={"read": read}, repr=not secret)


@dataclass(frozen=True)
class Settings:
    host: str = _setting("127.0.0.1", str)
    port: int = _setting(8000, _whole(0, 65535))
    workers: int = _setting(1, _whole(1, 256))
    root_path: str = _setting("", _root_path)
    api_keys: tuple[str, ...] = _setting((), _api_keys, secret=True)
    cors_origins: tuple[str, ...] = _setting((), _origins)
    cache_mib: int = _setting(48, _whole(0, 1 << 20))
    redis_url: str = _setting("", _redis_url, secret=True)
    redis_expiry_seconds: int = _setting(86400, _whole(1, 10**8))
    redis_timeout_seconds: float = _setting(0.2, _seconds(0.001))
    pool_size: int | None = _setting(None, _whole(1, 256))
    pool_queue: int = _setting(32, _whole(0, 10**5))
    pool_niceness: int = _setting(10, _whole(0, 19))
    pool_memory_mib: int = _setting(900, _whole(100, 1 << 20))
    deadline_seconds: float = _setting(90.0, _seconds(0.01))
    drain_seconds: float = _setting(1.0, _seconds(0))
    log_level: str = _setting("info", _log_level)

    @classmethod
    def read(cls, environment: Mapping[str, str]) -> Self:
        """The settings in `environment`; an empty variable counts as unset. Raises BadSetting."""
        values = {}
        for setting in fields(cls):
            name = variable_of(setting.name)
            text = environment.get(name, "").strip()
            # Kubernetes sets SOJOURN_PORT=tcp://... in every pod beside a Service named sojourn.
            if not text or (setting.name == "port" and text.startswith("tcp://")):
                continue
            try:
                values[setting.name] = setting.metadata["read"](text)
            except ValueError as error:
                raise BadSetting(f"{name} takes {error}") from None
        return cls(**values)

    @property
    def queue_seconds(self) -> float:
        """The longest that a request waits for a pool process, before its deadline starts."""
        return max(self.deadline_seconds, _SHORTEST_QUEUE_SECONDS)

    def processes_per_pool(self) -> int:
        """Each worker has a pool of its own; by default they share out the CPUs."""
        if self.pool_size:
            return self.pool_size
        usable = cpus.count()
        if (quota := cpus.quota()) < usable:
            # A spent quota stops every process in the container, whatever its priority, so the pools
            # must leave some of it to the workers.
            usable = math.floor(quota) - self.workers
        return max(1, min(usable // self.workers, _LARGEST_DEFAULT_POOL))


def variable_of(setting: str) -> str:
    return f"SOJOURN_{setting.upper()}"


def likely_slips(environment: Mapping[str, str]) -> dict[str, str]:
    """Variables that are no setting but look like one that is unset, each with that setting."""
    known = {setting.name.upper() for setting in fields(Settings)}
    given = {name.removeprefix("SOJOURN_") for name in environment if name.startswith("SOJOURN_")}
    return {
        variable_of(name): variable_of(match)
        for name in sorted(given - known)
        for match in difflib.get_close_matches(name, known - given, n=1, cutoff=0.75)
    }
