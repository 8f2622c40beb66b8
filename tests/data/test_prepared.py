import json
import shutil

import datasets
import numpy as np
import pytest
from huggingface_hub import DatasetCard

from neuromotor import load_dataset
from neuromotor.data import prepared
from neuromotor.data.prepared import INDEX, read_index, save_dataset
from neuromotor.feature_extraction.feature_extraction_mpf import MpfFeatureExtractor
from support.releases import noise, write_corpus, write_release, write_typing


class Framing:
    """A feature extractor whose frames are (10 samples, channels)."""

    def __init__(self, calls=100):
        self.calls = calls

    def __call__(self, signal, *, sampling_rate, unit, return_tensors):
        self.calls -= 1
        if self.calls < 0:
            raise KeyboardInterrupt
        return {"input_features": signal.reshape(1, -1, 10, signal.shape[1])}

    def to_dict(self):
        return {"feature_extractor_type": "Framing", "hop": np.int64(10)}


@pytest.fixture
def load(tmp_path):
    task, rows = "discrete_gestures", []
    for user, split in ((5, "train"), (6, "test")):
        path = tmp_path / "source" / f"{task}_user_00{user}_dataset_000.hdf5"
        write_release(path, task, noise(2, 4, seed=user), events=[("thumb_up", 0.75)])
        rows.append((path.name, user, split, 0, 2))
    write_corpus(tmp_path / "source", task, rows)
    return lambda **options: load_dataset(task, data_dir=tmp_path / "source", window=0.25, **options)


@pytest.mark.parametrize("streaming", [False, True])
def test_a_saved_set_gives_the_same_rows_without_its_source(load, tmp_path, monkeypatch, streaming):
    monkeypatch.setattr(prepared, "_GROUP_BYTES", 40_000)
    monkeypatch.setattr(prepared, "SHARD_BYTES", 20_000)
    expected = {name: list(part) for name, part in load().items()}
    folder = save_dataset(load(streaming=streaming), tmp_path / "saved", feature_extractor=Framing())
    shutil.rmtree(tmp_path / "source")
    assert len(list(folder.glob("data/train-*.parquet"))) > 1
    for name, part in load_dataset(folder, streaming=streaming).items():
        for row, wanted in zip(part, expected.pop(name), strict=True):
            assert np.array_equal(row.pop("input_features"), wanted["signal"].reshape(50, 10, 4))
            assert np.array_equal(row.pop("signal"), wanted.pop("signal")) and row == wanted
    assert not expected
    assert read_index(folder)["feature_extractor"] == {"feature_extractor_type": "Framing", "hop": 10}
    assert load_dataset(folder, users=6, split="all")["user"] == ["006"] * 8


def test_cached_features_are_those_of_the_extractor(load, tmp_path):
    extractor = MpfFeatureExtractor(num_channels=4)
    row = load_dataset(save_dataset(load(), tmp_path / "saved", feature_extractor=extractor), split="test")[2]
    expected = extractor(row["signal"], sampling_rate=2000, return_tensors="pt")["input_features"][0]
    assert np.array_equal(row["input_features"], expected)
    assert read_index(tmp_path / "saved")["feature_extractor"]["feature_extractor_type"] == "MpfFeatureExtractor"


def test_plain_datasets_reads_a_saved_set_by_its_card(load, tmp_path):
    folder = save_dataset(load(), tmp_path / "saved")
    splits = datasets.load_dataset(str(folder), cache_dir=str(tmp_path / "cache"))
    assert splits["test"].features["signal"] == datasets.Array2D((None, 4), "float32")
    assert np.array_equal(splits["test"][1]["signal"], noise(2, 4, seed=6)[500:1000])
    assert splits["train"][3]["events"] == [{"label": "thumb_up", "time": 0}]
    card = DatasetCard.load(folder / "README.md")
    assert card.data.license == "cc-by-nc-4.0" and "Kaifosh" in card.text and "| train | 8 |" in card.text


def test_typing_keeps_its_share_alike_licence_through_operations(tmp_path):
    write_typing(tmp_path / "a.hdf5", noise(4, 32))
    rows = load_dataset("emg2qwerty", data_dir=tmp_path, split="all").shuffle().map(lambda _: {"note": "x"})
    again = load_dataset(save_dataset(rows, tmp_path / "saved"))
    assert DatasetCard.load(save_dataset(again, tmp_path / "again") / "README.md").data.license == "cc-by-nc-sa-4.0"
    with pytest.raises(ValueError, match="another licence"):
        save_dataset(rows, tmp_path / "other", license="mit")


@pytest.mark.parametrize(("given", "stated"), [(None, "unknown"), ("cc0-1.0", "cc0-1.0")])
def test_a_users_set_gets_only_the_licence_that_they_give(tmp_path, given, stated):
    folder = tmp_path / "<b>mine"
    folder.mkdir()
    np.save(folder / "a.npy", noise(1))
    (folder / "metadata.csv").write_text("file_name,label\na.npy,007\n")
    saved = save_dataset(load_dataset(folder, sampling_rate=100), tmp_path / "saved", license=given)
    card = DatasetCard.load(saved / "README.md")
    assert card.data.license == stated and "<b>" not in card.text


def test_an_interrupted_preparation_leaves_nothing_and_spares_the_earlier_one(load, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        save_dataset(load(), tmp_path / "saved", feature_extractor=Framing(calls=10))
    assert [path.name for path in tmp_path.iterdir()] == ["source"]
    folder = save_dataset(load(split="test"), tmp_path / "saved")
    with pytest.raises(FileExistsError):
        save_dataset(load(), folder)
    with pytest.raises(KeyboardInterrupt):
        save_dataset(load(), folder, feature_extractor=Framing(calls=10), overwrite=True)
    assert load_dataset(folder).num_rows == {"test": 8}


def test_what_a_saved_set_cannot_do_is_refused(load, tmp_path):
    folder = save_dataset(load(), tmp_path / "saved")
    with pytest.raises(ValueError, match="already read and cut"):
        load_dataset(folder, window=1)
    (folder / "data/test-00000.parquet").write_bytes(b"PAR1")
    with pytest.raises(ValueError, match="damaged"):
        load_dataset(folder)
    (folder / INDEX).write_text(json.dumps(read_index(folder) | {"format_version": 2}))
    with pytest.raises(ValueError, match="newer neuromotor"):
        load_dataset(folder)
