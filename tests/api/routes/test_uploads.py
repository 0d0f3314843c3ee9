import asyncio

import pytest
from starlette.requests import ClientDisconnect, Request

from sojourn import limits
from sojourn.api.routes.uploads import Uploads
from sojourn.errors import MalformedBody, Overloaded

PART = {"type": "http.request", "body": b"x" * 100_000, "more_body": True}
END = {"type": "http.request", "body": b"x"}


def read(uploads, *messages):
    async def receive():
        return waiting.pop(0) if waiting else await asyncio.Future()

    waiting = list(messages)
    return asyncio.run(uploads.read(Request({"type": "http", "headers": []}, receive), limits.JSON_BYTES))


def test_large_bodies_share_a_budget_that_every_ending_gives_back(monkeypatch):
    monkeypatch.setattr(limits, "HELD_BODY_BYTES", 250_000)
    monkeypatch.setattr(limits, "UPLOAD_SECONDS", 0.01)
    uploads = Uploads()
    held = read(uploads, PART, PART, END)
    assert held == b"x" * 200_001
    with pytest.raises(Overloaded):
        read(uploads, PART, END)
    assert read(uploads, END) == b"x"
    uploads.release(held)

    with pytest.raises(ClientDisconnect):
        read(uploads, PART, PART, {"type": "http.disconnect"})
    with pytest.raises(MalformedBody, match="incomplete"):
        read(uploads, PART, PART)
    assert read(uploads, PART, PART, END) == held
