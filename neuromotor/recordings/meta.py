"""Meta's two HDF5 layouts: handwriting, gestures and wrist in one, typing in the other."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .channels import Column, choose_channels, find_columns
from .hdf5 import member, open_hdf5, read_frame, text_attribute
from .lazy import columns_of, lazy
from .recording import Event, Prompt, Recording
from .request import Request

RATE_HZ = 2000.0
WRIST_ANGLES = ["flexion", "deviation"]
_TYPING_TABLE = "emg2qwerty/timeseries"


def _table(file: h5py.File) -> Any:
    for name, fields in ((_TYPING_TABLE, {"emg_left", "emg_right", "time"}), ("data", {"emg", "time"})):
        table = member(file, name)
        if isinstance(table, h5py.Dataset) and table.ndim == 1 and fields <= set(table.dtype.names or ()):
            return table
    return None


def is_release(path: Path) -> bool:
    with open_hdf5(path) as file:
        return _table(file) is not None


def read_release(path: Path, request: Request) -> Recording:
    with open_hdf5(path) as file:
        table = _table(file)
        typing = "emg_left" in table.dtype.names
        fields = ["emg_left", "emg_right"] if typing else ["emg"]
        request.check_shape(len(table), sum(table.dtype[field].shape[0] for field in fields))
        request.check_bytes(table.nbytes)
        if table.dtype.hasobject or table.dtype.itemsize > 1 << 16:
            raise ValueError("its samples are not plain numbers")
        columns = [Column(f"{field}_{i:02}", "emg") for field in fields for i in range(table.dtype[field].shape[0])]
        chosen = choose_channels(columns, replace(request, targets=()))
        read = partial(_read_fields, path, table.name)
        signal = lazy(partial(read, fields), (len(table), len(columns)))
        recording = Recording(
            signal if len(chosen) == len(columns) and chosen == sorted(chosen) else columns_of(signal, chosen),
            request.rate(_stated_rate(table)),
            [columns[i].name for i in chosen],
            request.units([None])[0],
            timestamps=lazy(partial(read, ["time"]), table.shape, np.float64),
        )
        if "wrist_angles" in table.dtype.names:
            angles = lazy(partial(read, ["wrist_angles"]), (len(table), *table.dtype["wrist_angles"].shape))
            known = [Column(name) for name in WRIST_ANGLES[: angles.shape[1]]]
            wanted = find_columns(known, request.targets or ["*"], request)
            recording.targets, recording.target_names = columns_of(angles, wanted), [known[i].name for i in wanted]
        if request.labels:
            (_add_typing_labels if typing else _add_labels)(recording, table)
    return recording


def _read_fields(path: Path, name: str, fields: list[str], start: int, stop: int) -> np.ndarray:
    with open_hdf5(path) as file:
        rows = member(file, name)[start:stop]
        return rows[fields[0]] if len(fields) == 1 else np.hstack([rows[field] for field in fields])


def _stated_rate(table: h5py.Dataset) -> float:
    if stated := text_attribute(table.parent, "daq_sample_rate"):
        return float(stated)
    steps = np.diff(table[:1000]["time"])
    step = np.median(steps) if len(steps) else 0
    # The releases' clocks drift around their nominal rate; another device's file in this layout has its own.
    return round(1 / step, 1) if step > 0 and abs(step * RATE_HZ - 1) > 0.1 else RATE_HZ


def _add_labels(recording: Recording, table: h5py.Dataset) -> None:
    recording.metadata["task"] = text_attribute(table, "task")
    prompts, stages = read_frame(table.file, "prompts"), read_frame(table.file, "stages")
    if "prompt" in prompts:
        recording.prompts = _prompts(table, recording, prompts["prompt"], prompts["start"], prompts["end"])
    elif "name" in prompts:
        recording.events = _events(table, recording, prompts["name"], prompts["time"])
    if "start" in stages:
        starts, ends = (_samples_at(table, stages[edge]) / recording.sampling_rate for edge in ("start", "end"))
        names, postures = (stages.get(column, [None] * len(starts)) for column in ("name", "posture"))
        recording.metadata["stages"] = [
            {"name": _text(name), "posture": _text(posture), "start": float(start), "end": float(end)}
            for name, posture, start, end in zip(names, postures, starts, ends, strict=True)
        ]


def _add_typing_labels(recording: Recording, table: h5py.Dataset) -> None:
    group = table.parent
    recording.metadata["task"] = "emg2qwerty"
    for key, attribute in (("user", "user"), ("session", "session_name"), ("condition", "condition")):
        recording.metadata[key] = text_attribute(group, attribute)
    keys, prompts = (json.loads(text_attribute(group, name) or "[]") for name in ("keystrokes", "prompts"))
    recording.events = _events(table, recording, [key["key"] for key in keys], [key["start"] for key in keys])
    texts = [(prompt["payload"] or {}).get("text") for prompt in prompts]
    recording.prompts = _prompts(table, recording, texts, *([p[edge] for p in prompts] for edge in ("start", "end")))


def _text(cell: Any) -> str | None:
    return cell if isinstance(cell, str) else None


def _prompts(table: h5py.Dataset, recording: Recording, texts: list, starts: list, ends: list) -> list[Prompt]:
    timed = np.isfinite(np.array([starts, ends], float)).all(axis=0)
    first, last = ((_samples_at(table, edge) / recording.sampling_rate).tolist() for edge in (starts, ends))
    prompts = [Prompt(*row) for *row, keep in zip(texts, first, last, timed, strict=True) if keep]
    return sorted((prompt for prompt in prompts if isinstance(prompt.text, str)), key=lambda prompt: prompt.start)


def _events(table: h5py.Dataset, recording: Recording, labels: list, times: list) -> list[Event]:
    samples = _samples_at(table, times)
    inside = (np.array(times, float) >= table[0]["time"]) & (samples < len(table))
    rows = zip(labels, (samples / recording.sampling_rate).tolist(), inside, strict=True)
    events = [Event(label, time) for label, time, keep in rows if keep and isinstance(label, str)]
    return sorted(events, key=lambda event: event.time)


def samples_at(path: Path, times: Any) -> np.ndarray:
    """The first sample at or after each Unix time."""
    with open_hdf5(path) as file:
        return _samples_at(_table(file), times)


def _samples_at(table: h5py.Dataset, times: Any) -> np.ndarray:
    """`searchsorted` on the clock. It is interleaved with the signal, so reading all of it would read the file."""
    wanted = np.array(times, float)
    first, last = _clock(table, np.array([0, len(table) - 1]))
    result = np.where(wanted <= first, 0, len(table))
    which = np.flatnonzero((wanted > first) & (wanted <= last))
    bounds = np.tile([[0], [len(table) - 1]], len(which))  # clock[low] < wanted <= clock[high]
    clocks = np.tile([[first], [last]], len(which))
    rounds = 0
    while len(active := np.flatnonzero(bounds[1] - bounds[0] > 1)):
        (low, high), (early, late), time = bounds[:, active], clocks[:, active], wanted[which[active]]
        # The clock is nearly straight, so interpolation lands at once; halving takes over around gaps.
        with np.errstate(all="ignore"):
            share = np.nan_to_num((time - early) / (late - early), nan=0.5) if rounds < 4 else 0.5
        probe = np.clip(low + np.clip(share, 0, 1) * (high - low), low + 1, high - 1).astype(int)
        found = _clock(table, probe)
        side = (found >= time).astype(int)
        bounds[side, active], clocks[side, active] = probe, found
        rounds += 1
    result[which] = bounds[1]
    return result


def _clock(table: h5py.Dataset, samples: np.ndarray) -> np.ndarray:
    distinct, back = np.unique(samples, return_inverse=True)
    space, rows = table.id.get_space(), np.empty(len(distinct), [("time", np.float64)])
    space.select_elements(distinct[:, None].astype(np.uint64))
    table.id.read(h5py.h5s.create_simple(rows.shape), space, rows)
    return rows["time"][back]
