"""Eleven gestures from a ten-channel armband, with a classifier for each person.

    python examples/armband_classifier.py DATA/3dc

Each person's four training cycles train and their four test cycles test, in windows of 250 ms. With --tune, three
training cycles train and the fourth scores.
"""

from itertools import pairwise

from real_data import (
    cycles_3dc,
    evaluate,
    holds_3dc,
    mean_and_range,
    neuromotor,
    parser_for,
    people_3dc,
    scratch,
    write_metadata,
)

ENTRY, WINDOW_S, STRIDE_S = "meta-neuromotor-wrist", 0.25, 0.125
FEATURES = {
    "features": "covariance",
    "frequency_bins": list(pairwise([0, 50, 100, 160, 230, 330, 500])),
    "window_length": 220,  # one frame a window
    "stride": 220,
    "highpass": 20,
    "always_highpass": True,
}
MODEL = {
    "num_adjacent_cov": 5,  # every pair of the ten channels
    "invariance_hidden_dims": [256],
    "num_hidden_layers": 0,  # an LSTM over shorter frames did worse on held-out training cycles
    "invariance_offsets": [0],  # the band stays in one place
}
AUGMENTATION = {"gain_jitter": 0.3, "channel_jitter": 0.05, "scale_jitter": 0.2, "feature_noise": 0.5}
SETTINGS = FEATURES | MODEL | AUGMENTATION
RECIPE = {
    "window": WINDOW_S,
    "stride": STRIDE_S,
    "epochs": 20,
    "batch_size": 64,
    "learning_rate": 3e-3,
    "schedule": "cosine",
    "weight_decay": 0.5,
    "label_smoothing": 0.3,
    "validation": 0,
}


def main() -> None:
    args = parser_for(__doc__, "the 3DC recordings").parse_args()
    training, scored = cycles_3dc(args.tune)
    accuracies = []
    for person in people_3dc(args.data):
        with scratch() as folder:
            write_metadata(folder, holds_3dc(person, training, "train") + holds_3dc(person, scored, "test"))
            neuromotor("train", ENTRY, data=folder, output=folder / "model", set=SETTINGS, **RECIPE)
            accuracies.append(evaluate(folder / "model", folder, window=WINDOW_S)["pooled"]["accuracy"])
        print(f"{person.stem}: {100 * accuracies[-1]:.1f} %", flush=True)
    print(f"Mean accuracy {mean_and_range(accuracies)}")


if __name__ == "__main__":
    main()
