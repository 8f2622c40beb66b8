"""Downloading a public set's recordings."""

import logging
import shutil
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from filelock import FileLock

from .._files import atomic_folder
from ..hub.archives import unpack
from ..hub.download import download, open_url, remote_size
from ..recordings.request import listing
from .official_splits import files_under
from .releases import Release

logger = logging.getLogger(__name__)


class _AllFound(Exception):
    pass


def fetch(release: Release, root: Path, subset: str, recordings: Collection[str] | None = None) -> Path:
    """The folder under `root` that holds the subset, or of the full set at least `recordings`."""
    home = root / release.name
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / ".lock"):
        if not (home / subset).is_dir():
            if subset == "full" and recordings is not None:
                return _fetch_some(release, home / "some-users", set(recordings))
            _fetch_all(release, subset, home / subset)
    return home / subset


def _announce(release: Release, url: str, consequence: str) -> None:
    size = remote_size(url)
    if size is None:
        stated = "of a size that the server does not state"
    else:
        stated = f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
    # A warning, since notes are not shown unless logging is set up.
    logger.warning("Downloading %s, %s, under the licence %s. %s", url, stated, release.license.upper(), consequence)


def _fetch_all(release: Release, subset: str, folder: Path) -> None:
    url = release.archive_url(subset)
    _announce(release, url, f"It is unpacked into {folder}, which for a while needs room for both.")
    archive = download(url, folder.with_name(url.rpartition("/")[2]))
    for abandoned in folder.parent.glob(f".{folder.name}.*.partial"):
        shutil.rmtree(abandoned, ignore_errors=True)
    try:
        with atomic_folder(folder) as temporary:
            unpack(archive, temporary, keep=lambda name: name.endswith(".hdf5"))
            if not any(files_under(temporary)):
                raise ValueError(f"{url} holds no recordings. Download them by hand and pass data_dir=.")
    except ValueError:
        archive.unlink()  # a bad archive would fail again; after an interruption it is kept
        raise
    archive.unlink()


def _fetch_some(release: Release, folder: Path, recordings: set[str]) -> Path:
    """Stream the archive and keep `recordings`. They wait in a hidden folder until all have come."""
    waiting = folder.with_name(f".{folder.name}.partial")
    missing = recordings - {file.stem for place in (folder, waiting) for file in files_under(place)}
    if missing:
        url = release.archive_url("full")
        _announce(release, url, f"Only {len(missing)} recordings are kept, in {folder}; it stops at the last.")

        def keep(name: str) -> bool:
            if not missing:
                raise _AllFound
            stem = PurePosixPath(name).name.removesuffix(".hdf5")
            wanted = stem in missing and name.endswith(".hdf5")
            missing.difference_update([stem] * wanted)
            return wanted

        try:
            with open_url(url) as stream:
                unpack(stream, waiting, keep=keep)
        except _AllFound:
            pass
        if missing:
            raise ValueError(f"{url} lacks {listing(sorted(missing), 3)}, which the official splits list.")
    folder.mkdir(exist_ok=True)
    for file in files_under(waiting):
        if file.stem in recordings:
            file.replace(folder / file.name)
    if not any(files_under(waiting)):
        shutil.rmtree(waiting, ignore_errors=True)
    return folder
