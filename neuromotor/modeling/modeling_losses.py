"""The tasks' losses. `valid` is (batch, frames), false on padding."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor


def ctc_loss(logits: Tensor, labels: Tensor, valid: Tensor, fastemit_lambda: float = 0.0) -> Tensor:
    """CTC per character, with the blank last. An example with more characters than frames counts as zero."""
    blank = logits.shape[-1] - 1
    if labels.numel() and labels.max() >= blank:
        raise ValueError(
            f"Label {int(labels.max())} is outside the vocabulary: ids end at {blank - 1}, then the blank."
        )
    present = labels >= 0
    arguments = (labels[present], valid.sum(dim=1), present.sum(dim=1), blank)
    log_probs = logits.log_softmax(dim=-1).transpose(0, 1)
    loss = F.ctc_loss(log_probs, *arguments, zero_infinity=True)
    if not fastemit_lambda:
        return loss
    # FastEmit (Yu et al. 2021) strengthens the pull towards characters, but not that towards blanks. Each label's
    # share of the alignments is recovered from torch's CTC gradient, which is probability minus share.
    with torch.enable_grad():
        probe = log_probs.detach().requires_grad_()
        losses = F.ctc_loss(probe, *arguments, reduction="none", zero_infinity=True)
        (gradient,) = torch.autograd.grad(losses.sum(), probe)
    share = (probe.detach().exp() - gradient) * (valid.T & (losses > 0))[..., None]
    emission = -(share * log_probs)[..., :blank].sum(dim=(0, 2))
    return loss + fastemit_lambda * (emission / arguments[2].clamp(min=1)).mean()


def _check_frame_labels(logits: Tensor, labels: Tensor) -> None:
    if labels.shape != logits.shape:
        raise ValueError(f"`labels` has shape {tuple(labels.shape)}; it must match the logits, {tuple(logits.shape)}.")


def _onsets(pulses: Tensor) -> Tensor:
    return pulses & ~F.pad(pulses, (1, -1))


def _latest(marks: Tensor) -> Tensor:
    """For each frame, the last marked frame up to it, or -1."""
    return torch.where(marks, torch.arange(marks.shape[1], device=marks.device), -1).cummax(dim=1).values


def release_mask(press: Tensor, release: Tensor, pulse_frames: int) -> Tensor:
    """Where a finger's release counts: from a press pulse's start to the end of the next release pulse."""
    pressed, released = _latest(_onsets(press)), _latest(_onsets(release))
    held = (pressed >= 0) & (pressed >= released)
    closed = _latest(_onsets(release) & F.pad(held, (1, -1)))
    closing = (closed >= 0) & (torch.arange(press.shape[1], device=press.device) < closed + pulse_frames)
    return (held | closing) & release.any(dim=1, keepdim=True)


def gesture_loss(logits: Tensor, labels: Tensor, valid: Tensor, names: Sequence[str], pulse_frames: int) -> Tensor:
    """Binary cross-entropy, averaged over the entries that count."""
    _check_frame_labels(logits, labels)
    counts = valid[..., None] & (labels >= 0)
    pulses = counts & (labels > 0.5)
    for release, name in enumerate(names):
        if name.endswith("_release") and (partner := name.removesuffix("release") + "press") in names:
            counts[..., release] &= release_mask(pulses[..., names.index(partner)], pulses[..., release], pulse_frames)
    total = F.binary_cross_entropy_with_logits(logits[counts], labels[counts].to(logits.dtype), reduction="sum")
    return total / counts.sum().clamp(min=1)


def regression_loss(logits: Tensor, labels: Tensor, valid: Tensor) -> Tensor:
    """Mean absolute error. The first output has no predecessor to differ from, and is skipped."""
    _check_frame_labels(logits, labels)
    counts = valid[..., None] & ~labels.isnan()
    counts[:, 0] = False
    return (logits[counts] - labels[counts]).abs().sum() / counts.sum().clamp(min=1)


def classification_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """Cross-entropy for (batch,) class ids; binary cross-entropy for (batch, classes) floats."""
    logits = logits.to(torch.promote_types(logits.dtype, torch.float32))
    if labels.is_floating_point():
        _check_frame_labels(logits, labels)
        return F.binary_cross_entropy_with_logits(logits, labels.to(logits.dtype))
    if labels.max() >= logits.shape[-1]:
        raise ValueError(f"Class {int(labels.max())} is outside the model's {logits.shape[-1]}. Set `num_labels`.")
    return F.cross_entropy(logits, labels.long().flatten())
