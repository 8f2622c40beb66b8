"""A new person with one cycle of gestures: is it better to start from other people's model, or from nothing?

    python examples/armband_personalization.py DATA/3dc

Each person in turn is new. The generic model trains on the training cycles of all the others. It is then personalized
on one of the new person's training cycles, on which a model is also trained from scratch. All are scored on the
person's test cycles; with --tune, on their other training cycles.
"""

from pathlib import Path

import numpy as np
from armband_classifier import AUGMENTATION, ENTRY, RECIPE, SETTINGS, WINDOW_S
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

TRAINING_CYCLES, TEST_CYCLES = cycles_3dc(tune=False)
# People wore the band turned differently, and their muscles lie differently under it.
GENERIC = {"personal_center": True, "personal_order": True, "channel_jitter": 0.1, "scale_jitter": 0.3}
GENERIC_RECIPE = RECIPE | {"epochs": 16, "batch_size": 128, "weight_decay": 4, "label_smoothing": 0.6, "mixup": 0.9}
OWN = AUGMENTATION | {"channel_jitter": 0.12}
OWN_RECIPE = RECIPE | {"epochs": 30, "batch_size": 32, "label_smoothing": 0.6}
PERSONAL = {
    "full": {"learning_rate": 4e-4},
    "full but the classifier": {"learning_rate": 5e-4, "freeze": "classifier"},
    "LoRA": {"learning_rate": 1.5e-3, "weight_decay": 3, "lora": True, "lora_rank": 32, "freeze": "classifier"},
}


def train_generic(people: list[Path], folder: Path, **changes: object) -> Path:
    write_metadata(folder, (hold for person in people for hold in holds_3dc(person, TRAINING_CYCLES, "train")))
    neuromotor("train", ENTRY, data=folder, output=folder / "model", set=SETTINGS | GENERIC | changes, **GENERIC_RECIPE)
    return folder / "model"


def errors(generic: Path, person: Path, cycle: str, tune: bool, folder: Path) -> dict[str, float]:
    scored = [other for other in TRAINING_CYCLES if other != cycle] if tune else TEST_CYCLES
    own = write_metadata(folder / "own", holds_3dc(person, [cycle], "train") + holds_3dc(person, scored, "test"))
    models = {"unpersonalized": generic} | {name: folder / name for name in ("alone", *PERSONAL)}
    neuromotor("train", ENTRY, data=own, output=models["alone"], set=SETTINGS | OWN, **OWN_RECIPE)
    for name, options in PERSONAL.items():  # with no validation, the last epoch is kept, and no test row chooses it
        neuromotor("personalize", generic, data=own, output=models[name], set=OWN, **OWN_RECIPE | options)
    return {name: 1 - evaluate(model, own, window=WINDOW_S)["pooled"]["accuracy"] for name, model in models.items()}


def summarize(title: str, rows: list[dict[str, float]]) -> None:
    print(f"\n{title}")
    alone = np.mean([row["alone"] for row in rows])
    for name in rows[0]:
        own = [row[name] for row in rows]
        print(f"{name}: error {mean_and_range(own)}, {100 * (np.mean(own) / alone - 1):+.1f} % against the cycle alone")


def main() -> None:
    parser = parser_for(__doc__, "the 3DC recordings")
    parser.add_argument("--people", type=int, help="treat only the first so many as new")
    parser.add_argument(
        "--cycles", nargs="+", choices=TRAINING_CYCLES, default=["train_c1"], help="personalize on each in turn"
    )
    args = parser.parse_args()
    people, results = people_3dc(args.data), {cycle: [] for cycle in args.cycles}
    for person in people[: args.people]:
        with scratch() as folder:
            generic = train_generic([other for other in people if other != person], folder / "others")
            for cycle, rows in results.items():
                rows.append(errors(generic, person, cycle, args.tune, folder / cycle))
                listed = ", ".join(f"{name} {100 * error:.1f} %" for name, error in rows[-1].items())
                print(person.stem, cycle, listed, flush=True)
    for cycle, rows in results.items():
        summarize(f"From {cycle}", rows)
    if len(results) > 1:
        summarize("Mean of these cycles", [row for rows in results.values() for row in rows])


if __name__ == "__main__":
    main()
