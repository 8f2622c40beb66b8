import numpy as np
import pytest
import scipy.io

from neuromotor import read_recording
from neuromotor.recordings.reading import SUFFIXES
from support.recording_files import write_edf, write_xdf, xdf_stream
from support.releases import noise, write_release

SIGNAL = noise(0.05, 2)
WRITERS = {
    "a.hdf5": lambda path: write_release(path, "handwriting", SIGNAL, prompts=[("a", 0, 0.01)]),
    "a.csv": lambda path: np.savetxt(path, SIGNAL, "%g", ",", header="a,b", comments=""),
    "a.npy": lambda path: np.save(path, SIGNAL),
    "a.npz": lambda path: np.savez_compressed(path, emg=SIGNAL),
    "a.mat": lambda path: scipy.io.savemat(path, {"s": {"emg": SIGNAL, "unit": "V"}}),
    "b.mat": lambda path: scipy.io.savemat(path, {"emg": SIGNAL}, do_compression=True),
    "a.edf": lambda path: write_edf(path, [("EMG", SIGNAL[:, 0], 100, "uV")]),
    "a.xdf": lambda path: write_xdf(path, xdf_stream(1, "a", "EMG", 100, SIGNAL, np.arange(100) / 100)),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name):
    path, random, refused = tmp_path / name, np.random.default_rng(0), 0
    WRITERS[name](path)
    whole = np.fromfile(path, np.uint8)
    for attempt in range(30):
        damaged = whole[: random.integers(len(whole))] if attempt % 3 == 0 else whole.copy()
        if attempt % 3:
            damaged[random.integers(min(len(whole), 600), size=3)] = random.integers(256, size=3)
        damaged.tofile(path)
        try:
            assert read_recording(path, sampling_rate=100).signal.ndim == 2
        except ValueError as error:
            assert name in str(error)
            refused += 1
    assert refused


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".docx"])
@pytest.mark.parametrize("content", [b"", bytes(range(256)) * 8], ids=["empty", "other"])
def test_a_file_that_is_not_what_its_name_says_is_refused(tmp_path, suffix, content):
    (tmp_path / f"a{suffix}").write_bytes(content)
    with pytest.raises(ValueError, match=f"a{suffix} is"):
        read_recording(tmp_path / f"a{suffix}")


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        read_recording(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="is a folder"):
        read_recording(tmp_path)
    with pytest.raises(ValueError, match="path or an MNE Raw"):
        read_recording(SIGNAL)
