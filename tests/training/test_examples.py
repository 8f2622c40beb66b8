"""Rows as training examples: targets, the feature cache and labels that cannot be learned."""

import json

import numpy as np
import pytest
import torch

import neuromotor
from neuromotor.modeling.modeling_losses import release_mask
from support import folders, zoo

SIGNAL = {"num_channels": folders.CHANNELS, "sampling_rate": folders.RATE}


def released_examples(shared, task, model_type):
    rows = neuromotor.load_dataset(
        task, data_dir=shared / "formats/neuromotor", split="all", window={"wrist": 4}.get(task, 8)
    )
    expected = json.loads((shared / "formats/expected.json").read_text())[f"{task}_user_002_dataset_000.hdf5"]
    return zip(
        neuromotor.prepare_examples(rows, zoo.tiny_model(model_type), zoo.tiny_extractor(model_type)),
        expected,
        strict=True,
    )


def test_gesture_targets_and_masks_are_the_originals(shared):
    names = neuromotor.MetaNeuromotorGesturesConfig().label2id
    for example, expected in released_examples(shared, "discrete_gestures", "meta_neuromotor_gestures"):
        pulses = torch.from_numpy(example["labels"]).T[:, None] > 0
        starts = {
            name: np.flatnonzero(np.diff(example["labels"][:, names[name]], prepend=0) > 0).tolist()
            for name in expected["pulse_starts"]
        }
        assert (len(example["labels"]), int(pulses.sum()), starts) == (
            expected["frames"],
            expected["pulse_frames"],
            expected["pulse_starts"],
        )
        assert [int(release_mask(pulses[i], pulses[i + 1], 8).sum()) for i in (0, 2)] == expected["release_mask_frames"]


def test_wrist_targets_are_the_originals(shared):
    for example, expected in released_examples(shared, "wrist", "meta_neuromotor_wrist"):
        assert len(example["labels"]) - 1 == expected["targets"]
        np.testing.assert_allclose(example["labels"][1:4, 0], expected["first_targets"], atol=1e-7)


@pytest.fixture
def computed(monkeypatch):
    """Grows each time that MPF features are computed."""
    calls, original = [], neuromotor.MpfFeatureExtractor._frames
    monkeypatch.setattr(neuromotor.MpfFeatureExtractor, "_frames", lambda *args: calls.append(1) or original(*args))
    return calls


def first_features(folder, **settings):
    model = zoo.tiny_model("meta_neuromotor_wrist", "ForSequenceClassification", id2label=dict(enumerate("abc")))
    extractor = neuromotor.MpfFeatureExtractor(**SIGNAL, **settings)
    return neuromotor.prepare_examples(neuromotor.load_dataset(folder, split="train"), model, extractor)[0][
        "input_features"
    ]


def test_features_are_computed_once_for_each_signal_and_setting(tmp_path, computed, empty_cache):
    data = folders.write_folder(tmp_path, "label", 4)
    first = first_features(data)
    np.testing.assert_array_equal(first_features(data), first)
    assert len(computed) == 1
    (cached,) = (empty_cache / "features").rglob("*.npy")
    cached.write_bytes(cached.read_bytes()[:200])
    np.testing.assert_array_equal(first_features(data), first)
    assert not np.allclose(first_features(data, gain=2), first)
    np.save(data / "take0.npy", np.load(data / "take1.npy"))
    assert not np.allclose(first_features(data), first)
    assert len(computed) == 4


def test_saved_features_are_used_only_with_their_own_settings(tmp_path, computed):
    rows = neuromotor.load_dataset(folders.write_folder(tmp_path / "data", "label", 4))
    saved = neuromotor.save_dataset(
        rows, tmp_path / "saved", feature_extractor=neuromotor.MpfFeatureExtractor(**SIGNAL)
    )
    computed.clear()
    first = first_features(saved)
    assert not computed
    assert not np.allclose(first_features(saved, gain=2), first)


def test_unlearnable_labels_are_counted_aloud(tmp_path):
    data = folders.write_folder(tmp_path, "text", 4)
    (data / "metadata.csv").write_text(
        f"file_name,text,sampling_rate\ntake0.npy,abжж,500\ntake1.npy,{'a' * 20},500\n", encoding="utf-8"
    )
    model, extractor = zoo.tiny_model("meta_neuromotor_hand"), neuromotor.MpfFeatureExtractor(**SIGNAL)
    with pytest.warns(UserWarning) as caught:
        examples = neuromotor.prepare_examples(
            neuromotor.load_dataset(data, split="train"), model, extractor, neuromotor.EmgTextTokenizer()
        )
    assert [example["labels"].tolist() for example in examples] == [[0, 1]]
    assert "2 labels are outside the model's vocabulary ('ж' x2)" in str(caught[0].message)
    assert "1 of 2 rows have labels longer than the model's output" in str(caught[1].message)
