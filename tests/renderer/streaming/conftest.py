import tempfile
from pathlib import Path

import pytest

from filters import open_bank
from renderer.config.tables import Input, Stream
from renderer.streaming.link import Broken, Link
from renderer.streaming.plan import receiving_job, sending_job
from tests.renderer.harness import RATE_HZ
from tests.renderer.streaming.servers import Authority, Icecast, Mock


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    for variable in ("http_proxy", "no_proxy", "BINAURALD_STREAM_PASSWORD"):
        monkeypatch.delenv(variable, raising=False)


@pytest.fixture(scope="session")
def authority(need, tmp_path_factory):
    return Authority(need("openssl"), tmp_path_factory.mktemp("authority"))


@pytest.fixture
def icecast(need, authority):
    with tempfile.TemporaryDirectory() as folder:
        server = Icecast(need("icecast2"), Path(folder), authority.good)
        yield server
        server.kill()


@pytest.fixture
def serve():
    """serve(talk, certificate) is a `Mock`. None outlives the test."""
    servers = []
    yield lambda *arguments: servers.append(Mock(*arguments)) or servers[-1]
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def connect(bank):
    """connect(Stream or Input) tries once, and gives "connected" or the reason why not."""

    def attempt(settings: Stream | Input):
        if isinstance(settings, Stream):
            job = sending_job(settings, open_bank(bank))
        else:
            job = receiving_job(settings, RATE_HZ)
        try:
            with Link("").child(job):
                return "connected"
        except Broken as reason:
            return str(reason)

    return attempt
