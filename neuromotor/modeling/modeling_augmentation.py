"""Augmentations of (batch, frames, ...) features, drawn afresh for each example."""

import torch
from torch import Tensor


def rotate_randomly(features: Tensor, most: int, dims: tuple[int, ...]) -> Tensor:
    """Turn the ring of electrodes, which lies along `dims` (counted from the end), by up to `most` places."""
    if not most:
        return features
    turns = torch.randint(-most, most + 1, features.shape[:1]).tolist()
    return torch.stack([one.roll((turn,) * len(dims), dims) for one, turn in zip(features, turns, strict=True)])


def random_spans(features: Tensor, dim: int, most: int, shorter_than: int, lengths: Tensor | None = None) -> Tensor:
    """A mask that broadcasts over `features`: up to `most` spans along `dim`, within `lengths` if given."""
    batch, size, device = features.shape[0], features.shape[dim], features.device
    room = size if lengths is None else lengths[:, None, None]
    used = torch.arange(most, device=device)[:, None] < torch.randint(most + 1, (batch, 1, 1), device=device)
    widths = (torch.rand(batch, most, 1, device=device) * shorter_than).long() * used
    starts = (torch.rand(batch, most, 1, device=device) * (room - widths + 1).clamp(min=1)).long()
    positions = torch.arange(size, device=device)
    shape = [batch] + [1] * (features.ndim - 1)
    shape[dim] = size
    return ((positions >= starts) & (positions < starts + widths)).any(dim=1).view(shape)


def shift_randomly(features: Tensor, most: int, lengths: Tensor | None) -> Tensor:
    """Move each example in time by up to `most` frames, repeating the frames at its ends."""
    batch, frames, device = *features.shape[:2], features.device
    if not (most and frames):
        return features
    moved = torch.arange(frames, device=device) + torch.randint(-most, most + 1, (batch, 1), device=device)
    moved = moved.clamp(max=frames - 1 if lengths is None else lengths[:, None] - 1).clamp(min=0)
    return features[torch.arange(batch, device=device)[:, None], moved]
