"""The labels of the two text models, and the rules between prompts, labels and finished text."""

import string
import unicodedata
from collections.abc import Collection, Sequence

BACKSPACE, ENTER, SHIFT, PINCH = "⌫", "⏎", "⇧", "🤏"
SWIPE = "_"  # in handwriting, the gesture that precedes an explicit space

TYPING_LABELS = (*string.ascii_letters, *string.digits, *string.punctuation, BACKSPACE, ENTER, " ", SHIFT)
HANDWRITING_LABELS = (*TYPING_LABELS, PINCH)

_NAMED_KEYS = {"Key.backspace": BACKSPACE, "Key.enter": ENTER, "Key.space": " ", "Key.shift": SHIFT}
_STAND_INS = {
    **{"←": BACKSPACE, "\b": BACKSPACE, "→": SWIPE, "\n": ENTER, "\r": ENTER},
    **{"‘": "'", "’": "'", "“": '"', "”": '"', "—": "-", "–": "-"},
}


def _fold(character: str, labels: Collection[str]) -> str:
    if character in labels:
        return character
    return "".join(part for part in _STAND_INS.get(character) or unicodedata.normalize("NFKD", character) if part in labels)


def to_labels(text: str, labels: Collection[str] = HANDWRITING_LABELS) -> str:
    """Spell `text` in `labels`: arrows, curly quotes and accents fold, and what has no label is dropped."""
    return "".join(_fold(character, labels) for character in _composed(text))


def unknown_characters(text: str, labels: Collection[str] = HANDWRITING_LABELS) -> list[str]:
    """The characters that `to_labels` drops."""
    return [character for character in _composed(text) if not _fold(character, labels)]


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n")


def key_to_label(key: str) -> str:
    """A keylogger's name for a key as a typing label, or "" for a key that has none."""
    if key in _NAMED_KEYS:
        return _NAMED_KEYS[key]
    return to_labels(key, TYPING_LABELS) if len(key) == 1 else ""


def surviving_positions(labels: Sequence[str], swipe_before_space: bool) -> list[int]:
    """Which of the decoded `labels` are left once backspaces are applied and control gestures removed."""
    kept: list[int] = []
    for position, label in enumerate(labels):
        if label == BACKSPACE:
            del kept[-1:]
        elif label not in (SHIFT, PINCH):
            if swipe_before_space and label == " " and kept and labels[kept[-1]] == SWIPE:
                kept.pop()
            kept.append(position)
    return kept


def finished_text(labels: Sequence[str], swipe_before_space: bool) -> str:
    """What the writer meant by `labels`."""
    return "".join(labels[i] for i in surviving_positions(labels, swipe_before_space)).replace(ENTER, "\n")
