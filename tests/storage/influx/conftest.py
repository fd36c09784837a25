import uuid

import pytest

from support.influx.mock import MockInflux
from support.influx.server import InfluxServer
from support.sites import write_site


@pytest.fixture(scope="session")
def influx(tmp_path_factory):
    """Shared by the tests that leave the server running, each with a database of its own."""
    with InfluxServer(tmp_path_factory.mktemp("influxd")) as server:
        yield server


@pytest.fixture
def mock():
    with MockInflux() as server:
        yield server


@pytest.fixture
def database():
    return f"gas {uuid.uuid4().hex[:8]}"


@pytest.fixture
def site_for(tmp_path, database):
    """Writes the example site for a server, with further keys of its `influxdb` section."""

    def write(server, changes=None, site=None, **keys):
        section = {"url": server.url, "database": database} | keys
        return write_site(tmp_path, {"influxdb": section} | (changes or {}), site)

    return write
