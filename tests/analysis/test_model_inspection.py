import io
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from transformers import pipeline

import neuromotor
from neuromotor import Recording, analysis
from neuromotor.analysis.representations import Representations
from neuromotor.simulation.simulator import simulate

SPIKES = 400 + np.cumsum(np.tile([100, 300], 10))


def spiking():
    signal = np.random.default_rng(0).normal(size=(6000, 16))
    t = np.arange(-20, 20) / 2
    for sample in SPIKES:
        signal[sample - 20 : sample + 20] += 200 * np.outer(t * np.exp(-(t**2) / 2), 0.5 ** abs(np.arange(16) - 12))
    return Recording(signal, 2000, [f"emg{i}" for i in range(16)])


@pytest.mark.parametrize(("scale", "unit"), [(1, None), (2.46e-6, "V")])
def test_potentials_are_found_where_they_were_put(scale, unit):
    found = analysis.motor_unit_potentials(replace(spiking(), signal=spiking().signal * scale, unit=unit))
    assert found.times == pytest.approx(SPIKES / 2000, abs=0.001)
    assert found.waveforms.shape == (20, 40, 16)
    assert (np.ptp(found.waveforms, axis=1).argmax(axis=1) == 12).all()
    assert (found.firing_rate, found.interval_variation) == pytest.approx((20 / 3, 0.49), abs=0.01)
    found.plot().savefig(io.BytesIO())


def test_noise_and_slow_sampling_give_no_potentials():
    with pytest.raises(ValueError, match="Too few potentials: 0"):
        analysis.motor_unit_potentials(replace(spiking(), signal=np.random.default_rng(0).normal(size=(6000, 16))))
    with pytest.raises(ValueError, match="has 200 Hz"):
        analysis.motor_unit_potentials(replace(spiking(), sampling_rate=200))


def test_filters_have_the_frequency_and_bandwidth_they_were_built_with():
    t, width = np.arange(-10, 11) / 2000, 0.0015
    wave = np.exp(-0.5 * (t / width) ** 2) * np.cos(2 * np.pi * 450 * t)
    weights = np.zeros((2, 16, 21))
    weights[0, 4:8], weights[1, 15, 10] = np.outer([0.4, 1, -0.6, 0.5], wave), 1
    found = analysis.filter_properties(weights)
    assert (found.peak_channel.tolist(), found.active_channels.tolist()) == ([5, 15], [3, 1])
    assert found.peak_frequency[0] == pytest.approx(450, abs=2)
    assert found.bandwidth == pytest.approx([np.sqrt(2 * np.log(2)) / (np.pi * width), 1000], abs=3)
    found.plot().savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("source", "message"),
    [(torch.nn.Linear(2, 2), "no filters"), (np.ones((2, 21)), "channels, samples"), (np.zeros((1, 2, 3)), "zeros")],
)
def test_what_is_not_a_filter_bank_is_refused(source, message):
    with pytest.raises(ValueError, match=message):
        analysis.filter_properties(source)


@given(st.integers(0, 999))
def test_explained_variance_is_a_regressions(seed):
    rng = np.random.default_rng(seed)
    vectors, categories = rng.normal(size=(12, 3)), np.r_[0, 1, rng.integers(0, 3, 10)]
    design = np.eye(3)[categories]
    residual = vectors - design @ np.linalg.lstsq(design, vectors)[0]
    expected = 1 - residual.var(axis=0).sum() / vectors.var(axis=0).sum()
    assert analysis.explained_variance(vectors, categories) == pytest.approx(expected)


def planted(people):
    """Layer i holds factor i and nothing else, within a person."""
    person, take, gesture, level, _ = np.indices((people, 2, 3, 3, 2)).reshape(5, -1)
    layers = [np.eye(10)[factor] for factor in (gesture, person, take, level)]
    names = np.array(["_a", "$b_{$", "c"])[gesture]
    return Representations(layers, names, person, 2 * person + take, (1 + level) * 10.0**gesture)


def test_each_factor_explains_its_own_layer():
    found = planted(10)
    for layer, (factor, groups) in enumerate({"gesture": 2, "person": 2, "placement": 10, "power": 10}.items()):
        if groups == 10:  # within one person, the person's layer is constant
            found = replace(found, layers=[found.layers[0], found.layers[0], *found.layers[2:]])
        assert found.explained_variance(factor) == pytest.approx(np.tile(np.eye(4)[layer], (groups, 1)))
    found.plot().savefig(io.BytesIO())


@pytest.fixture(scope="module")
def pipe():
    torch.manual_seed(0)
    config = neuromotor.MetaNeuromotorGesturesConfig(conv_channels=12, hidden_size=8, num_hidden_layers=2)
    model = neuromotor.MetaNeuromotorGesturesForEventDetection(config).eval()
    return pipeline("emg-gesture-detection", model=model, feature_extractor=neuromotor.SignalFeatureExtractor())


@pytest.fixture(scope="module")
def take():
    return simulate("gestures", "thumb_up thumb_in " * 7)


def test_a_pipeline_and_its_model_show_their_filters(pipe):
    weights = pipe.model.encoder.conv.weight.detach().numpy()
    assert all(np.array_equal(analysis.filter_properties(one).weights, weights) for one in (pipe, pipe.model))


def test_layers_are_read_at_the_end_of_each_snippet(pipe, take):
    label, time = take.events[3]
    found = analysis.layer_representations(pipe, [replace(take, events=[(label, 0.1), (label, time)])])
    snippet = take.signal[: round((time + 0.1) * 2000)][-1000:]
    states = pipe.model(torch.from_numpy(snippet)[None], output_hidden_states=True).hidden_states
    assert [layer.shape for layer in found.layers] == [(1, 16), (1, 12), (1, 8), (1, 8)]
    assert all(np.allclose(a, b[:, -1].detach(), atol=1e-5) for a, b in zip(found.layers, states, strict=True))
    assert found.power == pytest.approx([np.sqrt((snippet[-200:] ** 2).mean())], rel=0.01)


def test_one_person_has_a_share_for_gestures_but_not_for_people(pipe, take):
    found = analysis.layer_representations(pipe, [take], per_gesture=5)
    assert len(found.gesture) == 10 and found.explained_variance("gesture").shape == (1, 4)
    for factor, message in {"person": "two or more people", "placement": "recordings", "power": "6 or more"}.items():
        with pytest.raises(ValueError, match=message):
            found.explained_variance(factor)
    with pytest.warns(UserWarning, match="needs"):
        assert len(found.plot().axes) == 5


def test_bad_arguments_are_named(pipe, take):
    with pytest.raises(ValueError, match="users="):
        analysis.layer_representations(pipe, [replace(take, metadata={})])
    with pytest.raises(ValueError, match="Recording 2 has no event"):
        analysis.layer_representations(pipe, [take, replace(take, events=[])])
    with pytest.raises(ValueError, match="emg-gesture-detection"):
        analysis.layer_representations(pipe.model, [take])
    with pytest.raises(ValueError, match="two or more categories"):
        analysis.explained_variance(np.eye(3), ["p1"] * 3)
