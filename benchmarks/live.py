"""The cost of a 20 ms chunk on one thread, as a share of its length, and whether it grows as the stream goes on.

    python benchmarks/live.py [--minutes 60] [MODEL ...]

Chunks are pushed as fast as they are decoded. They come with a unit, so the filter runs too.
"""

import argparse
import time

import numpy as np
import psutil
import torch
from released import EMG_MODELS, RATE_HZ, noise, released_pipeline

CHUNK_S = 0.02
MEAN_TARGET, TAIL_TARGET = 0.25, 1.0


def measure(name: str, minutes: float) -> str:
    pipe = released_pipeline(name.removesuffix("-int8"), int8=name.endswith("-int8"))
    chunks = noise(20, pipe.model.config.num_channels).reshape(
        -1, round(CHUNK_S * RATE_HZ), pipe.model.config.num_channels
    )
    stream, process = pipe.stream(unit="uV"), psutil.Process()
    shares, resident = np.ones(round(60 * minutes / CHUNK_S)), 0
    for index in range(len(shares)):
        began = time.perf_counter()
        stream.push(chunks[index % len(chunks)])
        shares[index] = (time.perf_counter() - began) / CHUNK_S
        if index == len(shares) // 10:
            resident = process.memory_info().rss
    mean, tail = shares.mean(), np.percentile(shares, 99)
    first, *_, last = np.array_split(shares, 10)
    verdict = "met" if mean < MEAN_TARGET and tail < TAIL_TARGET else "MISSED"
    growth = (process.memory_info().rss - resident) / 1e6
    return (
        f"{name}: mean {mean:.3f}, 99th percentile {tail:.3f} ({verdict}); "
        f"last tenth over first {last.mean() / first.mean():.2f}, memory {growth:+.1f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"{', '.join(EMG_MODELS)}; add -int8 for int8")
    parser.add_argument("--minutes", type=float, default=60, help="of signal")
    args = parser.parse_args()
    torch.set_num_threads(1)
    for name in args.models or [*EMG_MODELS, "typing-int8", "gestures-int8", "wrist-int8"]:
        print(measure(name, args.minutes), flush=True)


if __name__ == "__main__":
    main()
