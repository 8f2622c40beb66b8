"""`neuromotor stream`."""

import argparse
import sys
from typing import Any

from ._data_options import number
from ._options import add_recording_options, recording_options
from ._pipeline_options import add_pipeline_options, open_pipeline
from ._printing import json_line, result_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a recording to replay in real time")
    parser.add_argument(
        "--lsl", nargs="?", const="EMG", metavar="NAME", help="an LSL source's name, id or type (default: EMG)"
    )
    parser.add_argument(
        "--model", help="a folder, a fetched zoo entry or a Hub repository (default: by the file's task)"
    )
    parser.add_argument("--json", action="store_true", help="print a JSON line for each result")
    parser.add_argument("--chunk", type=number(float), default=0.02, metavar="SECONDS", help="default: 0.02")
    parser.add_argument("--speed", type=number(float), default=1.0, help="replay this many times faster")
    parser.add_argument(
        "--timeout",
        type=number(float),
        default=5.0,
        metavar="SECONDS",
        help="silence after which an LSL source is lost (default: 5)",
    )
    parser.add_argument("--duration", type=number(float), metavar="SECONDS", help="stop after this much signal")
    add_recording_options(parser)
    add_pipeline_options(parser, live=True)


class _Display:
    """Results on standard output as they come. Notices are JSON lines there too, or else go to standard error."""

    def __init__(self, as_json: bool) -> None:
        self._json, self._mid_line = as_json, False

    def result(self, result: Any) -> None:
        if isinstance(result, list):
            lines = map(json_line, result) if self._json else result_lines(result)
        elif not any(len(result.get(key, ())) for key in ("text", "raw_text", "events", "times")):
            return
        elif "text" in result and not self._json:
            # A terminal can take characters back; a file shows the backspaces.
            text = result["text"].replace("\b", "\b \b" if sys.stdout.isatty() else "⌫")
            print(text, end="", flush=True)
            self._mid_line = True
            return
        else:
            lines = iter([json_line(result)]) if self._json else result_lines(result)
        for line in lines:
            print(line, flush=True)

    def notice(self, kind: str, time: float, message: str, **facts: Any) -> None:
        self.end_line()
        if self._json:
            print(json_line({"notice": kind, "time": round(time, 4), **facts}), flush=True)
        if message:
            print(f"warning: at {time:.2f} s, {message}", file=sys.stderr)

    def end_line(self) -> None:
        if self._mid_line:
            print(flush=True)
        self._mid_line = False


def run(args: argparse.Namespace) -> None:
    if (args.file is None) == (args.lsl is None):
        raise ValueError("Give either a FILE to replay or --lsl.")
    from ..recordings.reading import open_recording
    from ._live_sources import LslSource, Replay

    recording = None if args.file is None else open_recording(args.file, **recording_options(args))
    pipe = open_pipeline(args.model, args, recording=recording)
    source = (
        Replay(recording, args.speed)
        if recording
        else LslSource(args.lsl, args.timeout, args.channels, args.sampling_rate, args.unit)
    )
    options = {"return_timestamps": True} if pipe.task == "emg-to-text" else {}
    stream, display = pipe.stream(sampling_rate=source.sampling_rate, unit=source.unit, **options), _Display(args.json)
    try:
        _pump(source, stream, display, args)
    except KeyboardInterrupt:
        pass  # how a live stream is meant to end
    finally:
        display.result(stream.close())
        display.end_line()


def _pump(source: Any, stream: Any, display: _Display, args: argparse.Namespace) -> None:
    import numpy as np

    from ._live_sources import Dropout

    time, refusing = 0.0, False  # seconds of signal decoded, which is what results' times count
    try:
        for chunk in source.chunks(args.chunk):
            if isinstance(chunk, Dropout):
                display.notice(
                    "dropout", time, f"{chunk.seconds:.3f} s of signal did not arrive.", seconds=round(chunk.seconds, 4)
                )
                continue
            usable = np.isfinite(chunk).all(axis=1)
            if not usable.all() and not refusing:
                display.notice("bad_samples", time, "samples with NaN or infinity are being left out.")
            refusing = not usable[-1:].all()
            display.result(stream.push(chunk[usable]))
            time += int(usable.sum()) / source.sampling_rate
            if args.duration and time >= args.duration - 1e-9:
                return
    except ConnectionError as error:
        if not isinstance(error, BrokenPipeError):
            display.notice("source_lost", time, "")
        raise
