"""Units, the filter, resampling, and the simpler extractors."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

import neuromotor
from neuromotor.feature_extraction.feature_stream import FeatureStream
from support import zoo

PLAIN = neuromotor.SignalFeatureExtractor(num_channels=2)


def conditioned(signal, **source):
    return PLAIN(signal, **source)["input_features"][0]


def tones(hz, rate, samples):
    return 30 * np.sin(2 * np.pi * np.outer(np.arange(samples) / rate, hz))


def test_signal_without_a_unit_is_left_as_it_is():
    signal = zoo.noise(500, 2) + 100
    np.testing.assert_array_equal(conditioned(signal), signal.astype(np.float32))


@pytest.mark.parametrize(("unit", "volts"), [("V", 1), ("mV", 1e-3), ("uV", 1e-6), ("µV", 1e-6), ("μv", 1e-6)])
def test_signal_with_a_unit_is_scaled_and_high_passed_without_a_step_from_its_offset(unit, volts):
    own = 20 * zoo.noise(1500, 2)
    expected = sosfilt(butter(4, 40, "highpass", fs=2000, output="sos"), own - own[0], axis=0)
    np.testing.assert_allclose(conditioned((own + 5e4) * 2.46e-6 / volts, unit=unit), expected, atol=1e-4)


@pytest.mark.parametrize("rate", [200, 1000, 1259.259, 2048, 44100])
def test_resampling_keeps_tones_and_their_times(rate):
    hz = [7, 0.35 * min(rate, 2000)]
    result = conditioned(tones(hz, rate, round(rate)), sampling_rate=rate)
    assert len(result) == 2000
    np.testing.assert_allclose(result[200:-200], tones(hz, 2000, 2000)[200:-200], atol=0.05)


def test_resampling_removes_what_would_alias():
    assert np.abs(conditioned(tones([1300, 1900], 4000, 4000), sampling_rate=4000)[50:-50]).max() < 0.03


@given(
    samples=st.integers(1, 900),
    rate=st.sampled_from([243, 1000, 2000, 2048, 9000]),
    context=st.tuples(*[st.integers(0, 60)] * 2),
)
def test_frames_are_counted_without_computing_them(samples, rate, context):
    stream = FeatureStream(neuromotor.RmsFeatureExtractor(num_channels=2, context_samples=(100, 7)), rate)
    stream.add_context(context)
    total = samples + sum(context)
    assert stream.frame_count(total) == sum(map(len, stream.blocks(zoo.noise(total, 2))))


def test_volts_without_a_unit_warn_and_name_the_cure():
    volts = 20 * 2.46e-6 * zoo.noise(500, 2)
    with pytest.warns(UserWarning, match='unit="V"'):
        conditioned(volts)
    with warnings.catch_warnings(action="error"):
        conditioned(volts, unit="V")
        conditioned(volts / 2.46e-6)


def test_rms_is_over_100_ms_every_20_and_feeds_the_wrist_model():
    signal = zoo.noise(400)
    inputs = neuromotor.RmsFeatureExtractor()(signal, return_tensors="pt")
    expected = [np.sqrt(np.square(signal[i : i + 200]).mean(axis=0)) for i in range(0, 201, 40)]
    np.testing.assert_allclose(inputs["input_features"][0], expected, rtol=1e-6)
    model = zoo.build("meta_neuromotor_wrist", features="rms", invariance_hidden_dims=[600])
    assert model(**inputs).logits.shape == (1, 6, 1)
    assert round(model.num_parameters() / 1e6, 1) == 4.4  # as the paper says of its comparison


def test_eeg_is_robustly_scaled_and_clamped():
    extractor, signal = neuromotor.BrainModuleFeatureExtractor(num_channels=2), 7 * zoo.noise(401, 2) + 300
    signal[5, 0] = 1e6
    frames = extractor(signal)["input_features"][0]
    np.testing.assert_allclose(np.median(frames, axis=0), 0, atol=1e-5)
    np.testing.assert_allclose(np.subtract(*np.percentile(frames, [75, 25], axis=0)), 1, atol=1e-4)
    assert frames.max() == 20
    louder = extractor.fit([signal])(3 * signal)["input_features"][0]
    np.testing.assert_allclose(louder, (3 * frames).clip(-20, 20), atol=1e-4)


def test_batch_is_padded_with_a_mask_and_ignored_labels():
    assert PLAIN([zoo.noise(3, 2), zoo.noise(5, 2)])["attention_mask"].tolist() == [[1, 1, 1, 0, 0], [1] * 5]
    batch = PLAIN.pad([{"input_features": np.ones((2, 2)), "labels": ids} for ids in ([], [4, 5])])
    assert batch["labels"].tolist() == [[-100, -100], [4, 5]]
