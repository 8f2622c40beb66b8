"""Files of named arrays: NPY, NPZ, MAT, and HDF5 in no particular layout."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from . import meta
from .channels import NOT_SIGNALS, Column, choose_channels, find_columns, kind_of, left_out, named_column
from .clock import read_clock
from .hdf5 import check_inflation
from .lazy import columns_of, lazy
from .matlab import mat_variables
from .recording import Recording
from .request import CHANNELS_OPTION, MAX_CHANNELS, Refusal, Request, listing
from .variables import Variable, hdf5_variables, npy_variable, npz_variables

_RATE_NAMES = r"fs|sr|srate|sfreq|rate|freq|frequency|fsamp|fsample|(sampling|sample|samp)(rate|freq|frequency)(hz)?"
_UNIT_NAMES = r"units?"
_CHANNEL_NAMES = r"(ch|chan|channel)(names|labels)|channels|labels?|names|columns"


def read_npy(path: Path, request: Request) -> Recording:
    return _from_variables({"array": npy_variable(path, request)}, request)


def read_npz(path: Path, request: Request) -> Recording:
    return _from_variables(npz_variables(path, request), request)


def read_mat(path: Path, request: Request) -> Recording:
    return _from_variables(mat_variables(path, request), request)


def read_hdf5(path: Path, request: Request) -> Recording:
    check_inflation(path, request)
    if meta.is_release(path):
        return meta.read_release(path, request)
    return _from_variables(hdf5_variables(path), request)


def _from_variables(variables: dict[str, Variable], request: Request) -> Recording:
    picked, rest = _split(variables, request.channels)
    target_arrays, target_columns = _split(variables, request.targets)
    picked = picked or _evident_arrays({k: v for k, v in variables.items() if k not in target_arrays}, request)
    table, names = _side_by_side(variables, picked, request)
    facts = partial(_fact, variables, picked[0], request)
    stated = facts(_CHANNEL_NAMES, lambda v: v.is_text and v.size == len(names)) if len(picked) == 1 else None
    units = facts(_UNIT_NAMES, lambda v: v.is_text and v.size in (1, len(names))) or [None]
    columns = [
        Column(name, unit=unit) if len(picked) > 1 else named_column(name, unit)
        for name, unit in zip(stated or names, units * (len(names) // len(units)), strict=True)
    ]
    request = replace(request, channels=rest, targets=target_columns)
    chosen, wanted = choose_channels(columns, request), find_columns(columns, target_columns, request)
    unit, scales = request.units([columns[i].unit for i in chosen])

    rate = facts(_RATE_NAMES, lambda v: v.is_number and v.size == 1)
    clock = read_clock(*_times(variables, table, columns), rate[0] if rate else request.sampling_rate)
    recording = Recording(
        columns_of(table, chosen, scales),
        request.rate(rate[0] if rate else clock.rate, clock.doubt),
        [columns[i].name for i in chosen],
        unit,
        metadata={"left_out": left_out(columns, chosen + wanted)},
        timestamps=clock.seconds,
    )
    if target_arrays:
        recording.targets, recording.target_names = _side_by_side(variables, target_arrays, request, len(table))
    elif wanted:
        recording.targets, recording.target_names = columns_of(table, wanted), [columns[i].name for i in wanted]
    return recording


def _parse(item: str) -> tuple[str, tuple[int, ...]]:
    """ "emg[3]" as ("emg", (3,))."""
    name, indices = re.fullmatch(r"(.*?)((?:\[\d{1,9}\])*)", item, re.DOTALL).groups()  # type: ignore[union-attr]
    return name, tuple(int(index) for index in re.findall(r"\d+", indices))


def _split(variables: dict[str, Variable], items: tuple[str | int, ...]) -> tuple[list[str], tuple[str | int, ...]]:
    """The items that name arrays, and the others."""
    by_case = {name.casefold(): name for name in variables}
    arrays, rest = [], []
    for item in items:
        name, indices = _parse(str(item))
        name = name if name in variables else by_case.get(name.casefold(), "")
        if name and isinstance(item, str):
            arrays.append(name + "".join(f"[{index}]" for index in indices))
        else:
            rest.append(item)
    return arrays, tuple(rest)


def _leaf(name: str) -> str:
    return re.split(r"[./]", name)[-1]


def _evident_arrays(variables: dict[str, Variable], request: Request) -> list[str]:
    numeric = {name: variable for name, variable in variables.items() if variable.is_number and variable.size > 1}
    # A matrix named "samples" is no index.
    kinds = {name: kind_of(_leaf(name)) for name in numeric}
    candidates = [
        name
        for name, kind in kinds.items()
        if kind not in NOT_SIGNALS or (len(numeric[name].squeezed) > 1 and kind not in ("motion", "marker"))
    ]
    matrices = [name for name in candidates if len(numeric[name].squeezed) > 1]
    if len(matrices) == 1 and len(numeric[matrices[0]].squeezed) > 2:
        candidates = matrices
    elif len(matrices) == 1:
        # A vector as long as the signal could be one more channel; a shorter one is a setting.
        candidates = [name for name in candidates if max(numeric[name].shape) >= max(numeric[matrices[0]].shape)]
    if len(candidates) == 1:
        return candidates
    found = listing(f"{name} {variable}" for name, variable in variables.items()) or "nothing"
    if not candidates:
        if any(variable.dtype.hasobject for variable in variables.values()):
            raise Refusal(f"{request.name} holds Python objects, which are never unpickled. Save an array of numbers.")
        raise Refusal(
            f"{request.name} has no array that looks like signal. It holds {found}. Name one with {CHANNELS_OPTION}."
        )
    raise Refusal(
        f"{request.name} holds several arrays: {found}. "
        f"Name the signal with {CHANNELS_OPTION}, such as '{(matrices or candidates)[0]}'."
    )


def _side_by_side(
    variables: dict[str, Variable], items: list[str], request: Request, length: int | None = None
) -> tuple[Any, list[str]]:
    """The arrays as one lazy (time, columns) table, and its columns' names."""
    parts = [_matrix(variables, item, request) for item in items]
    if len({len(part) for part in parts} | {length or len(parts[0])}) > 1:
        lengths = listing(f"{item} has {len(part):,}" for item, part in zip(items, parts, strict=True))
        raise Refusal(f"The arrays of {request.name} differ in their samples ({lengths}). Choose some of one length.")
    if len(parts) == 1 and length is None:
        return parts[0], [str(i) for i in range(parts[0].shape[1])]
    names = [
        item if part.shape[1] == 1 else f"{item}_{i}"
        for item, part in zip(items, parts, strict=True)
        for i in range(part.shape[1])
    ]
    return lazy(partial(_read_parts, parts), (len(parts[0]), len(names))), names


def _read_parts(parts: list[Any], start: int, stop: int) -> np.ndarray:
    return np.hstack([part[start:stop] for part in parts])


def _matrix(variables: dict[str, Variable], item: str, request: Request) -> Any:
    """A lazy (time, channels) view of "name" or "name[take]". Time is the longer axis."""
    name, indices = (item, ()) if item in variables else _parse(item)
    variable = variables[name]
    if not variable.is_number:
        raise Refusal(f"{name} in {request.name} is {variable}, not real numbers. Choose with {CHANNELS_OPTION}.")
    shape = variable.shape[len(indices) :]
    axes = [axis for axis, size in enumerate(shape) if size != 1]
    if not shape or len(axes) > 2 or any(i >= size for i, size in zip(indices, variable.shape, strict=False)):
        raise Refusal(
            f"{name} in {request.name} is {variable}, not (time, channels). Choose one of its takes with "
            f"{CHANNELS_OPTION}, from '{name}[0]' to '{name}[{max(variable.shape[:1], default=1) - 1}]'."
        )
    # On a tie the first axis is time.
    time = max(range(len(shape)), key=lambda axis: (shape[axis], -axis))
    samples, channels = shape[time], int(np.prod(shape[:time] + shape[time + 1 :], dtype=float))
    if channels and len(axes) == 2 and time == axes[1] and samples <= MAX_CHANNELS and samples < 4 * channels:
        time, samples, channels = axes[0], channels, samples
        warnings.warn(
            f"{request.name} is read as {samples} samples of {channels} channels. If it is the other way round, "
            "save it transposed.",
            stacklevel=2,
        )
    request.check_shape(samples, channels)
    return lazy(partial(_read_matrix, variable, indices, time), (samples, channels), variable.dtype)


def _read_matrix(variable: Variable, indices: tuple[int, ...], time: int, start: int, stop: int) -> np.ndarray:
    values = variable.read((*indices, *[slice(None)] * time, slice(start, stop)))
    return np.moveaxis(values, time, 0).reshape(stop - start, -1)


def _fact(
    variables: dict[str, Variable], signal: str, request: Request, pattern: str, fits: Callable[[Variable], bool]
) -> list[Any] | None:
    """The values of the small variable whose name matches `pattern`; of several, the one nearest the signal."""
    found = {
        name: variable.values()
        for name, variable in variables.items()
        if re.fullmatch(pattern, re.sub(r"[\W_]", "", _leaf(name).lower())) and fits(variable)
    }
    parents = {name: name.removesuffix(_leaf(name)) for name in found}
    depth = {name: len(parent) if f"{signal}.".startswith(parent) else -1 for name, parent in parents.items()}
    nearest = {name: values for name, values in found.items() if depth[name] == max(depth.values())}
    if len({tuple(values) for values in nearest.values()}) > 1:
        if pattern == _RATE_NAMES and request.sampling_rate is None:
            request.rate(None, f" beyond doubt ({listing(f'{k} is {v[0]:g}' for k, v in nearest.items())})")
        return None
    return next(iter(nearest.values()), None)


def _times(variables: dict[str, Variable], table: Any, columns: list[Column]) -> tuple[Any, str]:
    """The lazy (time,) column or array that is named as a clock, if any, and its name."""
    for position, column in enumerate(columns):
        if column.kind == "time":
            return lazy(partial(_read_column, table, position), (len(table),), float), column.name
    for name, variable in variables.items():
        if variable.is_number and variable.squeezed == (len(table),) and kind_of(_leaf(name)) == "time":
            axis = variable.shape.index(len(table))
            vector = lazy(partial(_read_matrix, variable, (), axis), (len(table), 1), float)
            return lazy(partial(_read_column, vector, 0), (len(table),), float), _leaf(name)
    return None, ""


def _read_column(table: Any, position: int, start: int, stop: int) -> np.ndarray:
    return table[start:stop][:, position]
