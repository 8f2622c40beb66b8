"""The arithmetic of MPF features in torch. It is all float64: real matrices have condition numbers above 1e9."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

# An eigenvalue below this share of the trace is rounding noise, as with a dead or duplicated channel, and contributes
# nothing. It fades in over the next factor of ten, so that rounding cannot flip it between all and nothing.
NOISE_SHARE = 1e-12
_TILE_VALUES = 1 << 18  # cross-spectral entries worked on at once


class MpfPlan(NamedTuple):
    """Neighbouring frames share most of their transforms, so those are summed once, in groups."""

    n_fft: int
    hop: int  # samples between transforms
    group: int  # transforms in a group
    frame_groups: int  # groups in a frame
    step_groups: int  # groups from one frame to the next
    band_weights: np.ndarray  # (bands, bins)
    whitening: np.ndarray | None = None  # (bands, channels, channels); asks for covariances, turned by it


@lru_cache(maxsize=8)
def fourier_basis(n_fft: int) -> np.ndarray:
    """(bins, 2, n_fft): windowed cosines and sines, with phase zero at the window's centre. No feature sees it."""
    window = np.hanning(n_fft)
    angles = 2 * np.pi * np.outer(np.arange(n_fft // 2 + 1), np.arange(n_fft) - (n_fft - 1) / 2) / n_fft
    return np.stack([np.cos(angles), np.sin(angles)], axis=1) * window / np.linalg.norm(window)


def _band_matrices(signal: Tensor, plan: MpfPlan) -> Tensor:
    basis = torch.from_numpy(fourier_basis(plan.n_fft)).to(signal.device)
    channels, bins = signal.shape[1], len(basis)
    segments = signal.unfold(0, plan.n_fft, plan.hop).reshape(-1, plan.n_fft)
    parts = (basis.flatten(0, 1) @ segments.T).view(bins, 2, -1, plan.group, channels)
    real, imaginary = parts.unbind(1)
    # With z = a + ib, (a + b)a' + (b - a)b' is the sum of the symmetric real part of z z^H and its antisymmetric
    # imaginary part. Squared and added to its transpose, that gives twice the squared magnitude from one real product.
    sums = torch.cat([real + imaginary, imaginary - real], dim=2).mT @ torch.cat([real, imaginary], dim=2)
    frames = sums.unfold(1, plan.frame_groups, plan.step_groups).sum(dim=-1)
    frames = frames.square_() if plan.whitening is None else frames * (plan.frame_groups * plan.group)
    weights = torch.from_numpy(plan.band_weights).to(signal.device)
    matrices = (weights @ frames.flatten(1)).view(len(weights), -1, channels, channels).transpose(0, 1)
    if plan.whitening is not None:
        whitening = torch.from_numpy(plan.whitening).to(signal.device)
        matrices = whitening @ matrices @ whitening
    return (matrices + matrices.mT) / 2


def _matrix_logarithm(matrices: Tensor) -> Tensor:
    values, vectors = torch.linalg.eigh(matrices)
    values = values.clamp(min=torch.finfo(values.dtype).tiny)
    logs = values.log()
    trace = matrices.diagonal(dim1=-2, dim2=-1).sum(dim=-1, keepdim=True)
    fade = ((logs - (NOISE_SHARE * trace).log()) / math.log(10)).clamp(0, 1) * (trace > 0)
    return (vectors * (logs * fade.square() * (3 - 2 * fade))[..., None, :]) @ vectors.mT


def mpf_frames(signal: Tensor, plan: MpfPlan, count: int) -> Tensor:
    """(count, bands, channels, channels) float32 on the CPU, from (time, channels) float64."""
    channels = signal.shape[1]
    step = plan.step_groups * plan.group * plan.hop
    length = (plan.frame_groups * plan.group - 1) * plan.hop + plan.n_fft
    tile = max(8, _TILE_VALUES // (plan.band_weights.shape[1] * channels**2)) if signal.is_cpu else count
    pieces = (signal[first * step : (first + tile - 1) * step + length] for first in range(0, count, tile))
    matrices = torch.cat([_band_matrices(piece, plan) for piece in pieces])
    threads = torch.get_num_threads()
    if not signal.is_cpu or threads == 1 or count < 32 * threads:
        return _matrix_logarithm(matrices).float().cpu()
    with ThreadPoolExecutor(threads) as pool:  # `eigh` goes through a batch on one thread
        return torch.cat(list(pool.map(_matrix_logarithm, matrices.chunk(threads)))).float()
