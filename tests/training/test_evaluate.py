"""`neuromotor evaluate` on files in the releases' layouts, and the scores behind it."""

import json

import numpy as np
import pytest
import torch

from neuromotor.cli import main
from neuromotor.metrics import cer, cler
from neuromotor.training.scoring import SUMMARISE
from support import releases, zoo

SIGNAL = releases.noise(14)


def evaluate(model, task, folder, capsys, *options):
    assert main(["evaluate", str(model), "--data", task, "--data-dir", str(folder), *options]) == 0
    return capsys.readouterr().out


def write(folder, task, **labels):
    folder.mkdir()
    releases.write_release(folder / f"{task}_user_007_dataset_000.hdf5", task, SIGNAL, **labels)
    releases.write_corpus(folder, task, [(f"{task}_user_007_dataset_000.hdf5", 7, "test", 1, 13)])
    return folder


def logits(pipe, signal):
    with torch.no_grad():
        return pipe.model(**pipe.feature_extractor(signal, return_tensors="pt")).logits[0]


def test_handwriting_is_scored_prompt_by_prompt_with_metas_figure_beside_it(tmp_path, capsys):
    pipe, prompts = zoo.tiny_pipeline("meta_neuromotor_hand"), [("ab→ c\x1a", 2, 4), ("d←", 11, 12)]
    pipe.save_pretrained(tmp_path / "model")
    data = write(tmp_path / "data", "handwriting", prompts=prompts)
    assert "Meta" not in evaluate(tmp_path / "model", "handwriting", data, capsys)
    origin = {"format_version": 1, "entry": "meta-neuromotor-hand", "source": "handwriting.tar", "released": True}
    (tmp_path / "model/provenance.json").write_text(json.dumps(origin))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        table = evaluate("model", "handwriting", data, capsys, "--output", "report")
    report = json.loads((tmp_path / "report/evaluation.json").read_text())
    clips = [SIGNAL[2000 * start - 800 : 2000 * end + 160] for _, start, end in prompts]
    assert report["pooled"] == cer(
        [pipe.tokenizer.decode(logits(pipe, clip).argmax(dim=1)) for clip in clips], ["ab_ c", "d⌫"]
    )
    assert report["labels_outside_vocabulary"] == {"\x1a": 1}
    assert "Meta's figure" in table and "65.17 %" in table and "small subset" in table
    assert (tmp_path / "report/evaluation.png").read_bytes().startswith(b"\x89PNG")


def test_gestures_are_scored_whole(tmp_path, capsys):
    pipe = zoo.tiny_pipeline("meta_neuromotor_gestures")
    pipe.model.head.weight.data *= 8  # so that probabilities cross the threshold often
    pipe.save_pretrained(tmp_path / "model")
    names = list(pipe.model.config.label2id)
    events = [(names[index % 9], 1.2 + 0.3 * index) for index in range(36)]
    data = write(tmp_path / "data", "discrete_gestures", events=events)
    report = json.loads(evaluate(tmp_path / "model", "discrete_gestures", data, capsys, "--json"))
    probabilities = logits(pipe, SIGNAL[2000:26000]).sigmoid()
    assert report["pooled"]["cler"] == pytest.approx(
        cler(probabilities, 1 + (20 + 10 * np.arange(len(probabilities))) / 2000, events)
    )


def test_wrist_is_scored_in_windows_in_degrees_a_second(tmp_path, capsys):
    pipe = zoo.tiny_pipeline("meta_neuromotor_wrist")
    pipe.save_pretrained(tmp_path / "model")
    angles = np.sin(np.arange(len(SIGNAL))[:, None] / [700, 300]).astype(np.float32)
    data = write(tmp_path / "data", "wrist", angles=angles)
    report = json.loads(evaluate(tmp_path / "model", "wrist", data, capsys, "--json"))
    windows = [slice(start, start + 8000) for start in (2000, 10000, 18000)]
    errors = [logits(pipe, SIGNAL[w])[1:, 0].numpy() - np.diff(angles[w][253::40, 0]) for w in windows]
    assert report["pooled"]["mae"] == pytest.approx(np.degrees(50 * np.abs(errors).mean()), rel=1e-5)
    assert (
        main(
            [
                "evaluate",
                str(zoo.save_tiny("emg2qwerty", tmp_path / "typing")),
                "--data",
                "wrist",
                "--data-dir",
                str(data),
            ]
        )
        == 1
    )
    assert "needs a `text` column" in capsys.readouterr().err


def test_typing_is_scored_whole_without_padding(tmp_path, capsys):
    pipe, signal = zoo.tiny_pipeline("emg2qwerty"), releases.noise(5, 32)
    pipe.save_pretrained(tmp_path / "model")
    releases.write_typing_split(tmp_path / "data/generic.yaml", test=[("00000001", "session")])
    releases.write_typing(tmp_path / "data/session.hdf5", signal, keys=[("a", 1), ("Key.space", 2), ("Key.tab", 3)])
    report = json.loads(evaluate(tmp_path / "model", "emg2qwerty", tmp_path / "data", capsys, "--json"))
    assert report["pooled"] == cer(pipe.tokenizer.decode(logits(pipe, signal).argmax(dim=1)), "a ")


def test_auc_counts_ordered_pairs():
    records = [(np.array([1 - p, p]), label) for p, label in ((0.1, 0), (0.4, 0), (0.3, 1), (0.8, 1))]
    assert SUMMARISE["biosignal-classification"](records) == {"accuracy": 0.75, "auc": 0.75, "rows": 4}
