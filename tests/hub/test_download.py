import hashlib
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from neuromotor.hub import download as module
from neuromotor.hub.download import ATTEMPTS, download, open_url, remote_size
from support.server import serve

BODY = np.random.default_rng(0).bytes(400_000)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(module, "FIRST_RETRY_SECONDS", 0)
    with serve({"file.bin": BODY}) as server:
        server.file = f"{server.url}/file.bin"
        yield server


def interrupt(server, path):
    server.cuts = [150_000] + [0] * ATTEMPTS
    with pytest.raises(OSError, match="attempts"):
        download(server.file, path)
    server.cuts.clear()
    server.requests.clear()


def test_a_verified_file_is_fetched_once(server, tmp_path):
    for _ in range(2):
        path = download(server.file, tmp_path / "a/b.bin", sha256=hashlib.sha256(BODY).hexdigest(), size=len(BODY))
    assert path.read_bytes() == BODY
    assert len(server.requests) == 1
    assert remote_size(server.file) == len(BODY)


@pytest.mark.parametrize("ranges", [True, False])
def test_dropped_connections_and_busy_servers_are_retried(server, tmp_path, ranges):
    server.cuts, server.statuses, server.ranges = [100_000, 140_000], [503, 429], ranges
    assert download(server.file, tmp_path / "f").read_bytes() == BODY
    assert server.requests[-1][2].startswith("bytes=")


def test_an_interrupted_download_is_not_the_file_and_is_resumed(server, tmp_path):
    interrupt(server, tmp_path / "f")
    assert not (tmp_path / "f").exists()
    kept = (tmp_path / "f.partial").stat().st_size
    assert download(server.file, tmp_path / "f").read_bytes() == BODY
    assert kept > 0 and server.requests == [("GET", "file.bin", f"bytes={kept}-")]
    assert not (tmp_path / "f.partial").exists()


@pytest.mark.parametrize("replacement", [BODY[::-1], b"short"], ids=["as long", "shorter"])
def test_parts_of_two_versions_are_never_joined(server, tmp_path, replacement):
    interrupt(server, tmp_path / "f")
    server.files["file.bin"] = replacement
    assert download(server.file, tmp_path / "f").read_bytes() == replacement


@pytest.mark.parametrize("expected", [{"sha256": "0" * 64}, {"size": 10}, {"size": 10**6}])
def test_an_unexpected_file_is_discarded(server, tmp_path, expected):
    with pytest.raises(OSError, match="not the expected file"):
        download(server.file, tmp_path / "f", **expected)
    assert not (tmp_path / "f").exists() and not (tmp_path / "f.partial").exists()


def test_a_missing_file_is_not_retried(server, tmp_path):
    with pytest.raises(OSError, match="404"):
        download(f"{server.url}/gone", tmp_path / "f")
    assert len(server.requests) == 1


def test_a_file_too_large_for_the_disk_is_refused_before_it_is_fetched(server, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(OSError, match="GB free"):
        download(server.file, tmp_path / "f")
    assert (tmp_path / "f.partial").stat().st_size == 0


def test_a_stream_reconnects_where_it_left_off(server):
    server.cuts = [70_000, 200_000]
    with open_url(server.file) as stream:
        assert stream.read(10) + stream.read() == BODY
    assert len(server.requests) == 3
