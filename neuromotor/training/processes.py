"""Working as one of several processes, under `torchrun` or `accelerate launch`."""

import os
from typing import Any

import torch
from accelerate import PartialState
from accelerate.utils import gather_object


def count() -> int:
    return int(os.environ.get("WORLD_SIZE", "1"))


def rank() -> int:
    return int(os.environ.get("RANK", "0"))


def on_cpu() -> bool:
    return not torch.accelerator.is_available() or os.environ.get("ACCELERATE_USE_CPU", "").lower() in ("1", "true")


def device() -> torch.device:
    """This process's device. The first call joins the other processes."""
    if count() == 1:
        return torch.device("cpu") if on_cpu() else torch.accelerator.current_accelerator() or torch.device("cpu")
    return torch.device("cpu") if PartialState(cpu=on_cpu()).device.type == "cpu" else PartialState().device


def wait_for_all() -> None:
    if count() > 1:
        PartialState(cpu=on_cpu()).wait_for_everyone()


def gather(items: list[Any]) -> list[Any]:
    """Every process's items, in order of rank."""
    wait_for_all()
    return gather_object(items) if count() > 1 else items
