"""Teach the handwriting architecture to spell from real muscle signal, with the stock `Trainer`.

    python examples/fingerspelling.py DATA/fingerspelling

The folder holds `letters.npz`; docs/examples.md says where to get it. Takes 0-23 of each letter train and takes
24-29 test. With --tune, takes 0-17 train and takes 18-23 score, so that settings are chosen without the test takes.
"""

import argparse
import string
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from transformers import Trainer, TrainingArguments, pipeline, set_seed

import neuromotor

RATE_HZ = 200
STEPS, BATCH, WORD = 1500, 16, 4
FEATURES = {"fft_stride": 4, "window_length": 48, "stride": 16, "gain": 0.2, "off_diagonal_gain": 4}
MODEL = {
    "num_hidden_layers": 2,
    "time_reduction_stride": 3,
    "conv_kernel_size": 6,
    "attention_window": 4,
    "invariance_hidden_dims": [96],
    # The band stayed in one place, so its position is information and not a nuisance.
    "invariance_offsets": [0],
    "max_rotation": 0,
    "mask_dims": "",
    "gain_jitter": 0.15,
    "channel_jitter": 0.08,
}
STRETCH, BORROWED = 0.15, 0.7


class RandomWords(torch.utils.data.Dataset):
    """The features of takes joined into strings of letters, with each take varied.

    A take is made faster or slower, and is given some of the way in which another take differs from its own letter's
    mean. With 24 takes a letter, that is how the model learns which differences mean nothing.
    """

    def __init__(self, takes: np.ndarray, letters: np.ndarray, processor: neuromotor.EmgTextProcessor) -> None:
        extractor, order = processor.feature_extractor, np.random.default_rng(0).permutation(len(takes))
        joined = np.concatenate(takes[[*order, order[0]]])  # so that frames across two takes are seen too
        frames = extractor(joined)["input_features"][0][: len(takes) * takes.shape[1] // extractor.frame_step]
        self.takes = frames.reshape(len(takes), -1, *extractor.feature_shape)
        self.ids = np.array(processor.tokenizer.convert_tokens_to_ids(letters[order].tolist()))
        self.deviations = self.takes - np.stack([self.takes[self.ids == own].mean(axis=0) for own in self.ids])
        self.silence = [frames[:1].repeat(n // extractor.frame_step, axis=0) * 0 for n in extractor.context_samples]

    def __len__(self) -> int:
        return STEPS * BATCH

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        random = np.random.default_rng(index)
        chosen, others = random.integers(len(self.takes), size=(2, WORD))
        varied = self.takes[chosen] + self.deviations[others] * random.normal(0, BORROWED, (WORD, 1, 1, 1, 1))
        paced = [take[np.arange(0, len(take), np.exp(random.normal(0, STRETCH))).astype(int)] for take in varied]
        return {
            "input_features": np.concatenate([self.silence[0], *paced, self.silence[1]]),
            "labels": self.ids[chosen],
        }


def train(takes: np.ndarray, letters: np.ndarray, folder: str) -> None:
    tokenizer = neuromotor.EmgTextTokenizer(string.ascii_lowercase)
    extractor = neuromotor.MpfFeatureExtractor(num_channels=takes.shape[2], sampling_rate=RATE_HZ, **FEATURES)
    config = neuromotor.MetaNeuromotorHandConfig(
        vocab_size=len(tokenizer), num_channels=takes.shape[2], num_bands=extractor.feature_shape[0], **MODEL
    )
    extractor.context_samples = [extractor.output_samples(config, 0) - RATE_HZ, RATE_HZ]
    processor = neuromotor.EmgTextProcessor(extractor, tokenizer)
    arguments = TrainingArguments(
        folder,
        max_steps=STEPS,
        per_device_train_batch_size=BATCH,
        learning_rate=4e-3,
        lr_scheduler_type="cosine",
        warmup_steps=STEPS // 20,
        weight_decay=0.05,
        logging_steps=STEPS // 5,
        save_strategy="no",
        dataloader_pin_memory=False,
        disable_tqdm=True,
        report_to="none",
    )
    trainer = Trainer(
        neuromotor.MetaNeuromotorHandForCTC(config),
        arguments,
        data_collator=processor.pad,
        train_dataset=RandomWords(takes, letters, processor),
        processing_class=processor,
    )
    trainer.train()
    trainer.save_model()


def score(takes: np.ndarray, letters: np.ndarray, folder: str) -> dict[str, float]:
    """CER on random strings of six letters, which use each take once."""
    words = np.array_split(np.random.default_rng(0).permutation(len(takes)), len(takes) // 6)
    pipe = pipeline("emg-to-text", model=folder)
    results = pipe([{"raw": np.concatenate(takes[word]), "sampling_rate": RATE_HZ} for word in words], batch_size=8)
    return neuromotor.metrics.cer([result["raw_text"] for result in results], ["".join(letters[w]) for w in words])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tune", action="store_true", help="score on part of the training takes")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    data = np.load(args.data / "letters.npz")
    takes, letters, order = data["emg"].astype(np.float32), data["letter"], data["take"]
    training = order < (18 if args.tune else 24)
    scored = ~training & (order < 24) if args.tune else ~training
    set_seed(args.seed)
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        train(takes[training], letters[training], folder)
        print(f"Trained in {(time.monotonic() - began) / 60:.1f} minutes.")
        print(score(takes[scored], letters[scored], folder))


if __name__ == "__main__":
    main()
