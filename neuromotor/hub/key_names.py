"""The originals' names for tensors, and ours."""

import re
from collections.abc import Callable

_Rule = tuple[str, str | Callable[[re.Match[str]], str]]
_MLP: _Rule = (
    r"rotation_invariant_mlp\.fully_connected_layers\.(\d+)\.",
    lambda m: f"encoder.embedding.linears.{int(m[1]) // 2}.",
)
_CONFORMER_PARTS = {
    **{
        f"ff_block{n}.child.{i}.": f"feed_forward{n}.{part}."
        for n in (1, 2)
        for i, part in ((0, "norm"), (1, "linear1"), (4, "linear2"))
    },
    "attn_block.child.0.": "attention.norm.",
    "attn_block.child.2.op.": "attention.",
    "conv_block.child.0.": "convolution.norm.",
    "conv_block.child.1.": "convolution.linear1.",
    "conv_block.child.3.net.": "convolution.depthwise.",
    "conv_block.child.4.": "convolution.depthwise_norm.",
    "conv_block.child.6.": "convolution.linear2.",
    "layer_norm.": "norm.",
}


def _lstm(first: int) -> _Rule:
    return r"lstm\.(\w+)_l(\d+)$", lambda m: f"encoder.layers.{first + int(m[2])}.lstm.{m[1]}_l0"


def _tds(m: re.Match[str]) -> str:
    block, feed_forward = divmod(int(m[1]), 2)
    parts = {"conv2d": "conv", "layer_norm": "norm" if feed_forward else "conv_norm", "fc_block.0": "linear1"}
    return f"encoder.layers.{block}.{parts.get(m[2], 'linear2')}."


_RULES: dict[str, list[_Rule]] = {
    "meta_neuromotor_hand": [
        _MLP,
        (r"conformer\.1\.", "encoder.layers.0.linear."),
        (
            rf"conformer\.2\.(\d+)\.({'|'.join(map(re.escape, _CONFORMER_PARTS))})",
            lambda m: f"encoder.layers.{int(m[1]) + 1}.{_CONFORMER_PARTS[m[2]]}",
        ),
        (r"conformer\.3\.", "head."),
    ],
    "emg2qwerty": [
        (r"model\.0\.batch_norm\.", "encoder.batch_norm."),
        (r"model\.1\.mlps\.(\d+)\.mlp\.(\d+)\.", lambda m: f"encoder.wristbands.{m[1]}.linears.{int(m[2]) // 2}."),
        (r"model\.3\.tds_conv_blocks\.(\d+)\.(conv2d|layer_norm|fc_block\.\d)\.", _tds),
        (r"model\.4\.", "head."),
    ],
    "meta_neuromotor_gestures": [
        (r"conv_layer\.", "encoder.layers.0.conv."),
        (r"post_conv_layer_norm\.", "encoder.layers.0.norm."),
        _lstm(1),
        (r"post_lstm_layer_norm\.", "encoder.norm."),
        (r"projection\.", "head."),
    ],
    "meta_neuromotor_wrist": [_MLP, _lstm(0), (r"linear_out\.", "head.")],
    "brain_module": [
        (r"merger\.heads", "encoder.spatial_attention.heads"),
        (r"subject_layers_module\.", "encoder.subject_layers."),
        (r"subject_embedding\.embedding\.", "encoder.subject_embedding."),
        (r"input_projection\.", "encoder.projection."),
        (r"encoder\.sequence\.(\d+)\.0\.", r"encoder.layers.\1.conv."),
        (r"encoder\.sequence\.(\d+)\.1\.", r"encoder.layers.\1.batch_norm."),
        (r"encoder\.glus\.(\d+)\.0\.", r"encoder.layers.\1.gate."),
        (r"encoder\.skip_projections\.(\d+)\.", r"encoder.layers.\1.skip."),
        (r"final_layer\.2\.", "classifier."),
    ],
}


def our_name(model_type: str, key: str) -> str | None:
    """Our name for the original's tensor `key`, or `None` if it has no place in the model."""
    key = key.removeprefix("network.")
    for pattern, replacement in _RULES[model_type]:
        if re.match(pattern, key):
            return re.sub(pattern, replacement, key, count=1)
    return None
