"""Losses, augmentations and options that act in training."""

import mne
import numpy as np
import pytest
import torch
import torch.nn.functional as F

import neuromotor
from neuromotor.modeling.modeling_augmentation import random_spans
from neuromotor.modeling.modeling_brain_module_layers import drop_channels
from neuromotor.modeling.modeling_layers import dropout
from neuromotor.modeling.modeling_losses import ctc_loss, gesture_loss, regression_loss
from support import zoo

QUIET = {
    "meta_neuromotor_hand": {"dropout": 0.0, "mask_dims": "", "max_rotation": 0},
    "emg2qwerty": {"spec_augment": False, "max_rotation": 0, "max_wrist_shift": 0},
    "meta_neuromotor_gestures": {"dropout": 0.0, "max_rotation": 0},
    "brain_module": {
        "spatial_attention": True,
        "sensor_positions": np.random.default_rng(0).random((22, 2)),
        "spatial_dropout": 0,
    },
}


@pytest.mark.parametrize(
    ("model_type", "option"),
    [
        *(("meta_neuromotor_hand", {"mask_dims": axis, "mask_max_lengths": [4]}) for axis in "TFC"),
        *(("meta_neuromotor_hand", {name: 1}) for name in ("max_rotation", "gain_jitter", "channel_jitter")),
        *(("meta_neuromotor_hand", option) for option in ({"scale_jitter": 1}, {"feature_noise": 1}, {"mirror": True})),
        ("meta_neuromotor_hand", {"dropout": 0.1}),
        *(("emg2qwerty", {name: 1}) for name in ("spec_augment", "max_rotation", "max_wrist_shift")),
        ("meta_neuromotor_gestures", {"max_rotation": 2}),
        *(("brain_module", {name: 0.4}) for name in ("spatial_dropout", "channel_dropout", "input_dropout", "dropout")),
    ],
)
def test_augmentation_acts_in_training_only(model_type, option):
    plain, augmented = (zoo.tiny_model(model_type, **QUIET[model_type] | own) for own in ({}, option))
    features = torch.randn(6, 60, *plain.config.feature_shape)
    assert torch.equal(plain(features).logits, augmented(features).logits)
    assert torch.equal(plain.train()(features).logits, plain(features).logits)
    assert not torch.allclose(plain(features).logits, augmented.train()(features).logits)


def test_masks_are_shorter_than_their_limit_and_inside_each_example():
    torch.manual_seed(0)
    masks = random_spans(torch.zeros(500, 30), 1, 1, 5, torch.full((500,), 12))
    assert set(masks.sum(dim=1).tolist()) == {0, 1, 2, 3, 4}
    assert masks.any(dim=0).tolist() == [True] * 12 + [False] * 18


def test_dropout_drops_its_share_and_keeps_the_mean():
    torch.manual_seed(0)
    kept = dropout(torch.ones(100_001), 0.1, training=True)
    assert ((kept == 0).float().mean().item(), kept.mean().item()) == pytest.approx((0.1, 1), abs=0.005)


def test_channel_dropout_spares_other_types():
    torch.manual_seed(0)
    types = {"channel_types": ["eeg", "eog", "eog"], "channel_dropout_type": "eog"}
    dropped = drop_channels(
        torch.ones(50, 3, 4), neuromotor.BrainModuleConfig(num_channels=3, channel_dropout=0.5, **types)
    )
    assert dropped[:, 0].all() and not dropped[:, 1].all()
    torch.testing.assert_close(dropped.sum(dim=1), torch.full((50, 4), 3.0))


def test_ctc_of_a_padded_batch_is_the_mean_of_its_examples():
    model, features = zoo.tiny_model("meta_neuromotor_hand"), torch.randn(2, 90, 6, 16, 16)
    together = model(
        features, torch.arange(90) < torch.tensor([[90], [50]]), torch.tensor([[1, 2, 2], [3, -100, -100]])
    )
    alone = model(features[:1], labels=torch.tensor([[1, 2, 2]])), model(features[1:, :50], labels=torch.tensor([[3]]))
    torch.testing.assert_close(together.loss, (alone[0].loss + alone[1].loss) / 2)
    assert (together.logits[1, alone[1].logits.shape[1] :].argmax(dim=1) == 99).all()


def test_fastemit_scales_the_pull_towards_characters_and_not_towards_blanks():
    logits = torch.randn(1, 2, 2, dtype=torch.float64, requires_grad=True)
    (first, _), (second, _) = probabilities = logits.softmax(dim=2)[0].detach()
    emits = torch.stack([first, second]) / (1 - (1 - first) * (1 - second))  # the share of alignments with a character
    pull = torch.stack([1.5 * emits, 1 - emits], dim=1)
    ctc_loss(logits, torch.tensor([[0]]), torch.ones(1, 2, dtype=torch.bool), fastemit_lambda=0.5).backward()
    torch.testing.assert_close(logits.grad[0], probabilities * pull.sum(dim=1, keepdim=True) - pull)


@pytest.mark.parametrize(
    ("presses", "releases", "counted"),
    [
        ([3], [8], range(3, 10)),
        ([10], [2], range(10, 20)),
        ([3], [], []),
        ([], [8], []),
        ([1, 5], [8, 14], range(1, 10)),
    ],
)
def test_release_counts_from_its_press_to_the_end_of_its_pulse(presses, releases, counted):
    labels, logits = torch.zeros(1, 20, 2), torch.zeros(1, 20, 2, requires_grad=True)
    for column, starts in enumerate((presses, releases)):
        for start in starts:
            labels[0, start : start + 2, column] = 1
    loss = gesture_loss(logits, labels, torch.ones(1, 20, dtype=torch.bool), ["index_press", "index_release"], 2)
    loss.backward()
    assert loss.item() == pytest.approx(np.log(2))
    assert logits.grad[0, :, 0].all()
    assert logits.grad[0, :, 1].nonzero().flatten().tolist() == list(counted)


def test_regression_skips_the_first_output_and_unknown_targets():
    labels = torch.tensor([[[100.0], [1.0], [torch.nan], [-3.0], [50.0]]])
    assert regression_loss(torch.zeros(1, 5, 1), labels, torch.arange(5)[None] < 4) == 2


def test_contrastive_scores_are_lagged_inner_products_over_the_candidates_norm():
    model, signal, speech = (
        zoo.tiny_model("brain_module", "ForContrastiveLearning"),
        torch.randn(3, 20, 22),
        torch.randn(3, 20, 6),
    )
    output = model(signal, labels=speech)
    expected = torch.einsum("btf,ctf->bc", output.features[:, 2:], speech[:, :18]) / speech[:, :18].norm(dim=(1, 2))
    torch.testing.assert_close(output.logits, expected)
    torch.testing.assert_close(output.loss, F.cross_entropy(expected, torch.arange(3)))
    torch.testing.assert_close(model(signal, candidates=speech[:2]).logits, expected[:, :2])


@pytest.mark.parametrize("n_fft", [8, 10, 7])
def test_brain_module_with_every_stage_ignores_padding(n_fft):
    stages = {
        "n_fft": n_fft,
        "fft_complex": n_fft == 8,
        "subject_layers": True,
        "subject_dim": 2,
        "num_subjects": 3,
        "growth": 1.3,
    }
    model, signal = zoo.tiny_model("brain_module", **QUIET["brain_module"], **stages), torch.randn(2, 50, 22)
    together = model(signal, torch.arange(50) < torch.tensor([[50], [31]]), torch.tensor([0, 2])).logits
    torch.testing.assert_close(together[1:], model(signal[1:, :31], subject_ids=torch.tensor([2])).logits)
    with pytest.raises(ValueError, match="subject_ids"):
        model(signal)


def test_sensor_positions_come_from_mne():
    info = mne.create_info(["Fz", "Cz", "C3"], 100, "eeg")
    with pytest.raises(ValueError, match="No position is known for Fz"):
        neuromotor.BrainModuleConfig.from_mne_info(info)
    config = neuromotor.BrainModuleConfig.from_mne_info(info.set_montage("biosemi32"))
    assert config.spatial_attention and config.channel_types == ["eeg"] * 3
    assert config.sensor_positions[2] == info["chs"][2]["loc"][:3].tolist()


@pytest.mark.parametrize(("frames", "kernel"), [(40, 32), (700, 32), (100, 17)])
def test_typing_convolution_is_the_same_on_its_fast_paths(frames, kernel):
    model, features = (
        zoo.tiny_model("emg2qwerty", kernel_width=kernel, block_channels=[4]),
        torch.randn(2, frames, 2, 16, 33),
    )
    with torch.inference_mode():
        fast = model(features).logits
    torch.testing.assert_close(fast, model(features).logits, atol=1e-5, rtol=0)


def test_wrist_model_without_an_lstm_reads_each_frame_alone():
    model, features = zoo.tiny_model("meta_neuromotor_wrist", num_hidden_layers=0), torch.randn(1, 5, 6, 16, 16)
    later = model(features[:, 3:], state=model.initial_state())
    torch.testing.assert_close(later.logits, model(features).logits[:, 3:])
    assert later.state == ()
