"""Mixup (Zhang et al. 2018): a classifier learns from blends of two examples, and of their classes."""

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor


def mixed_loss(model: Any, batch: dict[str, Tensor], most: float, label_smoothing: float) -> Tensor:
    """Each example takes a random share, up to `most`, of the one before it, for as long as both last."""
    features, labels = batch["input_features"], batch["labels"]
    shares = most * torch.rand(len(features), device=features.device)
    weights = shares[:, None] * batch["attention_mask"] * batch["attention_mask"].roll(1, 0)
    blend = features.lerp(features.roll(1, 0), weights.view(*weights.shape, *(1,) * (features.ndim - 2)))
    shares = weights.sum(dim=1) / batch["attention_mask"].sum(dim=1)
    logits = model(**{**batch, "input_features": blend, "labels": None}).logits.float()
    own, other = (
        F.cross_entropy(logits, classes, reduction="none", label_smoothing=label_smoothing)
        for classes in (labels, labels.roll(1))
    )
    return own.lerp(other, shares).mean()
