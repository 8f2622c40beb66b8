"""Showing text that came from a file."""


def printable(text: str) -> str:
    """`text` with its control characters, which a terminal would obey, spelled out."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
