"""`neuromotor decode`."""

import argparse
from typing import Any

from .._text import printable
from ._options import add_recording_options, recording_options
from ._pipeline_options import add_pipeline_options, open_pipeline
from ._printing import json_line, result_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording in any format that neuromotor reads")
    parser.add_argument(
        "--model", help="a folder, a fetched zoo entry or a Hub repository (default: by the file's task)"
    )
    parser.add_argument("--json", action="store_true", help="print the whole result as JSON")
    add_recording_options(parser)
    add_pipeline_options(parser, live=True)


def run(args: argparse.Namespace) -> None:
    from ..recordings.reading import open_recording

    recording = open_recording(args.file, **recording_options(args))
    pipe = open_pipeline(args.model, args, recording=recording)
    if pipe.task != "emg-to-text":
        result = pipe(recording)
        print(json_line(result) if args.json else "\n".join(result_lines(result)) or "No events.")
        return
    from ..training.prompts import decode_with_prompts

    result = decode_with_prompts(pipe, recording)
    print(json_line(result) if args.json else "\n".join(_text_lines(result)))


def _text_lines(result: dict[str, Any]) -> list[str]:
    if "prompts" not in result:
        return [result["text"]]
    rows = [("prompt", "decoded"), *((printable(one["prompt"]), one["raw_text"]) for one in result["prompts"])]
    width = min(60, max(len(prompt) for prompt, _ in rows))
    lines = [f"{prompt:<{width}}  {decoded}".rstrip() for prompt, decoded in rows]
    return lines + (
        [f"CER {100 * result['cer']:.2f} % over {result['characters']} characters"] if "cer" in result else []
    )
