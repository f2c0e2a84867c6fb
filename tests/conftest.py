import os
from pathlib import Path

import pytest
from hypothesis import settings

from sfftkit._compiler import ledger

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

_DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(autouse=True, scope="session")
def _compiled_way():
    """As after `kernels.warm`, so that the way a test takes does not depend on those before it."""
    with ledger.asked():
        yield


@pytest.fixture
def data_file():
    """Finds a public recording, which is not part of the repository, or skips the test."""

    def find(name):
        path = Path(os.environ.get("SFFTKIT_DATA", _DEFAULT_DATA)) / name
        if not path.exists():
            pytest.skip(f"{name} is not here; set SFFTKIT_DATA to the folder that holds it")
        return path

    return find
