"""The order of the tests, and fixtures that run the real service."""

import gc
import uuid

import pytest

from services import ServiceProcess, StoreProcess

#: Test processes take whole files in this order. It starts with the longest and ends with the shortest, so
#: that the processes finish together.
LONGEST_FIRST = (
    "tests/service/test_faults.py",
    "tests/operations/test_installing.py",
    "tests/monitor/test_real_records.py",
    "tests/dashboard/",
    "tests/monitor/",
    "tests/library/",
    "tests/report/",
    "tests/feeds/",
    "tests/service/",
    "tests/operations/",
    "tests/formats/",
)

# A test process holds millions of lasting objects, which each full collection would go through.
gc.set_threshold(100_000)


def pytest_collection_modifyitems(items):
    def place(item):
        return [*map(item.nodeid.startswith, LONGEST_FIRST), True].index(True)

    items.sort(key=place)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One open service for the whole run. Tests keep apart by network."""
    with ServiceProcess(tmp_path_factory.mktemp("service"), allow_private_webhooks=True) as running:
        yield running


@pytest.fixture
def network():
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture(scope="session")
def finished_networks():
    return []


@pytest.fixture
def client(service, network, finished_networks):
    """It first deletes the networks of the tests before, since the worker spends time even on an idle one."""
    with service.client(network) as client:
        while finished_networks:
            client.delete(f"/v1/networks/{finished_networks.pop()}")
        yield client
    finished_networks.append(network)


@pytest.fixture
def start_service(tmp_path_factory):
    """Start services of this test's own, with these settings."""
    started = []

    def start(**settings):
        started.append(ServiceProcess(tmp_path_factory.mktemp("service"), **settings))
        return started[-1].start()

    yield start
    for service in started:
        service.stop()


@pytest.fixture
def store(tmp_path_factory):
    """An empty store of this test's own."""
    with StoreProcess(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture
def redis_url(store):
    return store.url
