"""What the benchmarks compare with: braindecode's models, and plain torch where it has none.

The plain baselines are the released computation written the direct way: one pass over the whole signal in float32,
with every frame's cross-spectra formed anew, `torch.linalg.eigh` and `torch.nn.LSTM`.
"""

from typing import Any

import torch
from torch import Tensor, nn

BANDS_HZ = ((0, 50), (30, 100), (100, 225), (225, 375), (375, 700), (700, 1000))


def braindecode_model(name: str, **arguments: Any) -> nn.Module:
    try:
        from braindecode import models
    except ImportError as error:
        raise SystemExit(
            "Run this through benchmarks/with_braindecode.sh, which installs braindecode aside."
        ) from error
    return getattr(models, name)(**arguments).eval()


def plain_mpf(signal: Tensor, transforms: int) -> Tensor:
    """(channels, time) to (frames, bands, channels, channels)."""
    window = torch.hann_window(64, periodic=False)
    spectra = torch.stft(signal, 64, 10, window=window / window.norm(), center=False, return_complex=True)
    frames = spectra.unfold(2, transforms, 4).permute(2, 1, 0, 3)
    power = (frames @ frames.mH / transforms).abs().square()
    hz = torch.arange(33) * 2000 / 64
    matrices = torch.stack([power[:, (low < hz) & (hz <= high)].mean(dim=1) for low, high in BANDS_HZ], dim=1)
    values, vectors = torch.linalg.eigh(matrices)
    return (vectors * values.log().nan_to_num(0, 0, 0)[..., None, :]) @ vectors.mT


class PlainWrist(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed, self.lstm, self.out = nn.Linear(384, 512), nn.LSTM(512, 512, 2), nn.Linear(512, 1)

    def forward(self, signal: Tensor) -> Tensor:
        rows, columns = torch.triu_indices(16, 16)
        near = torch.minimum(columns - rows, 16 - columns + rows) <= 3
        features = plain_mpf(signal, 20)
        turned = [
            features.roll((turn, turn), (2, 3))[:, :, rows[near], columns[near]].flatten(1) for turn in (-1, 0, 1)
        ]
        embedded = nn.functional.leaky_relu(self.embed(torch.stack(turned))).mean(dim=0)
        return self.out(nn.functional.leaky_relu(self.lstm(embedded[:, None])[0]))


class PlainGestures(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.conv, self.lstm, self.out = nn.Conv1d(16, 512, 21, 10), nn.LSTM(512, 512, 3), nn.Linear(512, 9)
        self.before, self.after = nn.LayerNorm(512), nn.LayerNorm(512)

    def forward(self, signal: Tensor) -> Tensor:
        filtered = self.before(self.conv(64 * signal / (32 + signal.abs())).relu().T)
        return self.out(self.after(self.lstm(filtered[:, None])[0])).sigmoid()
