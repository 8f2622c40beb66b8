"""`neuromotor fetch`: a released model, from its address to the cache."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("entry", metavar="ENTRY", help="a name from `neuromotor list`")
    add_mirror_option(parser)
    parser.add_argument("--force", action="store_true", help="fetch it again even if it is in the cache")


def add_mirror_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mirror", metavar="URL", help="download from here instead (default: $NEUROMOTOR_MIRROR)")


def run(args: argparse.Namespace) -> None:
    from ..hub.fetching import fetch

    print(fetch(args.entry, mirror=args.mirror, force=args.force))
