"""Decoders for muscle signals as `transformers` models. Importing this package registers them."""

from importlib import import_module as _import_module
from typing import Any as _Any

from ._registration import PIPELINES as _PIPELINES
from ._registration import register_with_transformers as _register
from .hub.catalogue import ARCHITECTURES as _ARCHITECTURES

__version__ = "0.1.0"

# The public surface. Names load on first use, so that the command line starts without torch.
_EXPORTS = {
    **{f"configuration.configuration_{name}": [kind.config_class] for name, kind in _ARCHITECTURES.items()},
    **{f"modeling.modeling_{name}": kind.model_classes for name, kind in _ARCHITECTURES.items()},
    **{f"pipelines.pipeline_{name}": [pipeline] for name, pipeline in _PIPELINES.items()},
    "feature_extraction.feature_extraction_mpf": ["MpfFeatureExtractor"],
    "feature_extraction.feature_extraction_covariance": ["CovarianceFeatureExtractor"],
    "feature_extraction.feature_extraction_spectrogram": ["SpectrogramFeatureExtractor"],
    "feature_extraction.feature_extraction_signal": [
        "SignalFeatureExtractor",
        "RmsFeatureExtractor",
        "BrainModuleFeatureExtractor",
    ],
    "decoding.tokenization_emg": ["EmgTextTokenizer", "EmgTextProcessor"],
    "recordings.recording": ["Recording"],
    "recordings.reading": ["read_recording"],
    "data.loading": ["load_dataset"],
    "data.prepared": ["save_dataset"],
    "hub.conversion": ["convert"],
    "hub.fetching": ["fetch"],
    "training.examples": ["prepare_examples"],
}
_PUBLIC_MODULES = ("analysis", "metrics")
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = [*_HOME, *_PUBLIC_MODULES]


def __getattr__(name: str) -> _Any:
    if name in _PUBLIC_MODULES:
        return _import_module(f"{__name__}.{name}")
    if name in _HOME:
        return getattr(_import_module(f"{__name__}.{_HOME[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])


_register()
