"""A new person with one cycle of gestures: is it better to start from other people's model, or from nothing?

    python examples/armband_personalization.py DATA/3dc

Each person in turn is new. The generic model trains on the training cycles of all the others. It is then
personalized, in full and with LoRA, on the new person's second training cycle, on which a model is also trained from
scratch. All are scored on the person's test cycles; with --tune, on their last two training cycles.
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

OWN_CYCLE = "train_c1"
# People wore the band turned differently, and their muscles lie differently under it.
GENERIC = {"personal_center": True, "max_rotation": 1, "mirror": True, "channel_jitter": 0.1, "scale_jitter": 0.3}
GENERIC_RECIPE = RECIPE | {"epochs": 8, "batch_size": 128, "weight_decay": 2, "label_smoothing": 0.4, "mixup": 0.5}
ONE_CYCLE = RECIPE | {"epochs": 30, "batch_size": 32}
PERSONAL = {
    "full": {"learning_rate": 7e-4},
    "LoRA": {"learning_rate": 3e-3, "lora": True, "lora_rank": 32, "freeze": "classifier"},
}


def train_generic(people: list[Path], folder: Path, **changes: object) -> Path:
    write_metadata(folder, (hold for person in people for hold in holds_3dc(person, cycles_3dc(False)[0], "train")))
    neuromotor("train", ENTRY, data=folder, output=folder / "model", set=SETTINGS | GENERIC | changes, **GENERIC_RECIPE)
    return folder / "model"


def errors(person: Path, others: list[Path], scored: list[str], folder: Path) -> dict[str, float]:
    models = {"unpersonalized": train_generic(others, folder / "others"), "alone": folder / "alone"}
    own = write_metadata(folder / "own", holds_3dc(person, [OWN_CYCLE], "train") + holds_3dc(person, scored, "test"))
    neuromotor("train", ENTRY, data=own, output=models["alone"], set=SETTINGS, **ONE_CYCLE)
    in_place = AUGMENTATION | {"max_rotation": 0, "mirror": False}
    for name, options in PERSONAL.items():  # with no validation, the last epoch is kept, and no test row chooses it
        models[name] = folder / name
        neuromotor(
            "personalize", models["unpersonalized"], data=own, output=models[name], set=in_place, **ONE_CYCLE | options
        )
    return {name: 1 - evaluate(model, own, window=WINDOW_S)["pooled"]["accuracy"] for name, model in models.items()}


def main() -> None:
    parser = parser_for(__doc__, "the 3DC recordings")
    parser.add_argument("--people", type=int, help="treat only the first so many as new")
    args = parser.parse_args()
    people, rows = people_3dc(args.data), []
    scored = ["train_c2", "train_c3"] if args.tune else cycles_3dc(False)[1]
    for person in people[: args.people]:
        with scratch() as folder:
            rows.append(errors(person, [other for other in people if other != person], scored, folder))
        print(person.stem, ", ".join(f"{name} {100 * error:.1f} %" for name, error in rows[-1].items()), flush=True)
    alone = np.mean([row["alone"] for row in rows])
    for name in rows[0]:
        own = [row[name] for row in rows]
        print(f"{name}: error {mean_and_range(own)}, {100 * (np.mean(own) / alone - 1):+.0f} % against the cycle alone")


if __name__ == "__main__":
    main()
