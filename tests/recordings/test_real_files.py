"""Files from real devices and studies, against what plain parsers read from them."""

import numpy as np
import pandas as pd
import pytest

from neuromotor import Recording, read_recording
from neuromotor.decoding.characters import TYPING_LABELS, key_to_label, to_labels, unknown_characters
from neuromotor.recordings.bids import add_labels


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "skipped", "columns", "rate", "unit"),
    [
        ("formats/devices/delsys-trigno.csv", 18, [1, 15], 1259.259, "V"),
        ("formats/devices/vicon.csv", 5, range(2, 40), 2000, "V"),
        ("formats/devices/openbci-v5.txt", 5, range(1, 9), 250, "uV"),
        ("data/wristband-sample/middle_press.csv", 1, range(9, 25), 2000, None),
    ],
)
def test_device_exports_need_no_options(shared, name, skipped, columns, rate, unit):
    recording = read_recording(shared / name)
    expected = np.loadtxt(shared / name, np.float32, delimiter=",", skiprows=skipped, usecols=columns, encoding="utf-8")
    assert np.array_equal(recording.signal, expected)
    assert (recording.sampling_rate, recording.unit) == (rate, unit)


def test_grip_force_needs_its_channels_and_rate(shared):
    paths = sorted(shared.glob("data/grip-force/*.csv"))
    assert len(paths) == 30
    with pytest.raises(ValueError, match=r"other sensors: Fz.*'emg\*'"):
        read_recording(paths[0])
    with pytest.raises(ValueError, match="does not state its sampling rate"):
        read_recording(paths[0], channels="emg*")
    for path in paths:
        recording = read_recording(path, channels="emg*", sampling_rate=243)
        assert np.array_equal(recording.signal, pd.read_csv(path).to_numpy()[:, 1:])


def test_p300_needs_its_auxiliary_channel_settled(shared):
    paths = sorted(shared.glob("data/p300/*.csv"))
    with pytest.raises(ValueError, match=r"Right AUX.*'TP9,AF7,AF8,TP10'"):
        read_recording(paths[0])
    for path in paths:
        recording, table = read_recording(path, channels="TP9,AF7,AF8,TP10"), pd.read_csv(path).to_numpy()
        assert np.array_equal(recording.signal, table[:, 1:5].astype(np.float32)) and recording.sampling_rate == 256
        assert recording.events == [(f"{table[i, 6]:.0f}", i / 256) for i in np.flatnonzero(table[:, 6])]


def test_arrays_of_the_armband_studies_are_chosen_by_name(shared):
    paths = sorted(shared.glob("data/3dc/*.npz"))
    assert len(paths) == 12
    for path in paths:
        recording = read_recording(path, channels="train_c1_g4", sampling_rate=1000)
        assert np.array_equal(recording.signal, np.load(path)["train_c1_g4"])
    path = shared / "data/fingerspelling/letters.npz"
    assert np.array_equal(read_recording(path, channels="emg[779]", sampling_rate=200).signal, np.load(path)["emg"][-1])


def test_the_bids_example_is_read_and_its_two_units_are_reported(shared):
    edfio, folder = pytest.importorskip("edfio"), shared / "formats/bids/two-wristbands"
    with pytest.warns(UserWarning, match="uV by its header and in V by its channels.tsv"):
        recording = read_recording(folder)
    expected = np.stack([signal.data for signal in edfio.read_edf(next(folder.rglob("*.edf"))).signals], axis=1)
    np.testing.assert_allclose(recording.signal, expected, atol=1e-6)
    assert (recording.sampling_rate, recording.unit) == (2000, "uV")
    assert recording.metadata["positions"][1] == [5, 30, 10]


def labels_of(shared, name):
    recording, path = Recording(np.zeros((1, 1)), 2000, ["a"]), next(shared.glob(f"formats/bids/{name}/**/*events.tsv"))
    add_labels(recording, path)
    return recording, [line.split("\t") for line in path.read_text(encoding="utf-8").splitlines()[1:]]


def test_every_bids_handwriting_prompt_becomes_labels(shared):
    recording, rows = labels_of(shared, "nm000106")
    texts = [prompt.text for prompt in recording.prompts]
    assert texts == [row[4] for row in rows if row[3] == "handwriting_prompt"]
    assert all(to_labels(text) for text in texts)
    assert {character for text in texts for character in unknown_characters(text)} <= {"\x1a"}


def test_every_bids_key_and_typing_prompt_becomes_labels(shared):
    recording, rows = labels_of(shared, "nm000104")
    assert [event.label for event in recording.events] == [row[4] for row in rows if row[3] != "prompt"]
    assert all(key_to_label(event.label) in TYPING_LABELS for event in recording.events)
    assert len(recording.prompts) == 153
    assert all(len(to_labels(text, TYPING_LABELS)) == len(text) and "\\" not in text for text, *_ in recording.prompts)


def test_bids_gestures_are_the_nine_and_a_stage_named_null_keeps_its_name(shared):
    recording, _ = labels_of(shared, "nm000105")
    assert len(recording.events) == 1900 and len({event.label for event in recording.events}) == 9
    assert recording.metadata["stages"][-1]["name"] == "null"
