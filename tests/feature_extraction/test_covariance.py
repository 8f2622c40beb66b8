"""Covariance features against their definition."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from transformers import AutoFeatureExtractor

from neuromotor import CovarianceFeatureExtractor, MpfFeatureExtractor
from support import zoo

SETTINGS = {"num_channels": 3, "sampling_rate": 1000, "frequency_bins": [[0, 130], [100, 500]]}


def frames(signal, cls=CovarianceFeatureExtractor, **settings):
    return cls(**SETTINGS | settings)(signal)["input_features"][0]


@given(transforms=st.integers(6, 30), step=st.integers(1, 6), spread=st.sampled_from([0, 1]))
def test_frames_follow_the_definition(transforms, step, spread):
    signal, center = zoo.noise(400, 3), spread * np.random.default_rng(0).normal(size=(2, 3, 3))
    center += center.mT
    actual = frames(signal, window_length=5 * transforms, stride=5 * step, center=center, off_diagonal_gain=2)
    window, hz = np.hanning(32) / np.linalg.norm(np.hanning(32)), np.fft.rfftfreq(32, 1e-3)
    starts = 5 * (step * (len(actual) - 1) + np.arange(transforms))
    z = np.stack([np.fft.rfft(signal[start : start + 32] * window[:, None], axis=0) for start in starts])
    spectra = np.einsum("tfi,tfj->fij", z, z.conj()).real / transforms
    for (low, high), own, frame in zip(SETTINGS["frequency_bins"], center, actual[-1], strict=True):
        whitened = expm(-own / 2) @ spectra[(low < hz) & (hz <= high)].mean(axis=0) @ expm(-own / 2)
        np.testing.assert_allclose(expm(frame / (2 - np.eye(3))), whitened, atol=1e-5 * whitened.max())


def test_the_sign_that_mpf_loses_is_kept():
    signal, signs = zoo.noise(400, 3) + zoo.noise(400, 1, seed=1), np.array([1, -1, 1])
    np.testing.assert_allclose(
        frames(signal * signs, MpfFeatureExtractor), frames(signal, MpfFeatureExtractor), atol=1e-5
    )
    np.testing.assert_allclose(frames(signal * signs), frames(signal) * np.outer(signs, signs), atol=1e-5)
    assert frames(signal)[..., 0, 1].mean() > 0.2


@given(order=st.permutations(range(3)))
def test_a_channel_order_does_what_rewiring_the_band_would(order):
    signal, center = zoo.noise(400, 3) * [1, 2, 4], np.random.default_rng(0).normal(size=(2, 3, 3))
    center += center.mT
    rewired = frames(signal[:, order], center=center[:, order][:, :, order], off_diagonal_gain=2)
    np.testing.assert_allclose(
        frames(signal, center=center, channel_order=order, off_diagonal_gain=2), rewired, atol=1e-4
    )


def test_dead_channel_and_silence_give_finite_frames():
    with pytest.warns(UserWarning, match="Flat"):
        assert np.isfinite(frames(zoo.noise(400, 3) * [1, 0, 1], center=np.ones((2, 3, 3)))).all()
        assert not frames(np.zeros((400, 3))).any()


def test_settings_survive_saving(tmp_path):
    order = {"personal_order": True, "channel_order": np.array([2, 0, 1]), "class_powers": {"a": np.ones(3, "f4")}}
    extractor = CovarianceFeatureExtractor(**SETTINGS, center=np.ones((2, 3, 3)), personal_center=True, **order)
    extractor.save_pretrained(tmp_path)
    assert AutoFeatureExtractor.from_pretrained(tmp_path).to_dict() == extractor.to_dict()


@pytest.mark.parametrize(("kind", "cls"), [("mpf", MpfFeatureExtractor), ("covariance", CovarianceFeatureExtractor)])
def test_gain_jitter_does_what_a_louder_signal_would(kind, cls, monkeypatch):
    model = zoo.tiny_model("meta_neuromotor_wrist", features=kind, num_channels=3, num_bands=2, gain_jitter=np.log(3))
    signal = zoo.noise(400, 3)
    monkeypatch.setattr(torch, "randn", torch.ones)
    jittered = model.encoder.embedding._augment(torch.from_numpy(frames(signal, cls))[None], None)
    np.testing.assert_allclose(jittered[0], frames(3 * signal, cls), atol=1e-4)
