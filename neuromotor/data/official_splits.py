"""Which recording of a public set belongs to whom and to which split, by the lists that Meta publishes."""

import logging
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from .._files import cache_dir
from ..hub.download import download
from ..recordings.request import listing, reading_as
from ..recordings.text import number_in, read_sheet
from .releases import TYPING, Release, typing_split_url
from .rows import split_name, user_key

logger = logging.getLogger(__name__)
_SMALL_SPLITS = {"000": "train", "001": "validation", "002": "test"}
_PERSONAL = [f"user{number}" for number in range(8)]


class Entry(NamedTuple):
    """A recording, or one stage of it between two Unix times."""

    recording: str
    user: str
    split: str
    start: float | None = None
    end: float | None = None


def files_under(folder: Path) -> Iterator[Path]:
    """Files in order of name. Hidden ones are unfinished or not ours, and BIDS keeps other versions apart."""
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in ("derivatives", "sourcedata"))
        yield from (Path(parent, name) for name in sorted(names) if name[0] != ".")


def official_entries(
    release: Release, files: Collection[Path], users: list[str] | None, full: bool = False
) -> list[Entry]:
    """The entries of `users`, from the lists among `files` or else from Meta. `full` rules out the small subset."""
    if release.name == TYPING:
        return _typing_entries({file.stem: file for file in files if file.suffix == ".yaml"}, users)
    local = [file for file in files if file.name == release.corpus_name]
    entries = read_corpus(local[0] if local else _fetch(release, release.url(release.corpus_name)))
    check_users(users, [entry.user for entry in entries], release.corpus_name)
    own = [file.name for file in files if file.suffix == ".hdf5" and file.name.startswith(release.name)]
    if not full and {user_in(name) for name in own} == set(_SMALL_SPLITS):
        entries = _small_subset([entry for entry in entries if entry.user in _SMALL_SPLITS])
    return [entry for entry in entries if is_wanted(entry.user, users)]


def _small_subset(entries: list[Entry]) -> list[Entry]:
    """The full set's list has the small subset's three people in one split, so Meta gives each a split there."""
    if len({entry.split for entry in entries}) != 1:
        return entries
    logger.warning(
        "The small subset trains on user 000, validates on 001 and tests on 002. In the full set all three are %s.",
        entries[0].split,
    )
    return [entry._replace(split=_SMALL_SPLITS[entry.user]) for entry in entries]


def is_wanted(user: str | None, users: list[str] | None) -> bool:
    return users is None or (user is not None and user_key(user) in map(user_key, users))


def check_users(users: list[str] | None, known: Collection[str], where: object, cure: str = "") -> None:
    if unknown := [user for user in users or () if user_key(user) not in set(map(user_key, known))]:
        raise ValueError(
            f"{where} has no user {listing(unknown)}. Its users are {listing(sorted(set(known))) or 'not named'}.{cure}"
        )


def _fetch(release: Release | None, url: str) -> Path:
    name = url.rpartition("/")[2]
    try:
        return download(url, cache_dir() / "datasets" / (release.name if release else TYPING) / name)
    except OSError as error:
        raise OSError(
            f"The official splits are in {name}. {error} Or put that file in data_dir, "
            "or pass split='all' to load data_dir without splits."
        ) from error


def read_corpus(path: Path) -> list[Entry]:
    sheet = read_sheet(path, ["dataset"])
    if missing := {"start", "end", "split"} - set(sheet.columns):
        raise ValueError(f"{path} lacks the columns {listing(sorted(missing))}. Delete it and download it again.")
    entries = []
    for row in sheet.rows:
        name, split = row.cells["dataset"].strip().removesuffix(".hdf5"), split_name(row.cells["split"])
        start, end = (number_in(row, edge, path.name) for edge in ("start", "end"))
        if split is None or start is None or end is None:
            raise ValueError(f"Line {row.line} of {path} needs a start, an end, and train, val or test as its split.")
        user = user_in(name) or row.cells.get("user_number", "").strip().zfill(3)
        entries.append(Entry(name, user, split, start, end))
    return entries


def user_in(name: str) -> str | None:
    """The person that a file's name states."""
    found = re.search(r"_user_(\d+)_|^sub-([^_]+)_", name)
    return found and (found[1] or found[2])


def _typing_entries(local: dict[str, Path], users: list[str] | None) -> list[Entry]:
    """The generic split; for the eight people who have a personal split and are asked for, that one."""
    local = {name: path for name, path in local.items() if name in ("generic", *_PERSONAL)}

    def entries_of(name: str) -> list[Entry]:
        return _read_typing_split(local.get(name) or _fetch(None, typing_split_url(f"{name}.yaml")))

    if users is None:
        names = ["generic"] if "generic" in local or not local else local
        return [entry for name in names for entry in entries_of(name)]
    entries = [entry for user in users if user in _PERSONAL for entry in entries_of(user)]
    numbers = [user for user in users if user not in _PERSONAL]
    known: list[str] = list(_PERSONAL)
    for name in [name for name in (*_PERSONAL, "generic") if name in local or not local]:
        if numbers:
            listed = entries_of(name)
            entries += [entry for entry in listed if is_wanted(entry.user, numbers)]
            known += [entry.user for entry in listed]
            numbers = [user for user in numbers if user_key(user) not in set(map(user_key, known))]
    check_users(numbers, known, "The typing set")
    return list(dict.fromkeys(entries))


def _read_typing_split(path: Path) -> list[Entry]:
    with reading_as(path, "a split file of emg2qwerty"):
        # The base loader builds only text, lists and dicts, and so does not read the user 03734552 as octal.
        splits = yaml.load(path.read_text(encoding="utf-8-sig"), yaml.BaseLoader)["dataset"]
        return [
            Entry(str(item["session"]), str(item["user"]).zfill(8), split)
            for name, items in splits.items()
            if (split := split_name(name))
            for item in items or ()
        ]
