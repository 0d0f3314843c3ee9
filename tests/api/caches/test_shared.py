"""Two service processes and a real Redis."""

import asyncio
import json
import pickle
import subprocess
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest
import redis

from sojourn.api.caches.shared import SharedCache
from sojourn.api.replies import Reply
from sojourn.api.settings import Settings
from tests.api.helpers import MM1, QUEUE, connect, frozen, metric, new_simulation, wait_until
from tests.support import free_port, require_program, running_server


@contextmanager
def running_redis(port, folder):
    def answers():
        with suppress(redis.ConnectionError):
            return store.ping()

    command = [require_program("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            with redis.Redis("127.0.0.1", port) as store:
                wait_until(answers)
                store.process = process
                yield store
        finally:
            process.kill()


@pytest.fixture(scope="module")
def port():
    require_program("redis-server")
    return free_port()


@pytest.fixture(scope="module")
def replicas(port):
    settings = {"SOJOURN_REDIS_URL": f"redis://127.0.0.1:{port}/0", "SOJOURN_REDIS_TIMEOUT_SECONDS": "1"}
    with ExitStack() as stack:
        servers = [stack.enter_context(running_server(**settings)) for _ in range(2)]
        yield [stack.enter_context(connect(server.url)) for server in servers]


@pytest.fixture
def store(replicas, port, tmp_path):
    with running_redis(port, tmp_path) as store:
        yield store


def compute_and_share(replica, store, body, path=MM1, **options):
    """The response, and the key under which it reached Redis."""
    known = set(store.keys())
    response = replica.post(path, json=body, **options)
    assert response.headers["x-cache"] == "miss"
    (key,) = wait_until(lambda: set(store.keys()) - known)
    return response, key


def test_costly_answers_are_shared_as_json_with_an_expiry(replicas, store):
    first, second = replicas
    first.post(MM1, json=QUEUE).raise_for_status()
    first.post("/measurements?unit=s", content="1\n2\n").raise_for_status()
    body = new_simulation()
    computed, key = compute_and_share(first, store, body)
    shared = second.post(MM1, json=body)
    assert (shared.headers["x-cache"], shared.content) == ("hit", computed.content)
    assert metric(second, "sojourn_cache_lookups_total", result="redis") == 1
    assert store.keys() == [key]
    assert json.loads(json.loads(store.get(key))["body"]) == computed.json()
    assert 0 < store.ttl(key) <= 86400


def test_csv_stays_csv_and_long_bodies_are_looked_up_too(replicas, store):
    first, second = replicas
    body = new_simulation() | {"vary": {"arrival_rate": [1, 2]}, "metrics": ["response_time.p90"]}
    del body["arrival_rate"]
    path, accept = "/models/mm1/sweep", {"Accept": "text/csv"}
    computed, _ = compute_and_share(first, store, body, path, headers=accept)
    shared = second.post(path, content=json.dumps(body) + " " * 500_000, headers=accept)
    assert (shared.headers["x-cache"], shared.content) == ("hit", computed.content)
    assert shared.headers["content-type"].startswith("text/csv")


def test_rubbish_is_never_served_and_gets_replaced(replicas, store):
    first, second = replicas
    _, other_key = compute_and_share(first, store, new_simulation())
    spoilers = [
        lambda key: store.set(key, b"\xff not JSON"),
        lambda key: store.set(key, pickle.dumps({"body": "{}"})),
        lambda key: store.set(key, "[1]"),
        lambda key: store.set(key, '{"body": 1, "sha256": 2}'),
        lambda key: store.set(key, store.get(key).replace(b"0.8", b"0.7")),
        lambda key: store.set(key, store.get(other_key)),
        lambda key: store.set(key, b" " * 10_000_000),
        lambda key: (store.delete(key), store.rpush(key, "a list")),
    ]
    for spoil in spoilers:
        body = new_simulation()
        computed, key = compute_and_share(first, store, body)
        entry = store.get(key)
        spoil(key)
        again = second.post(MM1, json=body)
        assert (again.headers["x-cache"], again.content) == ("miss", computed.content)
        wait_until(lambda: store.mget(key) == [entry])  # noqa: B023 (called at once)


def test_answers_stay_right_while_redis_hangs_or_is_dead_and_sharing_resumes(replicas, store, port, tmp_path):
    first, second = replicas
    body = new_simulation()
    computed, _ = compute_and_share(first, store, body)
    failures = metric(second, "sojourn_redis_failures_total")
    with frozen(store.process.pid):
        assert second.post(MM1, json=body).content == computed.content
    assert metric(second, "sojourn_redis_failures_total") > failures

    store.process.kill()
    store.process.wait()
    body = new_simulation()
    assert first.post(MM1, json=body).raise_for_status().content == second.post(MM1, json=body).content
    assert first.get("/readyz").status_code == 200

    with running_redis(port, tmp_path) as restarted:
        for replica in replicas:
            wait_until(lambda: shares_again(replica, restarted))  # noqa: B023 (called at once)


def shares_again(replica, store):
    before = store.info("commandstats").get("cmdstat_getrange")
    replica.post(MM1, json=new_simulation()).raise_for_status()
    return store.info("commandstats").get("cmdstat_getrange") != before


def test_a_distant_redis_has_the_timeout_for_each_trip_of_its_handshake(tmp_path):
    # The password, the database and the command take three trips or more, which is past the timeout.
    port, trip, reply = free_port(), 0.2, Reply(b"{}")

    async def relay(reader, writer, delay):
        with closing(writer):
            while data := await reader.read(65536):
                await asyncio.sleep(delay)
                writer.write(data)

    async def far_away(reader, writer):
        from_redis, to_redis = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(relay(reader, to_redis, 0), relay(from_redis, writer, trip))

    async def share():
        async with await asyncio.start_server(far_away, "127.0.0.1", 0) as proxy:
            url = f"redis://:secret@127.0.0.1:{proxy.sockets[0].getsockname()[1]}/1"
            writer, reader = (SharedCache(Settings(redis_url=url, redis_timeout_seconds=0.5)) for _ in "ab")
            writer.put("key", reply)
            await writer.close()
            found = await reader.get("key")
            await reader.close()
            return found

    with running_redis(port, tmp_path) as store:
        store.config_set("requirepass", "secret")
        assert asyncio.run(share()) == reply
