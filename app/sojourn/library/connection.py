"""Talking to one HTTP server with httpx: its address, the connection, and retries."""

import random
import re
import ssl
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from typing import Any

import httpx

from sojourn.errors import NoService

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_TRANSIENT_STATUSES = (429, 502, 503, 504)
# A request that timed out while the server worked on it is not among these: it would time out again.
_TRANSIENT_FAULTS = (httpx.NetworkError, httpx.ConnectTimeout, httpx.RemoteProtocolError)
_FIRST_WAIT = 0.25
_CONNECT_SECONDS = 5.0


def address_in(url: str, example: str) -> httpx.URL:
    """Raises ValueError, which does not repeat the URL: it may hold a password."""
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or address.query:
        raise ValueError(f"the URL must look like {example} or https://host/prefix")
    return address


def connect(
    address: httpx.URL,
    transport: httpx.BaseTransport | None,
    seconds: float,
    verify: ssl.SSLContext | bool = True,
    **options: Any,
) -> httpx.Client:
    """Raises ValueError if the environment names a proxy or certificates that cannot be used."""
    timeout = httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS))
    try:
        if address.host in _LOOPBACK:  # no proxy can reach it, and httpx uses none when given a transport
            transport = transport or httpx.HTTPTransport(verify, trust_env=address.scheme == "https")
        return httpx.Client(base_url=address, transport=transport, timeout=timeout, verify=verify, **options)
    except ImportError:
        raise ValueError("a SOCKS proxy is set; run pip install 'httpx[socks]', or unset it") from None
    except (ValueError, httpx.InvalidURL):
        # The proxy's URL may hold a password, so no message repeats it.
        raise ValueError(
            "HTTP_PROXY, HTTPS_PROXY and ALL_PROXY must look like http://host:3128 or socks5://host:1080, "
            "and NO_PROXY must list domains and addresses, with no IPv6 ranges"
        ) from None
    except OSError as error:
        raise ValueError(
            f"the certificates in SSL_CERT_FILE or SSL_CERT_DIR cannot be read: {error}"
        ) from None


def send(http: httpx.Client, request: httpx.Request, retries: int, max_wait: float) -> httpx.Response:
    """For a request that is safe to repeat. Raises NoService if no answer comes."""
    attempt = 0
    while True:
        wait = min(_FIRST_WAIT * 2 ** min(attempt, 20), max_wait) * random.uniform(0.5, 1)
        try:
            response = http.send(request)
        except httpx.RequestError as fault:
            if attempt >= retries or not isinstance(fault, _TRANSIENT_FAULTS):
                cause = "it timed out" if isinstance(fault, httpx.TimeoutException) else fault
                where = str(http.base_url.copy_with(userinfo=b"")).rstrip("/")
                raise NoService(f"no answer from {where}: {cause}") from fault
        else:
            wait = _retry_after(response) or wait
            if attempt >= retries or wait > max_wait or response.status_code not in _TRANSIENT_STATUSES:
                return response
        sleep(wait)
        attempt += 1


def _retry_after(response: httpx.Response) -> float | None:
    """The header is a number of seconds or a date."""
    text = response.headers.get("Retry-After", "").strip()
    try:
        if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
            return float(text)
        return max((parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds(), 0.0)
    except (TypeError, ValueError):
        return None
