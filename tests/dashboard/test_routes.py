import re
from pathlib import Path

import httpx
import pytest

import sojourn.dashboard

STATIC = Path(sojourn.dashboard.__file__).parent / "static"


@pytest.fixture
def client(server):
    with httpx.Client(base_url=server, trust_env=False, timeout=60) as client:
        yield client


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_a_page_allows_only_our_own_scripts(client, path):
    reply = client.get(path)
    policy = dict(part.split(" ", 1) for part in reply.headers["content-security-policy"].split("; "))
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    assert (policy["default-src"], policy["script-src"], policy["connect-src"]) == (
        "'none'",
        "'self'",
        "'self'",
    )
    assert "unsafe" not in reply.headers["content-security-policy"]


def test_an_unchanged_file_is_not_sent_again(client):
    first = client.get("/static/main.js")
    again = client.get("/static/main.js", headers={"If-None-Match": first.headers["etag"]})
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize(("accepted", "encoding"), [("gzip", "gzip"), ("identity", None)])
def test_a_file_is_packed_only_for_those_who_ask(client, accepted, encoding):
    reply = client.get("/static/main.js", headers={"Accept-Encoding": accepted})
    assert reply.headers.get("content-encoding") == encoding
    assert reply.content == (STATIC / "main.js").read_bytes()


@pytest.mark.parametrize(
    "name", ["missing.js", "", "form", "..%2Froutes.py", "lib/..%2F..%2Froutes.py", "a%00.js"]
)
def test_nothing_else_is_served(client, name):
    assert client.get(f"/static/{name}").status_code == 404


def test_no_module_can_turn_text_into_html():
    modules = list(STATIC.rglob("*.js"))
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser")
    assert modules
    assert [module.name for module in modules if sinks.search(module.read_text("utf-8"))] == []
