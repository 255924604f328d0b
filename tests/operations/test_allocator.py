"""The embedded store runs on jemalloc where that works, and starts either way."""

import asyncio
import ctypes.util
import sys

import psutil
import pytest

from metvigil_service.settings import Settings
from metvigil_service.store.store import open_store
from services import uses_jemalloc
from shared_files import unavailable


@pytest.fixture(autouse=True)
def jemalloc(monkeypatch):
    if sys.platform != "linux" or not ctypes.util.find_library("jemalloc"):
        unavailable("these tests need Linux and Debian's libjemalloc2")
    for name in "LD_PRELOAD", "MALLOC_CONF":
        monkeypatch.delenv(name, raising=False)


def start(folder):
    """Start the store and count the start. Give that count, and whether the store has jemalloc."""

    async def work():
        async with open_store(Settings(data_dir=folder)) as store:
            process = psutil.Process((await store.redis.info("server"))["process_id"])
            return await store.redis.incr("starts"), uses_jemalloc(process)

    return asyncio.run(work())


def test_the_store_takes_jemalloc_unless_the_operator_chooses_otherwise(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO")
    assert start(tmp_path) == (1, True)
    assert "uses jemalloc" in caplog.text
    caplog.clear()
    monkeypatch.setenv("LD_PRELOAD", "")
    assert start(tmp_path) == (2, False)
    assert "jemalloc" not in caplog.text


def test_a_library_that_cannot_be_loaded_leaves_no_complaint_in_the_stores_log(tmp_path, monkeypatch):
    (tmp_path / "libjemalloc.so.2").write_text("no library")
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    assert start(tmp_path / "data") == (1, False)
    assert "jemalloc" not in (tmp_path / "data/valkey.log").read_text()


def test_a_jemalloc_that_aborts_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setenv("MALLOC_CONF", "abort_conf:true,unknown:1")
    assert start(tmp_path) == (1, False)
