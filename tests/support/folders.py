"""Small folders with a metadata.csv, whose labels can be learned in a few steps."""

import csv

import numpy as np

RATE = 500
CHANNELS = 4


def burst(channel, seconds, random):
    """Noise that is loud on one channel."""
    return random.normal(0, 1, (round(seconds * RATE), CHANNELS)) * (5 + 60 * (np.arange(CHANNELS) == channel))


def write_folder(folder, kind, rows=24, users=("ann",), seed=0):
    """A quarter of the rows are for testing."""
    folder.mkdir(parents=True, exist_ok=True)
    random, lines = np.random.default_rng(seed), []
    for index in range(rows):
        name, order = f"take{index}", random.permutation(3)
        if kind == "label":
            signal, label = burst(index % 3, 0.4, random), "abc"[index % 3]
        else:
            lasts = 0.1 if kind == "text" else 0.4  # CTC learns soonest from characters that are over quickly
            signal = np.concatenate(
                [burst(c, s, random) for own in (-1, *order) for c, s in ((own, lasts), (-1, 0.4 - lasts))]
            )
            label = {"text": "".join("abc"[c] for c in order), "events": f"{name}.csv", "target": f"{name}-truth.npy"}[
                kind
            ]
            times = "".join(f"{'abc'[channel]},{0.4 * (place + 1):.1f}\n" for place, channel in enumerate(order))
            (folder / f"{name}.csv").write_text(f"label,time\n{times}")
            np.save(folder / f"{name}-truth.npy", 100 + 10.0 * np.repeat([-1, *order], round(0.4 * RATE))[:, None])
        np.save(folder / f"{name}.npy", signal.astype(np.float32))
        lines.append(
            [f"{name}.npy", label, RATE, users[index % len(users)], "test" if index >= 0.75 * rows else "train"]
        )
    with (folder / "metadata.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["file_name", kind, "sampling_rate", "user", "split"], *lines])
    return folder
