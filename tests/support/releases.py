"""Small files in the layouts of Meta's releases. Times are given in seconds from the first sample."""

import io
import json
import pickle
import tarfile
from gzip import compress
from pathlib import Path

import h5py
import numpy as np
import yaml

RATE = 2000
EPOCH = 1_600_000_000.0  # the Unix time of every file's first sample


def noise(seconds, channels=16, seed=0):
    """(time, channels) whole numbers in the releases' scale."""
    return np.random.default_rng(seed).normal(0, 20, (round(seconds * RATE), channels)).round().astype(np.float32)


def write_release(path, task, signal, *, prompts=(), events=(), angles=None, stages=None, times=None):
    """A handwriting, discrete_gestures or wrist file.

    prompts: (text, start, end). events: (name, time). angles: (time, 2) radians.
    stages: (name, start, end) or (name, start, end, posture); by default one covers the file.
    """
    fields = [("emg", "<f4", (signal.shape[1],)), ("time", "<f8")]
    if angles is not None:
        fields.insert(1, ("wrist_angles", "<f4", (2,)))
    data = np.zeros(len(signal), fields)
    data["emg"], data["time"] = signal, EPOCH + (np.arange(len(signal)) / RATE if times is None else times)
    if angles is not None:
        data["wrist_angles"] = angles
    stages = [("stage", 0, len(signal) / RATE)] if stages is None else stages
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=data).attrs["task"] = task
        _write_frame(file, "stages", ["name", "start", "end", "posture"], stages)
        _write_frame(file, "prompts", ["prompt", "start", "end"], prompts)
        _write_frame(file, "prompts", ["name", "time"], events)
    return Path(path)


def _write_frame(file, name, columns, rows):
    """As pandas writes a "fixed" frame: a block of floats, and a pickled block of text."""
    if not len(rows):
        return
    table = dict(zip(columns, zip(*rows, strict=True), strict=False))
    clocks = [column for column in table if column in ("start", "end", "time")]
    texts = [column for column in table if column not in clocks]
    group = file.create_group(name)
    group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=2, ndim=2)
    group["axis0"], group["axis1"] = np.array(list(table), "S"), np.arange(len(rows))
    group["block0_items"], group["block1_items"] = np.array(clocks, "S"), np.array(texts, "S")
    group["block0_values"] = EPOCH + np.array([table[column] for column in clocks], float).T
    pickled = pickle.dumps(np.array([table[column] for column in texts], object).T)
    group.create_dataset("block1_values", (1,), h5py.vlen_dtype(np.uint8))[0] = np.frombuffer(pickled, np.uint8)
    for block in ("block0_values", "block1_values"):
        group[block].attrs["transposed"] = np.uint8(1)


def write_corpus(folder, task, rows):
    """`TASK_corpus.csv` from rows of (file name, user number, split, start, end); splits are train, val, test."""
    lines = ["start,end,split,dataset_number,user_number,dataset"]
    lines += [f"{EPOCH + start},{EPOCH + end},{split},0,{user},{name}" for name, user, split, start, end in rows]
    path = Path(folder, f"{task}_corpus.csv")
    path.write_text("\n".join(lines) + "\n")
    return path


def write_typing(path, signal, *, keys=(), prompts=(), user="00000001", condition="on_keyboard"):
    """An emg2qwerty file. signal: (time, 32), left wrist first. keys: (key, time). prompts: (text, start, end)."""
    half = signal.shape[1] // 2
    data = np.zeros(len(signal), [("emg_right", "<f4", (half,)), ("time", "<f8"), ("emg_left", "<f4", (half,))])
    data["emg_left"], data["emg_right"] = signal[:, :half], signal[:, half:]
    data["time"] = EPOCH + np.arange(len(signal)) / RATE
    strokes = [{"key": key, "start": EPOCH + time, "end": EPOCH + time + 0.05} for key, time in keys]
    asked = [{"payload": text and {"text": text}, "start": EPOCH + a, "end": EPOCH + b} for text, a, b in prompts]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        group = file.create_group("emg2qwerty")
        group["timeseries"] = data
        group.attrs.update(condition=condition, daq_channels=str(half), daq_sample_rate="2000.0", user=user)
        group.attrs.update(session_name=Path(path).stem, keystrokes=json.dumps(strokes), prompts=json.dumps(asked))
    return Path(path)


def write_typing_split(path, *, train=(), val=(), test=()):
    """A split file such as `generic.yaml` or `user0.yaml`, from (user, session) pairs."""
    splits = {"train": train, "val": val, "test": test}
    dataset = {name: [{"user": user, "session": session} for user, session in rows] for name, rows in splits.items()}
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(yaml.safe_dump({"user": Path(path).stem, "dataset": dataset}))
    return Path(path)


def tar_bytes(files, *, gzip=False):
    """A tar archive of a dict from member name to bytes."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as tar:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return compress(buffer.getvalue(), 1) if gzip else buffer.getvalue()
