"""No test here connects to a proxy: they ask only which one would be used."""

import os
import sys

import httpx
import pytest

import sojourn
from sojourn.library.proxies import proxy_for

PROXY = "http://127.0.0.1:1"


@pytest.fixture(autouse=True)
def no_proxy_variables(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("no_proxy", "direct", "proxied"),
    [
        ("", "localhost:8000 127.0.0.2 [::1]:8000", "service.test 192.0.2.1"),
        ("fd00::/8", "[fd12::1]:8000", "[2001:db8::1] service.test"),
        ("[fd00::1], [fd01::]/16", "[fd00::1] [fd01::2]", "[fd00::2]"),
        ("[fd00::1]:8000 fd00::2", "[fd00::1]:8000 [fd00::2]", "[fd00::1]:8001"),
        ("192.0.2.0/24,198.51.100.7:80", "192.0.2.9:8000 198.51.100.7", "198.51.100.7:81 198.51.100.8"),
        ("A.test,.b.test,*.c.test", "a.test x.a.test x.b.test x.c.test", "nota.test d.test"),
        ("http://a.test/,[,:::,%,<local>,.", "a.test", "b.test"),
        ("a.test,*", "b.test [fd00::1]", ""),
    ],
)
def test_which_hosts_go_direct(monkeypatch, no_proxy, direct, proxied):
    monkeypatch.setenv("ALL_PROXY", PROXY)
    monkeypatch.setenv("NO_PROXY", no_proxy)
    expected = dict.fromkeys(direct.split()) | dict.fromkeys(proxied.split(), PROXY)
    assert {host: proxy_for(httpx.URL(f"http://{host}")) for host in expected} == expected


def test_a_schemes_own_proxy_comes_first(monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks5://127.0.0.1:2")
    monkeypatch.setenv("https_proxy", "127.0.0.1:1")
    assert proxy_for(httpx.URL("https://service.test")) == PROXY


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("ALL_PROXY", "socks5://me:secret@127.0.0.1:1", r"httpx\[socks\]"),
        ("ALL_PROXY", "socks://me:secret@127.0.0.1:1", "must look like"),
        ("HTTPS_PROXY", "http://me:secret@127.0.0.1:port", "must look like"),
        ("SSL_CERT_FILE", "/no/such/file", "cannot be read"),
    ],
)
def test_what_cannot_be_used_is_named_and_does_not_touch_loopback(server, monkeypatch, name, value, words):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv("NO_PROXY", "fd00::/8,[::1]")
    monkeypatch.setenv(name, value)
    with sojourn.Client(server, retries=0) as client:
        assert client.model("mm1")["kind"] == "mm1"
    with pytest.raises(ValueError, match=words) as caught:
        sojourn.Client("https://service.test")
    assert "secret" not in str(caught.value)
