"""MPF features, compiled and in torch, against the definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from transformers import AutoFeatureExtractor

from neuromotor import MpfFeatureExtractor
from neuromotor.feature_extraction import compiled_code
from support import zoo


@pytest.fixture(params=["compiled", "torch"])
def either_path(request, monkeypatch):
    if request.param == "torch":
        monkeypatch.setattr(compiled_code, "_module", lambda name: None)


def features(signal, **settings):
    return MpfFeatureExtractor(num_channels=signal.shape[1], **settings)(signal)["input_features"][0]


def by_definition(signal, n_fft, fft_stride, window_length, stride, frequency_bins, sampling_rate):
    window = np.hanning(n_fft) / np.linalg.norm(np.hanning(n_fft))
    starts = range(0, len(signal) - n_fft + 1, fft_stride)
    z = np.stack([np.fft.rfft(signal[i : i + n_fft] * window[:, None], axis=0) for i in starts])
    hz, count = np.fft.rfftfreq(n_fft, 1 / sampling_rate), window_length // fft_stride
    frames = []
    for first in range(0, len(z) - count + 1, stride // fft_stride):
        power = (
            np.abs(np.einsum("tfi,tfj->fij", z[first : first + count], z[first : first + count].conj()) / count) ** 2
        )
        bands = (
            power if frequency_bins is None else [power[(a < hz) & (hz <= b)].mean(axis=0) for a, b in frequency_bins]
        )
        values, vectors = np.linalg.eigh(bands)
        frames.append(vectors * np.log(values)[:, None] @ vectors.mT)
    return np.array(frames)


@given(
    channels=st.sampled_from([1, 2, 3, 7]),
    n_fft=st.integers(8, 21),
    hop=st.integers(2, 5),
    transforms=st.integers(12, 40),
    step=st.integers(1, 4),
    frames=st.sampled_from([1, 5, 16, 17, 64, 70]),
    bins=st.sampled_from([None, [[0, 130], [100, 500]]]),
)
def test_any_shape_follows_the_definition(channels, n_fft, hop, transforms, step, frames, bins):
    settings = {"n_fft": n_fft, "fft_stride": hop, "window_length": transforms * hop, "stride": step * hop}
    settings |= {"frequency_bins": bins, "sampling_rate": 1000}
    signal = zoo.noise(n_fft + hop * (transforms - 1 + step * (frames - 1)), channels)
    np.testing.assert_allclose(features(signal, **settings), by_definition(signal, **settings), atol=1e-5)


def test_real_signal_is_closer_to_float64_than_the_original_is(shared, either_path):
    signal = np.loadtxt(
        shared / "data/wristband-sample/middle_press.csv", delimiter=",", skiprows=1, usecols=range(9, 25)
    )
    original = np.load(shared / "reference/handwriting/real_signal_features.npz")
    error = np.abs(features(signal) - original["float64"])
    assert error.max() < 1e-4 < np.abs(original["float32"] - original["float64"]).mean()


def test_silence_gives_zeros(either_path):
    with pytest.warns(UserWarning, match="Flat"):
        assert not features(np.zeros((1000, 16))).any()


@pytest.mark.parametrize(
    ("source", "warning"), [(None, r"Flat channels.*\[5\]"), (2, "Channel 5 is a duplicate of channel 2")]
)
def test_dead_or_duplicated_channel_warns_and_is_not_at_the_mercy_of_rounding(source, warning, either_path):
    signal = 20 * zoo.noise(3000)
    signal[:, 5] = 0 if source is None else signal[:, source]
    with pytest.warns(UserWarning, match=warning):
        first, again, nudged = features(signal), features(signal), features(signal * (1 + 1e-13))
    assert np.isfinite(first).all()
    np.testing.assert_array_equal(first, again)
    np.testing.assert_allclose(first, nudged, atol=1e-5)


def test_threads_change_nothing(either_path, monkeypatch):
    signal = zoo.noise(9000)
    alone = features(signal)
    monkeypatch.setattr("torch.get_num_threads", lambda: 3)
    np.testing.assert_array_equal(features(signal), alone)


@pytest.mark.parametrize(("rate", "bands"), [(200, 2), (1000, 5), (2000, 6), (4000, 6)])
def test_defaults_suit_any_rate_and_survive_saving(rate, bands, tmp_path):
    extractor = MpfFeatureExtractor(
        num_channels=8, sampling_rate=rate, center=np.ones((bands, 8, 8)), off_diagonal_gain=2
    )
    extractor.save_pretrained(tmp_path)
    signal = zoo.noise(rate, 8)
    frames = AutoFeatureExtractor.from_pretrained(tmp_path)(signal)["input_features"][0]
    assert 40 < len(frames) <= 50
    np.testing.assert_allclose(frames, (features(signal, sampling_rate=rate) - 1) * (2 - np.eye(8)), atol=1e-5)


def test_band_without_a_bin_is_refused():
    with pytest.raises(ValueError, match="holds no Fourier bin"):
        MpfFeatureExtractor(frequency_bins=[(0, 20)])
