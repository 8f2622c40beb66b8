"""`neuromotor publish`: the zoo, the metrics and the Space, on the Hub or in a folder."""

import argparse
import tempfile
from pathlib import Path

from .._files import atomic_folder
from ..hub.catalogue import ENTRIES
from ._fetch import add_mirror_option

_METRICS, _SPACE = "metrics", "space"
_SPACE_NAME = "neuromotor-explorer"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("owner", metavar="ORG", help="your user or organization on the Hub")
    parser.add_argument(
        "entries", metavar="ENTRY", nargs="*", help=f"zoo entries, `{_METRICS}` or `{_SPACE}` (default: all of them)"
    )
    parser.add_argument("--dry-run", metavar="FOLDER", help="write the repositories here, and upload nothing")
    parser.add_argument("--overwrite", action="store_true", help="replace the folder of --dry-run")
    parser.add_argument("--private", action="store_true", help="create the repositories as private")
    add_mirror_option(parser)


def run(args: argparse.Namespace) -> None:
    known = [*ENTRIES, _METRICS, _SPACE]
    if unknown := [name for name in args.entries if name not in known]:
        raise ValueError(f"There is no {unknown[0]!r} to publish. Choose from {', '.join(known)}.")
    from ..hub.publishing import check_login, check_owner, upload

    check_owner(args.owner)
    names = list(dict.fromkeys(args.entries or known))
    if args.dry_run is not None:
        with atomic_folder(args.dry_run, args.overwrite) as root:
            folders = _lay_out(names, root, args)
        print("\n".join(str(Path(args.dry_run, folder.name)) for folder in folders))
        return
    check_login()
    with tempfile.TemporaryDirectory() as temporary:
        for folder in _lay_out(names, Path(temporary), args):  # all of them first: a failed check uploads nothing
            print(upload(folder, args.owner, private=args.private), flush=True)


def _lay_out(names: list[str], root: Path, args: argparse.Namespace) -> list[Path]:
    from ..explorer.space_files import lay_out
    from ..hub.publishing import lay_out_entry
    from ..metrics.loading import module_folders

    for name in names:
        if name == _SPACE:
            lay_out(root / _SPACE_NAME)
        elif name == _METRICS:
            for card in (folder / "README.md" for folder in module_folders(root)):
                card.write_text(
                    card.read_text(encoding="utf-8").replace('"OWNER/', f'"{args.owner}/'), encoding="utf-8"
                )
        else:
            lay_out_entry(ENTRIES[name], args.owner, root / name, args.mirror)
    return sorted(root.iterdir())
