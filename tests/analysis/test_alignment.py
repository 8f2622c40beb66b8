import io
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromotor import load_dataset
from neuromotor.analysis import align_gestures
from neuromotor.analysis.event_timing import landmark
from neuromotor.analysis.templates import placement_costs, regress, search_starts
from neuromotor.cli import main
from neuromotor.recordings.events_file import read_events
from neuromotor.recordings.recording import Event
from support.overlapping_gestures import NAMES, overlapping_gestures, simulated_session

FRAME_S = 0.02
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def errors(events, truth):
    return np.array([event.time for event in events]) - truth


def summed(templates, starts, kinds, frames):
    padded = np.zeros((frames + 200, templates.shape[2]))
    for start, kind in zip(starts, kinds, strict=True):
        padded[100 + start :][: templates.shape[1]] += templates[kind]
    return padded[100:-100]


@pytest.fixture(scope="module")
def short():
    return overlapping_gestures(0, count=48)


def test_overlapping_gestures_prompted_300_ms_off_come_within_a_frame():
    recording, truth = simulated_session(0)
    assert np.mean(np.diff(truth) < 0.2) > 0.1
    assert np.median(np.abs(errors(recording.events, truth))) > 0.12
    alignment = align_gestures(recording)
    assert np.median(np.abs(errors(alignment.events, truth))) < FRAME_S
    assert [event.label for event in alignment.events] == [event.label for event in recording.events]
    assert alignment.shifts == pytest.approx(errors(alignment.events, 0) - errors(recording.events, 0))


@pytest.mark.parametrize("anchor", ["onset", "prompts"])
def test_a_quick_and_a_slow_person_are_recentred_on_one_template(anchor):
    quick = overlapping_gestures(1, count=48, errors=(-0.1, 0.1))
    slow = overlapping_gestures(2, count=48, errors=(-0.35, -0.15), rate=500, channels=6)
    alignments = align_gestures([quick[0], slow[0]], anchor=anchor)
    offsets = [np.median(errors(a.events, truth)) for a, (_, truth) in zip(alignments, (quick, slow), strict=True)]
    assert offsets == pytest.approx([0, 0] if anchor == "onset" else [-0.125, -0.125], abs=FRAME_S)


def test_regression_untangles_overlapping_events():
    rng = np.random.default_rng(0)
    templates, kinds = rng.normal(size=(2, 10, 3)), rng.integers(0, 2, 400)
    starts = np.cumsum(rng.integers(1, 15, 400)) - 8
    fit = regress(5 + summed(templates, starts, kinds, starts[-1] + 4), starts, kinds, 10)
    assert np.abs(fit.templates - templates).max() < 0.02


@given(st.integers(0, 999))
def test_the_search_finds_the_least_squared_error_that_keeps_the_order(seed):
    rng = np.random.default_rng(seed)
    templates, features, kinds = rng.normal(size=(2, 5, 2)), rng.normal(size=(30, 2)), np.array([0, 1, 0, 1])
    choices = (2 + np.cumsum(rng.integers(1, 6, 4)))[:, None] + np.arange(3)
    costs = placement_costs(features, templates, kinds, choices)
    allowed = (starts for starts in product(*choices) if starts[1] > starts[0])
    best = min(allowed, key=lambda starts: ((features - summed(templates, starts, kinds, 30)) ** 2).sum())
    assert tuple(search_starts(costs, templates, kinds, choices, np.array([-1, 0, -1, -1]))) == best


@pytest.mark.parametrize(
    ("levels", "onset", "centre"),
    [([0, 1, 1, 0], 9.5, 19.5), ([0, 1, 1, 1], 9.5, 9.5), ([1, 1, 0, 0], 19.5, 19.5), ([1, 1, 1, 1], None, None)],
)
def test_landmarks_of_a_burst_and_of_either_end_of_a_hold(levels, onset, centre):
    profile = np.repeat(levels, 10).astype(float)
    assert (landmark(profile, FRAME_S, "onset"), landmark(profile, FRAME_S, "centre")) == (onset, centre)


def test_shifts_keep_their_bound_and_a_tight_one_gets_a_warning(short):
    with pytest.warns(UserWarning, match="Raise `max_shift`"):
        assert np.abs(align_gestures(short[0], max_shift=0.2, anchor="onset").shifts).max() <= 0.2 + 1e-9


def test_neither_the_unit_nor_other_events_matter(short):
    recording, _ = short
    other = replace(recording, signal=recording.signal * 1e-5 + 0.3, events=[*recording.events, Event("$start_{$", 0)])
    alignment = align_gestures(other, labels=NAMES)
    assert alignment.events[-1] == Event("$start_{$", 0)
    assert np.median(np.abs(alignment.shifts[:-1] - align_gestures(recording).shifts)) < 0.005
    alignment.plot().savefig(io.BytesIO())


def test_noise_gets_a_message_not_times():
    with pytest.raises(ValueError, match="belong to this recording"):
        align_gestures(overlapping_gestures(1, count=32, strength=0)[0])


def test_times_that_do_not_settle_get_a_message(short, monkeypatch):
    monkeypatch.setattr("neuromotor.analysis.event_timing.MAX_ITERATIONS", 1)
    with pytest.raises(ValueError, match="did not settle"):
        align_gestures(short[0])


def test_another_recordings_events_get_a_message_not_times():
    recording, other = overlapping_gestures(1)[0], overlapping_gestures(2)[0]
    with pytest.raises(ValueError, match="no different"):
        align_gestures(replace(recording, events=[e for e in other.events if e.time < recording.duration]))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: replace(r, events=[]), {}, "no events"),
        (lambda r: replace(r, events=[*r.events, Event("start", 0)]), {}, "Too few events.*'start' has 1"),
        (lambda r: replace(r, events=[Event(str(i), 1) for i in range(41)]), {}, "limit is 40"),
        (lambda r: replace(r, events=[Event(n, t * 1000) for n, t in r.events]), {}, "in seconds"),
        (lambda r: replace(r, signal=r.signal[::20], sampling_rate=50), {}, "100 Hz"),
        (lambda r: replace(r, signal=r.signal * 0), {}, "flat"),
        (lambda r: replace(r, signal=r.signal * np.nan), {}, "NaN"),
        (lambda r: [replace(r, events=[]), r], {}, "Recording 1 of 2"),
        (lambda r: "session.csv", {}, "read_recording"),
        (lambda r: r, {"max_shift": 300}, "in seconds"),
        (lambda r: r, {"anchor": "end"}, "centre, onset"),
        (lambda r: r, {"labels": ["fits"]}, "'fits'"),
    ],
)
def test_what_cannot_be_aligned_gets_a_message(short, change, options, message):
    with pytest.raises(ValueError, match=message):
        align_gestures(change(short[0]), **options)


@pytest.fixture
def session(short, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("take.npz", emg=short[0].signal, sampling_rate=short[0].sampling_rate)
    rows = [f"{label.replace('tap', '=tap()')},{time}" for label, time in short[0].events]
    (tmp_path / "prompts.csv").write_text("\n".join(["label,time", *rows]))
    return ["align", "take.npz", "--events", "prompts.csv", "--anchor", "onset"]


def test_the_command_writes_events_that_load_as_training_data(short, session, tmp_path, capsys):
    assert main([*session, "--plot"]) == 0
    assert capsys.readouterr().out.startswith("take.aligned.csv: 48 events")
    text, events = (tmp_path / "take.aligned.csv").read_text(), read_events("take.aligned.csv")
    assert text.startswith("label,time\n") and "\n=" not in text
    assert np.median(np.abs(errors(events, short[1]))) < FRAME_S
    assert (tmp_path / "take.aligned.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "metadata.csv").write_text("file_name,events,split\ntake.npz,take.aligned.csv,train\n")
    loaded = {event["label"] for row in load_dataset(tmp_path, split="train")["events"] for event in row}
    assert loaded == {"fist", "flick", "pinch", "=tap()"}


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--out", "prompts.csv", "--overwrite"], "already an input"),
        (["--out", "old.csv"], "--overwrite"),
        (["--out", "."], "is a folder"),
        (["--out", "a.csv", "b.csv"], "2 files for 1"),
        (["--events", "missing.csv"], "does not exist"),
        (["--max-shift", "300"], "in seconds"),
    ],
)
def test_the_command_refuses_in_one_line_and_writes_nothing(session, tmp_path, capsys, extra, message):
    (tmp_path / "old.csv").write_text("kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main([*session, *extra]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
