"""Labels, the tokenizer and the processor."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from transformers import AutoProcessor, AutoTokenizer

import neuromotor
from neuromotor.decoding.characters import TYPING_LABELS, Transcript, finished_text
from support import zoo

TOKENIZER = neuromotor.EmgTextTokenizer()


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("hi→ you🤏", [7, 8, 88, 96, 24, 14, 20, 98]),
        ("wsf←←e\x1a ok.", [22, 18, 5, 94, 94, 4, 96, 14, 10, 75]),
        (" A9’é—\r\n⇧", [96, 26, 61, 68, 4, 74, 95, 97]),
        ("<blank>", [79, 1, 11, 0, 13, 10, 81]),
    ],
)
def test_prompts_become_the_released_ids(text, ids):
    assert TOKENIZER(text)["input_ids"] == ids


def test_blank_is_last_and_parts_repeats():
    assert (TOKENIZER.pad_token_id, neuromotor.EmgTextTokenizer(TYPING_LABELS).pad_token_id) == (99, 98)
    assert TOKENIZER.batch_decode([[0, 0, 99, 0, 1, 1, -100]]) == ["aab"]
    assert TOKENIZER.decode([0, 0, -100], group_tokens=False) == "aa"


@pytest.mark.parametrize(
    ("labels", "swipes", "text"),
    [("⌫ax⌫b_ c🤏", True, "ab c"), ("a_ ⇧B⏎", False, "a_ B\n"), ("a_b_", True, "a_b_"), ("a⇧⌫", False, "")],
)
def test_text_is_what_the_writer_meant(labels, swipes, text):
    assert finished_text(labels, swipes) == text


@given(st.lists(st.text("ab_ ⌫🤏", max_size=5), max_size=8))
def test_changes_add_up_to_the_finished_text(parts):
    transcript, shown = Transcript(True), []
    for character in "".join(map(transcript.push, parts)) + transcript.push("", final=True):
        shown.pop() if character == "\b" else shown.append(character)
    assert "".join(shown) == finished_text("".join(parts), True)


def test_own_vocabulary_survives_saving_and_feeds_the_model(tmp_path):
    tokenizer = neuromotor.EmgTextTokenizer("zéж ")
    neuromotor.EmgTextProcessor(zoo.tiny_extractor("meta_neuromotor_hand"), tokenizer).save_pretrained(tmp_path)
    assert AutoTokenizer.from_pretrained(tmp_path).get_vocab() == {"z": 0, "é": 1, "ж": 2, " ": 3, "<blank>": 4}
    inputs = AutoProcessor.from_pretrained(tmp_path)(
        [zoo.noise(2000), zoo.noise(3000)], ["é", "ж z"], return_tensors="pt"
    )
    assert inputs["labels"].tolist() == [[1, -100, -100], [2, 3, 0]]
    assert zoo.tiny_model("meta_neuromotor_hand", vocab_size=5)(**inputs).loss > 0
