"""Meta's four public sets: where they are, their licences, and how they are cut as released."""

from dataclasses import dataclass

STORE = "https://fb-ctrl-oss.s3.amazonaws.com"
TYPING_SPLITS = (
    "https://raw.githubusercontent.com/facebookresearch/emg2qwerty/3200d91eeb952cbed1f278e47d0cc56928334fd1/config/user"
)
TYPING = "emg2qwerty"
_RATE_HZ = 2000
_NEUROMOTOR_PAPER = (
    "Kaifosh, Reardon and CTRL-labs at Reality Labs (2025). "
    "A generic non-invasive neuromotor interface for human-computer interaction. Nature."
)
_TYPING_PAPER = (
    "Sivakumar et al. (2024). "
    "emg2qwerty: A Large Dataset with Baselines for Touch Typing using Surface Electromyography."
)


@dataclass(frozen=True)
class Release:
    """`label` is the label column, `window` and `context` are in seconds, `license` is the Hub's identifier."""

    name: str
    bids_task: str
    label: str
    window: float | None = None
    context: tuple[float, float] = (0, 0)
    whole_tests: bool = False
    license: str = "cc-by-nc-4.0"
    citation: str = _NEUROMOTOR_PAPER
    homepage: str = "https://github.com/facebookresearch/generic-neuromotor-interface"

    @property
    def corpus_name(self) -> str:
        return f"{self.name}_corpus.csv"

    def url(self, file: str) -> str:
        return f"{STORE}/neuromotor-data/data/{self.name}/{file}"

    def archive_url(self, subset: str) -> str:
        if self.name == TYPING:
            return f"{STORE}/emg2qwerty/emg2qwerty-data-2021-08.tar.gz"
        return self.url("small_subset.tar" if subset == "small" else "full_data.tar")


def typing_split_url(file: str) -> str:
    return f"{TYPING_SPLITS}/{file}"


RELEASES = {
    release.name: release
    for release in (
        Release("handwriting", "handwriting", "text", context=(19_014 / _RATE_HZ, 974 / _RATE_HZ)),
        Release("discrete_gestures", "discretegestures", "events", window=8, whole_tests=True),
        Release("wrist", "wrist", "target", window=4),
        Release(
            TYPING,
            "typing",
            "text",
            window=4,
            context=(1800 / _RATE_HZ, 200 / _RATE_HZ),
            whole_tests=True,
            license="cc-by-nc-sa-4.0",
            citation=_TYPING_PAPER,
            homepage="https://github.com/facebookresearch/emg2qwerty",
        ),
    )
}
