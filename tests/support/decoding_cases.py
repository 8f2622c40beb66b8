"""A small character language model, and log probabilities that spell a text."""

import math
from collections import Counter
from pathlib import Path

import numpy as np

BINARY_MODEL = Path(__file__).with_name("decoding_words.klm")  # `write_arpa`, then KenLM's `build_binary trie`
WORDS = "the market was quiet today and oil prices rose again we sold them there then a cat sat on that mat".split()  # noqa: SIM905


def write_arpa(path: Path, words=WORDS) -> Path:
    """A bigram model of the characters in `words`."""
    sentences = [["<s>", *word, "</s>"] for word in words]
    singles = Counter(token for sentence in sentences for token in sentence)
    pairs = Counter(pair for sentence in sentences for pair in zip(sentence, sentence[1:], strict=False))  # noqa: RUF007
    lines = ["\\data\\", f"ngram 1={len(singles) + 1}", f"ngram 2={len(pairs)}", "", "\\1-grams:", "-3\t<unk>\t0"]
    lines += [f"{math.log10(count / singles.total()):.6f}\t{token}\t-1" for token, count in singles.items()]
    lines += ["", "\\2-grams:"]
    lines += [f"{math.log10(0.9 * count / singles[a]):.6f}\t{a} {b}" for (a, b), count in pairs.items()]
    path.write_text("\n".join([*lines, "", "\\end\\", ""]), encoding="utf-8")
    return path


def spell(text, labels, *, frames_per_label=4, margin=9.0, seed=0):
    """Noisy log probabilities, (frames, labels + 1). Character i is in frame `i * frames_per_label + 1`."""
    logits = np.random.default_rng(seed).normal(size=(len(text) * frames_per_label, len(labels) + 1))
    best = np.full(len(logits), len(labels))
    best[1::frames_per_label] = [labels.index(character) for character in text]
    logits[np.arange(len(logits)), best] += margin
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
