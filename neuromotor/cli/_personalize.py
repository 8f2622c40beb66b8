"""`neuromotor personalize`."""

import argparse
from pathlib import Path

from .._files import check_output_spares_inputs
from ._data_options import add_data_options, add_run_options, load_data, number, run_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a folder, a fetched zoo entry or a Hub repository")
    parser.add_argument(
        "--minutes", type=number(float), help="how much of the person's data to train on (default: all)"
    )
    parser.add_argument("--output", metavar="FOLDER", help="default: MODEL-personalized, in the working directory")
    parser.add_argument("--lora", action="store_true", help="train a small adapter, and leave the weights as they are")
    parser.add_argument("--lora-rank", type=number(int), default=8, metavar="RANK", help="default: 8")
    parser.add_argument(
        "--participants",
        type=number(int),
        metavar="N",
        help="set the learning rate by the paper's rule, for a model trained on N people (Meta's weights: 100)",
    )
    add_data_options(parser)
    add_run_options(parser, validation=0.15)


def run(args: argparse.Namespace) -> None:
    output = args.output or f"{Path(args.model).resolve().name}-personalized"
    check_output_spares_inputs(output, args.data, args.data_dir, args.model)
    from ..training import processes
    from ..training.personalization import personalize
    from ..training.workspace import Workspace

    workspace = Workspace(output, args.resume, args.overwrite)
    options = {name: getattr(args, name) for name in ("minutes", "stride", "participants")}
    rank = args.lora_rank if args.lora else None
    report = personalize(
        args.model, load_data(args), workspace, lora_rank=rank, settings=dict(args.set), **options, **run_options(args)
    )
    if processes.rank() == 0:
        before, after = report["before"], report["after"]
        print(f"Held-out {report['error']}: {before:.4g} before, {after:.4g} after.")
        if report["better"]:
            print(f"That is {100 * (1 - after / before):.0f} % less error, from {report['minutes']:.2f} minutes.")
        else:
            print("The result is no better. Keep the original, or try more minutes or another --learning-rate.")
