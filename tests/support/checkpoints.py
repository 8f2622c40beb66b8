"""Checkpoints as the originals save them, for tests of conversion."""

import io
import json
import tarfile

import numpy as np
import torch
from transformers import AutoFeatureExtractor, AutoModel

from support import REFERENCE, formula, zoo

SMALL = {folder: next((REFERENCE / folder / "small").glob("*.ckpt")) for folder in zoo.RELEASED}


def full_size_tensors(folder):
    """The original's whole state dict, with formula weights."""
    keys = json.loads((REFERENCE / folder / "keys.json").read_text())
    constants = REFERENCE / folder / "constants.npz"
    arrays = {key: formula.weight(key, shape) for key, shape in keys.items()}
    return {
        key: torch.from_numpy(array)
        for key, array in (arrays | dict(np.load(constants) if constants.exists() else {})).items()
    }


def save_checkpoint(path, tensors, **others):
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.save({"state_dict": tensors, "pytorch-lightning_version": "1.8.6", **others}, path)
    return path


def tar_of(files):
    """The bytes of a tar that holds a dict from name to bytes."""
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as tar:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def mirror_files():
    """What a mirror serves, by path, with the small checkpoints in place of the released ones."""
    files = {
        f"neuromotor-data/checkpoints/{task}/{task}.tar": tar_of({"model_checkpoint.ckpt": SMALL[task].read_bytes()})
        for task in ("handwriting", "wrist", "discrete_gestures")
    }
    typing = "facebookresearch/emg2qwerty/3200d91eeb952cbed1f278e47d0cc56928334fd1/models"
    for name in ("generic", *(f"personalized-finetuned/user{user}" for user in range(8))):
        files[f"media/{typing}/{name}.ckpt"] = SMALL["emg2qwerty"].read_bytes()
    files[f"{typing}/lm/wikitext-103-6gram-charlm.bin"] = b"mmap lm http://kheafield.com/code format version 5\n"
    return files


def reference_error(converted, folder, size=""):
    """The largest difference from the original's output. `size` is "small" or ""."""
    signal = (
        formula.signal("brain_module", 250, 12)
        if "brain" in folder
        else formula.signal(folder, *zoo.RELEASED[folder][1:3])
    )
    inputs = AutoFeatureExtractor.from_pretrained(converted)(signal, return_tensors="pt")
    with torch.no_grad():
        subject = {"subject_ids": torch.tensor([3])} if "brain" in folder else {}
        logits = AutoModel.from_pretrained(converted)(**inputs, **subject).logits[0].numpy()
    expected = np.load(REFERENCE / folder / size / "expected.npz")["output"]
    assert logits.shape == expected.shape
    return np.abs(logits - expected).max()
