"""The metrics as `evaluate` modules: folders that stand alone, here or on the Hub."""

import html
import re
import tempfile
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._files import StrPath, atomic_file, cache_dir

if TYPE_CHECKING:
    import evaluate

_SCRIPTS = Path(__file__).with_name("modules")
NAMES = tuple(sorted(script.stem for script in _SCRIPTS.glob("[!_]*.py")))
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)

_CARD = """\
---
title: {name}
sdk: static
license: apache-2.0
tags: [evaluate, metric, emg]
---

# {name}

{description}

```python
import evaluate

metric = evaluate.load("OWNER/{name}")  # this repository, or a folder that holds its files
```

```text
{usage}
```
"""


def _flat_sources(path: Path) -> dict[str, str]:
    """The file at `path` and all it imports from this package, by name, rewritten to lie in one folder."""
    source = path.read_text(encoding="utf-8")
    sources: dict[str, str] = {}
    for dots, module in _RELATIVE_IMPORT.findall(source):
        sources |= _flat_sources(path.parents[len(dots) - 1].joinpath(*module.split(".")).with_suffix(".py"))
    sources[path.name] = _RELATIVE_IMPORT.sub(lambda found: f"from .{found[2].rpartition('.')[2]} import", source)
    return sources


def _write_folder(name: str, parent: Path) -> Path:
    files = _flat_sources(_SCRIPTS / f"{name}.py")
    files[f"{name}.py"] += "\n\n# evaluate copies only the files that this one names.\n" + "".join(
        f"from .{Path(file).stem} import __doc__ as _\n" for file in files if file != f"{name}.py"
    )
    script = import_module(f"{__package__}.modules.{name}")
    description, usage = script.__doc__ or "", script.USAGE.strip()
    needs_rapidfuzz = any("rapidfuzz" in source for source in files.values())
    files["requirements.txt"] = "evaluate\nnumpy\n" + "rapidfuzz\n" * needs_rapidfuzz
    files["README.md"] = _CARD.format(name=name, description=description, usage=usage)
    files["index.html"] = (
        f'<!doctype html>\n<meta charset="utf-8">\n<title>{name}</title>\n<h1>{name}</h1>\n'
        f"<p>{html.escape(description)}</p>\n<pre>{html.escape(usage)}</pre>\n"
    )
    for file, text in files.items():
        with atomic_file(parent / name / file) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return parent / name


def module_folders(parent: StrPath | None = None) -> list[Path]:
    """Write every metric's folder in `parent` (by default in the cache) and list them.

    Each needs nothing from this package. Upload it as a Space with the folder's name: `evaluate` looks for a script
    that is named as the repository is.
    """
    return [_write_folder(name, cache_dir() / "metrics" if parent is None else Path(parent)) for name in NAMES]


def load(name: str, **options: Any) -> "evaluate.Metric":
    """The `evaluate` module of one of this package's metrics, with no network. `options` go to `evaluate.load`."""
    if name not in NAMES:
        raise ValueError(f"There is no metric {name!r}. Choose from {', '.join(NAMES)}.")
    import evaluate

    with tempfile.TemporaryDirectory() as parent:  # evaluate imports its own copy
        return evaluate.load(str(_write_folder(name, Path(parent))), **options)
