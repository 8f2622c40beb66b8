"""Which of a file's columns are the signal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from .request import CHANNELS_OPTION, MAX_CHANNELS, Refusal, Request, is_no_unit, listing, voltage_unit

SIGNALS = ("emg", "eeg", "meg", "exg", "ecog", "seeg", "dbs")
# Columns that are left out unless asked for. The remaining kinds, "other" and "unknown", are the user's to settle.
NOT_SIGNALS = ("time", "index", "marker", "motion", "text", "empty", "device")

_KIND_WORDS = {
    "marker": "marker markers mark trigger triggers trig stim sti stimulus restimulus event events label labels "
    "class gesture annotation annotations status repetition rerepetition trial",
    "emg": "emg semg",
    "eeg": "eeg",
    "exg": "exg",
    "time": "time times timestamp timestamps clock datetime date seconds secs sec millis milliseconds ms zeit",
    "index": "index idx sample samples frame subframe counter count packet package seq sequence nseq row unnamed id",
    "motion": "acc accel accelerometer acceleration gyr gyro gyroscope mag magnetometer imu quat quaternion "
    "orientation roll pitch yaw euler",
    "device": "battery rssi subject participant user session dataset split",
    "other": "aux force torque angle pressure grip load temp temperature ecg ekg eog gsr eda ppg resp target "
    "position velocity",
}
_KIND_NAMES = {
    "time": r"t|x\[s\]( ?\d*|\.\d+)",
    "index": r"#|n|no\.?|nr\.?",
    "motion": r"(acc|accel|gyro?|mag)[xyz]\d*|[agmq]_?[wxyz]",
    "device": r"start|end",
    "other": r"[fm][xyz]",
    "eeg": r"(fp|af|f|fc|ft|c|t|tp|cp|p|po|o)(z|10|[1-9])",
}


@dataclass
class Column:
    """A candidate channel. `kind` is one of SIGNALS or NOT_SIGNALS, "other" (a force, say) or "unknown"."""

    name: str
    kind: str = "unknown"
    unit: str | None = None
    rate: float | None = None
    alias: str | None = None  # a second name, by which other files know the same column

    def __str__(self) -> str:
        return self.name


def named_column(name: str, unit: str | None = None, rate: float | None = None) -> Column:
    """A column whose kind is read from its name and unit."""
    kind = kind_of(name)
    if kind == "unknown" and not voltage_unit(unit) and not is_no_unit(unit):
        kind = "time" if (unit or "").lower() in ("s", "ms", "sec") else "other"
    return Column(name, kind, unit, rate)


def kind_of(name: str) -> str:
    words = set(re.findall(r"[a-z]+", name.lower()))
    if not any(words & set(vocabulary.split()) for vocabulary in _KIND_WORDS.values()):
        words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    if not words & {"x", "y", "z"}:
        words.discard("mag")  # the adductor magnus, not a magnetometer
    kinds = [kind for kind, vocabulary in _KIND_WORDS.items() if words & set(vocabulary.split())]
    if "motion" in kinds:
        return "motion"  # also "EMG sensor 1: ACC.X"
    if "time" in kinds:
        return "time"
    # "Index flexor" is a muscle and "Sample 3" a channel; "Sample Index" is neither.
    if ("index" in kinds and (words - {*_KIND_WORDS["index"].split(), "sub", "number", "num", "no", "nr"})) or (
        "index" in kinds and "unnamed" not in words and re.search(r"\d", name)
    ):
        kinds.remove("index")
    if kinds:
        return kinds[0]
    return next((kind for kind, form in _KIND_NAMES.items() if re.fullmatch(form, name.strip().lower())), "unknown")


def choose_channels(columns: Sequence[Column], request: Request) -> list[int]:
    """The positions in `columns` of the channels asked for, else of the signal if there is no doubt about it."""
    if request.channels:
        chosen = find_columns(columns, request.channels, request)
    else:
        targets = find_columns(columns, request.targets, request)
        chosen = _evident_signal(columns, request, targets)
    request.check_channels(len(chosen))
    rates = {columns[i].rate for i in chosen}
    if len(rates) > 1:
        groups = [f"{listing(columns[i] for i in chosen if columns[i].rate == r)} at {r or 0:g} Hz" for r in rates]
        raise Refusal(
            f"{request.name} has channels at several rates: {'; '.join(sorted(groups))}. "
            f"Choose those of one rate with {CHANNELS_OPTION}."
        )
    return chosen


def left_out(columns: Sequence[Column], used: Sequence[int]) -> list[str]:
    """The names of the other columns, for `metadata["left_out"]`."""
    others = sorted(set(range(len(columns))) - set(used))
    return list(dict.fromkeys(columns[i].name for i in others if columns[i].kind != "empty"))


def _evident_signal(columns: Sequence[Column], request: Request, targets: list[int]) -> list[int]:
    unwanted = set(NOT_SIGNALS) - {"motion"} if request.is_truth else NOT_SIGNALS
    left = [i for i, column in enumerate(columns) if column.kind not in unwanted and i not in targets]
    if not left:
        raise Refusal(
            f"{request.name} has no column that looks like signal: "
            f"{listing(f'{column} ({column.kind})' for column in columns)}. Name some with {CHANNELS_OPTION}."
        )
    kinds = {columns[i].kind for i in left}
    # Electrode names such as A1 or Ref are not all known, and C1 may be just the first channel.
    if len(kinds) == 1 or kinds == {"eeg", "unknown"} or request.is_truth:
        return left
    groups = {kind: [columns[i].name for i in left if columns[i].kind == kind] for kind in sorted(kinds)}
    titles = {"other": "other sensors", "unknown": "unknown kind"}
    found = "; ".join(f"{titles.get(kind, kind.upper())}: {listing(names)}" for kind, names in groups.items())
    likely = next((groups[kind] for kind in (*SIGNALS, "unknown") if kind in groups), [])
    raise Refusal(
        f"{request.name} has columns of several kinds ({found}). "
        f"Choose with {CHANNELS_OPTION}, such as '{_shorthand(likely, columns)}'."
    )


def _shorthand(names: list[str], columns: Sequence[Column]) -> str:
    pattern = re.sub(r"\d+$", "*", names[0])
    if len(names) > 4 and names == [column.name for column in columns if fnmatchcase(column.name, pattern)]:
        return pattern
    return ",".join(names[:8])


def find_columns(columns: Sequence[Column], items: Sequence[str | int], request: Request) -> list[int]:
    """Resolve names, patterns, positions and ranges. Positions skip the columns that are never signal."""
    names = [column.name for column in columns]
    numbered = names == [str(i) for i in range(len(names))]
    counted = [i for i, column in enumerate(columns) if numbered or column.kind not in NOT_SIGNALS]
    chosen: list[int] = []
    for item in items:
        found = _by_name(names, item) or _by_position(names, counted, item)
        found = found or [i for i, column in enumerate(columns) if column.alias == item]
        if not found:
            raise Refusal(
                f"{request.name} has no channel {item!r}. It has {listing(names)}. "
                f"Give {CHANNELS_OPTION} their names, or positions from 0 to {max(len(counted) - 1, 0)}."
            )
        chosen += found
    for i in chosen:
        if columns[i].kind in ("text", "empty"):
            raise Refusal(f"Column {names[i]!r} of {request.name} holds no numbers. Leave it out of {CHANNELS_OPTION}.")
    if len(set(chosen)) < len(chosen):
        twice = next(names[i] for i in chosen if chosen.count(i) > 1)
        raise Refusal(f"{CHANNELS_OPTION} names {twice!r} more than once. List each channel once.")
    return chosen


def _by_name(names: list[str], item: str | int) -> list[int]:
    if isinstance(item, int):
        return []
    wanted, lowered = item.casefold(), [name.casefold() for name in names]
    pattern = wanted.replace("[", "[[]")
    return (
        [i for i, name in enumerate(names) if name == item]
        or [i for i, name in enumerate(lowered) if name == wanted]
        or [i for i, name in enumerate(lowered) if re.sub(r" *[(\[].*[)\]]$", "", name) == wanted]
        or [i for i, name in enumerate(lowered) if fnmatchcase(name, pattern)]
    )


def _by_position(names: list[str], counted: list[int], item: str | int) -> list[int]:
    span = re.fullmatch(r"(\d{1,6})(?: ?- ?(\d{1,6}))?", str(item))
    if not span or not int(span[1]) <= int(span[2] or span[1]) < 4 * MAX_CHANNELS:
        return []
    numbers = range(int(span[1]), int(span[2] or span[1]) + 1)
    if isinstance(item, str) and all(str(number) in names for number in numbers):
        return [names.index(str(number)) for number in numbers]
    return [counted[number] for number in numbers] if numbers[-1] < len(counted) else []
