import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromotor import Recording
from neuromotor.cli import main
from neuromotor.recordings import lazy
from neuromotor.recordings.faults import Levels, find_faults
from support.releases import noise, write_release


def faults(signal, timestamps=None):
    recording = Recording(signal, 2000, list("abcdefgh"[: signal.shape[1]]), timestamps=timestamps)
    return [(fault.kind, "".join(fault.channels)) for fault in find_faults(recording, Levels(signal))]


@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.5, 3]), st.sampled_from([0.05, 1, 1e-6]))
def test_healthy_signal_has_no_faults(seed, seconds, scale):
    signal = noise(seconds, 4, seed) * np.float32(scale)
    assert faults(signal.round() if scale == 0.05 else signal, np.arange(len(signal)) / 2000) == []


@pytest.mark.parametrize("block_values", [lazy.BLOCK_VALUES, 8 * 300])
def test_each_fault_is_found_on_its_channel_alone(monkeypatch, block_values):
    monkeypatch.setattr(lazy, "BLOCK_VALUES", block_values)
    signal, times = noise(4, 8), np.arange(8000) / 2000
    signal[:, 0] = 7
    signal[1000:3500, 1] = 0
    signal[:, 2] = signal[:, 2].clip(-45, 45)
    signal[:, 4] = -2 * signal[:, 3]
    signal[:, 5] += 10 * np.sin(2 * np.pi * 50 * times)
    signal[:, 6] += 10 * np.sin(2 * np.pi * 60 * times)
    signal[77, 7] = np.nan
    assert faults(signal, times + 0.002 * (times > 2)) == [
        *[("flat", "a"), ("flat", "b"), ("clipped", "c"), ("duplicated", "de")],
        *[("hum", "f"), ("hum", "g"), ("missing", "h"), ("gaps", "")],
    ]


def test_a_late_packet_is_no_gap():
    times = np.arange(2000) / 2000
    times[1000:1040] = times[1040]
    assert faults(noise(1, 2), times) == []


def test_inspect_prints_what_was_understood(tmp_path, capsys):
    signal, times = noise(2), np.arange(4000) / 2000
    signal[:, 3] = 0
    times[2000:] += 0.25
    path = write_release(tmp_path / "a.hdf5", "discrete_gestures", signal, events=[("tap\x1b[2J", 0.5)], times=times)
    assert main(["inspect", str(path), "--channels", "0-7"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert shown.startswith("channels 8 rate 2000 Hz length 2.000 s (4,000 samples)")
    assert "events 1: tap\\x1b[2J (1)" in shown
    assert f"emg_00 {signal[:, 0].min():g} {signal[:, 0].max():g} {signal[:, 0].std():.5g}" in shown
    assert shown.endswith("flat: the same value throughout (emg_03) gaps: the clock jumps by +0.2505 s at 1.000 s")


def test_inspect_names_the_option_that_is_needed(tmp_path, capsys):
    np.save(tmp_path / "a.npy", noise(1))
    assert main(["inspect", str(tmp_path / "a.npy")]) == 1
    assert "--sampling-rate" in capsys.readouterr().err
    assert main(["inspect", str(tmp_path / "a.npy"), "--sampling-rate", "200", "--unit", "mv"]) == 0
    assert "No faults found." in capsys.readouterr().out
