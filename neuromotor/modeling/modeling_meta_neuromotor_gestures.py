"""The generic gesture model: a convolution and LSTM layers over the signal itself."""

import torch.nn.functional as F
from torch import Tensor, nn

from ..configuration.configuration_meta_neuromotor_gestures import MetaNeuromotorGesturesConfig
from .modeling_augmentation import rotate_randomly
from .modeling_heads import ClassificationHead, EventHead
from .modeling_layers import lstm_layers, take_windows, zero_frames
from .modeling_neuromotor import EmgEncoder


class SignalConvolution(nn.Module):
    def __init__(self, config: MetaNeuromotorGesturesConfig) -> None:
        super().__init__()
        self.channels, self.kernel, self.stride = config.num_channels, config.conv_kernel_size, config.conv_stride
        self.conv = nn.Conv1d(self.channels, config.conv_channels, self.kernel, self.stride)
        self.dropout = nn.Dropout(config.dropout)
        self.norm = nn.LayerNorm(config.conv_channels)

    def initial_state(self, empty: Tensor) -> Tensor:
        return zero_frames(empty, 0, self.channels)

    def forward(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        x, state = take_windows(state, x, self.kernel, self.stride)
        if not x.shape[1]:
            return x, state
        return self.norm(self.dropout(F.relu(self.conv(x.mT).mT))), state


class MetaNeuromotorGesturesEncoder(EmgEncoder):
    """The gesture encoder without a head."""

    config_class = MetaNeuromotorGesturesConfig

    def __init__(self, config: MetaNeuromotorGesturesConfig) -> None:
        super().__init__(config)
        self.layers = nn.ModuleList([SignalConvolution(config), *lstm_layers(config.conv_channels, config)])
        self.norm = nn.LayerNorm(config.hidden_size)
        self.post_init()

    @property
    def conv(self) -> nn.Module:
        """The filters that see the signal first."""
        return self.layers.get_submodule("0.conv")

    def _embed(self, features: Tensor, lengths: Tensor | None) -> Tensor:
        if self.training:
            features = rotate_randomly(features, self.config.max_rotation, (-1,))
        return self.config.compression_range * (features / (self.config.compression_midpoint + features.abs()))

    def _finish(self, hidden: Tensor) -> Tensor:
        return self.norm(hidden)


class MetaNeuromotorGesturesForEventDetection(EventHead):
    """Signal to a logit for each gesture."""

    config_class = MetaNeuromotorGesturesConfig
    encoder_class = MetaNeuromotorGesturesEncoder


class MetaNeuromotorGesturesForSequenceClassification(ClassificationHead):
    """The gesture encoder as a classifier of windows."""

    config_class = MetaNeuromotorGesturesConfig
    encoder_class = MetaNeuromotorGesturesEncoder
