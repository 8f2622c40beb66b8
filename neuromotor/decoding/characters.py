"""The labels of the two text models, and the rules between prompts, labels and finished text."""

import string
import unicodedata
from collections.abc import Collection, Iterable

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
    return "".join(
        part for part in _STAND_INS.get(character) or unicodedata.normalize("NFKD", character) if part in labels
    )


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


class Transcript:
    """What the writer meant, as labels arrive: backspaces applied and control gestures removed."""

    def __init__(self, swipe_before_space: bool) -> None:
        self._swipes = swipe_before_space
        self._kept: list[str] = []
        self._shown = 0

    def push(self, labels: Iterable[str], final: bool = False) -> str:
        """The change to the text: a "\\b" for each earlier character taken back, then the new characters."""
        kept, intact = self._kept, self._shown
        for label in labels:
            if label == BACKSPACE or (self._swipes and label == " " and kept[-1:] == [SWIPE]):
                del kept[-1:]
                intact = min(intact, len(kept))
            if label not in (BACKSPACE, SHIFT, PINCH):
                kept.append("\n" if label == ENTER else label)
        undecided = self._swipes and not final and kept[-1:] == [SWIPE]  # an underscore, unless a space follows
        shown, self._shown = self._shown, max(intact, len(kept) - undecided)
        return "\b" * (shown - intact) + "".join(kept[intact : self._shown])


def finished_text(labels: Iterable[str], swipe_before_space: bool) -> str:
    """What the writer meant by all of `labels`."""
    return Transcript(swipe_before_space).push(labels, final=True)
