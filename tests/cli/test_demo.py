import re

import pytest
from matplotlib.image import imread

from neuromotor.cli import main


@pytest.fixture
def demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(["demo", *arguments]), *capsys.readouterr())


def test_the_bare_command_decodes_says_it_is_simulated_and_saves_a_picture(demo, tmp_path):
    status, out, err = demo()
    assert status == 0
    assert "decoded  hello from a simulated arm\n" in out
    assert "Both the signal and the model (simulated-handwriting) are simulated" in out
    assert "warning" not in err
    assert imread(tmp_path / "neuromotor-demo.png").std() > 0.05


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--task", "typing", "Hi, 42"], r"decoded  Hi, 42\n"),
        (["--task", "gestures", "thumb_up thumb_in"], r"2 right, 0 wrong, 0 missed, 0 extra"),
        (["--task", "wrist", "--seed", "1003"], r"number 3\)(?s:.*)MAE +\d\.\d deg/s"),
    ],
)
def test_each_task_is_shown_against_its_truth(demo, tmp_path, arguments, expected):
    status, out, _ = demo(*arguments, "--output", "pictures/one.png")
    assert status == 0
    assert re.search(expected, out)
    assert [file.name for file in tmp_path.rglob("*.png")] == ["one.png"]


def test_backspaces_apply_formulas_stay_text_and_dropped_characters_are_named(demo):
    status, out, err = demo(r"$\x←y^$ é€")
    assert status == 0
    assert "decoded  $\\x⌫y^$ e\n  text     $\\y^$ e\n" in out
    assert err.count("warning") == 1
    assert "Left out '€'" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([""], "nothing to write"),
        (["hello", "--task", "wrist"], "takes no text"),
        (["hello", "--task", "gestures"], "Choose from index_press"),
        (["--seed", "-1"], "The seed is a whole number"),
        (["--output", "picture.doc"], "must end in .png"),
    ],
)
def test_a_mistake_gets_one_line_and_no_picture(demo, tmp_path, arguments, cause):
    status, _, err = demo(*arguments)
    assert (status, len(err.splitlines())) == (1, 1)
    assert cause in err
    assert not list(tmp_path.iterdir())
