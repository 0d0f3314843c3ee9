"""The way to one service. httpx reads the proxy variables too, but fails on some that curl takes."""

import ipaddress
import re
from urllib.request import getproxies

import httpx

_HOST_AND_PORT = re.compile(r"(?:[a-z]+://)?(?:\[(.+)\](/[0-9]+)?|([^:]+))(?::([0-9]+))?/?")


def transport_to(address: httpx.URL) -> httpx.HTTPTransport:
    """Raises ValueError if the environment names a proxy or certificates that cannot be used."""
    proxy = proxy_for(address)
    try:
        return httpx.HTTPTransport(proxy=proxy, trust_env=address.scheme == "https")
    except ImportError:
        raise ValueError(
            f"a SOCKS proxy is set; run pip install 'httpx[socks]', or add {address.host} to NO_PROXY"
        ) from None
    except (ValueError, httpx.InvalidURL):
        # The proxy's URL may hold a password, so no message repeats it.
        raise ValueError(
            f"{address.scheme.upper()}_PROXY or ALL_PROXY must look like http://host:3128 or socks5://host:1080"
        ) from None
    except OSError as error:
        raise ValueError(
            f"the certificates in SSL_CERT_FILE or SSL_CERT_DIR cannot be read: {error}"
        ) from None


def proxy_for(address: httpx.URL) -> str | None:
    proxies = getproxies()
    proxy = proxies.get(address.scheme) or proxies.get("all")
    # No proxy can reach this machine's loopback.
    direct = ["localhost", "127.0.0.0/8", "::1", *proxies.get("no", "").lower().replace(",", " ").split()]
    if not proxy or any(_covers(entry, address) for entry in direct):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _covers(entry: str, address: httpx.URL) -> bool:
    """An entry of NO_PROXY is `*`, a domain, an address or a range of them, with or without a port."""
    if parts := _HOST_AND_PORT.fullmatch(entry):
        if parts[4] and int(parts[4]) != (address.port or (443 if address.scheme == "https" else 80)):
            return False
        entry = parts[3].rstrip("/") if parts[3] else parts[1] + (parts[2] or "")
    try:
        return ipaddress.ip_address(address.host) in ipaddress.ip_network(entry, strict=False)
    except ValueError:
        return entry == "*" or f".{address.host.rstrip('.')}".endswith(f".{entry.strip('*.')}")
