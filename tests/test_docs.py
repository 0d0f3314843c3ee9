"""The requests in the README and docs are answered, with the figures shown."""

import json
import re
from decimal import Decimal

import httpx
import pytest

from tests.support import ROOT, fenced_blocks

PAGES = ["README.md", *(page.relative_to(ROOT).as_posix() for page in sorted(ROOT.glob("docs/**/*.md")))]
CURL = re.compile(r"curl (?:-s )?localhost:8000(/\S+) -d '(.*?)'", re.DOTALL)


def examples_in(page):
    blocks = [*fenced_blocks(page), ("", "")]
    for index, (language, text) in enumerate(blocks[:-1]):
        shown = blocks[index + 1][1] if blocks[index + 1][0] == "json" else None
        if language == "http":
            line, _, body = text.partition("\n")
            yield pytest.param(*line.split()[:2], body, shown, id=f"{page}:{index}")
        elif page == "README.md" and (call := CURL.match(text)):
            yield pytest.param("POST", *call.groups(), shown, id=f"{page}:{index}")


def assert_shows(shown, found, path):
    if isinstance(shown, dict):
        for name in shown:
            assert_shows(shown[name], found[name], f"{path}/{name}")
    elif isinstance(shown, list):
        assert len(found) >= len(shown), path
        for index, item in enumerate(shown):
            assert_shows(item, found[index], f"{path}/{index}")
    elif isinstance(shown, Decimal):
        assert found == pytest.approx(float(shown), abs=0.5001 * 10.0 ** shown.as_tuple().exponent), path
    else:
        assert found == shown, path


@pytest.mark.parametrize(
    ("method", "path", "body", "shown"), [each for page in PAGES for each in examples_in(page)]
)
def test_example(server, method, path, body, shown):
    response = httpx.request(method, server + path, content=body, timeout=120, trust_env=False)
    expected = json.loads(shown, parse_float=Decimal) if shown else {}
    assert response.status_code == expected.get("status", 200), response.text
    if shown:
        assert_shows(expected, response.json(), path)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / page).read_text("utf-8"))
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page for page in PAGES[1:] if f"({page})" not in readme] == []
