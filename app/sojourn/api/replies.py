"""A finished response body, as it is cached, piped and sent."""

from typing import NamedTuple

import orjson

from sojourn.errors import SojournError

JSON = b"application/json"
CSV = b"text/csv; charset=utf-8"
PROBLEM = b"application/problem+json"

Headers = tuple[tuple[bytes, bytes], ...]


class NotFound(SojournError):
    code, status, title = "not_found", 404, "No such route"


class MethodNotAllowed(SojournError):
    code, status, title = "method_not_allowed", 405, "This route takes another method"


class Reply(NamedTuple):
    body: bytes
    media_type: bytes = JSON
    status: int = 200
    headers: Headers = ()


def json_reply(data: object) -> Reply:
    # orjson leaves its output in a buffer of up to twenty times its length, which no cache should keep.
    return Reply(bytes(memoryview(orjson.dumps(data))))


def problem(error: SojournError, *headers: tuple[bytes, bytes]) -> Reply:
    """The RFC 9457 form of a refusal. Every 503 says when to come back."""
    if error.status == 503:
        headers += ((b"retry-after", b"%d" % error.members.get("retry_after", 1)),)
    return Reply(orjson.dumps(error.problem()), PROBLEM, error.status, headers)
