"""`neuromotor evaluate`."""

import argparse

from .._files import atomic_folder, check_output_spares_inputs, check_writable_folder
from ._data_options import add_data_options, load_data, number
from ._pipeline_options import add_pipeline_options, open_pipeline


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a folder, a fetched zoo entry or a Hub repository")
    parser.add_argument("--split", default="test", help="test (the default), validation, train or all")
    parser.add_argument("--output", metavar="FOLDER", help="write evaluation.json and evaluation.png there")
    parser.add_argument("--overwrite", action="store_true", help="replace the output folder")
    parser.add_argument("--json", action="store_true", help="print JSON instead of the table")
    parser.add_argument("--batch-size", type=number(int))
    add_data_options(parser)
    add_pipeline_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.output:
        check_output_spares_inputs(args.output, args.data, args.data_dir, args.model)
        check_writable_folder(args.output, args.overwrite)
    from ..training import processes
    from ..training.evaluation import evaluate
    from ..training.published import published_figure
    from ..training.report import as_json, as_table, save_plot

    pipe = open_pipeline(args.model, args, device=processes.device())
    dataset = load_data(args, split=args.split)
    report = evaluate(pipe, dataset, batch_size=args.batch_size) | {"split": args.split}
    if processes.rank():
        return
    if args.split == "test" and not (args.window or args.threshold):
        report["published"] = published_figure(args.model, dataset, language_model=bool(args.language_model))
    print(as_json(report) if args.json else as_table(report))
    if args.output:
        with atomic_folder(args.output, args.overwrite) as folder:
            (folder / "evaluation.json").write_text(as_json(report) + "\n", encoding="utf-8")
            save_plot(report, folder / "evaluation.png")
