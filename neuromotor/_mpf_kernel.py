"""MPF features compiled with numba. `feature_extraction/mpf_math.py` is the plain statement of the same arithmetic.

The matrices are too small to vectorise, so every innermost loop runs across `LANES` consecutive frames instead.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from .feature_extraction.mpf_math import NOISE_SHARE, MpfPlan, fourier_basis

LANES = 64
_SHIFT = 1e-13  # of the trace, added to the diagonal so that a singular matrix has a Cholesky factor
_SETTLED = 1e-8  # squared cosine between columns; the sweep that sees no more leaves about its square
_MOST_SWEEPS = 30


def _compiled(function: Any) -> Any:
    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract", "nsz"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder to cache in
        return numba.njit(**options)(function)


@_compiled
def _transform(signal: Any, start: int, step: int, n_fft: int, basis: Any, folded: Any, spectra: Any) -> None:
    """One transform a lane, `step` samples apart, into `spectra` (bins, 2, channels, LANES).

    Cosines are even about the window's centre and sines odd, so folding the window halves the work.
    """
    for channel in range(signal.shape[1]):
        for lane in range(LANES):
            first = min(start + lane * step, len(signal) - n_fft)
            for n in range((n_fft + 1) // 2):
                early, late = signal[first + n, channel], signal[first + n_fft - 1 - n, channel]
                folded[0, n, lane], folded[1, n, lane] = early + late, early - late
        for part in range(2):
            x = folded[part]
            for k in range(len(basis)):
                out, b = spectra[k, part, channel], basis[k, part]
                for lane in range(LANES):
                    out[lane] = 0.0
                for n in range(0, len(b), 4):
                    b0, b1, b2, b3 = b[n], b[n + 1], b[n + 2], b[n + 3]
                    x0, x1, x2, x3 = x[n], x[n + 1], x[n + 2], x[n + 3]
                    for lane in range(LANES):
                        out[lane] += b0 * x0[lane] + b1 * x1[lane] + b2 * x2[lane] + b3 * x3[lane]


@_compiled
def _band_matrices(spectra: Any, weights: Any, frame_groups: int, matrices: Any) -> None:
    """Lower triangles, as `matrices[band, column, row]`, from `spectra` (group, bins, 2, channels, LANES)."""
    real, imaginary = np.zeros(2 * LANES), np.zeros(2 * LANES)  # the zeros beyond LANES serve the last, unused lanes
    frame_real, frame_imaginary = np.zeros(LANES), np.zeros(LANES)
    matrices.fill(0.0)
    for k in range(spectra.shape[1]):
        for i in range(spectra.shape[3]):
            for j in range(i + 1):
                for lane in range(LANES):
                    real[lane] = imaginary[lane] = frame_real[lane] = frame_imaginary[lane] = 0.0
                for s in range(len(spectra)):
                    a, b, c, d = spectra[s, k, 0, i], spectra[s, k, 1, i], spectra[s, k, 0, j], spectra[s, k, 1, j]
                    for lane in range(LANES):
                        real[lane] += a[lane] * c[lane] + b[lane] * d[lane]
                        imaginary[lane] += b[lane] * c[lane] - a[lane] * d[lane]
                for later in range(frame_groups):
                    a, b = real[later:], imaginary[later:]
                    for lane in range(LANES):
                        frame_real[lane] += a[lane]
                        frame_imaginary[lane] += b[lane]
                for band in range(len(weights)):
                    weight, out = weights[band, k], matrices[band, j, i]
                    if weight:
                        for lane in range(LANES):
                            out[lane] += weight * (frame_real[lane] ** 2 + frame_imaginary[lane] ** 2)


@_compiled
def _cholesky(g: Any, trace: Any) -> None:
    """Replace the lower triangles `g[column, row]` by the factors of the matrices over their traces, plus the shift."""
    size, scale = len(g), np.zeros(LANES)
    trace.fill(0.0)
    for j in range(size):
        for lane in range(LANES):
            trace[lane] += g[j, j, lane]
    for j in range(size):
        for i in range(j, size):
            out = g[j, i]
            for lane in range(LANES):
                out[lane] /= max(trace[lane], 1e-300)
            for k in range(j):
                a, b = g[k, i], g[k, j]
                for lane in range(LANES):
                    out[lane] -= a[lane] * b[lane]
            if i == j:
                for lane in range(LANES):
                    out[lane] = max(out[lane] + _SHIFT, _SHIFT / 2)
                    scale[lane] = 1 / math.sqrt(out[lane])
            for lane in range(LANES):
                out[lane] *= scale[lane]


@_compiled
def _column_products(g: Any, p: int, q: int, out: Any) -> None:
    for lane in range(LANES):
        out[lane] = 0.0
    for row in range(len(g)):
        a, b = g[p, row], g[q, row]
        for lane in range(LANES):
            out[lane] += a[lane] * b[lane]


@_compiled
def _orthogonalise(g: Any, norms: Any) -> None:
    """One-sided Jacobi. It keeps g g', so the columns end as eigenvectors and their squared `norms` as eigenvalues."""
    size = len(g)
    product, cosine, sine = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    settled = False
    for _ in range(_MOST_SWEEPS):
        for p in range(size):
            _column_products(g, p, p, norms[p])
        if settled:
            return
        settled = True
        for p in range(size - 1):
            for q in range(p + 1, size):
                _column_products(g, p, q, product)
                first, second = norms[p], norms[q]
                far = moved = 0
                for lane in range(LANES):
                    square, bound = product[lane] ** 2, _SETTLED * first[lane] * second[lane]
                    far += square > bound
                    moved += square > _SETTLED * bound
                settled = settled and not far
                if not moved:
                    continue
                for lane in range(LANES):
                    gap = (second[lane] - first[lane]) / 2
                    tangent = product[lane] / (
                        gap + math.copysign(math.sqrt(gap**2 + product[lane] ** 2 + 1e-300), gap)
                    )
                    cosine[lane] = 1 / math.sqrt(1 + tangent**2)
                    sine[lane] = tangent * cosine[lane]
                    first[lane] -= tangent * product[lane]
                    second[lane] += tangent * product[lane]
                for row in range(size):
                    a, b = g[p, row], g[q, row]
                    for lane in range(LANES):
                        a[lane], b[lane] = (
                            cosine[lane] * a[lane] - sine[lane] * b[lane],
                            sine[lane] * a[lane] + cosine[lane] * b[lane],
                        )


@_compiled
def _logarithm(g: Any, out: Any, band: int) -> None:
    """Write the logarithms of the lower triangles in `g` to `out[:, band]`."""
    size = len(g)
    trace, entry, weights = np.zeros(LANES), np.zeros(LANES), np.zeros((size, LANES))
    _cholesky(g, trace)
    _orthogonalise(g, weights)
    for p in range(size):
        for lane in range(LANES):
            share = weights[p, lane] - _SHIFT
            if share <= NOISE_SHARE:
                weights[p, lane] = 0.0
            else:
                fade = 1.0 if share >= 10 * NOISE_SHARE else math.log10(share / NOISE_SHARE)
                weights[p, lane] = math.log(share * trace[lane]) * fade**2 * (3 - 2 * fade) / weights[p, lane]
    for i in range(size):
        for j in range(i + 1):
            for lane in range(LANES):
                entry[lane] = 0.0
            for p in range(size):
                weight, a, b = weights[p], g[p, i], g[p, j]
                for lane in range(LANES):
                    entry[lane] += weight[lane] * a[lane] * b[lane]
            for lane in range(len(out)):
                out[lane, band, i, j] = out[lane, band, j, i] = entry[lane]


def supports(plan: MpfPlan) -> bool:
    """Lanes are consecutive groups, so frames must be too, and a frame must leave most lanes useful."""
    return plan.step_groups == 1 and plan.frame_groups <= LANES // 2


def mpf_frames(signal: np.ndarray, plan: MpfPlan, count: int, threads: int) -> np.ndarray:
    """(count, bands, channels, channels) float32, from (time, channels) float64."""
    used = plan.band_weights.any(axis=0)
    weights = np.ascontiguousarray(plan.band_weights[:, used])
    half = (plan.n_fft + 1) // 2
    basis = np.pad(fourier_basis(plan.n_fft)[used, :, :half], ((0, 0), (0, 0), (0, -half % 4)))
    if plan.n_fft % 2:  # the middle sample folds onto itself
        basis[..., half - 1] /= 2
    channels, step, tile = signal.shape[1], plan.group * plan.hop, LANES - plan.frame_groups + 1
    frames = np.empty((count, len(weights), channels, channels), dtype=np.float32)
    tiles = iter(range(0, count, tile))

    def work() -> None:
        folded = np.zeros((2, basis.shape[2], LANES))
        spectra = np.empty((plan.group, len(basis), 2, channels, LANES))
        matrices = np.empty((len(weights), channels, channels, LANES))
        for first in tiles:
            for s in range(plan.group):
                _transform(signal, first * step + s * plan.hop, step, plan.n_fft, basis, folded, spectra[s])
            _band_matrices(spectra, weights, plan.frame_groups, matrices)
            for band in range(len(weights)):
                _logarithm(matrices[band], frames[first : first + tile], band)

    helpers = min(threads, -(-count // tile)) - 1
    with ThreadPoolExecutor(max(1, helpers)) as pool:
        others = [pool.submit(work) for _ in range(helpers)]
        work()
        for other in others:
            other.result()
    return frames
