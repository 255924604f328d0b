import pytest

from operating import Receiver
from services import ServiceProcess


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running


@pytest.fixture(scope="session")
def admin_token():
    return "the-admin-token-of-these-tests"


@pytest.fixture(scope="session")
def guarded(tmp_path_factory, admin_token):
    """One service that needs tokens, refuses private receivers and logs all that it can."""
    settings = {"admin_token": admin_token, "access_log": True, "log_level": "debug", "worker": False}
    with ServiceProcess(tmp_path_factory.mktemp("guarded"), **settings) as running:
        yield running


@pytest.fixture
def admin(guarded, admin_token):
    with guarded.client(headers={"authorization": f"Bearer {admin_token}"}) as client:
        yield client


@pytest.fixture
def new_token(admin):
    return lambda scope, **bound: (
        admin.post("/v1/tokens", json={"scope": scope, **bound}).raise_for_status().json()
    )
