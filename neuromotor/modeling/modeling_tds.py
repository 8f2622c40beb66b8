"""The time-depth separable block (Hannun et al. 2019)."""

from torch import Tensor, nn

from .modeling_layers import activation, take_windows, zero_frames


class TdsBlock(nn.Module):
    """A convolution over time on the width seen as (channels, rest), then a feed-forward layer.

    With `keep_length`, zeros stand in for the frames before the first; without, the output starts later.
    """

    def __init__(
        self,
        width: int,
        channels: int,
        kernel: int,
        act: str,
        dropout: float,
        dilation: int = 1,
        keep_length: bool = False,
    ) -> None:
        super().__init__()
        self.width, self.channels, self.span = width, channels, (kernel - 1) * dilation + 1
        self.keep_length = keep_length
        self.conv = nn.Conv2d(channels, channels, (1, kernel), dilation=(1, dilation))
        self.conv_norm = nn.LayerNorm(width)
        self.linear1 = nn.Linear(width, width)
        self.linear2 = nn.Linear(width, width)
        self.norm = nn.LayerNorm(width)
        self.act = activation(act)
        self.dropout = nn.Dropout(dropout)

    def initial_state(self, empty: Tensor) -> Tensor:
        return zero_frames(empty, self.span - 1 if self.keep_length else 0, self.width)

    def forward(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        x, state = take_windows(state, x, self.span)
        if not x.shape[1]:
            return x, state
        x = self.conv_norm(self.act(self._convolve(x)) + x[:, self.span - 1 :])
        return self.norm(self.dropout(self.linear2(self.dropout(self.act(self.linear1(x))))) + x), state

    def _convolve(self, x: Tensor) -> Tensor:
        x = x.unflatten(2, (self.channels, -1))
        return self.conv(x.permute(0, 2, 3, 1)).permute(0, 3, 1, 2).flatten(2)
