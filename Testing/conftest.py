from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The real scans, which are not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real scans are not in ../shared/data")
    return SHARED_DATA


def pytest_addoption(parser):
    parser.addoption("--slicer", help="a Slicer's launcher, for the tests in the application")
