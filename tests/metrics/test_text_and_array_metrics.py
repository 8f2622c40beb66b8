import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromotor import metrics


@pytest.mark.parametrize(
    ("prediction", "edits"),
    [("ca⌫t", (0, 0, 0)), ("cca⌫t", (1, 0, 0)), ("cat", (0, 1, 0)), ("Ca⌫t", (0, 0, 1)), ("", (0, 4, 0))],
)
def test_cer_names_each_kind_of_edit(prediction, edits):
    kinds = dict(zip(("insertions", "deletions", "substitutions"), edits, strict=True))
    assert metrics.cer(prediction, "ca⌫t") == {"cer": sum(edits) / 4, "characters": 4, **kinds}


def test_cer_pools_characters_and_averages_users():
    result = metrics.cer(["x", "abcd", "abcde", "q"], ["a", "abcd", "abcde", ""], users=["p1", "p2", "p2", "p3"])
    assert (result["cer"], result["mean_user_cer"]) == (0.2, 0.5)
    assert (result["per_user"]["p1"]["cer"], result["per_user"]["p2"]["characters"]) == (1, 9)
    assert math.isnan(result["per_user"]["p3"]["cer"])


@given(st.text("ab🤏", max_size=12), st.text("ab🤏", min_size=1, max_size=12))
def test_edits_account_for_the_difference_in_length(prediction, reference):
    result = metrics.cer([prediction], [reference])
    assert result["insertions"] - result["deletions"] == len(prediction) - len(reference)
    assert (result["cer"] == 0) == (prediction == reference)


def test_a_word_is_five_characters():
    assert metrics.words_per_minute(["hello you!", "a b c"], [2, 4]) == 30
    assert metrics.words_per_minute("hello", 3) == 20


@pytest.mark.parametrize(("unit", "scale"), [("deg/s", 1), ("rad/s", math.pi / 180), ("rad/frame", math.pi / 180 / 50)])
def test_wrist_error_is_in_degrees_a_second(unit, scale):
    predictions, references = np.array([[10.0], [0], [99]]) * scale, np.array([4, 2, np.nan]) * scale
    assert metrics.wrist_mae(predictions, references, unit=unit) == pytest.approx(4)


def test_top_k_counts_the_right_candidates_rank():
    scores = [[3, 2, 1], [3, 2, 1], [3, 2, 1]]
    assert [metrics.top_k_accuracy(scores, k=k) for k in (1, 2, 3)] == pytest.approx([1 / 3, 2 / 3, 1])
    assert metrics.top_k_accuracy(scores, [0, 0, 0], k=1) == 1


def test_equal_scores_are_at_chance():
    assert metrics.top_k_accuracy(np.ones((40, 40)), k=10) == 0.25


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.cer(["a"], ["a", "b"]), "1 predictions for 2"),
        (lambda: metrics.cer(["a"], ["a"], users=[1, 2]), "2 users"),
        (lambda: metrics.cer(["a"], [""]), "no characters"),
        (lambda: metrics.cer([{"text": "a"}], ["a"]), "raw_text"),
        (lambda: metrics.cer({"text": "a"}, "a"), "raw_text"),
        (lambda: metrics.words_per_minute(["a"], [0]), "above 0"),
        (lambda: metrics.words_per_minute(["a", "b"], [1]), "one for each"),
        (lambda: metrics.wrist_mae([1, 2], [1]), "shape"),
        (lambda: metrics.wrist_mae([], []), "no frame"),
        (lambda: metrics.wrist_mae([np.nan], [1]), "NaN"),
        (lambda: metrics.wrist_mae([1], [1], unit="deg"), "Unknown unit"),
        (lambda: metrics.top_k_accuracy(np.eye(3)), "number of candidates, 3"),
        (lambda: metrics.top_k_accuracy(np.eye(3), [0, 1, -1], k=1), "index of a candidate"),
        (lambda: metrics.top_k_accuracy([[np.nan, 1]], k=1), "NaN"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
