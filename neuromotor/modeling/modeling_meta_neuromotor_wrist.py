"""The wrist model: LSTM layers over MPF or RMS features."""

import torch.nn.functional as F
from torch import Tensor, nn

from ..configuration.configuration_meta_neuromotor_wrist import MetaNeuromotorWristConfig
from .modeling_heads import ClassificationHead, RegressionHead
from .modeling_layers import MpfEmbedding, lstm_layers
from .modeling_neuromotor import EmgEncoder


class MetaNeuromotorWristEncoder(EmgEncoder):
    """The wrist encoder without a head."""

    config_class = MetaNeuromotorWristConfig

    def __init__(self, config: MetaNeuromotorWristConfig) -> None:
        super().__init__(config)
        self.embedding = MpfEmbedding(config)
        self.layers = nn.ModuleList(lstm_layers(config.invariance_hidden_dims[-1], config))
        self.post_init()

    def _embed(self, features: Tensor, lengths: Tensor | None) -> Tensor:
        return self.embedding(features, lengths)

    def _finish(self, hidden: Tensor) -> Tensor:
        return F.leaky_relu(hidden)


class MetaNeuromotorWristForRegression(RegressionHead):
    """Features to continuous values; as released, the change of the wrist's angle in radians a frame."""

    config_class = MetaNeuromotorWristConfig
    encoder_class = MetaNeuromotorWristEncoder


class MetaNeuromotorWristForSequenceClassification(ClassificationHead):
    """The wrist encoder as a classifier of windows."""

    config_class = MetaNeuromotorWristConfig
    encoder_class = MetaNeuromotorWristEncoder
