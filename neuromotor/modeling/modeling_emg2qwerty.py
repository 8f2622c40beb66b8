"""The typing model: time-depth separable convolutions over the spectrograms of two wristbands."""

import torch
from torch import Tensor, nn

from ..configuration.configuration_emg2qwerty import Emg2QwertyConfig
from .modeling_augmentation import random_spans, rotate_randomly, shift_randomly
from .modeling_heads import ClassificationHead, CtcHead
from .modeling_layers import RotationInvariantMlp, masked_batch_norm, ring_entries
from .modeling_neuromotor import EmgEncoder
from .modeling_tds import TdsBlock


class Emg2QwertyEncoder(EmgEncoder):
    """The typing encoder without a head."""

    config_class = Emg2QwertyConfig

    def __init__(self, config: Emg2QwertyConfig) -> None:
        super().__init__(config)
        entries = ring_entries(config.feature_shape[1:], config.rotation_offsets)
        self.batch_norm = nn.BatchNorm1d(config.num_channels)
        self.wristbands = nn.ModuleList(
            RotationInvariantMlp(entries, config.mlp_features, config.hidden_act, config.pooling)
            for _ in range(config.num_wristbands)
        )
        self.layers = nn.ModuleList(
            TdsBlock(config.hidden_size, channels, config.kernel_width, config.hidden_act, config.dropout)
            for channels in config.block_channels
        )
        self.post_init()

    def _embed(self, features: Tensor, lengths: Tensor | None) -> Tensor:
        if self.training:
            first, *others = features.unbind(2)
            wrists = [first, *(shift_randomly(wrist, self.config.max_wrist_shift, lengths) for wrist in others)]
            features = torch.stack([self._augment(wrist, lengths) for wrist in wrists], dim=2)
        features = masked_batch_norm(self.batch_norm, features.flatten(2, 3), lengths).view(features.shape)
        return torch.cat([mlp(features[:, :, index]) for index, mlp in enumerate(self.wristbands)], dim=2)

    def _augment(self, wrist: Tensor, lengths: Tensor | None) -> Tensor:
        config = self.config
        wrist = rotate_randomly(wrist, config.max_rotation, (-2,))
        if not config.spec_augment:
            return wrist
        times = random_spans(wrist, 1, config.n_time_masks, config.time_mask_param, lengths)
        frequencies = random_spans(wrist, -1, config.n_freq_masks, config.freq_mask_param)
        chosen = torch.rand(len(wrist), 1, 1, 1, device=wrist.device) < config.spec_augment_prob
        return wrist.masked_fill((times | frequencies) & chosen, 0.0)


class Emg2QwertyForCTC(CtcHead):
    """Typing to keys."""

    config_class = Emg2QwertyConfig
    encoder_class = Emg2QwertyEncoder


class Emg2QwertyForSequenceClassification(ClassificationHead):
    """The typing encoder as a classifier of windows."""

    config_class = Emg2QwertyConfig
    encoder_class = Emg2QwertyEncoder
