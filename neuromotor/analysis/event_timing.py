"""When one recording's gestures happened: templates and times, each estimated from the other until they settle."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_closing, uniform_filter1d

from ..decoding.gesture_events import PRESS, RELEASE
from .alignment_features import Features
from .templates import Fit, placement_costs, regress, reliability, search_starts, self_attraction, whitened

LEAD_S, LENGTH_S = 0.3, 0.8  # a template starts this long before its event, and lasts this long
MAX_ITERATIONS = 25
_CENTRING_ITERATIONS = 3
_FIRST_WIDTH_S = 0.12  # of the bump that stands in for every template at first
# Some events have two equally good places and swap for ever. So the share that may still move by more than a frame
# grows by this much a round, up to a limit.
_TOLERANCE_STEP, _TOLERANCE_LIMIT = 0.01, 0.15
_LEAST_SPREAD_S = 0.06
_LONGEST_DIP_S = 0.1  # within one burst


class Timing(NamedTuple):
    times: np.ndarray  # (events,), in seconds: `lead` frames into each event's template
    profiles: np.ndarray  # (kinds, length): the templates of amplitude
    lead: int
    iterations: int


def landmark(profile: np.ndarray, step: float, anchor: str) -> float | None:
    """The index of the "onset" of a template of amplitude, or else of its centre: halfway from onset to end.

    Onset and end are where it passes half its peak. A held contraction shows only one, which serves for both.
    """
    excess = grey_closing(profile, round(_LONGEST_DIP_S / step) | 1, mode="nearest") - profile.max() / 2
    [before] = np.nonzero(np.diff(excess >= 0))
    if not len(before):
        return None
    crossings = before + excess[before] / (excess[before] - excess[before + 1])
    peak = profile.argmax()
    burst = [*crossings[before < peak][-1:], *crossings[before >= peak][:1]]
    return float(burst[0] if anchor == "onset" else np.mean(burst))


def _predecessors(labels: list[str]) -> np.ndarray:
    """The event that each must follow: the last of its gesture, or of its finger if press and release alternate."""
    chains = list(labels)
    for finger in {label.removesuffix(PRESS) for label in labels if label.endswith(PRESS)}:
        pair = finger + PRESS, finger + RELEASE
        own = [label for label in labels if label in pair]
        if all(label == pair[i % 2] for i, label in enumerate(own)):
            chains = [pair[0] if chain in pair else chain for chain in chains]
    last: dict[str, int] = {}
    follows = []
    for index, chain in enumerate(chains):
        follows.append(last.get(chain, -1))
        last[chain] = index
    return np.array(follows)


def _first_starts(features: Features, kinds: np.ndarray, choices: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """Templates at the prompted times are smeared, and sharpening them as they are can split them in two.

    So the first search gathers each one into a single bump.
    """
    lead, length = round(LEAD_S / features.step), round(LENGTH_S / features.step)
    fit = whitened(regress(features.values, choices[:, 0] + lead, kinds, choices.shape[1]))
    bump = np.exp(-0.5 * ((np.arange(length) * features.step - LEAD_S) / _FIRST_WIDTH_S) ** 2)
    templates = (bump / bump.sum())[:, None] * fit.templates.sum(axis=1, keepdims=True)
    return search_starts(placement_costs(fit.activity, templates, kinds, choices), templates, kinds, choices, follows)


def _delay_costs(starts: np.ndarray, choices: np.ndarray, step: float) -> np.ndarray:
    """A weak preference for the person's usual delay, which decides where the signal does not."""
    delays = starts - choices[:, 0]
    spread = max(float(delays.std()), _LEAST_SPREAD_S / step)
    return ((np.arange(choices.shape[1]) - np.median(delays)) / spread) ** 2


def infer_times(
    features: Features, labels: list[str], prompted: np.ndarray, max_shift: float, anchor: str
) -> Timing | None:
    """Time the events, which are in prompted order; kinds number the sorted labels. `None` if they never settle."""
    step, kinds, follows = features.step, np.unique(labels, return_inverse=True)[1], _predecessors(labels)
    lead, length, reach = round(LEAD_S / step), round(LENGTH_S / step), round(max_shift / step)
    centres = np.round((prompted - features.first_time) / step).astype(np.int64) - lead
    choices = centres[:, None] + np.arange(-reach, reach + 1)
    starts = _first_starts(features, kinds, choices, follows)
    for iteration in range(1, MAX_ITERATIONS + 1):
        if iteration <= _CENTRING_ITERATIONS:  # put each landmark at `lead`, so that the bounds hold for it
            profiles = regress(features.amplitude, starts, kinds, length).templates[..., 0]
            marks = [landmark(profile, step, anchor) for profile in gaussian_filter1d(profiles, 1, axis=1)]
            starts = starts + np.array([0 if mark is None else round(mark) - lead for mark in marks])[kinds]
        fit = whitened(regress(features.values, starts, kinds, length))
        weights = reliability(fit.templates, kinds)
        templates = weights * fit.templates
        costs = placement_costs(fit.activity, templates, kinds, choices) + _delay_costs(starts, choices, step)
        costs += self_attraction(fit, weights, starts, kinds, choices)
        previous, starts = starts, search_starts(costs, templates, kinds, choices, follows)
        moved = np.mean(np.abs(starts - previous) > 1)
        if iteration > _CENTRING_ITERATIONS and moved <= min(iteration * _TOLERANCE_STEP, _TOLERANCE_LIMIT):
            profiles = regress(features.amplitude, starts, kinds, length).templates[..., 0]
            times = features.first_time + (starts + lead) * step
            return Timing(times, profiles, lead, iteration)
    return None


def label_effect(features: Features, labels: list[str], times: np.ndarray) -> float:
    """How much the signal round `times` depends on the labels, where 1 is as much as if they were slid along it.

    The search finds a place for every event in any active signal, so its own fit cannot tell that they are wrong.
    """
    smooth = uniform_filter1d(features.values - features.values.mean(axis=0), round(0.4 / features.step), axis=0)
    smooth = whitened(Fit(smooth, smooth, smooth)).activity
    frames = np.round((times - features.first_time) / features.step).astype(np.int64)
    members = np.unique(labels)[:, None] == np.array(labels)
    slides = np.linspace(0, len(smooth), 100, endpoint=False).astype(np.int64)
    sums = np.array([members @ smooth.take(frames + slide, axis=0, mode="wrap") for slide in slides])
    effects = (sums**2).sum(axis=2) @ (1 / members.sum(axis=1))
    return float(effects[0] / np.median(effects))
