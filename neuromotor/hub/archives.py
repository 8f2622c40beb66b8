"""Unpacking of tar archives that cannot write outside their folder or fill the disk."""

import gzip
import io
import os
import shutil
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from .._files import StrPath, atomic_file

MAX_BYTES = 1 << 40  # the largest release, 346 hours of typing, is about 340 GB
MAX_MEMBERS = 100_000
_MAX_HEADER_BYTES = 1 << 20
_HEADER_TYPES = (tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK, tarfile.XHDTYPE, tarfile.XGLTYPE, b"X")


def unpack(
    archive: StrPath | io.BufferedReader,
    folder: StrPath,
    *,
    keep: Callable[[str], bool] | None = None,
    max_bytes: int = MAX_BYTES,
) -> None:
    """Write the files of a .tar or .tar.gz (a path, or a stream that is read once) under `folder`.

    `keep(name)` chooses members by their path in the archive. Each file appears whole or not at all; unpack inside
    `atomic_folder` to have the same for the folder. Links, devices, and names that lead out of `folder` are refused.
    """
    root, written = Path(folder).resolve(), 0
    root.mkdir(parents=True, exist_ok=True)
    title = os.fspath(archive) if isinstance(archive, str | os.PathLike) else "The archive"
    try:
        for member, content in _members(archive):
            if member.isdir() or (keep and not keep(member.name)):
                continue
            target = _destination(root, member, title)
            written += member.size
            if written > max_bytes:
                raise ValueError(f"{title} unpacks to more than the limit of {max_bytes:,} bytes.")
            with atomic_file(target) as temporary, temporary.open("wb") as file:
                shutil.copyfileobj(content(member), file, 1 << 20)
    except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{title} is damaged or not a tar archive ({error}). Download it again.") from error


class _StrictMember(tarfile.TarInfo):
    @classmethod
    def frombuf(cls, buf: Any, encoding: str, errors: str) -> Any:
        # tarfile takes a missing or garbled header for the end, so a cut archive would look whole.
        try:
            member = super().frombuf(buf, encoding, errors)
        except tarfile.HeaderError as error:
            if buf == bytes(tarfile.BLOCKSIZE):
                raise
            raise tarfile.ReadError(str(error)) from error
        if member.type in _HEADER_TYPES and member.size > _MAX_HEADER_BYTES:
            raise tarfile.ReadError("oversized header")
        return member


def _members(archive: StrPath | io.BufferedReader) -> Iterator[tuple[tarfile.TarInfo, Callable[..., Any]]]:
    with ExitStack() as stack:
        stream: Any = archive
        if isinstance(archive, str | os.PathLike):
            stream = stack.enter_context(Path(archive).open("rb"))
        if stream.peek(2)[:2] == b"\x1f\x8b":
            stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
        tar = stack.enter_context(tarfile.open(fileobj=stream, mode="r|", tarinfo=_StrictMember, bufsize=1 << 16))
        for count, member in enumerate(tar):
            if count == MAX_MEMBERS:
                raise tarfile.ReadError(f"more than {MAX_MEMBERS:,} members")
            yield member, tar.extractfile
        stream.read(1 << 24)  # gzip checks its checksum on reaching the end


def _destination(root: Path, member: tarfile.TarInfo, title: str) -> Path:
    if not member.isfile():
        raise ValueError(f"{title} holds {member.name!r}, a link or device. Only plain files are unpacked.")
    as_windows = PureWindowsPath(member.name)
    target = root.joinpath(*PurePosixPath(member.name).parts).resolve()
    if as_windows.anchor or ".." in as_windows.parts or root not in target.parents:
        raise ValueError(f"{title} holds {member.name!r}, which lies outside its folder. It was not unpacked.")
    return target
