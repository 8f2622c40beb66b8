import os
import re
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import torch
from huggingface_hub import SpaceCard

from neuromotor.cli import main
from neuromotor.explorer import space_files
from neuromotor.explorer.space_files import app_files, lay_out
from neuromotor.explorer.zoo import SHOWN, default_sizes, describe
from neuromotor.hub.catalogue import ARCHITECTURES, ENTRIES
from support.stand_in_hub import TOKEN, stand_in_hub

ROOT = Path(__file__).parents[2]


def test_the_zoo_shows_every_architecture_once():
    assert sorted(ENTRIES[name].architecture.model_type for name in SHOWN) == sorted(ARCHITECTURES)


@pytest.mark.parametrize("name", SHOWN)
def test_the_code_builds_the_model_that_the_table_describes(name):
    small = {"num_channels": 8, "hidden_size": 32, "mlp_features": 24, "conv_channels": 16, "num_hidden_layers": 2}
    card, code = describe(name, small)
    exec(code, built := {})
    model, extractor = built["model"].eval(), built["extractor"]
    logits = model(
        **extractor(torch.randn(int(re.search(r"<td>(\d+) × 8</td>", card)[1]), 8), return_tensors="pt")
    ).logits
    assert f"<b>{model.num_parameters():,}</b> parameters" in card
    assert f"<td>{' × '.join(map(str, logits.shape[1:]))}</td>" in card.rpartition("<tr>")[2]


def test_default_sizes_are_the_released_ones():
    card, code = describe("emg2qwerty-generic", default_sizes("emg2qwerty-generic"))
    assert "5,293,315" in card
    assert "CC BY-NC-SA 4.0" in card
    assert "neuromotor fetch emg2qwerty-generic" in code


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ({"hidden_size": 2048, "num_hidden_layers": 24}, "builds up to 250,000,000"),
        ({"num_hidden_layers": 10**9}, "from 1 to 24"),
        ({"hidden_size": None}, "from 16 to 2048"),
        ({"hidden_size": 17}, "does not divide"),
    ],
)
def test_a_model_past_the_limits_is_refused(sizes, cause):
    with pytest.raises(ValueError, match=cause):
        describe("meta-neuromotor-hand", sizes)


def test_the_spaces_folder_is_current():
    committed = {name: (ROOT / "spaces" / name).read_text(encoding="utf-8") for name in app_files()}
    assert committed == app_files(), "run `make generated`"


def test_uploading_the_spaces_folder_as_it_stands_sends_a_whole_space(tmp_path):
    upload = "import huggingface_hub as hub; hub.upload_folder(repo_id='lab/space', repo_type='space', folder_path='.')"
    with stand_in_hub() as hub:
        sent = hub.repositories["space", "lab/space"] = {"files": {}, "sdk": "gradio", "private": False}
        environment = hub.environment(tmp_path / "hf") | {"HF_TOKEN": TOKEN}
        subprocess.run([sys.executable, "-c", upload], env=environment, cwd=ROOT / "spaces", check=True)
    space = lay_out(tmp_path / "space")
    whole = {file.relative_to(space).as_posix(): file.read_bytes() for file in space.rglob("*") if file.is_file()}
    assert {name for name in whole if sent["files"].get(name) != whole[name]} == set(), "run `make generated`"


@pytest.mark.parametrize("installed", [False, True])
def test_requirements_name_the_dependencies_and_not_the_package(installed, monkeypatch, tmp_path):
    if installed:
        monkeypatch.setattr(space_files, "_PACKAGE", tmp_path / "neuromotor")
    requirements = app_files()["requirements.txt"]
    assert all(name in requirements for name in ("torch", "gradio", "plotly", "mne"))
    assert not any(name in requirements for name in ("neuromotor", "pytest", "kenlm", "extra"))


def test_a_laid_out_space_runs_on_its_own_copy_of_the_package(tmp_path):
    space = lay_out(tmp_path / "space")
    card = SpaceCard.load(space / "README.md").data
    assert (card.sdk, card.app_file) == ("gradio", "app.py")
    assert len(card.short_description) <= 60
    probe = "import neuromotor.hub.loading as loading; print(loading.locate('simulated-wrist'))"
    found = subprocess.run([sys.executable, "-c", probe], cwd=space, capture_output=True, text=True, check=True)
    assert Path(found.stdout.strip(), "model.safetensors") in set(space.resolve().rglob("*.safetensors"))
    with pytest.raises(FileExistsError):
        lay_out(space)


def test_a_wheel_carries_the_explorers_files():
    patterns = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["neuromotor"]
    package = ROOT / "neuromotor"
    carried = {file for pattern in ("**/*.py", *patterns) for file in package.glob(pattern)}
    assert {file for file in (package / "explorer").iterdir() if file.is_file()} <= carried


def test_explore_names_a_busy_port_and_a_missing_model(capsys, tmp_path):
    pytest.importorskip("gradio", reason="needs the space extra")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert main(["explore", "--port", str(busy.getsockname()[1])]) == 1
    assert "Choose another with --port" in capsys.readouterr().err
    assert main(["explore", "--model", os.fspath(tmp_path)]) == 1
    assert "not a model folder" in capsys.readouterr().err
