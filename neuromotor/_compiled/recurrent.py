"""Counterpart of a stack of LSTM layers."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import numpy as np
import torch
from torch.nn.functional import pad

from ..modeling.modeling_layers import LstmLayer
from . import kernels
from .layers import TILE, Linear, frames_of, no_signal
from .products import PANEL, packed


class _Lstm:
    def __init__(self, layer: LstmLayer) -> None:
        input_weight, hidden_weight, input_bias, hidden_bias = layer.lstm.parameters()
        spare = -len(input_bias) % PANEL
        self._drive = Linear(pad(input_weight, (0, 0, 0, spare)), pad(input_bias + hidden_bias, (0, spare)))
        self._panels, self.width = packed(hidden_weight.detach().numpy().T), layer.lstm.hidden_size

    def __call__(self, x: np.ndarray, state: np.ndarray) -> np.ndarray:
        """It moves `state`, the hidden and the cell vector, in place."""
        out = frames_of(len(x), self.width)
        kernels.lstm(self._drive(x), self._panels, state[0], state[1], out)
        return out


class LstmStack:
    """Threads cannot share a layer's frames, but each layer can work on the tile that the one below has just left."""

    def __init__(self, layers: Sequence[LstmLayer]) -> None:
        self._layers = [*map(_Lstm, layers)]
        self.start = [no_signal(2, layer.width) for layer in self._layers]

    def __call__(self, x: np.ndarray, state: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
        state, depth = [one.copy() for one in state], len(self._layers)
        tiles = [x[first : first + TILE] for first in range(0, len(x), TILE)]

        def step(tile: int, layer: int) -> None:
            tiles[tile] = self._layers[layer](tiles[tile], state[layer])

        waves = [
            [(wave - layer, layer) for layer in range(depth) if 0 <= wave - layer < len(tiles)]
            for wave in range(len(tiles) + depth - 1)
        ]
        if (threads := min(torch.get_num_threads(), depth, len(tiles))) < 2:
            for place in chain(*waves):
                step(*place)
        else:
            with ThreadPoolExecutor(threads) as pool:
                for wave in waves:
                    list(pool.map(step, *zip(*wave, strict=True)))
        return np.concatenate(tiles), state
