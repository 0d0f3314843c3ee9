"""A finished response body, as it is cached, piped and sent."""

from typing import NamedTuple

import orjson

from sojourn.errors import SojournError

JSON = "application/json"
CSV = "text/csv; charset=utf-8"
PROBLEM = "application/problem+json"


class Reply(NamedTuple):
    body: bytes
    media_type: str = JSON
    status: int = 200
    headers: tuple[tuple[str, str], ...] = ()


def json_reply(data: object) -> Reply:
    # orjson leaves its output in a buffer of up to twenty times its length, which no cache should keep.
    return Reply(bytes(memoryview(orjson.dumps(data))))


def problem(error: SojournError) -> Reply:
    """The RFC 9457 form of a refusal. Every 503 says when to come back."""
    headers = (("Retry-After", str(error.members.get("retry_after", 1))),) if error.status == 503 else ()
    return Reply(orjson.dumps(error.problem()), PROBLEM, error.status, headers)
