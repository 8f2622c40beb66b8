"""Measure gesture alignment on real holds that are joined at known times.

    python examples/align_3dc.py FOLDER

FOLDER holds the 3DC recordings (Côté-Allard et al. 2019, github.com/UlysseCoteAllard/3DC-Armband), one
`participantNN.npz` a person, with arrays `train_c{cycle}_g{gesture}` of shape (time, 10) at 1 kHz. Gesture 0 is rest.
"""

import argparse
from pathlib import Path

import numpy as np

from neuromotor import Recording, analysis
from neuromotor.recordings.recording import Event

RATE_HZ = 1000
GESTURES, CYCLES = range(1, 11), range(4)
PIECES = 3  # from each hold
PIECE_S, REST_S = (0.25, 0.4), (0.0, 0.6)
REACTION_S = 1.0  # the start of each hold, skipped because the person is still getting there
PROMPT_ERROR_S = 0.3


def join_holds(path: Path, rng: np.random.Generator) -> tuple[Recording, np.ndarray]:
    """Distinct pieces of one person's holds in random order, with their rest between; and when each piece starts."""
    with np.load(path) as arrays:
        rest = np.concatenate([arrays[f"train_c{cycle}_g0"][round(REACTION_S * RATE_HZ) :] for cycle in CYCLES])
        holds = [(gesture, arrays[f"train_c{cycle}_g{gesture}"]) for gesture in GESTURES for cycle in CYCLES]
    pieces = [
        (f"gesture{gesture}", part[: round(rng.uniform(*PIECE_S) * RATE_HZ)])
        for gesture, hold in holds
        for part in np.array_split(hold[round(REACTION_S * RATE_HZ) :], PIECES)
    ]
    parts, truth, prompts = [rest[:RATE_HZ]], [], []
    for index in rng.permutation(len(pieces)):
        name, piece = pieces[index]
        truth.append(sum(map(len, parts)) / RATE_HZ)
        prompts.append(Event(name, truth[-1] + rng.uniform(-PROMPT_ERROR_S, PROMPT_ERROR_S)))
        parts += [piece, rest[rng.integers(len(rest) - RATE_HZ) :][: round(rng.uniform(*REST_S) * RATE_HZ)]]
    signal = np.concatenate([*parts, rest[-RATE_HZ:]])
    return Recording(signal, RATE_HZ, [f"emg{i}" for i in range(signal.shape[1])], events=prompts), np.array(truth)


def describe(errors: np.ndarray) -> str:
    median, high = np.percentile(np.abs(errors), [50, 90]) * 1000
    return f"median {median:.0f} ms, 90th percentile {high:.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="save a picture of the first person's alignment")
    args = parser.parse_args()
    paths = sorted(args.folder.glob("participant*.npz"))
    if not paths:
        parser.error(f"{args.folder} holds no participantNN.npz")

    rng = np.random.default_rng(args.seed)
    recordings, truths = zip(*(join_holds(path, rng) for path in paths), strict=True)
    alignments = analysis.align_gestures(list(recordings), anchor="onset")
    before = [[event.time for event in r.events] - truth for r, truth in zip(recordings, truths, strict=True)]
    after = [[event.time for event in a.events] - truth for a, truth in zip(alignments, truths, strict=True)]
    for path, errors in zip(paths, after, strict=True):
        print(f"{path.stem}: {describe(errors)}")
    print(f"{sum(map(len, truths))} events as prompted: {describe(np.concatenate(before))}")
    print(f"after alignment: {describe(np.concatenate(after))}")
    if args.plot:
        alignments[0].plot().savefig(args.plot)


if __name__ == "__main__":
    main()
