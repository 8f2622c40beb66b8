"""The zoo as repositories: laid out, checked and uploaded."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from huggingface_hub import HfApi, RepoCard
from huggingface_hub.errors import LocalTokenNotFoundError
from huggingface_hub.utils import validate_repo_id
from transformers.dynamic_module_utils import get_class_from_dynamic_module

from ..configuration.carried_code import INDEX
from .carried_files import module_name
from .catalogue import Entry
from .fetching import fetch
from .loading import load_pipeline, without_progress_bars
from .provenance import read_provenance
from .repository import write_architecture, write_repository

logger = logging.getLogger(__name__)

_CHECK_SECONDS = 2
_CHECK_TOLERANCE = 1e-3  # of the largest output


def check_owner(owner: str) -> None:
    try:
        validate_repo_id(f"{owner}/name")
    except ValueError:
        raise ValueError(
            f"{owner!r} is not a name on the Hub. Give your user or organization, with no slash."
        ) from None


def lay_out_entry(entry: Entry, owner: str, folder: Path, mirror: str | None = None) -> None:
    """Fetch the entry, write its repository with today's code to the new `folder`, and check it."""
    repository = f"{owner}/{entry.name}"
    folder.mkdir()
    if entry.source is None:
        write_architecture(folder, entry, repository)
        return
    fetched = fetch(entry.name, mirror=mirror)
    pipe, provenance = load_pipeline(fetched, device="cpu"), read_provenance(fetched)
    if provenance.entry != entry.name or not provenance.released:
        raise ValueError(f"{fetched} does not hold the release. Run `neuromotor fetch {entry.name} --force`.")
    parts = pipe.model, pipe.feature_extractor, pipe.tokenizer
    write_repository(folder, *parts, provenance=provenance, repository=repository)
    _check(folder, pipe.model, pipe.feature_extractor)
    logger.info("Checked %s: its own code gives the package's outputs.", entry.name)


def _check(folder: Path, model: Any, extractor: Any) -> None:
    """Run the repository through the code that was just written to it."""
    references = f"{INDEX}.{type(model).__name__}", f"{module_name(type(extractor))}.{type(extractor).__name__}"
    with without_progress_bars():
        carried = [get_class_from_dynamic_module(name, str(folder)).from_pretrained(folder) for name in references]
    samples = extractor.output_samples(model.config, 0) + round(_CHECK_SECONDS * extractor.sampling_rate)
    signal = np.random.default_rng(0).normal(0, 20, (samples, extractor.num_channels))
    with torch.no_grad():
        ours, theirs = (
            net(**features(signal, return_tensors="pt")).logits for net, features in ((model, extractor), carried)
        )
    if not (ours - theirs).abs().max() <= _CHECK_TOLERANCE * ours.abs().max():
        raise ValueError(f"The repository of {folder.name} does not give the model's outputs. Nothing was uploaded.")


@contextmanager
def _plain_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except LocalTokenNotFoundError:
        raise OSError("Uploading needs a Hub token with write access. Run `hf auth login`, or set HF_TOKEN.") from None
    except Exception as error:  # the client passes on its HTTP library's errors, which differ between versions
        raise OSError(
            f"{doing} failed: {str(error).rstrip('.')}. Check the connection and the token's rights."
        ) from error


def check_login() -> None:
    with _plain_errors("Logging in to the Hub"):
        HfApi().whoami()


def upload(folder: Path, owner: str, *, private: bool = False) -> str:
    """Create or update the repository of the folder's name, and return its address. A card with `sdk` is a Space's."""
    api, repository = HfApi(), f"{owner}/{folder.name}"
    sdk = RepoCard.load(folder / "README.md").data.get("sdk")
    kind = "space" if sdk else "model"
    with _plain_errors(f"Uploading {repository}"):
        address = api.create_repo(repository, repo_type=kind, space_sdk=sdk, private=private or None, exist_ok=True)
        if private and not api.repo_info(repository, repo_type=kind).private:
            raise ValueError("it exists and is public, so --private cannot hold")
        api.upload_folder(
            repo_id=repository,
            repo_type=kind,
            folder_path=folder,
            commit_message="Publish with neuromotor",
            delete_patterns="*.py",  # files of an earlier version
        )
    return str(address)
