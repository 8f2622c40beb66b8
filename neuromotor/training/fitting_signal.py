"""A feature extractor for a dataset's channels, rate and level, and the configuration that goes with it."""

import inspect
import math
from dataclasses import fields
from typing import Any

import numpy as np

from ..hub.catalogue import CLASSIFICATION, Architecture
from .centering import mean_frame
from .data_summary import DataSummary, sampled_frames

_RELEASED_RATE_HZ = 2000
_RELEASED_LEVEL = 26.0  # standard deviation of the signal in Meta's releases
# Chosen on held-out training cycles of the 3DC recordings.
_OFF_DIAGONAL_GAINS = {"MpfFeatureExtractor": 4.0, "CovarianceFeatureExtractor": 2.0}
_LOOKAHEAD_S = 0.487  # the released handwriting model's


def fit_extractor(architecture: Architecture, cls: Any, data: DataSummary, public: bool, given: dict[str, Any]) -> Any:
    rate = given.get("sampling_rate", data.rate)
    settings: dict[str, Any] = {"num_channels": data.channels, "sampling_rate": rate}
    if architecture.task != CLASSIFICATION:
        settings["highpass"] = 40.0 if rate >= 160 else None
        if data.sample[0]["unit"] is None:
            settings["noise_level"] = min(1.0, float(f"{data.quietest_level():.2g}"))
    if "num_wristbands" in inspect.getfullargspec(cls.__init__).kwonlyargs:
        settings["num_wristbands"] = 2 if data.channels == 32 else 1
    if released := architecture.extractor_settings.get("window_length"):
        hop = given.get("fft_stride") or max(1, round(0.005 * rate))
        settings["window_length"] = released // 10 * hop  # as many transforms as released
    extractor = cls(**settings | given)
    return extractor if public else cls(**settings | _levels(extractor, data) | given)


def _levels(extractor: Any, data: DataSummary) -> dict[str, Any]:
    """Settings that bring this data's features to a level from which a model learns readily."""
    if hasattr(extractor, "num_wristbands"):  # BatchNorm follows
        return {}
    if hasattr(extractor, "robust_scaling"):
        return {"scale": extractor._typical_spread(sampled_frames(extractor, data.sample))}
    if hasattr(extractor, "center"):
        gain = _OFF_DIAGONAL_GAINS[type(extractor).__name__]
        return {"center": mean_frame(extractor, data.sample), "off_diagonal_gain": gain}
    frames = np.concatenate(sampled_frames(extractor, data.sample))
    level = np.median(np.sqrt(np.square(frames, dtype=np.float64).mean(axis=0))) or 1.0
    return {"gain": float(f"{(_RELEASED_LEVEL if extractor.frame_length == 1 else 1.0) / level:.3g}")}


def signal_settings(config_class: Any, extractor: Any) -> dict[str, Any]:
    """The configuration's side of the extractor."""
    own, shape = {field.name for field in fields(config_class)}, extractor.feature_shape
    settings: dict[str, Any] = {"num_channels": extractor.num_channels}
    if "num_frequencies" in own:
        return settings | {"num_wristbands": shape[0], "num_frequencies": shape[2]}
    if "conv_channels" in own:
        stride = max(1, round(0.005 * extractor.sampling_rate))
        settings |= {"conv_stride": stride, "conv_kernel_size": max(5, 2 * stride + 1)}
    if "num_bands" in own and len(shape) == 3:
        settings["num_bands"] = shape[0]
    return settings


def context_samples(architecture: Architecture, extractor: Any, config: Any) -> list[int]:
    """As much context as the first output needs: mostly before the signal, and some after it."""
    needed, released = extractor.output_samples(config, 0) + 1, architecture.extractor_settings["context_samples"]
    after = min(round(_LOOKAHEAD_S * extractor.sampling_rate), needed // 4)
    as_released = extractor.sampling_rate == _RELEASED_RATE_HZ and math.isclose(needed, sum(released), rel_tol=0.03)
    return list(released) if as_released else [needed - after, after]
