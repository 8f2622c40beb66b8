"""Beam search against real time, and CLER against the number of events. All input is simulated.

    python benchmarks/decoding.py --language-model wikitext-103-6gram-charlm.bin

The stream is the three reference cases of noisy typing, repeated, and pushed in chunks of 100 ms.
"""

import argparse
import gc
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from neuromotor import metrics
from neuromotor.decoding.beam_search import BeamSearch
from neuromotor.decoding.characters import TYPING_LABELS
from neuromotor.decoding.gesture_events import GESTURES
from neuromotor.decoding.language_model import CharacterLanguageModel

CASES = Path(__file__).parents[1] / "tests/fixtures/reference/decoding/beam_log_probs.npz"
TYPING_RATE_HZ, GESTURE_RATE_HZ = 125, 200
CHUNK_FRAMES = 12
PARTS = 4


def beam_search(model: CharacterLanguageModel | None, minutes: float, beam_size: int) -> None:
    """Print speed and live Python objects for each part of one long stream; neither should drift."""
    cycle = np.concatenate(list(np.load(CASES).values()))
    search = BeamSearch(TYPING_LABELS, beam_size=beam_size, language_model=model)
    chunks = max(1, round(minutes * 60 * TYPING_RATE_HZ / CHUNK_FRAMES / PARTS))
    gc.collect()
    blocks = sys.getallocatedblocks()
    for part in range(PARTS):
        start = time.perf_counter()
        for chunk in range(part * chunks, (part + 1) * chunks):
            search.push(cycle.take(chunk * CHUNK_FRAMES + np.arange(CHUNK_FRAMES), axis=0, mode="wrap"))
        rate = chunks * CHUNK_FRAMES / (time.perf_counter() - start)
        gc.collect()
        print(
            f"| {model.path.name if model else 'none'} | {minutes * (part + 1) / PARTS:g} | {rate:,.0f} "
            f"| {rate / TYPING_RATE_HZ:.1f} | {sys.getallocatedblocks() - blocks:,} |"
        )


def cler(count: int) -> None:
    """Print time and peak memory for `count` gestures, four a second, one in ten misnamed."""
    rng = np.random.default_rng(0)
    frames = np.arange(count) * 50 + rng.integers(0, 10, count)
    labelled = rng.integers(0, len(GESTURES), count)
    detected = np.where(rng.random(count) < 0.1, rng.integers(0, len(GESTURES), count), labelled)
    probabilities = np.zeros((count * 50 + 50, len(GESTURES)), np.float32)
    probabilities[frames + 20, detected] = 0.9
    times = np.arange(len(probabilities)) / GESTURE_RATE_HZ
    labels = [(GESTURES[gesture], times[frame]) for gesture, frame in zip(labelled, frames, strict=True)]

    start = time.perf_counter()
    metrics.cler(probabilities, times, labels)
    seconds = time.perf_counter() - start
    tracemalloc.start()  # in a second run, because tracing slows Python
    metrics.cler(probabilities, times, labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"| {count:,} | {seconds:.3f} | {seconds / count * 1e6:.1f} | {peak / 1e6:.1f} | {peak / count:,.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--language-model", type=CharacterLanguageModel, help="an ARPA or KenLM binary file")
    parser.add_argument("--minutes", type=float, default=60, help="length of the typing stream")
    parser.add_argument("--beam-size", type=int, default=50)
    parser.add_argument("--events", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    args = parser.parse_args()

    print("| language model | minutes decoded | frames/s | × real time | live objects |\n" + "| --- " * 5 + "|")
    beam_search(args.language_model, args.minutes, args.beam_size)
    print("\n| events | CLER, s | µs an event | peak MB | bytes an event |\n" + "| --- " * 5 + "|")
    for count in args.events:
        cler(count)


if __name__ == "__main__":
    main()
