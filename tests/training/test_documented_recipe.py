"""The docs' stock `Trainer` recipe, as it is printed."""

import re
from pathlib import Path

from transformers import pipeline

import neuromotor
from support import folders


def test_the_recipe_in_the_docs_learns(tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/training.md").read_text(), re.S)
    monkeypatch.chdir(tmp_path)
    folders.write_folder(tmp_path / "my_folder", "label")
    exec(code, {})
    rows = neuromotor.load_dataset("my_folder", split="test")
    assert [result[0]["label"] for result in pipeline("biosignal-classification", model="mine")(rows)] == rows["label"]
