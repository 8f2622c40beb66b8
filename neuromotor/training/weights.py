"""Starting from a saved model's weights."""

import logging
from typing import Any

logger = logging.getLogger(__name__)


def plain_weights(model: Any) -> dict[str, Any]:
    """The model's tensors under their usual names, with any LoRA adapter merged in."""
    for module in model.modules():
        if hasattr(module, "base_layer") and not module.merged:
            module.merge()
    return {name.replace(".base_layer.", "."): t for name, t in model.state_dict().items() if ".lora_" not in name}


def inherit(model: Any, base: Any, new_head: bool) -> None:
    """Give `model` every tensor of `base` that fits, and say which are new."""
    own, offered = model.state_dict(), plain_weights(base)
    usable = {name: t for name, t in offered.items() if name in own and own[name].shape == t.shape}
    usable = {name: t for name, t in usable.items() if name.startswith("encoder.") or not new_head}
    model.load_state_dict(usable, strict=False)
    if fresh := sorted({name.rpartition(".")[0] for name in own if name not in usable}):
        logger.info("Starting afresh: %s.", ", ".join(fresh[:6]) + (f" and {len(fresh) - 6} more" * (len(fresh) > 6)))
