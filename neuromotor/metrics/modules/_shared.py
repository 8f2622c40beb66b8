"""What the metric scripts have in common."""

from typing import Any

import datasets
import evaluate

TEXT = datasets.Value("string")
NUMBER = datasets.Value("float64")
_CITATION = """\
@article{kaifosh2025generic,
  title = {A generic non-invasive neuromotor interface for human-computer interaction},
  author = {Kaifosh, Patrick and Reardon, Thomas R. and {CTRL-labs at Reality Labs}},
  journal = {Nature},
  year = {2025}
}"""


def metric_info(description: str | None, usage: str, citation: str = _CITATION, **columns: Any) -> evaluate.MetricInfo:
    return evaluate.MetricInfo(
        description=description or "", citation=citation, inputs_description=usage, features=datasets.Features(columns)
    )
