"""Decoders for muscle signals as `transformers` models. Importing this package registers them."""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "0.1.0"

# The public surface. Names load on first use, so that the command line starts without torch.
_EXPORTS = {
    "recordings.recording": ["Recording"],
    "recordings.reading": ["read_recording"],
    "data.loading": ["load_dataset"],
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
