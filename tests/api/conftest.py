from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.helpers import connect


@pytest.fixture
def client(server):
    with connect(server) as client:
        yield client


@pytest.fixture
def background():
    with ThreadPoolExecutor(8) as threads:
        yield threads.submit
