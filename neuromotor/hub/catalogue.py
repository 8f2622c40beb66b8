"""The zoo. Registration, the command line, the cards and the explorer all read it. It imports nothing heavy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

TEXT, GESTURES, REGRESSION, CLASSIFICATION = (
    "emg-to-text",
    "emg-gesture-detection",
    "emg-regression",
    "biosignal-classification",
)


# For a configuration's `features`.
EXTRACTOR_OF_FEATURES = {
    "mpf": "MpfFeatureExtractor",
    "covariance": "CovarianceFeatureExtractor",
    "rms": "RmsFeatureExtractor",
}


@dataclass(frozen=True)
class Recipe:
    """How an architecture's release was trained. `schedule` is "cosine", "halve" (after 25 epochs) or "constant"."""

    learning_rate: float
    epochs: int
    batch_size: int
    schedule: str = "cosine"
    warmup_epochs: float = 0
    warmup_start: float = 0.0  # share of the learning rate
    weight_decay: float = 0.0
    max_grad_norm: float = 0.0  # 0 for no clipping
    accumulation: int = 1
    label_smoothing: float = 0.0  # for classifiers
    mixup: float = 0.0  # likewise: the largest share of another example that is blended into each
    freeze: Sequence[str] = ()  # layers that do not learn


@dataclass(frozen=True)
class Paper:
    """Whom a card credits. `code` is the authors' repository, which released the weights."""

    citation: str
    code: str | None = None


@dataclass(frozen=True)
class Architecture:
    """Its code is in `configuration_{model_type}.py` and `modeling_{model_type}.py`; `prefix` begins its classes."""

    model_type: str
    prefix: str
    task: str
    heads: tuple[str, ...]  # the ends of the model classes' names, its own head first
    extractor: str
    recipe: Recipe
    paper: Paper
    extractor_settings: Mapping[str, Any] = field(default_factory=dict)  # where the release differs from the defaults
    labels: str | None = None  # the name of a text model's labels in `decoding.characters`

    @property
    def config_class(self) -> str:
        return f"{self.prefix}Config"

    @property
    def model_classes(self) -> list[str]:
        return [self.prefix + end for end in (*self.heads, "Encoder")]


@dataclass(frozen=True)
class Download:
    url: str
    sha256: str | None = None
    size: int | None = None

    @property
    def file_name(self) -> str:
        return self.url.rpartition("/")[2]


@dataclass(frozen=True)
class Entry:
    """A model of the zoo. One without a `source` is an architecture with no released weights."""

    name: str
    summary: str
    architecture: Architecture
    source: Download | None = None
    licence: str = "apache-2.0"  # as the Hub spells it
    dataset: str | None = None  # its name for `load_dataset`
    # Meta's figures for its checkpoint, by the name of the test set that `neuromotor evaluate` recognises.
    published: Mapping[str, float] = field(default_factory=dict)


_KAIFOSH = Paper(
    "Kaifosh, Reardon and CTRL-labs at Reality Labs (2025). A generic non-invasive neuromotor interface for "
    "human-computer interaction. Nature 645, 702–711. https://doi.org/10.1038/s41586-025-09255-w",
    "https://github.com/facebookresearch/generic-neuromotor-interface",
)
_SIVAKUMAR = Paper(
    "Sivakumar, Seely, Du, Bittner, Berenzweig, Bolarinwa, Gramfort and Mandel (2024). emg2qwerty: A Large Dataset "
    "with Baselines for Touch Typing using Surface Electromyography.",
    "https://github.com/facebookresearch/emg2qwerty",
)
_DEFOSSEZ = Paper(
    "Défossez, Caucheteux, Rapin, Kabeli and King (2023). Decoding speech perception from non-invasive brain "
    "recordings. Nature Machine Intelligence 5, 1097–1107."
)
_CLASSIFIER = "ForSequenceClassification"
HANDWRITING = Architecture(
    "meta_neuromotor_hand",
    "MetaNeuromotorHand",
    TEXT,
    ("ForCTC", _CLASSIFIER),
    "MpfFeatureExtractor",
    Recipe(6e-4, 200, 8, warmup_epochs=50, warmup_start=0.1, weight_decay=0.05, max_grad_norm=0.1, accumulation=2),
    _KAIFOSH,
    {"context_samples": (19_014, 974)},
    "HANDWRITING_LABELS",
)
TYPING = Architecture(
    "emg2qwerty",
    "Emg2Qwerty",
    TEXT,
    ("ForCTC", _CLASSIFIER),
    "SpectrogramFeatureExtractor",
    Recipe(1e-3, 150, 32, warmup_epochs=10, warmup_start=1e-5),
    _SIVAKUMAR,
    {"context_samples": (1_800, 200)},
    "TYPING_LABELS",
)
GENERIC_GESTURES = Architecture(
    "meta_neuromotor_gestures",
    "MetaNeuromotorGestures",
    GESTURES,
    ("ForEventDetection", _CLASSIFIER),
    "SignalFeatureExtractor",
    Recipe(5e-4, 250, 64, "halve", warmup_epochs=5, warmup_start=1e-3, max_grad_norm=0.5),
    _KAIFOSH,
)
PERSONAL_GESTURES = Architecture(
    "multi_scale_tds",
    "MultiScaleTds",
    GESTURES,
    ("ForEventDetection", _CLASSIFIER),
    "MpfFeatureExtractor",
    Recipe(1e-3, 300, 64, "halve", warmup_epochs=5),
    _KAIFOSH,
)
WRIST = Architecture(
    "meta_neuromotor_wrist",
    "MetaNeuromotorWrist",
    REGRESSION,
    ("ForRegression", _CLASSIFIER),
    "MpfFeatureExtractor",
    Recipe(1e-3, 300, 256, "constant", max_grad_norm=1.0),
    _KAIFOSH,
    {"window_length": 200},
)
BRAIN = Architecture(
    "brain_module",
    "BrainModule",
    CLASSIFICATION,
    (_CLASSIFIER, "ForContrastiveLearning"),
    "BrainModuleFeatureExtractor",
    Recipe(3e-4, 40, 64),
    _DEFOSSEZ,
)

_META = "https://fb-ctrl-oss.s3.amazonaws.com/neuromotor-data/checkpoints/{0}/{0}.tar"
_TYPING_FILES = "facebookresearch/emg2qwerty/3200d91eeb952cbed1f278e47d0cc56928334fd1/models"
_TYPING_LFS = f"https://media.githubusercontent.com/media/{_TYPING_FILES}"
LANGUAGE_MODEL_NAME, LANGUAGE_MODEL_LICENCE = "emg2qwerty-language-model", "cc-by-nc-sa-4.0"
LANGUAGE_MODEL = Download(f"https://raw.githubusercontent.com/{_TYPING_FILES}/lm/wikitext-103-6gram-charlm.bin")

_ENTRIES = [
    Entry(
        "meta-neuromotor-hand",
        "handwriting from one wristband",
        HANDWRITING,
        Download(_META.format("handwriting")),
        "cc-by-nc-4.0",
        "handwriting",
        {"full": 0.3006, "small": 0.6517},
    ),
    Entry(
        "emg2qwerty-generic",
        "touch typing from two wristbands",
        TYPING,
        Download(
            f"{_TYPING_LFS}/generic.ckpt",
            "338afa55f2ad5dd23abe3900e8047068bf8ee9893e75b54e1c6e6ab91c0d1a81",
            63_587_626,
        ),
        "cc-by-nc-sa-4.0",
        "emg2qwerty",
        {"greedy": 0.5538, "language_model": 0.5178},
    ),
    *(
        Entry(
            f"emg2qwerty-user{user}",
            f"touch typing, fine-tuned on user {user}",
            TYPING,
            Download(f"{_TYPING_LFS}/personalized-finetuned/user{user}.ckpt"),
            "cc-by-nc-sa-4.0",
            "emg2qwerty",
            {"greedy": 0.1128, "language_model": 0.0695},  # means over the eight people
        )
        for user in range(8)
    ),
    Entry(
        "meta-neuromotor-gestures",
        "nine finger and thumb gestures",
        GENERIC_GESTURES,
        Download(_META.format("discrete_gestures")),
        "cc-by-nc-4.0",
        "discrete_gestures",
        {"full": 0.1819, "small": 0.0131},
    ),
    Entry("meta-neuromotor-gestures-tds", "gestures of one person", PERSONAL_GESTURES, dataset="discrete_gestures"),
    Entry(
        "meta-neuromotor-wrist",
        "the wrist's angular velocity",
        WRIST,
        Download(_META.format("wrist")),
        "cc-by-nc-4.0",
        "wrist",
        {"full": 11.23, "small": 11.09},
    ),
    Entry("brain-module", "windows of EEG or MEG", BRAIN),
]
ENTRIES = {entry.name: entry for entry in _ENTRIES}
ARCHITECTURES = {entry.architecture.model_type: entry.architecture for entry in _ENTRIES}


def find_entry(name: str) -> Entry:
    if name not in ENTRIES:
        raise ValueError(f"The zoo has no entry {name!r}. It has {', '.join(ENTRIES)}.")
    return ENTRIES[name]
