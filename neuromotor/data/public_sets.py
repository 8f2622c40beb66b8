"""The rows of Meta's four sets, from their HDF5 files or their BIDS copies."""

import logging
import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from datasets import Dataset, DatasetInfo
from tqdm.auto import tqdm

from .._files import cache_dir
from ..decoding.characters import ENTER, TYPING_LABELS, key_to_label, to_labels
from ..recordings.meta import samples_at
from ..recordings.recording import Event, Recording
from .fetching import fetch
from .official_splits import Entry, check_users, files_under, is_wanted, official_entries, user_in
from .releases import TYPING, Release
from .rows import COLUMNS, LABEL_COLUMNS, Cutter, Cutting, Row, Span, build_splits
from .sources import Source

logger = logging.getLogger(__name__)
EVERYTHING = "all"


def load_release(
    release: Release,
    data_dir: Path | None,
    subset: str | None,
    splits: Collection[str] | None,
    users: list[str] | None,
    cutting: Cutting,
    reading: Row,
) -> dict[str, Dataset]:
    """The splits that have rows, among `splits`. `reading` holds the options of `open_recording`."""
    if release.name == "handwriting" and (cutting.window or cutting.stride):
        raise ValueError("Handwriting has a row a prompt, not windows. Leave out window= and stride=, or use join=.")
    unlisted = splits is not None and EVERYTHING in splits
    folder = data_dir if data_dir and not subset else _downloaded(release, data_dir, subset, users)
    files = list(files_under(folder))
    recordings = _recordings(release, files, folder)
    if unlisted and folder == data_dir and not any(file.name == release.corpus_name for file in files):
        plan = {path: [Entry(_name(release, path), "", EVERYTHING)] for path in recordings}
    else:
        plan = _match(release, recordings, official_entries(release, files, users, subset == "full"), folder)
        known = [entry.user for entries in plan.values() for entry in entries]
        if release.name != TYPING:
            check_users(users, known, folder, " Pass subset='full' to download any user's recordings.")
        users = None
    if unlisted:
        plan = {path: [entry._replace(split=EVERYTHING) for entry in entries] for path, entries in plan.items()}
    offered = {entry.split for entries in plan.values() for entry in entries}
    if splits and not set(splits) <= offered:
        raise ValueError(
            f"The {release.name} recordings in {folder} belong to {' and '.join(sorted(offered))}, not to "
            f"{min(set(splits) - offered)}. Pass subset='full' for the whole set, or split='all' to ignore the splits."
        )
    plan = {path: entries for path, entries in plan.items() if not splits or any(e.split in splits for e in entries)}
    rows = _rows(release, plan, users, cutting, reading)
    info = DatasetInfo(
        description=f"Surface EMG from Meta's {release.name} release.",
        citation=release.citation,
        homepage=release.homepage,
        license=release.license,
        dataset_name=release.name,
    )
    features = {**COLUMNS, release.label: LABEL_COLUMNS[release.label]}
    datasets = build_splits(((split, row) for split, row in rows if not splits or split in splits), features, info)
    return _without_missing_targets(datasets, folder) if release.label == "target" else datasets


def _downloaded(release: Release, data_dir: Path | None, subset: str | None, users: list[str] | None) -> Path:
    root = data_dir or cache_dir() / "datasets"
    if release.name == TYPING and (subset == "small" or not (subset or users or (root / TYPING / "full").is_dir())):
        raise ValueError(
            "emg2qwerty has no small subset, and its 346 hours take about 340 GB. Pass users=['user0'] to keep one "
            "person's files, subset='full' for all, or data_dir= for files that you have."
        )
    subset = subset or ("full" if release.name == TYPING else "small")
    entries = official_entries(release, [], users)  # before the large download, so that a wrong user fails early
    return fetch(release, root, subset, {entry.recording for entry in entries} if users else None)


def _is_bids(path: Path) -> bool:
    return path.suffix != ".hdf5"


def _recordings(release: Release, files: list[Path], folder: Path) -> list[Path]:
    """The set's files, a recording once. BDF is preferred to EDF, which has fewer bits."""
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder. Check data_dir, or pass subset= to download into it.")
    others = tuple(f"{name}_user_" for name in ("handwriting", "discrete_gestures", "wrist") if name != release.name)
    bids = re.compile(rf"sub-[^_]+_ses-[^_]+_task-{release.bids_task}_emg\.[be]df")
    found: dict[str, Path] = {}
    for file in sorted(files, key=lambda file: (_is_bids(file), file.suffix)):
        foreign = file.name.startswith(others) or (release.name != TYPING and "-keystrokes" in file.name)
        if bids.fullmatch(file.name) or (file.suffix == ".hdf5" and not foreign):
            found.setdefault(_name(release, file), file)
    if not found:
        raise FileNotFoundError(
            f"{folder} holds no {release.name} recordings (*.hdf5, or sub-*_task-{release.bids_task}_emg.bdf). "
            "Check data_dir, or pass subset= to download into it."
        )
    return [found[name] for name in sorted(found)]


def _name(release: Release, path: Path) -> str:
    """The recording's name in the release; for typing in BIDS, which keeps only part of it, the copy's own."""
    if not _is_bids(path) or release.name == TYPING:
        return path.stem
    user, session = re.findall(r"(?:sub|ses)-([^_]+)", path.name)
    return f"{release.name}_user_{user}_dataset_{session}"


def _match(release: Release, recordings: list[Path], entries: list[Entry], folder: Path) -> dict[Path, list[Entry]]:
    by_name: dict[str, list[Entry]] = {}
    for entry in entries:
        by_name.setdefault(entry.recording, []).append(entry)
        if began := re.match(r"\d{4}-\d\d-\d\d-(\d+)", entry.recording):
            by_name.setdefault(f"sub-{entry.user}_ses-{began[1]}_task-typing_emg", []).append(entry)
    plan = {path: by_name[name] for path in recordings if (name := _name(release, path)) in by_name}
    listed, present = {e.recording for e in entries}, {e.recording for entries in plan.values() for e in entries}
    if not plan:
        raise ValueError(
            f"None of the {len(listed)} recordings that the official splits list is in {folder}, which has "
            f"{recordings[0].name}. Check users=, pass subset='full' to download, or split='all' to ignore the splits."
        )
    if present < listed:
        logger.warning("%s has %d of the %d listed %s recordings.", folder, len(present), len(listed), release.name)
    return plan


def _rows(
    release: Release, plan: dict[Path, list[Entry]], users: list[str] | None, cutting: Cutting, reading: Row
) -> Iterator[tuple[str, Row]]:
    as_released = replace(cutting, window=cutting.window or release.window, context=cutting.context or release.context)
    seen = []
    for path, entries in tqdm(plan.items(), f"Opening {release.name}", unit="file", delay=2):
        source = Source.of(path, **reading)
        recording = source.recording()
        if recording.metadata.get("task") not in (release.name, None):
            raise ValueError(f"{path} is a {recording.metadata['task']} recording, not {release.name}. Move it away.")
        user = entries[0].user or recording.metadata.get("user") or user_in(path.name)
        seen += [user] if user else []
        if is_wanted(user, users):
            events = _typed(recording) if release.name == TYPING else recording.events
            columns = {"user": user, "recording": entries[0].recording}
            cutter = Cutter(source, recording, as_released, columns, events, release.name == "handwriting")
            yield from _recording_rows(release, cutter, _stretches(path, cutter, entries), cutting.window is None)
    check_users(users, seen, "The folder")


def _typed(recording: Recording) -> list[Event]:
    """The labels of a typing recording: its keys, or away from a keyboard its prompts, each ended by enter."""
    condition = recording.metadata.get("condition")  # a BIDS copy does not state it
    if condition == "on_keyboard" or (condition is None and recording.events):
        return [Event(key_to_label(key), time) for key, time in recording.events]
    return [Event(to_labels(text, TYPING_LABELS).removesuffix(ENTER) + ENTER, at) for text, at, _ in recording.prompts]


def _stretches(path: Path, cutter: Cutter, entries: list[Entry]) -> list[tuple[str, Span]]:
    """The parts of the recording that are in a split, in order."""
    length = len(cutter.recording.signal)
    entries = sorted(entries, key=lambda entry: entry.start or 0)
    if entries[0].start is not None and not _is_bids(path):
        edges = samples_at(path, np.array([(entry.start, entry.end) for entry in entries]).ravel()).reshape(-1, 2)
        return [(entry.split, Span(*edge)) for entry, edge in zip(entries, edges.tolist(), strict=True)]
    # A BIDS copy has no Unix clock, but it has the stages that the list has a row for.
    stages = cutter.recording.metadata.get("stages", ())
    spans = sorted(Span(max(cutter.sample(s["start"]), 0), min(cutter.sample(s["end"]), length)) for s in stages)
    splits = [entry.split for entry in entries]
    if not spans:
        return [(split, Span(0, length)) for split in dict.fromkeys(splits)]
    if len(set(splits)) > 1 and len(splits) != len(spans):
        raise ValueError(f"{path.name} lies in several splits and its stages do not match the list. Use its HDF5 file.")
    return list(zip(splits if len(splits) == len(spans) else splits[:1] * len(spans), spans, strict=True))


def _recording_rows(
    release: Release, cutter: Cutter, stretches: list[tuple[str, Span]], by_protocol: bool
) -> Iterator[tuple[str, Row]]:
    names = [name.lower() for name in cutter.recording.target_names]
    target = replace(cutter.source, part="targets", targets=("flexion",)) if "flexion" in names else None
    for split in dict.fromkeys(split for split, _ in stretches):
        own, training = [span for name, span in stretches if name == split], split in ("train", EVERYTHING)
        if release.name == "handwriting":
            spans = cutter.joined([p for p in _prompts(cutter) if _nearest(p, stretches) == split], training)
        elif split == "test" and release.whole_tests and by_protocol:
            spans = [Span(min(span.start for span in own), max(span.stop for span in own))]
        else:
            spans = [window for span in own for window in cutter.windows(span, training)]
        for span in spans:
            if span.stop > span.start:
                yield split, cutter.row(span, release.label, target)


def _prompts(cutter: Cutter) -> list[Span]:
    length = len(cutter.recording.signal)
    prompts = cutter.recording.prompts
    return [Span(max(cutter.sample(start), 0), min(cutter.sample(end), length), text) for text, start, end in prompts]


def _nearest(prompt: Span, stretches: list[tuple[str, Span]]) -> str:
    """The split of a prompt. Every prompt is used, also one that lies outside the listed stages."""
    middle = (prompt.start + prompt.stop) / 2
    return min(stretches, key=lambda item: max(item[1].start - middle, middle - item[1].stop))[0]


def _without_missing_targets(datasets: dict[str, Dataset], folder: Path) -> dict[str, Dataset]:
    if not any(dataset.data["target"].null_count for dataset in datasets.values()):
        return datasets
    warnings.warn(
        f"Recordings in {folder} have no wrist angles, so the rows have no target. The HDF5 release has them.",
        stacklevel=4,
    )
    return {split: dataset.remove_columns("target") for split, dataset in datasets.items()}
