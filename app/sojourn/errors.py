"""Every refusal, as the service raises it and as the client raises it again.

SojournError
├── MalformedBody    400
├── Unauthorized     401
├── UnknownModel     404
├── TooLarge         413
├── InvalidRequest   422
├── Unstable         422
├── Unsupported      422
├── LimitExceeded    422
├── Unreachable      422
├── Overloaded       503
└── NoService        raised by the client alone
"""

from collections.abc import Iterable
from typing import Any, ClassVar, Self


class SojournError(Exception):
    """`detail` says what to change; `members` are the further members of the RFC 9457 problem."""

    code: ClassVar[str] = "internal_error"
    status: ClassVar[int] = 500
    title: ClassVar[str] = "Internal error"

    def __init__(self, detail: str, **members: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.members = members

    @classmethod
    def at(cls, pointer: str, detail: str) -> Self:
        """The error for one field, named by its JSON Pointer."""
        return cls(f"{pointer[1:] or 'body'}: {detail}", errors=[{"pointer": pointer, "detail": detail}])

    @property
    def errors(self) -> list[dict[str, str]]:
        """The bad fields, each with its `pointer` and `detail`."""
        return list(self.members.get("errors", ()))

    def problem(self) -> dict[str, Any]:
        head = {"title": self.title, "status": self.status, "code": self.code, "detail": self.detail}
        return {"type": f"urn:sojourn:problem:{self.code}"} | head | self.members


class MalformedBody(SojournError):
    code, status, title = "malformed_body", 400, "The body is not JSON"


class Unauthorized(SojournError):
    code, status, title = "unauthorized", 401, "An API key is needed"


class UnknownModel(SojournError):
    code, status, title = "unknown_model", 404, "No such model"


class TooLarge(SojournError):
    code, status, title = "too_large", 413, "The body is too large"


class InvalidRequest(SojournError):
    code, status, title = "invalid_request", 422, "The request is not valid"


class Unstable(SojournError):
    code, status, title = "unstable", 422, "The queue has no steady state"


class Unsupported(SojournError):
    code, status, title = "unsupported", 422, "This model does not offer that"


class LimitExceeded(SojournError):
    code, status, title = "limit_exceeded", 422, "The request is past a limit"


class Unreachable(SojournError):
    code, status, title = "unreachable", 422, "No value meets the objectives"


class Overloaded(SojournError):
    code, status, title = "overloaded", 503, "The service is overloaded"


class NoService(SojournError):
    """No answer came, or it came from something that is not Sojourn."""

    code, status, title = "no_service", 503, "The service cannot be reached"


def json_pointer(steps: Iterable[str | int]) -> str:
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in steps)
