"""Fixtures that run the real service."""

import uuid

import pytest

from services import ServiceProcess, StoreProcess


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One open service for the whole run. Tests keep apart by network."""
    with ServiceProcess(tmp_path_factory.mktemp("service"), allow_private_webhooks=True) as running:
        yield running


@pytest.fixture
def network():
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def client(service, network):
    with service.client(network) as client:
        yield client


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
