"""Figures that belong to the caller: none is registered with pyplot, and matplotlib loads on first use."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def panels(rows: int, columns: int, *, size: tuple[float, float] = (4.4, 3.4), **options: Any) -> tuple["Figure", Any]:
    """A figure and its axes, (rows, columns), each about `size` inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plain(text: object) -> str:
    """A user's name for something, safe from being read as mathematics."""
    return str(text).replace("$", r"\$")
