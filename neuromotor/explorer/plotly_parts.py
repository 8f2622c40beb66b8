"""Pieces of Plotly figures, as plain dictionaries. The page's style sheet colours their text and grids."""

import base64
from html import escape
from typing import Any

import numpy as np

Span = tuple[float, float]

HEAT = ((0, "#171338"), (0.3, "#3f3a9e"), (0.55, "#a1459f"), (0.78, "#f27d5b"), (1, "#fdeea1"))
TITLE_PX, _AXIS_PX = 34, 42


def packed(values: Any) -> dict[str, str]:
    """Plotly's binary form of an array."""
    array = np.ascontiguousarray(values, dtype="<f4")
    return {
        "dtype": "f4",
        "bdata": base64.b64encode(array.tobytes()).decode(),
        "shape": ",".join(map(str, array.shape)),
    }


def plain(label: str) -> str:
    """Plotly reads tags in its text."""
    return escape("␣" if label == " " else label[:24], quote=False)


def line(x: Any, y: Any, colour: str, name: str = "", width: float = 1.5, **more: Any) -> dict[str, Any]:
    hover = {"hovertemplate": "%{x:.2f} s: %{y:.3g}"} if name else {"hoverinfo": "none"}
    style = {"color": colour, "width": width, "simplify": False}
    return {
        "type": "scatter",
        "mode": "lines",
        "x": packed(x),
        "y": packed(y),
        "line": style,
        "name": name,
        **hover,
        **more,
    }


def ticks(values: Any, names: Any, low: float, high: float) -> dict[str, Any]:
    return {"tickvals": [float(v) for v in values], "ticktext": [plain(name) for name in names], "range": [low, high]}


class Stack:
    """Panels above each other, on one time axis."""

    def __init__(self, span: Span) -> None:
        self.span = span
        self._panels: list[tuple[str, int, list[dict[str, Any]], dict[str, Any]]] = []

    def add(self, title: str, pixels: int, traces: list[dict[str, Any]], **axis: Any) -> None:
        self._panels.append((title, pixels, traces, axis))

    def figure(self) -> dict[str, Any]:
        total = top = sum(pixels + TITLE_PX * bool(title) for title, pixels, _, _ in self._panels)
        data, layout = [], new_layout(total + _AXIS_PX)
        for number, (title, pixels, traces, axis) in enumerate(self._panels, 1):
            suffix, top = "" if number == 1 else number, top - TITLE_PX * bool(title)
            fixed: dict[str, Any] = {"fixedrange": True, "showgrid": False, "zeroline": False, "automargin": True}
            fixed |= {"ticks": "", "ticklabelstandoff": 5}
            layout[f"yaxis{suffix}"] = {"domain": [(top - pixels) / total, top / total], **fixed, **axis}
            layout["annotations"].append(heading(title, top / total))
            data += [{**trace, "yaxis": f"y{suffix}"} for trace in traces]
            top -= pixels
        layout["xaxis"] = {"range": self.span, "anchor": f"y{suffix}", "ticksuffix": " s", "zeroline": False}
        return {"data": data, "layout": layout}


def new_layout(height: int) -> dict[str, Any]:
    clear = "rgba(0,0,0,0)"
    return {
        "height": height,
        "margin": {"l": 8, "r": 8, "t": 0, "b": _AXIS_PX - 14},
        "paper_bgcolor": clear,
        "plot_bgcolor": clear,
        "font": {"family": "system-ui, sans-serif", "size": 11},
        "showlegend": False,
        "annotations": [],
    }


def heading(text: str, y: float) -> dict[str, Any]:
    place = {"x": 0, "y": y, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
    return {"text": text, "showarrow": False, "font": {"size": 12}, **place}


def heatmap(values: np.ndarray, limits: Any, **more: Any) -> dict[str, Any]:
    colours = {"colorscale": HEAT, "showscale": False, "zmin": float(limits[0]), "zmax": float(limits[1])}
    return {"type": "heatmap", "z": packed(values), "hovertemplate": "%{z:.2f}<extra></extra>", **colours, **more}
