"""The single-participant gesture model: time-depth separable blocks cascaded over time scales."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..configuration.configuration_multi_scale_tds import MultiScaleTdsConfig
from .modeling_heads import ClassificationHead, EventHead
from .modeling_layers import MpfEmbedding, take_windows, zero_frames
from .modeling_neuromotor import EmgEncoder, State
from .modeling_tds import TdsBlock


class TimeScale(nn.Module):
    """One scale. Its frames hold the embedding, which every scale reads, and then the previous scale's output."""

    def __init__(self, config: MultiScaleTdsConfig, frames: int) -> None:
        super().__init__()
        self.frames, self.width = frames, config.hidden_size
        sizes = (self.width, config.block_channels, config.kernel_width, "relu", config.dropout, frames)
        self.own = TdsBlock(*sizes, keep_length=True)
        self.joint = TdsBlock(*sizes, keep_length=True)

    def initial_state(self, empty: Tensor) -> State:
        pool = zero_frames(empty, self.frames - 1, self.width)
        return pool, self.own.initial_state(empty), self.joint.initial_state(empty)

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        embedding, previous = x[..., : self.width], x[..., self.width :]
        window, pool = take_windows(state[0], embedding, self.frames)
        y, own = self.own(F.avg_pool1d(window.mT, self.frames, stride=1).mT, state[1])
        y, joint = self.joint(y + previous, state[2])
        return torch.cat([embedding, y], dim=2), (pool, own, joint)


class MultiScaleTdsEncoder(EmgEncoder):
    """The multi-scale encoder, with the first two of the paper's three output layers."""

    config_class = MultiScaleTdsConfig

    def __init__(self, config: MultiScaleTdsConfig) -> None:
        super().__init__(config)
        self.embedding = MpfEmbedding(config)
        self.layers = nn.ModuleList(TimeScale(config, 2**scale) for scale in range(config.num_scales))
        self.linear1 = nn.Linear(config.hidden_size, config.hidden_size)
        self.linear2 = nn.Linear(config.hidden_size, config.hidden_size)
        self.post_init()

    def _embed(self, features: Tensor, lengths: Tensor | None) -> Tensor:
        return F.pad(self.embedding(features, lengths), (0, self.config.hidden_size))

    def _finish(self, hidden: Tensor) -> Tensor:
        hidden = hidden[..., -self.config.hidden_size :]
        return F.leaky_relu(self.linear2(F.leaky_relu(self.linear1(hidden))))


class MultiScaleTdsForEventDetection(EventHead):
    """MPF features to a logit for each gesture."""

    config_class = MultiScaleTdsConfig
    encoder_class = MultiScaleTdsEncoder


class MultiScaleTdsForSequenceClassification(ClassificationHead):
    """The multi-scale encoder as a classifier of windows."""

    config_class = MultiScaleTdsConfig
    encoder_class = MultiScaleTdsEncoder
