"""The features in which gestures are aligned."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..feature_extraction.feature_extraction_mpf import MpfFeatureExtractor
from ..feature_extraction.feature_extraction_signal import RmsFeatureExtractor
from ..feature_extraction.feature_stream import FeatureStream
from ..recordings.recording import Recording

MIN_SAMPLING_RATE_HZ = 100
_OFF_DIAGONALS = 3
_COMPONENTS = 10
_SMOOTHING_FRAMES = 7


class Features(NamedTuple):
    values: np.ndarray  # (frames, features)
    amplitude: np.ndarray  # (frames, 1): RMS, averaged over channels
    first_time: float  # of the first frame's centre, in seconds
    step: float  # seconds


def _leading_components(mpf: np.ndarray) -> np.ndarray:
    mpf -= mpf.mean(axis=0)
    smooth = uniform_filter1d(mpf, _SMOOTHING_FRAMES, axis=0)  # so that components follow gestures, not noise
    return (mpf @ np.linalg.eigh(smooth.T @ smooth)[1][:, -_COMPONENTS:]).astype(np.float64)


def alignment_features(recording: Recording) -> Features:
    """MPF features' leading components, which tell gestures apart, beside each channel's amplitude.

    MPF features are logarithms, so overlapping gestures do not add up in them; in amplitude they come closer.
    """
    rate, channels = recording.sampling_rate, recording.signal.shape[-1]
    if rate < MIN_SAMPLING_RATE_HZ:
        raise ValueError(f"Alignment needs EMG sampled at {MIN_SAMPLING_RATE_HZ} Hz or more, not {rate:g} Hz.")
    if recording.duration < 1 or not np.ptp(np.asarray(recording.signal), axis=0).any():
        raise ValueError("The signal is flat, or shorter than a second, so there is nothing to align with.")
    options = {"num_channels": channels, "sampling_rate": rate, "highpass": min(40, rate / 5), "always_highpass": True}
    mpf_extractor = MpfFeatureExtractor(noise_level=None, **options)
    stride = mpf_extractor.stride
    rms_extractor = RmsFeatureExtractor(window_length=2 * stride, stride=stride, noise_level=None, **options)

    rms = np.concatenate(list(FeatureStream(rms_extractor).blocks(recording.signal))).astype(np.float64)
    rows, columns = np.triu_indices(channels)
    near = np.minimum(columns - rows, channels - (columns - rows)) <= _OFF_DIAGONALS
    with warnings.catch_warnings(action="ignore"):  # the first pass has warned of flat and duplicated channels
        blocks = FeatureStream(mpf_extractor).blocks(recording.signal)
        mpf = np.concatenate([block[:, :, rows[near], columns[near]] for block in blocks])
    components = _leading_components(mpf.reshape(len(mpf), -1))
    missing = len(rms) - len(components)  # MPF frames are longer
    components = np.pad(components, ((missing // 2, missing - missing // 2), (0, 0)), mode="edge")
    roots = np.sqrt(rms)  # evens out the noise, which grows with the amplitude
    values = np.hstack([components / components.std(), roots / roots.std(axis=0).mean()])
    return Features(values, rms.mean(axis=1, keepdims=True), (stride - 0.5) / rate, stride / rate)
