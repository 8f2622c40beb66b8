"""The named arrays in NPY, NPZ and HDF5 files, listed without reading them."""

import shutil
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import IO, Any
from weakref import WeakValueDictionary

import h5py
import numpy as np

from .hdf5 import checked, member, open_hdf5, text_attribute
from .lazy import Spool, file_stamp, read_stored
from .request import Refusal, Request, reading_as

MAX_VARIABLES = 10_000
_MAX_TEXT_BYTES = 4096  # of one name or unit
# Recordings that are takes of one array share its inflated copy for as long as any of them lives.
_IN_USE: "WeakValueDictionary[tuple[Any, ...], _Inflated]" = WeakValueDictionary()


@dataclass
class Variable:
    """`read(key)` gives `array[key]` for a tuple of integers and slices."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Any], np.ndarray]

    @classmethod
    def of(cls, value: Any) -> "Variable":
        array = np.asarray(value)
        return cls(array.shape, array.dtype, array.__getitem__)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def squeezed(self) -> tuple[int, ...]:
        return tuple(size for size in self.shape if size != 1)

    @property
    def is_number(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def is_text(self) -> bool:
        return self.dtype.kind in "SU" and self.dtype.itemsize <= _MAX_TEXT_BYTES

    def values(self) -> list[Any]:
        cells = np.ravel(self.read(())).tolist()
        cells = [cell.decode("utf-8", "replace") if isinstance(cell, bytes) else cell for cell in cells]
        return [cell.strip() if isinstance(cell, str) else cell for cell in cells]

    def __str__(self) -> str:
        kind = "" if self.is_number else " text" if self.is_text else f" {self.dtype.name}"
        return f"({' x '.join(map(str, self.shape)) or 1}{kind})"


def check_count(count: int, name: str) -> None:
    if count > MAX_VARIABLES:
        raise Refusal(f"{name} holds more than {MAX_VARIABLES:,} arrays. Save the recording in a file of its own.")


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype, str]:
    old = np.lib.format.read_magic(file) == (1, 0)
    if not old and int.from_bytes(file.peek(4)[:4], "little") > 1 << 16:  # type: ignore[attr-defined]
        raise ValueError("oversized header")
    shape, fortran, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if min(shape, default=0) < 0:
        raise ValueError("negative size")
    return shape, dtype, "F" if fortran else "C"


def npy_variable(path: Path, request: Request) -> Variable:
    with path.open("rb") as file:
        shape, dtype, order = _npy_header(file)
        offset = file.tell()
    request.check_bytes(prod(shape) * dtype.itemsize)
    if not dtype.hasobject and offset + prod(shape) * dtype.itemsize > path.stat().st_size:
        raise ValueError("it is shorter than its header says")
    return Variable(shape, dtype, partial(read_stored, path, offset, shape, dtype, order))


def npz_variables(path: Path, request: Request) -> dict[str, Variable]:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        check_count(len(archive.infolist()), request.name)
        request.check_bytes(sum(entry.file_size for entry in archive.infolist()), "inflates to")
        for entry in archive.infolist():
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("numpy does not compress this way")  # and zipfile would not bound the output
            if entry.filename.endswith(".npy"):
                with archive.open(entry) as file:
                    shape, dtype, order = _npy_header(file)
                    offset = file.tell()
                if not dtype.hasobject and offset + prod(shape) * dtype.itemsize > entry.file_size:
                    raise ValueError(f"{entry.filename} is shorter than its header says")
                read = _Inflated(path, entry.filename, (offset, shape, dtype, order))
                read = _IN_USE.setdefault((path, *file_stamp(path), entry.filename), read)
                variables[entry.filename.removesuffix(".npy")] = Variable(shape, dtype, read)
    return variables


class _Inflated:
    """Reads a member of a zip file from a copy that is inflated on first use."""

    def __init__(self, path: Path, name: str, layout: tuple[Any, ...]) -> None:
        self.path, self.name, self.layout = path, name, layout
        self.spool: Spool | None = None

    def __call__(self, key: Any) -> np.ndarray:
        if self.spool is None:
            spool = Spool()
            with (
                reading_as(self.path.name, "an NPZ file"),
                zipfile.ZipFile(self.path) as archive,
                archive.open(self.name) as file,
            ):
                shutil.copyfileobj(file, spool, 1 << 20)
            self.spool = spool
        offset, shape, dtype, order = self.layout
        return read_stored(self.spool, offset, shape, dtype, order, key)


def hdf5_variables(path: Path) -> dict[str, Variable]:
    """Datasets by their path, and attributes as "path.name". Links are not followed."""
    variables: dict[str, Variable] = {}

    def add(name: str, item: Any) -> None:
        check_count(len(variables), path.name)
        if name.startswith("#"):  # MATLAB's store for the contents of cells
            return
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            variables[name] = _dataset_variable(path, checked(item))
        for key in item.attrs:
            value = item.attrs[key] if not key.startswith(("MATLAB_", "_")) else None
            if isinstance(value, str | bytes | np.number) or (isinstance(value, np.ndarray) and value.size < 4096):
                value = np.asarray(value)
                value = value.astype(str) if value.dtype.hasobject else value
                if value.size == 1 or value.dtype.kind in "SU":
                    variables[f"{name}.{key}".lstrip(".")] = Variable.of(value)

    with open_hdf5(path) as file:
        add("", file)
        file.visititems(add)
    return variables


def _dataset_variable(path: Path, dataset: h5py.Dataset) -> Variable:
    matlab_class = text_attribute(dataset, "MATLAB_class")
    if dataset.size <= 4096 and h5py.check_string_dtype(dataset.dtype) and dataset.dtype.itemsize <= _MAX_TEXT_BYTES:
        return Variable.of(np.array(dataset.asstr("utf-8", "replace")[()], str))
    if matlab_class == "char" and dataset.nbytes <= 1 << 20:
        return Variable.of(_matlab_text(dataset))
    if matlab_class == "cell" and dataset.size <= 4096:
        cells = [checked(dataset.file[reference]) for reference in dataset[()].ravel()]
        if all(text_attribute(cell, "MATLAB_class") == "char" and cell.nbytes <= _MAX_TEXT_BYTES for cell in cells):
            return Variable.of(["".join(_matlab_text(cell)) for cell in cells])
    flipped = matlab_class is not None  # MATLAB stores its axes in reverse
    shape = dataset.shape[::-1] if flipped else dataset.shape
    return Variable(shape, dataset.dtype, partial(_read_dataset, path, dataset.name, flipped))


def _matlab_text(dataset: h5py.Dataset) -> list[str]:
    return ["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T)]


def _read_dataset(path: Path, name: str, flipped: bool, key: tuple[Any, ...]) -> np.ndarray:
    with open_hdf5(path) as file:
        dataset = member(file, name)
        if not flipped:
            return np.asarray(dataset[key])
        return np.asarray(dataset[(*key, *[slice(None)] * (dataset.ndim - len(key)))[::-1]]).T
