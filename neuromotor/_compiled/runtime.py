"""How kernels are compiled, given memory and spread over threads."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
import torch

_CACHE_LINE = 64  # bytes


def kernel(signature: str | None = None, **options: Any) -> Callable[[Any], Any]:
    """Compile with a cache on disk. A `signature` does it on import, so that no live chunk has to wait for it."""

    def compile_(function: Any) -> Any:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return numba.njit(signature, cache=True, **settings)(function)
        except RuntimeError:  # no folder to cache in
            return numba.njit(signature, **settings)(function)

    return compile_


def aligned_zeros(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """So that no vector straddles two cache lines."""
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE, dtype)
    return memory[-memory.ctypes.data % _CACHE_LINE // memory.itemsize :][:size].reshape(shape)


def share_tiles(count: int, tile: int, work: Callable[[Iterator[int]], None]) -> None:
    """Run `work` on as many threads as torch uses. Between them they get each tile's first index once."""
    firsts = iter(range(0, count, tile))
    helpers = min(torch.get_num_threads(), -(-count // tile)) - 1
    if helpers < 1:
        return work(firsts)
    with ThreadPoolExecutor(helpers) as pool:  # a lasting pool would not survive a fork
        others = [pool.submit(work, firsts) for _ in range(helpers)]
        work(firsts)
        for other in others:
            other.result()
