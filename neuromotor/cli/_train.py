"""`neuromotor train`."""

import argparse

from .._files import check_output_spares_inputs
from ._data_options import add_data_options, add_run_options, load_data, number, run_options

_JOINED_PROMPTS_S = 16  # as the released handwriting model was trained


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("entry", metavar="ENTRY", help="the architecture, by its name in `neuromotor list`")
    parser.add_argument("--output", required=True, metavar="FOLDER")
    parser.add_argument(
        "--from", dest="checkpoint", metavar="MODEL", help="start from this folder, entry or repository"
    )
    parser.add_argument("--new-head", action="store_true", help="with --from: take the outputs from the data's labels")
    parser.add_argument(
        "--size",
        choices=("auto", "small", "released"),
        default="auto",
        help="auto is small for under an hour of your own data",
    )
    parser.add_argument(
        "--join", type=number(float), metavar="SECONDS", help="join consecutive prompts until they last this long"
    )
    add_data_options(parser)
    add_run_options(parser, validation=0.1)


def run(args: argparse.Namespace) -> None:
    from ..hub.catalogue import find_entry

    entry = find_entry(args.entry)
    check_output_spares_inputs(args.output, args.data, args.data_dir)
    from ..training.training import train
    from ..training.workspace import Workspace

    workspace = Workspace(args.output, args.resume, args.overwrite)
    splits = load_data(args, join=args.join or (_JOINED_PROMPTS_S if args.data == "handwriting" else None))
    fitting = {"size": args.size, "new_head": args.new_head, "stride": args.stride, "settings": dict(args.set)}
    train(entry.name, splits, workspace, checkpoint=args.checkpoint, fitting=fitting, **run_options(args))
