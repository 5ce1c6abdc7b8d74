from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def released():
    """The folder of fixtures that record.py made with release 0.1.0."""
    return Path(__file__).parent / "0.1.0"
