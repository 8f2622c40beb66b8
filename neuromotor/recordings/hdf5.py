"""HDF5 access that never runs a pickle and never leaves the file."""

import io
import math
import pickle
import pickletools
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .request import MAX_BYTES, MAX_LABEL_BYTES, Refusal, Request, reading_as

_MAX_CHUNK_BYTES = 256 << 20  # a chunk is inflated whole
_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # any other number makes HDF5 look for a plugin
_GZIP, _SHUFFLE, _CHECKSUM = 1, 2, 3
_MAX_LABEL_ROWS = 1_000_000


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    with reading_as(path.name, "a readable HDF5 file"), h5py.File(path, "r") as file:
        yield file


def member(group: h5py.Group, name: str) -> Any:
    """`group[name]`, or `None` if there is none. Anything that points elsewhere is refused."""
    item = group
    for part in name.strip("/").split("/"):
        link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
        if link is None:
            return None
        if not isinstance(link, h5py.HardLink):
            raise _refusal(group, f"{name!r} is a link to other data")
        item = item[part]
    return checked(item)


def checked(item: Any) -> Any:
    if isinstance(item, h5py.Dataset):
        layout = item.id.get_create_plist()
        if item.is_virtual or layout.get_external_count():
            raise _refusal(item, f"{item.name!r} is stored in other files")
        if {layout.get_filter(i)[0] for i in range(layout.get_nfilters())} - _BUILT_IN_FILTERS:
            raise _refusal(item, f"{item.name!r} is compressed by a plugin")
        if item.chunks and np.prod(item.chunks, dtype=float) * item.dtype.itemsize > _MAX_CHUNK_BYTES:
            raise _refusal(item, f"{item.name!r} is stored in chunks of over {_MAX_CHUNK_BYTES >> 20} MiB")
    return item


def check_inflation(path: Path, request: Request) -> None:
    """Try every compressed chunk, since HDF5 inflates one to whatever size it turns out to have.

    That costs a pass over the file, so it is done only under a lowered limit, as for uploads.
    """
    if request.max_bytes >= MAX_BYTES:
        return
    total = 0

    def check(_: str, item: Any) -> None:
        nonlocal total
        if not isinstance(checked(item), h5py.Dataset) or not item.chunks:
            return
        layout, size = item.id.get_create_plist(), math.prod(item.chunks) * item.id.get_type().get_size()
        filters = [layout.get_filter(i)[0] for i in range(layout.get_nfilters())]
        if [code for code in filters if code != _CHECKSUM] not in ([], [_SHUFFLE], [_GZIP], [_SHUFFLE, _GZIP]):
            raise _refusal(item, f"{item.name!r} is compressed with something other than gzip")
        request.check_bytes(total := total + size * item.id.get_num_chunks(), "inflates to")

        def inflate(chunk: Any) -> None:
            skipped, data = item.id.read_direct_chunk(chunk.chunk_offset)
            room = size + 64  # for a checksum
            if not skipped & 1 << filters.index(_GZIP) and len(zlib.decompressobj().decompress(data, room)) == room:
                raise ValueError("a chunk inflates to more than it declares")

        if _GZIP in filters:
            item.id.chunk_iter(inflate)

    with open_hdf5(path) as file:
        file.visititems(check)


def _refusal(item: Any, fault: str) -> Refusal:
    return Refusal(f"In {Path(item.file.filename).name}, {fault}, which is not read. Save it as a plain HDF5 dataset.")


def text_attribute(item: Any, name: str) -> str | None:
    value = item.attrs.get(name)
    if value is None or isinstance(value, h5py.Empty):
        return None
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def read_frame(file: h5py.File, name: str) -> dict[str, list[Any]]:
    """The columns of a pandas "fixed" frame; none if the file lacks it."""
    group, columns = member(file, name), {}
    for block in range(len(group or ())):
        names, values = member(group, f"block{block}_items"), member(group, f"block{block}_values")
        if names is None or values is None:
            break
        if "shape" in values.attrs:  # how pandas marks an empty block
            continue
        if max(names.nbytes, values.nbytes) > MAX_LABEL_BYTES or len(values) > _MAX_LABEL_ROWS:
            raise Refusal(f"{Path(file.filename).name} has over {_MAX_LABEL_ROWS:,} {name}. Cut it into shorter files.")
        if names.dtype.hasobject:
            raise ValueError("column names are not text")
        table = unpickle_texts(values[0].tobytes()) if values.dtype.hasobject else values[()]
        table = table.reshape(len(table), -1) if table.ndim == 1 else table
        table = table.T if values.attrs.get("transposed", True) else table
        columns.update({column.decode(): cells.tolist() for column, cells in zip(names[()], table, strict=True)})
    return columns


class _Inert:
    """Stands for every name that a pickle of an object array may mention. It only keeps what it is given."""

    __slots__ = ("state",)

    def __init__(self, *_: Any) -> None:
        self.state: Any = None

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _TextUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        allowed = ("numpy.core.multiarray._reconstruct", "numpy.ndarray", "numpy.dtype", "_codecs.encode")
        if f"{module.replace('._core', '.core')}.{name}" not in allowed:
            raise pickle.UnpicklingError(f"its labels are a pickle that names {module}.{name}, which is never run")
        return lambda *_: _Inert()


def unpickle_texts(data: bytes) -> np.ndarray:
    """A pickled array of strings. Nothing that the pickle names is imported or called, not even numpy."""
    for count, (opcode, argument, _) in enumerate(pickletools.genops(data)):
        # The unpickler allocates its memo up to any index that it is given.
        if opcode.name.startswith("EXT") or (opcode.name.endswith("PUT") and int(argument or 0) > count):
            raise pickle.UnpicklingError("its labels are not a plain pickle of text")
    array = _TextUnpickler(io.BytesIO(data)).load()
    _, shape, _, _, cells = array.state
    if not isinstance(cells, list) or not all(isinstance(cell, str | float | int | None) for cell in cells):
        raise pickle.UnpicklingError("its labels are not text")
    return np.array(cells, object).reshape(shape)  # numpy lists objects in C order, whatever their layout
