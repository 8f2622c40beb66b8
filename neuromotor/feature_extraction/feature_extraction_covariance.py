"""Covariance features: MPF's framing and bands, with the sign of each pair of channels kept."""

from typing import Any

import numpy as np

from .feature_extraction_mpf import MpfFeatureExtractor
from .mpf_math import MpfPlan


class CovarianceFeatureExtractor(MpfFeatureExtractor):
    """The logarithm of each band's covariance matrix: (frames, bands, channels, channels).

    MPF squares the cross-spectra, and so loses whether two electrodes swing together or against each other. These are
    their real parts. No released model reads them.

    Args:
        center: The mean frame. Matrices are whitened by it before their logarithm, which projects them onto the
            tangent space at that mean. `neuromotor train` sets it.
        personal_center: The center is a person's own. Training then centers each user's rows on that user's mean,
            and `neuromotor personalize` fits it anew. It is for a model that is to be personalized.

    `MpfFeatureExtractor` describes the other arguments.
    """

    def __init__(self, *, personal_center: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.personal_center = personal_center

    def _plan(self) -> MpfPlan:
        values, vectors = np.linalg.eigh(np.zeros(self.feature_shape) if self.center is None else self.center)
        return super()._plan()._replace(whitening=vectors * np.exp(-values / 2)[:, None] @ vectors.mT)

    def _centered(self, frames: np.ndarray) -> np.ndarray:
        return frames
