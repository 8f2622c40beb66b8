"""`neuromotor decode`, and what all commands share."""

import json
import subprocess
import sys

import numpy as np
import pytest

from neuromotor.cli import _COMMANDS, main
from neuromotor.metrics import cer
from support import releases, zoo


def test_help_of_every_command_needs_no_torch():
    code = f"""
import contextlib, sys
from neuromotor.cli import main
for command in [[], *([name] for name in {list(_COMMANDS)})]:
    with contextlib.suppress(SystemExit):
        main([*command, "--help"])
sys.exit(bool({{"torch", "transformers"}} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("usage: neuromotor") == len(_COMMANDS) + 1


def test_release_file_shows_each_prompt_beside_its_decoding_and_the_cer(tmp_path, capsys):
    pipe, signal, path = zoo.tiny_pipeline("meta_neuromotor_hand"), releases.noise(3), tmp_path / "writing.hdf5"
    pipe.save_pretrained(tmp_path / "model")
    releases.write_release(path, "handwriting", signal, prompts=[("hi\x1b", 0.1, 1), ("←", 2, 3)])
    clips = [{"raw": signal[:2160], "context": (200, 160)}, {"raw": signal[3200:], "context": (800, 0)}]
    decoded = [result["raw_text"] for result in pipe(clips)]
    assert main(["decode", str(path), "--model", str(tmp_path / "model")]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "prompt  decoded",
        f"hi\\x1b  {decoded[0]}".rstrip(),
        f"←       {decoded[1]}".rstrip(),
        f"CER {100 * cer(decoded, ['hi', '⌫'])['cer']:.2f} % over 3 characters",
    ]
    assert main(["decode", str(path), "--model", str(tmp_path / "model"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["text"] == pipe(path)["text"] == pipe(signal)["text"]


@pytest.mark.parametrize("model_type", zoo.TINY)
def test_every_task_prints_the_pipelines_result(model_type, tmp_path, capsys):
    pipe = zoo.tiny_pipeline(model_type)
    pipe.save_pretrained(tmp_path / "model")
    np.save(tmp_path / "signal.npy", 20 * zoo.noise(1000, pipe.model.config.num_channels))
    command = [
        "decode",
        str(tmp_path / "signal.npy"),
        "--model",
        str(tmp_path / "model"),
        "--sampling-rate",
        "1000",
        "--unit",
        "uv",
    ]
    assert main(command) == 0
    assert capsys.readouterr().out.strip()
    assert main([*command, "--json"]) == 0
    printed, expected = (
        json.loads(capsys.readouterr().out),
        pipe(tmp_path / "signal.npy", sampling_rate=1000, unit="uV"),
    )
    np.testing.assert_equal(
        printed if isinstance(expected, list) else {key: printed[key] for key in expected}, expected
    )


def test_without_a_model_the_files_task_chooses_and_says_so(tmp_path, capsys):
    releases.write_release(tmp_path / "wrist.hdf5", "wrist", releases.noise(1), angles=np.zeros((2000, 2)))
    assert main(["decode", str(tmp_path / "wrist.hdf5")]) == 0
    out, err = capsys.readouterr()
    assert "deg/s" in out
    assert "using simulated-wrist" in err and "cannot read a real arm" in err


def test_mistakes_get_one_line(tmp_path, capsys):
    typing, path = str(zoo.save_tiny("emg2qwerty", tmp_path / "typing")), tmp_path / "writing.hdf5"
    releases.write_release(path, "handwriting", releases.noise(1))
    (tmp_path / "cut.hdf5").write_bytes(path.read_bytes()[:5000])
    damaged = zoo.save_tiny("meta_neuromotor_hand", tmp_path / "damaged")
    (damaged / "model.safetensors").write_bytes((damaged / "model.safetensors").read_bytes()[:9000])
    capsys.readouterr()
    for arguments, cause in [
        ([path, "--model", typing], "two wristbands"),
        ([path, "--model", typing, "--threshold", "0.5"], "no option threshold"),
        ([path, "--model", damaged], "damaged"),
        ([path, "--model", "meta-neuromotor-hand"], "neuromotor fetch meta-neuromotor-hand"),
        ([tmp_path / "cut.hdf5", "--model", typing], "cut.hdf5"),
        ([tmp_path / "absent.csv"], "absent.csv"),
    ]:
        assert main(["decode", *map(str, arguments)]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert line.startswith("error: ") and cause in line
