import csv
import io
import shutil
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neuromotor import load_dataset
from neuromotor.data.signal_column import signal_keys
from neuromotor.recordings import tables, variables
from support.releases import noise

SIGNAL = noise(0.2, 2)  # 4 s at the 100 Hz used here
FORCE = np.arange(400, dtype=np.float32)[:, None]
TEXTS = ["007", "NA", "1,50", 'say "hi"; ok', " café", "null", "1e5"]


@pytest.fixture
def load(tmp_path):
    np.save(tmp_path / "a.npy", SIGNAL)
    table = np.hstack([FORCE / 100, FORCE, SIGNAL, 3 * (FORCE == 150)])
    np.savetxt(tmp_path / "b.csv", table, "%g", ",", header="time,Fz,emg0,emg1,Marker", comments="")

    def load(*lines, **options):
        (tmp_path / "metadata.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return load_dataset(tmp_path, **{"sampling_rate": 100} | options)

    return load


def count_calls(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def test_lines_become_rows_in_their_splits(load):
    splits = load(
        "file_name,label,start,end,user,split,unit,hand",
        "a.npy,007,0.5,1.5,01,Train,uV,left",
        "a.npy,NA,3,,02,val,,right",
    )
    row = splits["train"][0]
    assert np.array_equal(row.pop("signal"), SIGNAL[50:150])
    assert row == {
        **{"sampling_rate": 100, "unit": "uV", "user": "01", "recording": "a.npy", "stage": None, "posture": None},
        **{"duration": 1, "context": [0, 0], "label": "007", "hand": "left"},
    }
    assert (splits["validation"]["label"], splits["validation"]["duration"]) == (["NA"], [1])


@settings(max_examples=25)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from([["file_name", "text", "start"], ["File Name", "TEXT", " Start "]]),
    title=st.sampled_from([[], [["Session 3"], []], [["My takes", "", ""]]]),
    blank=st.sampled_from([[], ["", "", ""]]),
)
def test_metadata_saved_another_way_gives_the_same_rows(
    tmp_path_factory, encoding, separator, decimal, end, header, title, blank
):
    folder, text = tmp_path_factory.mktemp("folder"), io.StringIO()
    np.save(folder / "é.npy", SIGNAL)
    rows = [["é.npy", label, f"1{decimal}25"] for label in TEXTS]
    csv.writer(text, delimiter=separator, lineterminator=end).writerows([*title, header, *rows[:2], blank, *rows[2:]])
    (folder / "metadata.csv").write_bytes(text.getvalue().encode(encoding))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        dataset = load_dataset(folder, split="train", sampling_rate=100)
    assert dataset["text"] == TEXTS and np.array_equal(dataset[6]["signal"], SIGNAL[125:])
    assert any("read as cp1252" in str(warning.message) for warning in caught) == (encoding == "cp1252")


@pytest.mark.parametrize("one_file", [True, False])
def test_subfolders_name_splits(tmp_path, one_file):
    for split in ("train", "test"):
        (tmp_path / split).mkdir()
        np.save(tmp_path / split / "a.npy", SIGNAL)
        (tmp_path / split / "metadata.csv").write_text(f"file_name,label\na.npy,{split}\n")
    if one_file:
        (tmp_path / "metadata.csv").write_text("file_name,label\ntrain/a.npy,train\ntest\\a.npy,test\n")
    splits = load_dataset(tmp_path, sampling_rate=100)
    assert {name: list(part["label"]) for name, part in splits.items()} == {"train": ["train"], "test": ["test"]}


def test_a_labelled_recording_is_cut_into_windows(load):
    rows = load("file_name,label,end", "a.npy,fist,1.1", window=0.25, stride=0.2, context=(0.1, 0), split="train")
    assert (rows["label"], rows["context"][:2]) == (["fist"] * 5, [[0, 0], [10, 0]])
    assert np.array_equal(rows[4]["signal"], SIGNAL[70:105])


def test_lines_shorter_than_a_window_are_reported(load):
    with pytest.warns(UserWarning, match="Lines 3 of"):
        assert len(load("file_name,label,end", "a.npy,a,2", "a.npy,b,0.5", window=1, split="train")) == 2


def test_texts_are_joined_within_a_file_and_split(load):
    lines = [f"a.npy,{text},{start},{start + 1},train" for start, text in enumerate("abc")]
    splits = load("file_name,text,start,end,split", *lines, "a.npy,d,3,4,test", join=2)
    assert (splits["train"]["text"], splits["train"]["duration"], splits["test"]["text"]) == (
        ["ab", "c"],
        [2, 1],
        ["d"],
    )


def test_events_count_from_their_windows_first_sample(load, tmp_path):
    (tmp_path / "e.csv").write_text("label,time\nup,0.5\ndown,2\n")
    rows = load("file_name,events,channels", "a.npy,e.csv,", "b.csv,b.csv,emg*", window=2, split="train")
    assert [[(e["label"], e["time"]) for e in row] for row in rows["events"]] == [
        [("up", 0.5)],
        [("down", 0)],
        [("3", 1.5)],
        [],
    ]


def test_events_on_another_clock_are_refused(load, tmp_path):
    (tmp_path / "e.csv").write_text("label,time\nup,500\ndown,2000\n")
    with pytest.raises(ValueError, match="seconds from the first sample"):
        load("file_name,events", "a.npy,e.csv")


@pytest.mark.parametrize("line", ["b.csv,Fz", "a.npy,force.npy", "a.npy,slow.csv"])
def test_a_target_is_a_column_or_a_file_with_its_own_clock(load, tmp_path, line):
    np.save(tmp_path / "force.npy", FORCE[:, 0])
    np.savetxt(tmp_path / "slow.csv", np.hstack([FORCE / 100, FORCE])[::4], "%g", ",", header="time,force", comments="")
    row = load("file_name,target", line, window=1, split="train")[2]
    assert np.array_equal(row["signal"], SIGNAL[200:300]) and np.array_equal(row["target"], FORCE[200:300])


def test_a_table_is_parsed_once_for_all_rows_and_again_when_it_changes(load, tmp_path, monkeypatch, empty_cache):
    parses = count_calls(monkeypatch, tables, "find_layout")
    lines = ["file_name,target,start", "b.csv,Fz,0", "b.csv,Fz,1"]
    rows, again = (load(*lines, window=0.5, split="train") for _ in range(2))
    assert len(list(rows)) == 14 and len(parses) == 1
    assert signal_keys(rows) == signal_keys(again) and len(set(signal_keys(rows))) == 8
    shutil.rmtree(empty_cache / "parsed")
    assert np.array_equal(rows[0]["signal"], SIGNAL[:50])
    with (tmp_path / "b.csv").open("a") as file:
        file.write("4,0,0,0,0\n")
    with pytest.raises(OSError, match="has changed"):
        rows[0]
    assert not set(signal_keys(load(*lines, window=0.5, split="train"))) & set(signal_keys(rows))
    assert len(parses) == 3 and len(list(empty_cache.rglob("signal"))) == 1


def test_takes_of_one_array_inflate_it_once(load, tmp_path, monkeypatch):
    np.savez_compressed(tmp_path / "takes.npz", emg=SIGNAL.reshape(8, 50, 2))
    inflations = count_calls(monkeypatch, variables, "Spool")
    rows = load("file_name,text,channels", *(f"takes.npz,a,emg[{i}]" for i in range(8)), split="train")
    assert np.array_equal(np.concatenate(list(rows["signal"])), SIGNAL) and len(inflations) == 1


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["file_name,note", "a.npy,x"], "exactly one of text, label, events and target"),
        (["name,text", "a.npy,x"], "no column named file_name"),
        (["file_name,text"], "lists no recordings"),
        (["file_name,text", "a.npy,x", "c.npy,y"], "Line 3 .* c.npy does not exist"),
        (["file_name,text", "a.npy,hello, world"], "Line 2 .* quotation marks"),
        (["file_name,text", 'a.npy,"open', "a.npy,b"], "quotation mark out of place"),
        (["file_name,label", "a.npy,"], "Line 2 .* label cell is empty"),
        (["file_name,text,start", "a.npy,x,soon"], "Line 2 .*'soon' for start"),
        (["file_name,text,end", "a.npy,x,400"], "Line 2 .* lasts 4 s"),
        (["file_name,text,split", "a.npy,x,trian"], "Line 2 .*'trian'"),
        (["file_name,text", "b.csv,x"], "Line 2 .* several kinds .*channels="),
        (["file_name,text,channels", "a.npy,x,", "b.csv,y,emg0"], "Line 3 .* has the channels emg0"),
        (["file_name,target", "b.csv,Fy"], "Line 2 .*'Fy'"),
    ],
)
def test_a_faulty_line_is_named(load, lines, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        load(*lines)
