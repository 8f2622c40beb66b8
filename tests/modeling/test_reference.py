"""The full-size models give the originals' outputs."""

import json

import numpy as np
import pytest
import torch
from transformers import AutoFeatureExtractor, AutoModel

import neuromotor
from neuromotor.hub.catalogue import ARCHITECTURES
from neuromotor.hub.loading import new_extractor
from support import REFERENCE, formula, zoo


@pytest.mark.parametrize("folder", zoo.RELEASED)
def test_released_size_matches_the_original_also_after_saving(folder, tmp_path):
    model_type, samples, channels, parameters, tolerance = zoo.RELEASED[folder]
    expected = np.load(REFERENCE / folder / "expected.npz")
    model, extractor = zoo.released_model(folder), new_extractor(ARCHITECTURES[model_type])
    assert model.num_parameters() == parameters
    model.save_pretrained(tmp_path)
    extractor.save_pretrained(tmp_path)
    reloaded = AutoModel.from_pretrained(tmp_path), AutoFeatureExtractor.from_pretrained(tmp_path)
    for (network, features), mode in (((model, extractor), torch.no_grad), (reloaded, torch.inference_mode)):
        inputs = features(formula.signal(folder, samples, channels), sampling_rate=2000, return_tensors="pt")
        with mode():
            np.testing.assert_allclose(network(**inputs).logits[0], expected["output"], atol=tolerance, rtol=0)
        if "first_features" in expected:
            np.testing.assert_allclose(inputs["input_features"][0, :8], expected["first_features"], atol=1e-4, rtol=0)


@pytest.mark.parametrize("variant", ["default", "spatial_attention", "subjects_stft"])
def test_brain_module_matches_braindecode(variant):
    folder = f"brain_module/{variant}"
    expected = np.load(REFERENCE / folder / "expected.npz")
    names = {
        "n_chans": "num_channels",
        "n_outputs": "num_labels",
        "hidden_dim": "hidden_size",
        "n_subjects": "num_subjects",
        "use_merger": "spatial_attention",
        "n_virtual_channels": "num_virtual_channels",
    }
    arguments = json.loads((REFERENCE / folder / "arguments.json").read_text())
    settings = {names.get(name, name): value for name, value in arguments.items() if name != "sfreq"}
    model = zoo.build("brain_module", sensor_positions=expected.get("locations"), **settings)
    signal = torch.from_numpy(formula.signal("brain_module", 250, 12))[None]
    with torch.no_grad():
        logits = zoo.with_formula_weights(model, folder)(signal, subject_ids=torch.tensor([3])).logits
    np.testing.assert_allclose(logits[0], expected["output"], atol=1e-4, rtol=0)


def test_handwriting_needs_the_documented_signal():
    config, extractor = neuromotor.MetaNeuromotorHandConfig(), neuromotor.MpfFeatureExtractor()
    assert extractor.output_samples(config, np.arange(2)).tolist() == [19_853, 19_853 + 320]


def test_large_preset_has_the_papers_60_million_parameters():
    with torch.device("meta"):
        model = neuromotor.MetaNeuromotorHandForCTC(neuromotor.MetaNeuromotorHandConfig.from_preset("60m"))
    assert round(model.num_parameters() / 1e6, 1) == 60.2
