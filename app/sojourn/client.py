"""A client for the HTTP service. Answers are its JSON as it is; refusals are the exceptions of `errors`."""

import json
import random
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from typing import Any, Literal, NotRequired, Self, TypedDict, cast
from urllib.parse import quote

import httpx

from sojourn.errors import InvalidRequest, NoService, Overloaded, SojournError, TooLarge, Unauthorized
from sojourn.version import __version__

Answer = dict[str, Any]
Model = Mapping[str, Any]
#: A number in the model's `time_unit`, or a string with its own unit.
Time = float | str
#: An infinite figure is a string, as JSON has no such number.
Figure = float | Literal["Infinity", "-Infinity"]
Verdict = Literal["pass", "fail", "inconclusive"]


class Objective(TypedDict):
    metric: str
    max: NotRequired[Time]
    min: NotRequired[Time]
    within: NotRequired[Time]


class CheckedObjective(Objective):
    value: Figure | None
    error: Figure | None
    margin: Figure | None
    verdict: Verdict


class Caveat(TypedDict):
    code: str
    message: str


class CheckAnswer(TypedDict):
    kind: str
    time_unit: str
    verdict: Verdict
    stable: bool
    objectives: list[CheckedObjective]
    accuracy: Answer
    warnings: list[Caveat]


class SizeAnswer(TypedDict):
    kind: str
    time_unit: str
    solve_for: str
    value: float
    objectives: list[CheckedObjective]
    accuracy: Answer
    metrics: Answer
    warnings: list[Caveat]


class BatchItem(TypedDict):
    kind: str
    operation: str
    body: Model


class BatchResult(TypedDict):
    status: int
    body: Answer


_BY_CODE = {error.code: error for error in SojournError.__subclasses__()}
# What a proxy in front of the service may answer in its own words.
_BY_STATUS = {401: Unauthorized, 403: Unauthorized, 413: TooLarge, 429: Overloaded}
_PASSING_STATUSES = (429, 502, 503, 504)
# A request that timed out while the service worked on it is not among these: it would time out again.
_PASSING_FAULTS = (httpx.NetworkError, httpx.ConnectTimeout, httpx.RemoteProtocolError)
_FIRST_WAIT = 0.25
_CONNECT_SECONDS = 5.0
_HEAD_OF_A_PROBLEM = ("type", "title", "status", "code", "detail")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Client:
    """Calls the service at `url`, which may end in a path prefix. One client can serve many threads.

    A call is tried again up to `retries` times if the service is overloaded or cannot be reached. It waits
    as long as `Retry-After` says, and gives up at once if that is over `max_wait` seconds.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 120.0,
        retries: int = 3,
        max_wait: float = 30.0,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host or address.query:
            raise ValueError("the URL must look like http://host:8000 or https://host/prefix")
        if not (timeout > 0 and retries >= 0 and max_wait >= 0):
            raise ValueError("the timeout must be above 0, and retries and max_wait at least 0")
        headers = {"User-Agent": f"sojourn/{__version__}", "Accept": "application/json"}
        if api_key := (api_key or "").strip():
            if not re.fullmatch(r"[!-~]+", api_key):
                raise ValueError("an API key is printable ASCII without spaces")
            headers["Authorization"] = f"Bearer {api_key}"
        self._where = str(address.copy_with(userinfo=b""))
        self._retries, self._max_wait = retries, max_wait
        self._http = httpx.Client(
            base_url=address,
            headers=headers,
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
            transport=transport,
            # A proxy from the environment cannot reach this machine's loopback.
            mounts={f"all://{address.netloc.decode()}": None} if address.host in _LOOPBACK else None,
        )

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def models(self) -> list[Answer]:
        """Every kind of model, each with a working example."""
        return cast(list[Answer], self._send("GET", "models")["models"])

    def model(self, kind: str) -> Answer:
        return self._send("GET", f"models/{quote(kind, safe='')}")

    def metrics(self, kind: str, model: Model, *, percentiles: Sequence[float] | None = None) -> Answer:
        return self.execute(kind, "metrics", _body(model, percentiles=percentiles))

    def distribution(
        self,
        kind: str,
        model: Model,
        *,
        quantity: str | None = None,
        at: Sequence[Time] | None = None,
        points: int | None = None,
        seen_by: Literal["time", "arrivals", "departures"] | None = None,
    ) -> Answer:
        body = _body(model, quantity=quantity, at=at, points=points, seen_by=seen_by)
        return self.execute(kind, "distribution", body)

    def check(self, kind: str, model: Model, *, objectives: Sequence[Objective]) -> CheckAnswer:
        return cast(CheckAnswer, self.execute(kind, "check", _body(model, objectives=objectives)))

    def size(
        self,
        kind: str,
        model: Model,
        *,
        solve_for: str,
        objectives: Sequence[Objective],
    ) -> SizeAnswer:
        body = _body(model, solve_for=solve_for, objectives=objectives)
        return cast(SizeAnswer, self.execute(kind, "size", body))

    def sweep(self, kind: str, model: Model, *, vary: Mapping[str, Any], metrics: Sequence[str]) -> Answer:
        return self.execute(kind, "sweep", _body(model, vary=vary, metrics=metrics))

    def execute(self, kind: str, operation: str, body: Model) -> Answer:
        """Any operation, with its body as the service takes it."""
        return self._post(f"models/{quote(kind, safe='')}/{quote(operation, safe='')}", body)

    def batch(self, requests: Iterable[BatchItem]) -> list[BatchResult]:
        """The results in order. A request that is refused has its status there, and raises nothing."""
        return cast(list[BatchResult], self._post("batch", {"requests": list(requests)})["results"])

    def measurements(
        self,
        content: bytes,
        *,
        as_: Literal["durations", "arrivals"] = "durations",
        column: str | None = None,
        unit: str | None = None,
        where: Sequence[str] = (),
    ) -> Answer:
        """What a file holds, given its content. The answer is in seconds."""
        conditions = [where] if isinstance(where, str) else list(where)
        query = _body({"as": as_, "where": conditions}, column=column, unit=unit)
        return self._send("POST", "measurements", content, "application/octet-stream", query)

    def _post(self, path: str, body: Model) -> Answer:
        try:
            content = json.dumps(body, allow_nan=False, separators=(",", ":"), default=_plain)
        except ValueError:
            raise InvalidRequest(
                "the body holds NaN or an infinite number, which JSON cannot carry"
            ) from None
        return self._send("POST", path, content.encode(), "application/json")

    def _send(
        self,
        method: str,
        path: str,
        content: bytes | None = None,
        media_type: str = "",
        query: Model | None = None,
    ) -> Answer:
        # No route changes anything on the service, so every request is safe to repeat.
        headers = {"Content-Type": media_type} if media_type else {}
        attempt = 0
        while True:
            wait = min(_FIRST_WAIT * 2 ** min(attempt, 20), self._max_wait) * random.uniform(0.5, 1)
            try:
                response = self._http.request(method, path, content=content, headers=headers, params=query)
            except httpx.RequestError as fault:
                if attempt >= self._retries or not isinstance(fault, _PASSING_FAULTS):
                    cause = "it timed out" if isinstance(fault, httpx.TimeoutException) else fault
                    raise NoService(f"no answer from {self._where}: {cause}") from fault
            else:
                wait = _retry_after(response) or wait
                is_final = attempt >= self._retries or wait > self._max_wait
                if is_final or response.status_code not in _PASSING_STATUSES:
                    return self._answer(response)
            sleep(wait)
            attempt += 1

    def _answer(self, response: httpx.Response) -> Answer:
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


def _body(model: Model, **options: object) -> Answer:
    return {**model, **{name: value for name, value in options.items() if value is not None}}


def _plain(value: Any) -> object:
    """NumPy's arrays and numbers, other mappings, and ranges, in forms that JSON has."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")


def _retry_after(response: httpx.Response) -> float | None:
    """The header is a number of seconds or a date."""
    text = response.headers.get("Retry-After", "").strip()
    try:
        if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
            return float(text)
        return max((parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds(), 0.0)
    except (TypeError, ValueError):
        return None
