import io
import tarfile

import pytest

from neuromotor.hub.archives import unpack
from support.releases import tar_bytes

FILES = {"set/a.hdf5": b"a" * 1024, "set/b.hdf5": b"b" * 3000}


def unpacked(tmp_path, data, **options):
    (tmp_path / "archive").write_bytes(data)
    unpack(tmp_path / "archive", tmp_path / "out", **options)
    return contents(tmp_path / "out")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("gzip", [False, True])
def test_files_are_unpacked(tmp_path, gzip):
    assert unpacked(tmp_path, tar_bytes(FILES, gzip=gzip)) == FILES


def test_only_chosen_files_are_kept(tmp_path):
    assert list(unpacked(tmp_path, tar_bytes(FILES), keep=lambda name: "b." in name)) == ["set/b.hdf5"]


@pytest.mark.parametrize("name", ["../escaped", "a/../../escaped", "{tmp}/escaped", "..\\escaped", "."])
def test_no_name_leads_outside_the_folder(tmp_path, name):
    with pytest.raises(ValueError, match="outside its folder"):
        unpacked(tmp_path, tar_bytes({name.format(tmp=tmp_path): b"x"}))
    assert list(contents(tmp_path)) == ["archive"]


@pytest.mark.parametrize("kind", [tarfile.SYMTYPE, tarfile.LNKTYPE, tarfile.FIFOTYPE])
def test_links_and_devices_are_refused(tmp_path, kind):
    buffer, member = io.BytesIO(), tarfile.TarInfo("link")
    member.type, member.linkname = kind, str(tmp_path)
    with tarfile.open(fileobj=buffer, mode="w") as tar:
        tar.addfile(member)
    with pytest.raises(ValueError, match="link or device"):
        unpacked(tmp_path, buffer.getvalue())
    assert not list((tmp_path / "out").iterdir())


def test_a_link_already_in_the_folder_is_not_followed_out(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/set").symlink_to(tmp_path)
    with pytest.raises(ValueError, match="outside its folder"):
        unpacked(tmp_path, tar_bytes(FILES))


def test_an_archive_past_the_limit_is_refused(tmp_path):
    with pytest.raises(ValueError, match="limit of 2,000 bytes"):
        unpacked(tmp_path, tar_bytes(FILES, gzip=True), max_bytes=2000)


@pytest.mark.parametrize("length", [0, 1000, 1536, 1600, 3000], ids=str)
def test_a_cut_archive_is_never_taken_for_whole(tmp_path, length):
    with pytest.raises(ValueError, match="damaged"):
        unpacked(tmp_path, tar_bytes(FILES)[:length])
    assert contents(tmp_path / "out").items() <= FILES.items()


def test_a_wrong_gzip_checksum_is_noticed(tmp_path):
    data = tar_bytes(FILES, gzip=True)
    with pytest.raises(ValueError, match="damaged"):
        unpacked(tmp_path, data[:-8] + b"\0\0\0\0" + data[-4:])
