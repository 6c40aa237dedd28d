import os

import pytest
from hypothesis import HealthCheck, settings
from postgresql_server import server

import fairbook

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

# The tests must never reach a real ledger.
os.environ.pop("FAIRBOOK_DATABASE", None)


@pytest.fixture(scope="session")
def insurer(tmp_path_factory):
    """The example, closed. Tests only read it."""
    books = fairbook.init(tmp_path_factory.mktemp("insurer"), example="insurer")
    books.close("2023-12-31")
    return books


@pytest.fixture(scope="session")
def acquired(tmp_path_factory):
    """The example of an acquisition, closed through its first year. Tests only read it."""
    books = fairbook.init(tmp_path_factory.mktemp("acquisition"), example="acquisition")
    books.close("2023-12-31")
    return books


@pytest.fixture(scope="session")
def postgresql():
    with server() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, monkeypatch):
    """Any books in the test keep their ledger in each of the two in turn."""
    if request.param == "postgresql":
        monkeypatch.setenv("FAIRBOOK_DATABASE", request.getfixturevalue("postgresql").new_database())
    return request.param
