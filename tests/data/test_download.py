import hashlib
import http.server
import threading

import pytest

from pledgermix import DataError
from pledgermix.datasets import download

CONTENT = b"2018,2019\n1,0\n"


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """A server on loopback in place of the real address, and an empty cache."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(server.content)

        def log_message(self, *arguments):
            pass

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.status, server.content = 0, 200, CONTENT
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(download, "_URL", f"http://127.0.0.1:{server.server_port}/tiber.csv")
    monkeypatch.setattr(download, "_SHA256", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(download.platformdirs, "user_cache_dir", lambda *a, **k: tmp_path / "cache")
    monkeypatch.delenv("PLEDGERMIX_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


def test_it_downloads_once_and_mends_a_damaged_cache(server):
    path = download.tiber_path()
    assert download.tiber_path().read_bytes() == CONTENT
    assert server.requests == 1
    path.write_bytes(b"damaged")
    assert download.tiber_path().read_bytes() == CONTENT


@pytest.mark.parametrize("name", ["tiber/bottlenoseDolph.csv", "bottlenoseDolph.csv"])
def test_the_named_folder_comes_first(server, tmp_path, monkeypatch, name):
    (tmp_path / "tiber").mkdir()
    (tmp_path / name).touch()
    monkeypatch.setenv("PLEDGERMIX_DATA", str(tmp_path))
    assert download.tiber_path() == tmp_path / name
    assert server.requests == 0


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "cache").touch()
    assert download.tiber_path().read_bytes() == CONTENT


@pytest.mark.parametrize(("status", "message"), [(200, "checksum"), (404, "404")])
def test_failures_keep_nothing(server, tmp_path, status, message):
    server.status, server.content = status, b"<html>"
    with pytest.raises(DataError, match=f"{message}.*PLEDGERMIX_DATA"):
        download.tiber_path()
    assert not list(tmp_path.iterdir())
