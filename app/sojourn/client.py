"""A client for the HTTP service. Answers are its JSON as it is; refusals are the exceptions of `errors`."""

import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import httpx

from sojourn.errors import NoService, Overloaded, SojournError, TooLarge, Unauthorized
from sojourn.library.connection import address_in, connect, send
from sojourn.library.interface import Answer, Interface
from sojourn.measurements import Content
from sojourn.version import __version__

_BY_CODE = {error.code: error for error in SojournError.__subclasses__()}
# What a proxy in front of the service may answer in its own words.
_BY_STATUS = {401: Unauthorized, 403: Unauthorized, 413: TooLarge, 429: Overloaded}
# By default, the service lets a request wait 90 s for its turn and then run for as long.
_TIMEOUT_SECONDS = 190.0
_HEAD_OF_A_PROBLEM = ("type", "title", "status", "code", "detail")


class Client(Interface):
    """Calls the service at `url`, which may end in a path prefix. One client can serve many threads.

    A call is tried again up to `retries` times if the service is overloaded or cannot be reached. It waits
    as long as `Retry-After` says, and gives up at once if that is over `max_wait` seconds.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = _TIMEOUT_SECONDS,
        retries: int = 3,
        max_wait: float = 30.0,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        address = address_in(url, "http://host:8000")
        if not (timeout > 0 and retries >= 0 and max_wait >= 0):
            raise ValueError("the timeout must be above 0, and retries and max_wait at least 0")
        headers = {"User-Agent": f"sojourn/{__version__}", "Accept": "application/json"}
        if api_key := (api_key or "").strip():
            if not re.fullmatch(r"[!-~]+", api_key):
                raise ValueError("an API key is printable ASCII without spaces")
            if address.userinfo:
                raise ValueError(
                    "the URL's user and password and the API key both need the Authorization header; "
                    "give only one of them"
                )
            headers["Authorization"] = f"Bearer {api_key}"
        self._where = str(address.copy_with(userinfo=b""))
        self._retries, self._max_wait = retries, max_wait
        self._http = connect(address, transport, timeout, headers=headers)

    def close(self) -> None:
        self._http.close()

    def _models(self) -> Any:
        return self._send("GET", "models")["models"]

    def _model(self, kind: str) -> Any:
        return self._send("GET", f"models/{quote(kind, safe='')}")

    def _execute(self, kind: str, operation: str, body: object) -> Any:
        return self._post(f"models/{quote(kind, safe='')}/{quote(operation, safe='')}", body)

    def _batch(self, body: object) -> Any:
        return self._post("batch", body)

    def _measurements(self, content: Content, options: Mapping[str, Any]) -> Any:
        if not isinstance(content, bytes):
            # Most clients never compute, and should not pay for the import.
            from sojourn.library.local import Local

            return Local().measurements(content, **options)
        query = {name.removesuffix("_"): value for name, value in options.items()}
        headers = {"Content-Type": "application/octet-stream"}
        return self._send("POST", "measurements", content=content, headers=headers, params=query)

    def _post(self, path: str, body: object) -> Answer:
        content = json.dumps(body, separators=(",", ":"))
        return self._send("POST", path, content=content, headers={"Content-Type": "application/json"})

    def _send(self, method: str, path: str, **parts: Any) -> Answer:
        # No route changes anything on the service, so every request is safe to repeat.
        request = self._http.build_request(method, path, **parts)
        response = send(self._http, request, self._retries, self._max_wait)
        try:
            body = response.json()
        except ValueError:
            body = None
        if isinstance(body, dict) and response.is_success:
            return body
        if isinstance(body, dict) and isinstance(body.get("code"), str) and "detail" in body:
            members = {name: value for name, value in body.items() if name not in _HEAD_OF_A_PROBLEM}
            error = _BY_CODE.get(body["code"], SojournError)(str(body["detail"]))
            error.members = members
            # A code that is newer than this client still shows.
            vars(error).update(code=body["code"], status=response.status_code)
            raise error
        moved = f"; it points to {response.headers.get('Location')}" if response.is_redirect else ""
        raise _BY_STATUS.get(response.status_code, NoService)(
            f"{self._where} answered with status {response.status_code}, and not as Sojourn does{moved}"
        )
