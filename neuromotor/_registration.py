"""Registration with transformers, at once if it is imported and otherwise as soon as it is.

Waiting keeps `import neuromotor` and `neuromotor --help` free of torch, whichever order a program imports in.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from .hub.catalogue import ARCHITECTURES, EXTRACTOR_OF_FEATURES
from .hub.loading import default_model, locate, package_class

PIPELINES = {
    "text": "EmgToTextPipeline",
    "gestures": "EmgGestureDetectionPipeline",
    "regression": "EmgRegressionPipeline",
    "classification": "BiosignalClassificationPipeline",
}


class _DefaultModel(dict[str, Any]):
    """A task's default, looked up when a pipeline is made, since a model may have been fetched by then."""

    def __init__(self, task: str) -> None:
        super().__init__(model=None)
        self._task = task

    def __getitem__(self, key: str) -> tuple[str, str]:
        return locate(default_model(self._task)), "main"


class _ProcessorByHead:
    """For a folder that names no processor. `AutoProcessor` would try an image processor first, and ask to run code."""

    @staticmethod
    def from_pretrained(location: Any, **options: Any) -> Any:
        auto = import_module("transformers")
        saved_from = auto.AutoConfig.from_pretrained(location, **options).architectures or ()
        spells = any(name.endswith("ForCTC") for name in saved_from)
        loader = package_class("EmgTextProcessor") if spells else auto.AutoFeatureExtractor
        return loader.from_pretrained(location, **options)


def _register() -> None:
    auto = import_module("transformers")
    carried = import_module("neuromotor.configuration.carried_code")
    for architecture in ARCHITECTURES.values():
        config = package_class(architecture.config_class)
        models = tuple(map(package_class, architecture.model_classes))
        auto.AutoConfig.register(architecture.model_type, config, exist_ok=True)
        carried.register_heads(models)
        for model in models:
            for head in carried.HEADS_WITH_AUTO_CLASS:
                if model.__name__.endswith(head):
                    getattr(auto, f"AutoModel{head}").register(config, model, exist_ok=True)
        auto.AutoFeatureExtractor.register(config, package_class(architecture.extractor), exist_ok=True)
        auto.AutoProcessor.register(config, _ProcessorByHead, exist_ok=True)
    # Auto classes find an extractor by its name among those registered, and a configuration can register only one.
    for extractor in map(package_class, EXTRACTOR_OF_FEATURES.values()):
        auto.AutoFeatureExtractor.register(extractor, extractor, exist_ok=True)
    # By name too: a tokenizer that is registered for a configuration gives way to a trusted repository's copy.
    tokenizer, processor = package_class("EmgTextTokenizer"), package_class("EmgTextProcessor")
    auto.AutoTokenizer.register(tokenizer, tokenizer, exist_ok=True)
    auto.AutoProcessor.register(processor, processor, exist_ok=True)

    registry = import_module("transformers.pipelines").PIPELINE_REGISTRY
    for pipeline in map(package_class, PIPELINES.values()):
        registry.register_pipeline(
            pipeline._task, pipeline, pt_model=auto.AutoModel, default=_DefaultModel(pipeline._task)
        )
        del pipeline._registered_impl  # with it, `save_pretrained` would copy one source file of many


class _AfterTransformers(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "transformers":
            return None
        others = (finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None and (loader := spec.loader) is not None:

            def execute_then_register(module: ModuleType) -> None:
                del loader.exec_module
                loader.exec_module(module)
                sys.meta_path.remove(self)
                _register()

            loader.exec_module = execute_then_register  # type: ignore[method-assign]
        return spec


def register_with_transformers() -> None:
    if "transformers" in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AfterTransformers())
