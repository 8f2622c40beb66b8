"""An evaluation as a table, as JSON and as a plot."""

import json
import math
from pathlib import Path
from typing import Any

from .._text import printable

_TITLES = {
    "cer": "CER",
    "cler": "CLER",
    "mae": "MAE",
    "auc": "AUC",
    "false_negative_rate": "FNR",
    "false_activations_per_hour": "false/h",
    "false_activations": "false",
}
_SHARES = ("cer", "cler", "false_negative_rate", "accuracy")


def shown(name: str, value: float) -> str:
    if math.isnan(value):
        return "-"
    if name in _SHARES:
        return f"{100 * value:.2f} %"
    return str(value) if isinstance(value, int) else f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"


def title(name: str, unit: str | None = None) -> str:
    return _TITLES.get(name, name) + (f" ({unit})" if unit and name == "mae" else "")


def as_table(report: dict[str, Any]) -> str:
    names, metric = list(report["pooled"]), report["metric"]
    rows = [["user", *(title(name, report["unit"]) for name in names)]]
    for user, scores in [*report["per_user"].items(), ("pooled", report["pooled"])]:
        rows.append([printable(user), *(shown(name, scores[name]) for name in names)])
    others = {"mean over users": report["mean_user"]} if len(report["per_user"]) > 1 else {}
    if published := report.get("published"):
        others["Meta's figure"] = published["value"]
    rows += [
        [label, *(shown(name, value) if name == metric else "" for name in names)] for label, value in others.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows]
    return "\n".join(lines + ([f"Meta's figure is for {published['measured_on']}."] if published else []))


def as_json(report: Any) -> str:
    """Strict JSON: an undefined figure is null."""
    return json.dumps(json.loads(json.dumps(report), parse_constant=lambda _: None), indent=2, ensure_ascii=False)


def save_plot(report: dict[str, Any], path: Path) -> None:
    """The headline metric of each user, beside the pooled figure."""
    from matplotlib.figure import Figure

    metric = report["metric"]
    scale = 100 if metric in _SHARES else 1
    values = sorted(
        ((s[metric] * scale, user) for user, s in report["per_user"].items()), key=lambda v: (math.isnan(v[0]), v)
    )
    figure = Figure(figsize=(7, min(30, 1.8 + 0.26 * len(values))), layout="constrained")
    axes = figure.subplots()
    axes.barh(range(len(values)), [value for value, _ in values], color="#5b8fc7")
    axes.set_yticks(range(len(values)), [printable(user)[:40] for _, user in values], parse_math=False)
    marks = [("pooled", report["pooled"][metric], "#222222", "-")]
    if published := report.get("published"):
        marks.append(("Meta's figure", published["value"], "#d1495b", "--"))
    for label, value, colour, style in marks:
        axes.axvline(value * scale, color=colour, linestyle=style, label=f"{label}: {shown(metric, value)}")
    axes.set_xlabel(title(metric, report["unit"]) + (" (%)" if scale == 100 else ""), parse_math=False)
    axes.set_ylabel("user")
    axes.set_ylim(len(values) - 0.4, -0.6)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(path, dpi=130)
