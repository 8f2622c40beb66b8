from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromotor.decoding.characters import HANDWRITING_LABELS, TYPING_LABELS
from neuromotor.decoding.gesture_events import GESTURES
from neuromotor.simulation.movements import strokes_of
from neuromotor.simulation.simulator import MAX_CHARACTERS, TASKS, simulate


def level(recording, start, end, channels=slice(None)):
    return recording.signal[round(start * 2000) : round(end * 2000), channels].std()


@pytest.mark.parametrize("task", TASKS)
def test_signal_is_on_the_models_scale(task):
    recording = simulate(task)
    channels = 32 if task == "typing" else 16
    assert recording.signal.shape[1] == len(set(recording.channel_names)) == channels
    assert (recording.signal.dtype, recording.sampling_rate, recording.unit) == (np.float32, 2000, None)
    assert 30 < abs(recording.signal).max() < 500
    assert recording.metadata["simulated"]


@pytest.mark.parametrize("task", TASKS)
def test_writer_and_seed_decide_the_signal(task):
    first, again, retake, other = (
        simulate(task, writer=writer, seed=seed).signal[:4000] for writer, seed in [(1, 1), (1, 1), (1, 2), (2, 1)]
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, retake)
    assert not np.array_equal(first, other)


def test_a_writer_is_more_like_themself_than_like_others():
    def profile(writer, seed):
        return np.log(simulate("handwriting", "abcdefghij" * 2, writer=writer, seed=seed).signal.std(axis=0))

    own = profile(0, 0)
    assert abs(own - profile(0, 1)).mean() < min(abs(own - profile(writer, 0)).mean() for writer in (1, 2, 3))


def test_rest_is_noise_of_the_asked_level():
    assert level(simulate("handwriting", "a"), 0, 0.4) == pytest.approx(1, rel=0.05)
    assert level(simulate("handwriting", "a", noise=5), 0, 0.4) == pytest.approx(5, rel=0.05)


def test_a_whole_turn_of_an_electrode_rolls_each_wristband():
    straight, turned = (simulate("typing", "Ak", rotation=turn, noise=0).signal.reshape(-1, 2, 16) for turn in (0, 3))
    np.testing.assert_allclose(turned, np.roll(straight, 3, axis=2), atol=1e-3)


@given(st.sampled_from(["handwriting", "typing"]), st.text(TYPING_LABELS, min_size=1, max_size=5), st.integers(0, 999))
def test_each_character_has_an_event_amid_its_activity(task, text, writer):
    recording = simulate(task, text, writer=writer)
    (prompt,) = recording.prompts
    times = [event.time for event in recording.events]
    assert prompt.text == "".join(event.label for event in recording.events) == text
    assert 0 < prompt.start < times[0] <= times[-1] < prompt.end < recording.duration
    assert times == sorted(times)
    assert all(level(recording, time - 0.05, time + 0.05) > 2 for time in times)


def test_any_two_characters_differ_in_two_strokes():
    for one, other in combinations(map(strokes_of, HANDWRITING_LABELS), 2):
        assert sum(a != b for a, b in zip(one, other, strict=True)) >= 2


def test_a_key_moves_its_own_hand_and_a_capital_both():
    def busy(key):
        recording = simulate("typing", key)
        return [bool(level(recording, 0.5, 0.7, side) > 3) for side in (slice(16), slice(16, 32))]

    assert (busy("a"), busy("k"), busy("A")) == ([True, False], [False, True], [True, True])


def test_text_is_folded_and_what_cannot_be_is_named():
    with pytest.warns(UserWarning, match="Left out '€', '猫'"):
        recording = simulate("handwriting", "café’s\t€←猫\n")
    assert recording.prompts[0].text == "cafe's ⌫⏎"


def test_gestures_happen_at_the_given_times_even_when_they_overlap():
    recording = simulate("gestures", events=[("thumb_up", 2.05), ("thumb_in", 2.0), ("thumb_click", 1.0)])
    assert recording.events == [("thumb_click", 1.0), ("thumb_in", 2.0), ("thumb_up", 2.05)]
    assert min(level(recording, 0.95, 1.05), level(recording, 1.95, 2.1)) > 5 * level(recording, 1.3, 1.7)


@given(st.integers(0, 999), st.floats(0.1, 8))
def test_random_presses_are_all_released(seed, duration):
    recording = simulate("gestures", seed=seed, duration=duration)
    names = [event.label for event in recording.events]
    assert recording.duration == pytest.approx(duration, abs=0.005)
    for name, following in zip(names, [*names[1:], None], strict=False):
        assert name in GESTURES
        assert not name.endswith("_press") or following == name.replace("press", "release")


def test_extensors_lead_a_rising_angle_and_flexors_a_falling_one():
    recording = simulate("wrist", duration=20)
    assert recording.targets.shape == (40_000, 1)
    assert 0.3 < abs(recording.targets).max() <= 0.7
    power = recording.signal.reshape(200, 200, 16).std(axis=1)
    balance = power[:, 1:7].mean(axis=1) - power[:, 9:15].mean(axis=1)
    assert np.corrcoef(balance[:-1], np.diff(recording.targets[100::200, 0]))[0, 1] > 0.9


@pytest.mark.parametrize(
    ("task", "options", "cause"),
    [
        ("singing", {}, "no task 'singing'"),
        ("handwriting", {"text": ""}, "nothing to write"),
        ("handwriting", {"text": "猫"}, "nothing to write"),
        ("handwriting", {"text": 5}, "a string"),
        ("handwriting", {"text": "a" * (MAX_CHARACTERS + 1)}, "up to 5,000"),
        ("handwriting", {"duration": 3}, "Leave out `duration`"),
        ("handwriting", {"seed": -1}, "whole number"),
        ("typing", {"noise": float("nan")}, "noise 0 or more"),
        ("wrist", {"text": "a"}, "takes no text"),
        ("wrist", {"duration": 1e9}, "duration is from"),
        ("wrist", {"events": []}, "for the gestures task"),
        ("gestures", {"text": "wave"}, "no gesture 'wave'"),
        ("gestures", {"text": " "}, "at least one gesture"),
        ("gestures", {"events": [("thumb_up", 5)], "duration": 2}, "from 0 to 2 seconds"),
    ],
)
def test_a_mistake_is_named(task, options, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(task, **options)
