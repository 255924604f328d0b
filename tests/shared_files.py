"""The reference data that lies beside the checkout and is not part of it."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("REFERENCE_DATA", Path(__file__).resolve().parents[2] / "shared"))


def unavailable(reason):
    """Skip the test, except in CI, where every test must run."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(name):
    """The path of a reference file, such as `oracles/bard.json`."""
    if not (SHARED / name).exists():
        unavailable(f"the reference file ../shared/{name} is absent")
    return SHARED / name
