import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromotor.analysis import cursor_scores, gesture_scores, text_scores
from neuromotor.decoding.gesture_events import GestureStateMachine


def reach(*stretches):
    """A trial whose cursor rests at each (position, seconds) in turn; the target spans 0.5 to 0.7."""
    positions = np.concatenate([np.full(round(seconds * 50), position) for position, seconds in stretches])
    return {"times": 7 + np.arange(len(positions)) / 50, "positions": positions, "target": 0.6, "width": 0.2}


def test_cursor_scores_follow_the_papers_definitions():
    direct = reach((0, 1.0), (0.6, 0.5))
    overshot = reach((-0.8, 1.2), (0.55, 0.48), (0.9, 0.32), (0.65, 0.5))
    lucky, failed = reach((0.4, 0.18), (0.6, 0.5)), reach((0, 1), (0.6, 0.48))
    scores = cursor_scores([direct, lucky, overshot, failed])
    assert (scores.acquisition_time, scores.dial_in_time) == pytest.approx((1.5, 0.8))
    assert scores.throughput == pytest.approx((2 / 1 + 3 / 2) / 2)
    assert ([row["trial"] for row in scores.trials], scores.discarded, scores.failed) == ([0, 2], 1, 1)
    scores.plot().savefig(io.BytesIO())


def test_there_is_no_dial_in_time_if_the_cursor_never_left():
    scores = cursor_scores([reach((0, 1.0), (0.6, 0.5))])
    assert scores.dial_in_time is None
    scores.plot().savefig(io.BytesIO())


GRID = {
    "prompts": [("thumb_up", 0), ("index_hold", 1), ("$thumb_{in$", 4), ("thumb_up", 7)],
    "events": [
        ("thumb_up", 1),
        *[("index_press", 2), ("index_release", 2.3), ("index_press", 3), ("index_release", 4)],
        *[("middle_release", 4.5), ("middle_press", 5), ("$thumb_{in$", 7)],
        ("thumb_up", 8),
    ],
}


@pytest.mark.parametrize("through_machine", [False, True])
def test_gesture_scores_count_early_releases_apart(through_machine):
    events = [{"label": label, "time": time, "score": 1} for label, time in GRID["events"]]
    scores = gesture_scores([{**GRID, "events": GestureStateMachine().push(events) if through_machine else events}])
    assert (scores.first_hit_probability, scores.completion_rate) == (0.5, 0.5)
    assert {row: {k: v for k, v in shares.items() if v} for row, shares in scores.confusion.items()} == {
        "thumb_up": {"thumb_up": 1},
        "index_hold": {"index_hold": 0.5, "early_release": 0.5},
        "$thumb_{in$": {"middle_hold": 0.5, "$thumb_{in$": 0.5},
    }
    scores.plot().savefig(io.BytesIO())


def test_corrective_prompts_take_time_but_earn_nothing():
    assert gesture_scores([{**GRID, "required": 2, "end": 10}, GRID]).completion_rate == pytest.approx((0.2 + 0.5) / 2)


def test_text_scores_are_medians_that_an_empty_trial_does_not_upset():
    scores = text_scores(
        [
            {"prompt": "hello you", "text": "hello you!", "times": [3, 4, 9]},
            {"prompt": "hello", "text": "hello", "times": [1, 3]},
            {"prompt": "hello", "text": "", "times": []},
        ]
    )
    assert (scores.cer, scores.words_per_minute) == pytest.approx((0.1, 25))
    scores.plot().savefig(io.BytesIO())


@given(st.text("abc ", min_size=1, max_size=9), st.text("abc ", max_size=30))
def test_online_cer_is_at_most_one(prompt, text):
    assert 0 <= text_scores([{"prompt": prompt, "text": text, "times": [0, 1]}]).cer <= 1


@pytest.mark.parametrize(
    ("score", "trials", "message"),
    [
        (cursor_scores, [], "no trials"),
        (cursor_scores, [{"times": [0, 1]}], "Trial 0 must be a mapping with times, positions"),
        (cursor_scores, [reach((0, 2))], "1 never held"),
        (cursor_scores, [{**reach((0, 2)), "positions": [0]}], "position for each"),
        (gesture_scores, [GRID, {**GRID, "events": []}], "Trial 1 needs a prompt"),
        (gesture_scores, [{**GRID, "events": [], "end": 9}], "same clock"),
        (gesture_scores, [{**GRID, "prompts": [("index_press", 0)]}], "whole hold"),
        (text_scores, [{"prompt": "a", "text": "a", "times": [1]}], "two emissions"),
        (text_scores, [{"prompt": "a", "text": "a", "times": [2, 1]}], "in order"),
        (text_scores, [{"prompt": "", "text": "a", "times": [1, 2]}], "not empty"),
    ],
)
def test_a_log_that_cannot_be_scored_gets_a_message(score, trials, message):
    with pytest.raises(ValueError, match=message):
        score(trials)
