"""A model, extractor and tokenizer fitted to a dataset's channels, rate and labels."""

import inspect
import logging
import math
import unicodedata
from collections import Counter
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import torch

from ..decoding.characters import HANDWRITING_LABELS, to_labels
from ..feature_extraction.feature_stream import FeatureStream
from ..hub.catalogue import CLASSIFICATION, GESTURES, TEXT, Architecture
from ..hub.loading import new_tokenizer, package_class
from .columns import COLUMN_OF_TASK, TASK_OF_COLUMN, facts, label_column, label_names

logger = logging.getLogger(__name__)
_RELEASED_RATE_HZ = 2000
_RELEASED_LEVEL = 26.0  # standard deviation of the signal in Meta's releases
_OFF_DIAGONAL_GAIN = 4.0  # chosen on held-out training cycles of the 3DC recordings
_SMALL_DATA_S = 3600
_SAMPLED_ROWS = 64  # read to measure the signal's level
_SAMPLED_LENGTH = 1 << 16
_LOOKAHEAD_S = 0.487  # the released handwriting model's


class Parts(NamedTuple):
    model: Any
    extractor: Any
    tokenizer: Any = None


class _Data:
    """What fitting needs to know of the training rows."""

    def __init__(self, dataset: Any) -> None:
        self.rows, self.column = facts(dataset), label_column(dataset)
        self.sample = [dataset[int(i)] for i in np.unique(np.linspace(0, len(dataset) - 1, _SAMPLED_ROWS).astype(int))]
        self.channels = self.sample[0]["signal"].shape[1]
        self.rate = Counter(round(row["sampling_rate"], 3) for row in self.rows).most_common(1)[0][0]
        self.seconds = sum(row["duration"] for row in self.rows)
        self.names = sorted({name for row in self.rows for name in label_names(row)})
        if len({row["unit"] is None for row in self.rows}) > 1:
            raise ValueError("Some recordings have a unit and some none, so their scales differ. Give all a `unit`.")
        if self.column in ("label", "events") and len(self.names) < 1 + (self.column == "label"):
            raise ValueError(f"The training rows have too few labels to tell apart: {self.names}.")

    def frames(self, extractor: Any) -> list[np.ndarray]:
        """Features of the sampled rows, without their context."""
        pieces = []
        for row in self.sample:
            stream = FeatureStream(extractor, row["sampling_rate"], row["unit"])
            stream.add_context(row["context"], pad=False)
            pieces.append(np.concatenate(list(stream.blocks(row["signal"][: _SAMPLED_LENGTH + sum(row["context"])]))))
        if not any(map(len, pieces)):
            raise ValueError("The rows are too short for one frame of features. Use a longer --window.")
        return [piece for piece in pieces if len(piece)]


def _model_class(architecture: Architecture, column: str) -> Any:
    classes = {cls._pipeline_task: cls for cls in map(package_class, architecture.model_classes)}
    if TASK_OF_COLUMN[column] not in classes:
        columns = " or ".join(f"`{COLUMN_OF_TASK[task]}`" for task in classes if task)
        raise ValueError(
            f"{architecture.prefix} learns from {columns}, and this data has `{column}`. See `neuromotor list`."
        )
    return classes[TASK_OF_COLUMN[column]]


def _split_settings(settings: dict[str, Any], config_class: Any, extractor_class: Any) -> tuple[dict, dict]:
    of_config = {field.name for field in fields(config_class)}
    of_extractor = {name for cls in extractor_class.__mro__ for name in inspect.getfullargspec(cls.__init__).kwonlyargs}
    if unknown := set(settings) - of_config - of_extractor:
        raise ValueError(
            f"{', '.join(sorted(unknown))} is no setting of {config_class.__name__} or {extractor_class.__name__}. "
            "Their docstrings list those that --set takes."
        )
    return tuple({name: settings[name] for name in settings if name in own} for own in (of_config, of_extractor))  # type: ignore[return-value]


def _new_extractor(architecture: Architecture, cls: Any, data: _Data, public: bool, given: dict[str, Any]) -> Any:
    rate = given.get("sampling_rate", data.rate)
    settings: dict[str, Any] = {"num_channels": data.channels, "sampling_rate": rate}
    if architecture.task != CLASSIFICATION:
        settings["highpass"] = 40.0 if rate >= 160 else None
        if data.sample[0]["unit"] is None:
            levels = [row["signal"][row["context"][0] :][:_SAMPLED_LENGTH].std(axis=0).max() for row in data.sample]
            settings["noise_level"] = min(1.0, float(f"{min(levels):.2g}"))
    if "num_wristbands" in inspect.getfullargspec(cls.__init__).kwonlyargs:
        settings["num_wristbands"] = 2 if data.channels == 32 else 1
    if released := architecture.extractor_settings.get("window_length"):
        hop = given.get("fft_stride") or max(1, round(0.005 * rate))
        settings["window_length"] = released // 10 * hop  # as many transforms as released
    extractor = cls(**settings | given)
    return extractor if public else cls(**settings | _levels(extractor, data) | given)


def _levels(extractor: Any, data: _Data) -> dict[str, Any]:
    """Settings that bring this data's features to a level from which a model learns readily."""
    if hasattr(extractor, "num_wristbands"):  # BatchNorm follows
        return {}
    if hasattr(extractor, "robust_scaling"):
        return {"scale": extractor._typical_spread(data.frames(extractor))}
    frames = np.concatenate(data.frames(extractor))
    if hasattr(extractor, "center"):
        mean = frames.mean(axis=0, dtype=np.float64) / np.where(np.eye(data.channels), 1, extractor.off_diagonal_gain)
        return {"center": mean.round(3), "off_diagonal_gain": _OFF_DIAGONAL_GAIN}
    level = np.median(np.sqrt(np.square(frames, dtype=np.float64).mean(axis=0))) or 1.0
    return {"gain": float(f"{(_RELEASED_LEVEL if extractor.frame_length == 1 else 1.0) / level:.3g}")}


def _signal_settings(config_class: Any, extractor: Any) -> dict[str, Any]:
    """The configuration's side of the extractor."""
    own, shape = {field.name for field in fields(config_class)}, extractor.feature_shape
    settings: dict[str, Any] = {"num_channels": extractor.num_channels}
    if "num_frequencies" in own:
        return settings | {"num_wristbands": shape[0], "num_frequencies": shape[2]}
    if "conv_channels" in own:
        stride = max(1, round(0.005 * extractor.sampling_rate))
        settings |= {"conv_stride": stride, "conv_kernel_size": max(5, 2 * stride + 1)}
    if "num_bands" in own and len(shape) == 3:
        settings["num_bands"] = shape[0]
    return settings


def _label_settings(data: _Data, known: list[str], predicts: str) -> dict[str, Any]:
    """What must change for these labels; nothing if the `known` ones cover them."""
    settings: dict[str, Any] = {}
    if data.column != "target":
        names = data.names
        if set(names) <= set(known):
            return {}
    else:
        values = np.concatenate([row["target"] for row in data.sample]).astype(np.float64)
        if len(known) == values.shape[1]:
            return {}
        names, settings = [f"target_{index}" for index in range(values.shape[1])], {"predicts": predicts}
        if predicts == "value":
            spread, mean = np.nanstd(values, axis=0), np.nanmean(values, axis=0)
            settings |= {"output_scale": np.where(spread > 0, spread, 1), "output_offset": mean, "output_unit": ""}
    return settings | {"id2label": dict(enumerate(names)), "label2id": {name: i for i, name in enumerate(names)}}


def _own_tokenizer(data: _Data) -> Any:
    used = {character for row in data.rows for character in unicodedata.normalize("NFC", row["text"])}
    labels = {*HANDWRITING_LABELS, *(c for c in used if c.isprintable() and c not in "←→")}
    if not (characters := sorted(set(to_labels("".join(used), labels)))):
        raise ValueError("The training rows have no text.")
    return package_class("EmgTextTokenizer")(characters, swipe_before_space="→" in used)


def _fit_context(architecture: Architecture, extractor: Any, config: Any) -> None:
    """As much context as the first output needs: mostly before the signal, and some after it."""
    needed, released = extractor.output_samples(config, 0) + 1, architecture.extractor_settings["context_samples"]
    after = min(round(_LOOKAHEAD_S * extractor.sampling_rate), needed // 4)
    as_released = extractor.sampling_rate == _RELEASED_RATE_HZ and math.isclose(needed, sum(released), rel_tol=0.03)
    extractor.context_samples = list(released) if as_released else [needed - after, after]


def _fit_timing(config: Any, extractor: Any, given: dict[str, Any]) -> None:
    frame_rate = extractor.sampling_rate / (extractor.frame_step * getattr(config, "frame_stride", 1))
    if hasattr(config, "pulse_frames"):
        config.pulse_frames = max(1, round((config.pulse_window[1] - config.pulse_window[0]) * frame_rate))
    if getattr(config, "predicts", None) == "change" and "output_scale" not in given:
        config.output_scale = math.degrees(frame_rate)


@torch.no_grad()
def _start_at_rest(model: Any) -> None:
    """Most frames hold no label. A new head that knows so spends its first steps on telling labels apart."""
    if model._pipeline_task == GESTURES:
        model.head.bias.fill_(-4.0)
    elif model._pipeline_task == TEXT:
        model.head.bias[-1] = math.log(4 * model.config.vocab_size)


def plain_weights(model: Any) -> dict[str, Any]:
    """The model's tensors under their usual names, with any LoRA adapter merged in."""
    for module in model.modules():
        if hasattr(module, "base_layer") and not module.merged:
            module.merge()
    return {name.replace(".base_layer.", "."): t for name, t in model.state_dict().items() if ".lora_" not in name}


def _inherit(model: Any, base: Any, new_head: bool) -> None:
    own, offered = model.state_dict(), plain_weights(base)
    usable = {name: t for name, t in offered.items() if name in own and own[name].shape == t.shape}
    usable = {name: t for name, t in usable.items() if name.startswith("encoder.") or not new_head}
    model.load_state_dict(usable, strict=False)
    if fresh := sorted({name.rpartition(".")[0] for name in own if name not in usable}):
        logger.info("Starting afresh: %s.", ", ".join(fresh[:6]) + (f" and {len(fresh) - 6} more" * (len(fresh) > 6)))


def fit_to_data(
    architecture: Architecture,
    dataset: Any,
    *,
    base: Parts | None = None,
    public: bool = False,
    size: str = "auto",
    new_head: bool = False,
    settings: dict[str, Any] | None = None,
) -> Parts:
    """Build what `dataset` needs. From a `base`, everything that still fits is kept; `settings` win over all."""
    data, settings = _Data(dataset), settings or {}
    model_class, config_class = _model_class(architecture, data.column), package_class(architecture.config_class)
    extractor_class = package_class(
        "RmsFeatureExtractor" if settings.get("features") == "rms" else architecture.extractor
    )
    if base and "features" not in settings:
        extractor_class = type(base.extractor)
    for_config, for_extractor = _split_settings(settings, config_class, extractor_class)

    small = base is None and (size == "small" or (size == "auto" and not public and data.seconds < _SMALL_DATA_S))
    if base:
        chosen = {field.name: getattr(base.model.config, field.name) for field in fields(config_class)}
        chosen |= {"architectures": None, "simulated": False}
    else:
        chosen = dict(config_class._small) if small else {}
        if "num_hidden_layers" in for_config:
            chosen.pop("conv_stride", None)  # a value a block
    same_signal = base is not None and base.extractor.num_channels == data.channels
    if base and same_signal and extractor_class is type(base.extractor):
        extractor = extractor_class(**base.extractor.to_dict() | for_extractor)
        if extractor.feature_shape != base.extractor.feature_shape:
            chosen |= _signal_settings(config_class, extractor)
    else:
        extractor = _new_extractor(architecture, extractor_class, data, public, for_extractor)
        chosen |= _signal_settings(config_class, extractor)

    same_head = base is not None and type(base.model) is model_class and not new_head
    tokenizer = None
    if data.column == "text":
        kept = base.tokenizer if base and same_head else new_tokenizer(architecture) if public else None
        tokenizer = _own_tokenizer(data) if kept is None else kept
        chosen["vocab_size"] = tokenizer.vocab_size
    else:
        released = public and base is None and data.column != "label"
        known = base.model.config._label_names() if base and same_head else config_class()._label_names() * released
        relabelled = _label_settings(data, known, for_config.get("predicts", "value"))
        chosen, same_head = chosen | relabelled, same_head and not relabelled
    if (for_config.get("subject_layers") or for_config.get("subject_dim")) and not chosen.get("subject_names"):
        users = sorted({row["user"] for row in data.rows if row["user"]})
        if not users:
            raise ValueError("Weights for each person need a `user` column in the data.")
        chosen |= {"subject_names": users, "num_subjects": len(users)}

    config = config_class(**chosen | for_config)
    if not (same_signal and same_head and not for_extractor and "pulse_window" not in for_config):
        _fit_timing(config, extractor, for_config)
    if model_class._pipeline_task != TEXT:
        extractor.context_samples = [0, 0]
    elif "context_samples" not in for_extractor and not (same_signal and same_head and not settings):
        _fit_context(architecture, extractor, config)
    model = model_class(config)
    _start_at_rest(model)
    if base:
        _inherit(model, base.model, not same_head)
    _say(model, extractor, tokenizer, data, small)
    return Parts(model, extractor, tokenizer)


def _say(model: Any, extractor: Any, tokenizer: Any, data: _Data, small: bool) -> None:
    config = model.config
    logger.info(
        "Data: %d rows, %.1f minutes, %d channels at %g Hz.",
        len(data.rows),
        data.seconds / 60,
        data.channels,
        data.rate,
    )
    logger.info(
        "Features: %s at %g Hz, frames of shape %s every %g ms.",
        type(extractor).__name__,
        extractor.sampling_rate,
        extractor.feature_shape,
        1000 * extractor.frame_step / extractor.sampling_rate,
    )
    size = " (the small size, for under an hour of data; --size released overrides)" if small else ""
    logger.info("Model: %s with %s parameters%s.", type(model).__name__, f"{model.num_parameters():,}", size)
    outputs = repr("".join(tokenizer.characters)) if tokenizer is not None else ", ".join(config._label_names())
    if data.column == "target":
        outputs += ", as values" if config.predicts == "value" else ", as changes of an angle in radians"
    logger.info("Outputs: %s.", outputs)
