import gc
import json
import math
import sys
import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromotor import metrics
from neuromotor.decoding.gesture_events import GESTURES, EventDetector
from neuromotor.metrics.gestures import GestureCounts, _match, count_events
from support import REFERENCE

CASES = json.loads((REFERENCE / "decoding/cler_cases.json").read_text())


def pulses(frames, starts, columns=9):
    probabilities = np.zeros((frames, columns), np.float32)
    for column, frame in starts:
        probabilities[frame : frame + 4, column] = 0.9
    return probabilities, np.arange(frames) / 200 + 1e-5


@pytest.mark.parametrize("case", CASES)
def test_cler_equals_the_originals(case):
    probabilities, times = pulses(case["frames"], case["pulses"])
    assert len(EventDetector().push(probabilities, times)) == case["detections"]
    assert metrics.cler(probabilities, times, case["labels"]) == pytest.approx(case["cler"], abs=1e-12)
    assert metrics.cler(probabilities, times, case["labels"][::-1]) == pytest.approx(case["cler"], abs=1e-12)


timelines = st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 64).map(lambda i: i / 64)), max_size=12).map(
    lambda events: sorted(events, key=lambda event: event[1])
)


@given(timelines, timelines)
def test_matching_costs_what_the_full_table_does(labels, events):
    @cache
    def least(i, j):
        if not i or not j:
            return i + j, 0
        options = [(cost + 1, apart) for cost, apart in (least(i - 1, j), least(i, j - 1))]
        if -0.05 <= (offset := events[j - 1][1] - labels[i - 1][1]) <= 0.25:
            cost, apart = least(i - 1, j - 1)
            options.append((cost + (events[j - 1][0] != labels[i - 1][0]), apart + abs(offset)))
        return min(options)

    pairs = [(labels[i], events[j]) for i, j in _match(labels, events)]
    cost = len(labels) + len(events) - 2 * len(pairs) + sum(a[0] != b[0] for a, b in pairs)
    assert (cost, sum(abs(a[1] - b[1]) for a, b in pairs)) == least(len(labels), len(events))


def work(count):
    """Lines run and peak bytes while scoring `count` events."""
    labels = [(GESTURES[i % 9], i * 0.1) for i in range(count)]
    events = [(GESTURES[i % 8], i * 0.1 + 0.07) for i in range(count)]
    lines, previous = 0, sys.gettrace()

    def trace(*_):
        nonlocal lines
        lines += 1
        return trace

    gc.collect()  # empties the free lists, whose reuse tracemalloc does not see
    tracemalloc.start()
    sys.settrace(trace)
    try:
        count_events(events, labels)
        return lines, tracemalloc.get_traced_memory()[1]
    finally:
        sys.settrace(previous)
        tracemalloc.stop()


def test_work_and_memory_are_linear_in_the_events():
    (few_lines, few_bytes), (many_lines, many_bytes) = work(500), work(2000)
    assert many_lines < 4.2 * few_lines
    assert many_bytes < 5 * few_bytes


def test_the_three_rates_count_different_faults():
    labels = [("a", 1.0), ("a", 2.0), ("a", 3.0), ("a", 4.0), ("b", 5.0)]
    right, wrong, stray = [(0, 220), (0, 420), (1, 1020)], [(1, 620)], [(0, 1500), (1, 1700)]
    arguments = (*pulses(2000, right + wrong + stray, columns=2), labels)
    assert metrics.cler(*arguments, names="ab") == pytest.approx((1 / 3 + 0) / 2)
    assert metrics.false_negative_rate(*arguments, names="ab") == pytest.approx((2 / 4 + 0) / 2)
    assert metrics.false_activations_per_hour(*arguments, names="ab") == pytest.approx(2 * 360)


def test_rest_needs_no_labels_and_its_releases_are_harmless():
    assert metrics.false_activations_per_hour(*pulses(2000, [(4, 100), (1, 900)])) == pytest.approx(360)


def test_a_name_in_no_label_is_ignored_by_cler_but_is_still_a_miss():
    counts = count_events([("a", 1.1), ("z", 2.1)], [("a", 1), ("a", 2)])
    assert (counts.cler, counts.false_negative_rate) == (0, 0.5)


def test_counts_pool_over_recordings():
    first = count_events([{"label": "b", "time": 1.1, "score": 1}, {"label": "a", "time": 9}], [("a", 1)], duration=600)
    second = count_events([("a", 1.1), ("b", 2.1)], [("a", 1), ("b", 2)], duration=1200)
    pooled = sum([first, second], GestureCounts())
    assert (pooled.cler, pooled.false_activations_per_hour) == (0.25, 2)
    assert pooled.per_gesture()["a"] == {
        "labels": 2,
        "correct": 1,
        "missed": 0,
        "cler": 0.5,
        "false_negative_rate": 0.5,
    }


def test_a_silent_model_has_no_cler():
    with pytest.warns(UserWarning, match="undefined"):
        assert math.isnan(metrics.cler(*pulses(400, []), [("thumb_up", 1)]))
    assert metrics.false_negative_rate(*pulses(400, []), [("thumb_up", 1)]) == 1


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([], "no labels"),
        ([("fist", 1)], "names="),
        ([(1.0, "thumb_up")], r"\(name, seconds\)"),
        ([{"name": "thumb_up", "time": 1}], r"\(name, seconds\)"),
        ([("thumb_up", math.nan)], "finite"),
    ],
)
def test_bad_labels_are_named(labels, message):
    with pytest.raises(ValueError, match=message):
        metrics.cler(*pulses(400, []), labels)
