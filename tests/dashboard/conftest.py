import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.planner import PATIENCE_MS, Planner
from tests.support import require_program

# Chromium would otherwise call home. The last two leave it no host to reach but loopback.
FLAGS = (
    "disable-gpu",
    "disable-quic",
    "disable-background-networking",
    "disable-component-update",
    "disable-sync",
    "no-first-run",
    "no-proxy-server",
    "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


# Not for the whole session: while Playwright is up, no other test can run an event loop.
@pytest.fixture(scope="module")
def browser():
    # The shell draws no window of its own, and so takes less time.
    path = shutil.which("chromium-headless-shell") or require_program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[f"--{flag}" for flag in FLAGS])
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a URL as a new visitor. The test fails on a console error, or on a request to another host."""
    planners = []

    def visit(url, **options):
        planners.append(Planner(browser.new_context(reduced_motion="reduce", **options), url))
        return planners[-1]

    yield visit
    for planner in planners:
        planner.page.context.close()
    assert [fault for planner in planners for fault in planner.faults] == []
