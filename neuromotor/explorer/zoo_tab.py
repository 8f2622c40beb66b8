"""The tab that shows each architecture."""

from typing import Any

import gradio as gr

from .cards import message
from .zoo import KNOBS, MAX_PARAMETERS, SHOWN, default_sizes, describe


def _described(name: str, *values: Any) -> tuple[str, str]:
    try:
        return describe(name, dict(zip(KNOBS, values, strict=True)))
    except ValueError as error:
        return message(str(error)), ""


def _released(name: str) -> list[Any]:
    sizes = default_sizes(name)
    return [gr.update(value=sizes.get(key, knob.least), visible=key in sizes) for key, knob in KNOBS.items()]


def build_zoo_tab(tab: Any) -> None:
    sizes = default_sizes(SHOWN[0])
    with gr.Row(elem_classes="split"):
        with gr.Column(elem_classes="side"):
            entry = gr.Dropdown(SHOWN, label="Architecture", filterable=False, elem_id="architecture")
            sliders = [
                gr.Slider(least, most, sizes.get(key, least), step=step, label=label, visible=key in sizes, buttons=[])
                for key, (label, least, most, step) in KNOBS.items()
            ]
            reset = gr.Button("Back to the default sizes", size="md")
            gr.HTML(f'<p class="quiet">Models of up to {MAX_PARAMETERS // 10**6} million parameters are built.</p>')
        with gr.Column(elem_classes="wide"):
            card = gr.HTML(elem_id="zoo", apply_default_css=False)
            code = gr.Code(
                language="python", label="Code", interactive=False, show_line_numbers=False, buttons=["copy"]
            )

    show = {"fn": _described, "inputs": [entry, *sliders], "outputs": [card, code], "api_visibility": "private"}
    show["preprocess"] = False  # as in the other tab
    gr.on(
        [tab.select, *(slider.input for slider in sliders)], **show, trigger_mode="always_last", show_progress="hidden"
    )
    restored = gr.on(
        [entry.change, reset.click], _released, entry, sliders, api_visibility="private", show_progress="hidden"
    )
    restored.then(**show, show_progress="hidden")
