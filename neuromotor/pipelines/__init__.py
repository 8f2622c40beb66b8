"""One pipeline per task, and the live stream. Private: use the names that `neuromotor` exports."""

import transformers  # noqa: F401  (registration runs now, before any module of this package is half imported)
