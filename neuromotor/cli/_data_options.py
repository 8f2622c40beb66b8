"""Options that `train`, `personalize` and `evaluate` share."""

import argparse
import json
import logging
import math
from collections.abc import Callable
from typing import Any

from ._options import add_recording_options, recording_options

_RECIPE = (
    "epochs",
    "batch_size",
    "learning_rate",
    "weight_decay",
    "warmup_epochs",
    "schedule",
    "label_smoothing",
    "mixup",
    "freeze",
)


def number(kind: type, *, zero: bool = False) -> Callable[[str], Any]:
    """An argparse type for a finite number above 0, or from 0."""

    def parse(text: str) -> Any:
        try:
            if 0 < (value := kind(text)) < math.inf or (zero and value == 0):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a {'whole ' * (kind is int)}number {'from' if zero else 'above'} 0"
        )

    return parse


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    try:
        return name, json.loads({"True": "true", "False": "false", "None": "null"}.get(value, value))
    except ValueError:
        return name, value


def add_data_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("data")
    group.add_argument(
        "--data",
        required=True,
        help="a folder with metadata.csv, or handwriting, discrete_gestures, wrist or emg2qwerty",
    )
    group.add_argument("--data-dir", metavar="FOLDER", help="where a public set's files are; else it is downloaded")
    group.add_argument("--subset", choices=("small", "full"), help="what to download of a public set (default: small)")
    group.add_argument("--users", metavar="LIST", help="keep these people, as in 3,7 or user0")
    group.add_argument("--window", type=number(float), metavar="SECONDS", help="cut recordings into windows")
    group.add_argument("--stride", type=number(float), metavar="SECONDS", help="from one window to the next")
    add_recording_options(parser)


def load_data(args: argparse.Namespace, **options: Any) -> Any:
    """In a group of processes the first downloads, and only it speaks."""
    from ..data.loading import load_dataset
    from ..training import processes

    users = args.users and [user.strip() for user in args.users.split(",")]
    options |= {name: getattr(args, name) for name in ("data_dir", "subset", "window", "stride")}
    if processes.rank():
        logging.getLogger("neuromotor").setLevel(logging.ERROR)
        processes.wait_for_all()
    data = load_dataset(args.data, users=users, **options, **recording_options(args))
    if not processes.rank():
        processes.wait_for_all()
    return data


def add_run_options(parser: argparse.ArgumentParser, validation: float) -> None:
    group = parser.add_argument_group("the run")
    group.add_argument("--epochs", type=number(int))
    group.add_argument("--batch-size", type=number(int), help="over all processes")
    group.add_argument("--learning-rate", type=number(float))
    group.add_argument("--weight-decay", type=number(float, zero=True))
    group.add_argument("--warmup-epochs", type=number(float, zero=True))
    group.add_argument("--schedule", choices=("cosine", "halve", "constant"))
    group.add_argument("--label-smoothing", type=number(float, zero=True), metavar="SHARE", help="for classifiers")
    group.add_argument(
        "--mixup",
        type=number(float, zero=True),
        metavar="SHARE",
        help="for classifiers: blend up to this much of another example into each",
    )
    group.add_argument(
        "--freeze", action="append", metavar="LAYER", help="a layer that stays as it is, such as encoder; repeatable"
    )
    group.add_argument(
        "--validation",
        type=number(float, zero=True),
        default=validation,
        metavar="SHARE",
        help=f"held out if the data has no validation split (default: {validation}); 0 keeps the last epoch",
    )
    group.add_argument(
        "--patience", type=number(int), metavar="EPOCHS", help="stop after this long without improvement"
    )
    group.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting of the configuration or the feature extractor, such as max_rotation=0; repeatable",
    )
    group.add_argument("--seed", type=number(int, zero=True), default=0)
    group.add_argument("--workers", type=number(int, zero=True), default=0, help="processes that load data")
    group.add_argument("--no-cache", action="store_true", help="compute features each epoch instead of keeping them")
    group.add_argument("--float32", action="store_true", help="no mixed precision on a GPU")
    group.add_argument("--resume", action="store_true", help="go on with an interrupted run of the same command")
    group.add_argument("--overwrite", action="store_true", help="replace the output folder")


def run_options(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "recipe": {name: getattr(args, name) for name in _RECIPE if getattr(args, name) is not None},
        "validation_share": args.validation,
        "cache": not args.no_cache,
        "mixed_precision": not args.float32,
        **{name: getattr(args, name) for name in ("patience", "seed", "workers")},
    }
