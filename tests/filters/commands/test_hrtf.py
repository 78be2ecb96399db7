"""``binaurald hrtf``. Downloads come from a server that the test runs on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from filters.errors import InputError, RunError
from filters.hrtf.default import load_hrtf
from filters.hrtf.download import install
from filters.hrtf.installed import KU100


@pytest.fixture(autouse=True)
def _empty_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_DATA_DIRS", str(tmp_path / "share"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="module")
def server(data, ku100):
    right = ku100.read_bytes()
    other = (data / "hrtf" / "sparse_38.sofa").read_bytes()
    replies = {  # The body, and the length that is announced.
        "/right": (right, len(right)),
        "/cut": (right[:9999], len(right)),
        "/other": (other, len(other)),
        "/page": (b"<html>Log in</html>", 19),
        "/huge": (b"", 1 << 40),
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            if self.path not in replies:
                return self.send_error(404)
            body, length = replies[self.path]
            self.send_response(200)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests, httpd.url = 0, f"http://127.0.0.1:{httpd.server_port}"
        threading.Thread(target=httpd.serve_forever, daemon=True).start()
        yield httpd
        httpd.shutdown()


def test_get_downloads_once_shows_the_credit_and_changes_the_default(binaurald, server):
    assert "default  Spherical head" in binaurald("hrtf", "list").stdout
    before = server.requests
    output = binaurald("hrtf", "get", "ku100", "--from", f"{server.url}/right").stdout
    assert "Bernschütz" in output
    assert "CC BY-SA 3.0" in output
    assert not install(KU100, f"{server.url}/right")
    assert server.requests == before + 1
    assert "default  Neumann KU100" in binaurald("hrtf", "list").stdout
    assert (len(load_hrtf().irs), load_hrtf().licence[:12]) == (2702, "CC BY-SA 3.0")


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("cut", "ended after 9999"),
        ("other", "other responses"),
        ("page", "expected a SOFA file"),
        ("huge", "at most"),
        ("gone", "Not Found"),
    ],
)
def test_a_bad_download_installs_nothing(server, path, message):
    with pytest.raises(RunError, match=message):
        install(KU100, f"{server.url}/{path}")
    assert not any(KU100.path.parent.iterdir())


def test_a_damaged_copy_is_named_and_then_replaced_from_disk(ku100):
    KU100.path.parent.mkdir(parents=True)
    KU100.path.write_bytes(ku100.read_bytes()[:99_999])
    with pytest.raises(InputError, match="hrtf get ku100' replaces it"):
        load_hrtf()
    assert install(KU100, str(ku100))
    assert KU100.path.read_bytes() == ku100.read_bytes()


def test_the_default_is_a_sphere_then_libmysofa_then_the_ku100(tmp_path, data, ku100):
    assert load_hrtf().name == "built-in spherical head"
    (tmp_path / "share" / "libmysofa").mkdir(parents=True)
    (tmp_path / "share" / "libmysofa" / "default.sofa").symlink_to(data / "hrtf" / "sparse_38.sofa")
    assert load_hrtf().name.endswith("from libmysofa")
    install(KU100, str(ku100))
    assert load_hrtf().name.startswith("Neumann KU100")


def test_check_describes_a_set(binaurald, data):
    path = data / "hrtf" / "cipic_003_mirrored.sofa"
    assert "1250, elevations -51° to 90°" in binaurald("hrtf", "check", path, "--mirrored").stdout
