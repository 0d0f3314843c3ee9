"""Prometheus's HTTP API, as Thanos, Mimir and VictoriaMetrics serve it too."""

import base64
import os
import re
import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import httpx
import orjson

from sojourn.errors import InvalidRequest, NoService, Unauthorized
from sojourn.library.connection import address_in, connect, send
from sojourn.measurements.fleet.windows import Windows
from sojourn.version import __version__

Reply = dict[str, Any]

_VARIABLE = "SOJOURN_PROMETHEUS_"
_RETRIES, _LONGEST_WAIT = 3, 30.0
# The server is asked to give up first, so that it says why.
_GRACE_SECONDS = 5.0
_PRINTABLE = re.compile(r"[!-~]+")


class Api:
    """It can serve many threads. Raises ValueError for an address or credentials that cannot be used."""

    def __init__(
        self,
        url: str,
        *,
        tenant: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        timeout: float = 60.0,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._address = address_in(url, "http://host:9090")
        bare = self._address.copy_with(userinfo=b"")
        self.where, self.timeout = str(bare), timeout
        if not 0 < timeout < 1e6:
            raise ValueError("the timeout must be above 0")
        headers = {"User-Agent": f"sojourn/{__version__}", "Accept": "application/json"}
        if tenant:
            if not _PRINTABLE.fullmatch(tenant):
                raise ValueError("a tenant is printable ASCII without spaces")
            headers["X-Scope-OrgID"] = tenant
        try:
            verify = ssl.create_default_context(cafile=ca_file) if ca_file else True
        except OSError as error:
            raise ValueError(f"the certificates in {ca_file} cannot be read: {error.strerror}") from None
        self._credentials()
        self._http = connect(bare, transport, timeout + _GRACE_SECONDS, verify, headers=headers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _credentials(self) -> tuple[str, list[str]]:
        """The Authorization header, and the secrets in it. A token's file is read anew: tokens expire."""
        token, file, user, password = (
            os.environ.get(_VARIABLE + name, "") for name in ("TOKEN", "TOKEN_FILE", "USER", "PASSWORD")
        )
        user, password = self._address.username or user, self._address.password or password
        if sum(map(bool, (token, file, user or password))) > 1:
            raise ValueError(
                f"give only one of {_VARIABLE}TOKEN, {_VARIABLE}TOKEN_FILE, and a user and password"
            )
        if user or password:
            encoded = base64.b64encode(f"{user}:{password}".encode(errors="surrogateescape")).decode()
            return f"Basic {encoded}", [encoded, password]
        try:
            token = (Path(file).read_text("latin-1") if file else token).strip()
        except OSError as error:
            raise ValueError(f"the file in {_VARIABLE}TOKEN_FILE cannot be read: {error.strerror}") from None
        if (token or file) and not _PRINTABLE.fullmatch(token):
            raise ValueError("Prometheus's token must be printable ASCII without spaces")
        return token and f"Bearer {token}", [token]

    def names_among(self, names: Iterable[str], start: float, end: float) -> set[str]:
        """The metrics that have series in this time."""
        query = {
            "match[]": f'{{__name__=~"{"|".join(names)}"}}',
            "start": f"{start:.3f}",
            "end": f"{end:.3f}",
        }
        return set(map(str, self._ask("GET", "label/__name__/values", params=query)["data"] or ()))

    def query(self, expression: str, time: float) -> Reply:
        return self._evaluate("query", expression, time=f"{time:.3f}")

    def query_range(self, expression: str, windows: Windows) -> Reply:
        start, end = f"{windows.ends[0]:.3f}", f"{windows.ends[-1]:.3f}"
        return self._evaluate("query_range", expression, start=start, end=end, step=duration(windows.width))

    def _evaluate(self, path: str, expression: str, **fields: str) -> Reply:
        # A list of pods can be longer than a URL may be.
        return self._ask(
            "POST", path, data={"query": expression, "timeout": duration(self.timeout), **fields}
        )

    def _ask(self, method: str, path: str, **parts: Any) -> Reply:
        authorization, secrets = self._credentials()
        headers = {"Authorization": authorization} if authorization else {}
        request = self._http.build_request(method, f"api/v1/{path}", headers=headers, **parts)
        response = send(self._http, request, _RETRIES, _LONGEST_WAIT)
        if response.status_code in (401, 403):
            fix = (
                "check the credentials"
                if headers
                else f"set {_VARIABLE}TOKEN, or {_VARIABLE}USER and _PASSWORD"
            )
            raise Unauthorized(
                f"{self.where} answered with status {response.status_code}; {fix} and the tenant"
            )
        try:
            reply = orjson.loads(response.content)
        except orjson.JSONDecodeError:
            reply = None

        def without_secrets(text: object) -> str:
            """A proxy may quote the request's headers."""
            return re.sub("|".join(map(re.escape, filter(None, secrets))) or "(?!)", "...", str(text))[:300]

        if isinstance(reply, dict) and reply.get("status") == "error":
            # The server is there, so other queries may succeed.
            raise InvalidRequest(f"Prometheus refused a query: {without_secrets(reply.get('error'))}")
        if not (
            response.is_success
            and isinstance(reply, dict)
            and isinstance(reply.get("data", 0), list | dict | None)
        ):
            moved = "; give the address that it redirects to" * response.is_redirect
            raise NoService(
                f"{self.where} answered with status {response.status_code}, and not as Prometheus does{moved}"
            )
        if isinstance(warnings := reply.get("warnings"), list):
            reply["warnings"] = list(map(without_secrets, warnings))
        return reply


def duration(seconds: float) -> str:
    """As PromQL writes it."""
    return f"{max(round(1000 * seconds), 1)}ms"
