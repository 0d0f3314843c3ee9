import pytest

from tests.api.helpers import MM1, QUEUE

LONG = QUEUE | {"quantity": "response_time", "points": 5000}


def test_only_large_answers_are_compressed(client):
    assert "content-encoding" not in client.post(MM1, json=QUEUE).headers
    packed, plain = (
        client.post("/models/mm1/distribution", json=LONG, headers={"Accept-Encoding": encoding})
        for encoding in ("gzip", "identity")
    )
    assert packed.content == plain.content
    assert packed.num_bytes_downloaded < 0.6 * plain.num_bytes_downloaded


@pytest.mark.parametrize(
    ("accepted", "encoding"),
    [
        ("gzip", "gzip"),
        ("br, GZIP;q=0.1", "gzip"),
        ("*", "gzip"),
        ("gzip;q=0", None),
        ("*, gzip ; Q=0.000", None),
        ("gzip;q=0.5, identity", None),
        ("notgzip", None),
        ("", None),
    ],
)
def test_every_route_heeds_the_weights(client, accepted, encoding):
    client.headers["Accept-Encoding"] = accepted
    responses = [client.post("/models/mm1/distribution", json=LONG), client.get("/models"), client.get("/")]
    assert [response.headers.get("content-encoding") for response in responses] == [encoding] * 3
