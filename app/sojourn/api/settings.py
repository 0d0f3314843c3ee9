"""Settings, from SOJOURN_* environment variables. docs/settings.md lists them."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.dataclasses import dataclass

from sojourn.api import cpus

MEBIBYTE = 1 << 20
_LARGEST_DEFAULT_POOL = 4
_SHORTEST_QUEUE_SECONDS = 30


class BadSetting(ValueError):
    """Names the variable and what it takes."""


def _items(value: object) -> object:
    return value.strip(", ").split(",") if isinstance(value, str) else value


_Key = Annotated[str, Field(pattern=r"^[!-~]+$")]
_Origin = Annotated[
    str,
    Field(pattern=r"(?i)^(\*|[a-z][a-z0-9+.-]*://[^/\s*]+/?)$"),
    AfterValidator(lambda origin: origin.lower().rstrip("/")),
]
_Prefix = Annotated[
    str, Field(pattern=r"^[A-Za-z0-9_.~/-]*$"), AfterValidator(lambda path: f"/{path.strip('/')}".rstrip("/"))
]
_RedisUrl = Annotated[
    str, Field(pattern=r"^(unix://.+|rediss?://(.*@)?(\[.+\]|[^:/]*)(:\d{1,5})?([/?].*)?)?$")
]
_LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)]
#: What a setting takes, where a pattern would be the only explanation.
_FORMS = {
    "api_keys": "keys of printable ASCII without spaces, separated by commas",
    "cors_origins": "origins such as https://grafana.example.com, or *",
    "root_path": "a path such as /sojourn",
    "redis_url": "a URL such as redis://host:6379/0 (or rediss://, unix://)",
}


@dataclass(
    frozen=True,
    kw_only=True,
    config=ConfigDict(
        str_strip_whitespace=True, allow_inf_nan=False, extra="forbid", hide_input_in_errors=True
    ),
)
class Settings:
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: int = Field(default=1, ge=1, le=256)
    root_path: _Prefix = ""
    api_keys: Annotated[tuple[_Key, ...], BeforeValidator(_items)] = Field(default=(), repr=False)
    cors_origins: Annotated[tuple[_Origin, ...], BeforeValidator(_items)] = ()
    cache_mib: int = Field(default=48, ge=0, le=1 << 20)
    redis_url: _RedisUrl = Field(default="", repr=False)
    redis_expiry_seconds: int = Field(default=86400, ge=1, le=10**8)
    redis_timeout_seconds: float = Field(default=0.2, ge=0.001)
    pool_size: int | None = Field(default=None, ge=1, le=256)
    pool_queue: int = Field(default=32, ge=0, le=10**5)
    pool_niceness: int = Field(default=10, ge=0, le=19)
    pool_memory_mib: int = Field(default=900, ge=10, le=1 << 20)
    deadline_seconds: float = Field(default=90.0, ge=0.01, le=10**9)
    drain_seconds: float = Field(default=1.0, ge=0)
    log_level: _LogLevel = "info"

    @classmethod
    def read(cls, environment: Mapping[str, str]) -> Self:
        """The settings in `environment`; an empty variable counts as unset. Raises BadSetting."""
        texts: dict[str, Any] = {
            each.name: environment.get(variable_of(each.name), "") for each in fields(cls)
        }
        # Kubernetes sets SOJOURN_PORT=tcp://... in every pod beside a Service named sojourn.
        if texts["port"].startswith("tcp://"):
            del texts["port"]
        try:
            return cls(**{name: text.strip() for name, text in texts.items() if text.strip()})
        except ValidationError as error:
            # The value may be a secret, so no message repeats it.
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            detail = f"should be {_FORMS[name]}" if name in _FORMS else fault["msg"].removeprefix("Input ")
            raise BadSetting(f"{variable_of(name)} {detail}") from None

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


def likely_typos(environment: Mapping[str, str]) -> dict[str, str]:
    """Variables that are no setting but look like one that is unset, each with that setting."""
    known = {setting.name.upper() for setting in fields(Settings)}
    given = {name.removeprefix("SOJOURN_") for name in environment if name.startswith("SOJOURN_")}
    return {
        variable_of(name): variable_of(match)
        for name in sorted(given - known)
        for match in difflib.get_close_matches(name, known - given, n=1, cutoff=0.75)
    }
