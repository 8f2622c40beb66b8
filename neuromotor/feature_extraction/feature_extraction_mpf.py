"""Multivariate power frequency (MPF) features: the logarithm of one channel-by-channel matrix a band."""

import math
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import torch

from .feature_extraction_biosignal import BiosignalFeatureExtractor
from .mpf_math import MpfPlan, mpf_frames

RELEASED_BANDS = ((0, 50), (30, 100), (100, 225), (225, 375), (375, 700), (700, 1000))  # Hz


@cache
def _compiled_kernel() -> Any:
    """The numba implementation, which the package has and a Hub repository does not."""
    return import_module("neuromotor._mpf_kernel") if __name__.startswith("neuromotor.") else None


class MpfFeatureExtractor(BiosignalFeatureExtractor):
    """MPF features, (frames, bands, channels, channels). The defaults last as long as the released ones at any rate.

    Args:
        n_fft: Samples in the symmetric Hann window; 32 ms, and at least 16.
        fft_stride: Samples between Fourier transforms; 5 ms.
        window_length: A frame averages `window_length // fft_stride` transforms; 80 ms.
        stride: Samples between frames, a multiple of `fft_stride`; 20 ms.
        frequency_bins: Bands as (low, high] in Hz; `None` for every Fourier bin. By default the released six,
            less those above half the rate.
    """

    def __init__(
        self,
        *,
        n_fft: int | None = None,
        fft_stride: int | None = None,
        window_length: int | None = None,
        stride: int | None = None,
        frequency_bins: Sequence[Sequence[float]] | str | None = "released",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.n_fft = n_fft or max(16, 2 * round(0.016 * self.sampling_rate))
        self.fft_stride = fft_stride or max(1, round(0.005 * self.sampling_rate))
        self.window_length = window_length or 16 * self.fft_stride
        self.stride = stride or 4 * self.fft_stride
        if not 0 < self.fft_stride <= self.n_fft or self.n_fft < 3 or self.stride % self.fft_stride:
            raise ValueError("`fft_stride` must divide `stride` and be no longer than `n_fft`, which is at least 3.")
        if self.window_length < self.fft_stride or not 0 < self.stride <= self.frame_length:
            raise ValueError("`window_length` must be at least `fft_stride`, and `stride` may not skip samples.")
        if isinstance(frequency_bins, str):
            frequency_bins = [band for band in RELEASED_BANDS if self._in_band(band).any()]
        self.frequency_bins = (
            None if frequency_bins is None else [[float(hz) for hz in band] for band in frequency_bins]
        )
        for band in self.frequency_bins or ():
            if not self._in_band(band).any():
                raise ValueError(
                    f"The band {band} Hz holds no Fourier bin: they are {self.sampling_rate / self.n_fft:g} Hz apart "
                    f"and end at {self.sampling_rate / 2:g} Hz. Widen it, or raise `n_fft`."
                )

    def _in_band(self, band: Sequence[float]) -> np.ndarray:
        frequencies = np.arange(self.n_fft // 2 + 1) * self.sampling_rate / self.n_fft
        return (band[0] < frequencies) & (frequencies <= band[1])

    @property
    def frame_length(self) -> int:
        return (self.window_length // self.fft_stride - 1) * self.fft_stride + self.n_fft

    @property
    def frame_step(self) -> int:
        return self.stride

    @property
    def feature_shape(self) -> tuple[int, ...]:
        bands = self.n_fft // 2 + 1 if self.frequency_bins is None else len(self.frequency_bins)
        return (bands, self.num_channels, self.num_channels)

    def _plan(self) -> MpfPlan:
        bins = self.frequency_bins
        masks = np.eye(self.n_fft // 2 + 1) if bins is None else np.array([self._in_band(band) for band in bins])
        per_frame, per_step = self.window_length // self.fft_stride, self.stride // self.fft_stride
        group = math.gcd(per_frame, per_step)
        weights = masks / masks.sum(axis=1, keepdims=True) / per_frame**2
        return MpfPlan(self.n_fft, self.fft_stride, group, per_frame // group, per_step // group, weights)

    def _frames(self, signal: np.ndarray, device: torch.device) -> np.ndarray:
        plan, count = self._plan(), self._frame_count(len(signal))
        if device.type != "cuda":  # other accelerators lack float64
            device = torch.device("cpu")
            if (kernel := _compiled_kernel()) and kernel.supports(plan):
                return kernel.mpf_frames(signal, plan, count, torch.get_num_threads())
        with torch.autocast(device.type, enabled=False):
            return mpf_frames(torch.from_numpy(signal).to(device), plan, count).numpy()
