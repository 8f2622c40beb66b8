"""Each task's metrics, from one record a row. Records of several rows, people or processes pool by joining lists."""

import math
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ..hub.catalogue import CLASSIFICATION, GESTURES, REGRESSION, TEXT
from ..metrics import cer
from ..metrics.gestures import GestureCounts

Scores = dict[str, float]


def _text(records: list[tuple[str, str]]) -> Scores:
    """Records are (decoded, true) labels."""
    decoded, true = zip(*records, strict=True)
    if not any(true):
        return {
            "cer": math.nan,
            "insertions": sum(map(len, decoded)),
            "deletions": 0,
            "substitutions": 0,
            "characters": 0,
        }
    return cer(decoded, true)


def _gestures(records: list[GestureCounts]) -> Scores:
    counts = sum(records, GestureCounts())
    return {
        "cler": counts.cler,
        "false_negative_rate": counts.false_negative_rate,
        "false_activations_per_hour": counts.false_activations_per_hour,
        "false_activations": counts.false_activations,
        "events": sum(count for (label, _), count in counts.pairs.items() if label is not None),
    }


def _regression(records: list[tuple[np.ndarray, np.ndarray]]) -> Scores:
    """Records are (predicted, true), each (frames, values), with NaN where the truth is unknown."""
    predicted, true = (np.concatenate(side).astype(np.float64) for side in zip(*records, strict=True))
    known = ~np.isnan(true)
    pairs = [(p[k], t[k]) for p, t, k in zip(predicted.T, true.T, known.T, strict=True)]
    correlations = [np.corrcoef(p, t)[0, 1] for p, t in pairs if len(p) and np.ptp(p) and np.ptp(t)]
    return {
        "mae": float(np.abs(predicted - true)[known].mean()) if known.any() else math.nan,
        "correlation": float(np.mean(correlations)) if correlations else math.nan,
        "frames": len(true),
    }


def _classes(records: list[tuple[np.ndarray, int]]) -> Scores:
    """Records are (a score for each class, the true class or -1 for one that the model lacks)."""
    scores, true = (np.array(side) for side in zip(*records, strict=True))
    result = {"accuracy": float((scores.argmax(axis=1) == true).mean())}
    if scores.shape[1] == 2:
        second, ranks = true == 1, rankdata(scores[:, 1] - scores[:, 0])
        hits, others = int(second.sum()), int((~second).sum())
        result["auc"] = (
            float((ranks[second].sum() - hits * (hits + 1) / 2) / (hits * others)) if hits * others else math.nan
        )
    return result | {"rows": len(true)}


SUMMARISE: dict[str, Any] = {TEXT: _text, GESTURES: _gestures, REGRESSION: _regression, CLASSIFICATION: _classes}
HEADLINE = {TEXT: "cer", GESTURES: "cler", REGRESSION: "mae", CLASSIFICATION: "accuracy"}


def error(scores: Scores) -> tuple[str, float]:
    """The one figure, lower being better, by which checkpoints are chosen and personalization is judged."""
    if "cler" in scores:  # CLER alone would favour a model that detects almost nothing
        missed = scores["false_negative_rate"] if scores["events"] else 0.0
        return "missed or false events a label", missed + scores["false_activations"] / max(1, scores["events"])
    if not math.isnan(scores.get("auc", math.nan)):  # two classes are often far from balanced
        return "1 - AUC", 1 - scores["auc"]
    if "accuracy" in scores:
        return "error rate", 1 - scores["accuracy"]
    return ("CER", scores["cer"]) if "cer" in scores else ("MAE", scores["mae"])
