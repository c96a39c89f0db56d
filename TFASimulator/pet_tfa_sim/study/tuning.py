"""Choosing the settings of the classical methods, on training cases only."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pet_tfa.estimation import classical
from pet_tfa.measurement.overlap import fuzzy_overlap
from pet_tfa.progress import Progress, silent

Settings = dict[str, dict[str, float]]
"""For each method, the settings that replace its defaults."""

Candidates = Mapping[str, Mapping[str, Sequence[float]]]

CANDIDATES: Candidates = {
    "snakes": {
        "power": (0.1, 0.25, 0.5, 1),
        "start_level": (0.2, 0.3, 0.4, 0.5),
        "sigma_mm": (2, 3, 4.5, 6),
        "tension": (0.01, 0.1, 0.3),
        "stiffness": (0.1, 1, 10),
    },
    "mrf-gmm": {
        "power": (0.25, 0.5, 0.75, 1),
        "pooling": (0, 0.5, 0.8, 1),
        "coupling": (1, 2.5, 4, 8),
        "classes": (2, 3),
    },
    "flicm": {
        "power": (0.25, 0.5, 0.75, 1),
        "level": (0.3, 0.4, 0.5, 0.6, 0.7),
        "fuzzifier": (1.5, 2, 3),
    },
}
"""The thresholds have nothing to tune."""


@dataclass(frozen=True, eq=False)
class BoxedTumor:
    """The image and the true fractions within a box. It remembers the scores that it has given."""

    values: np.ndarray
    truth: np.ndarray
    spacing_mm: np.ndarray | float
    _scores: dict[str, float] = field(default_factory=dict, repr=False)

    def dsc(self, method: str, settings: Mapping[str, float]) -> float:
        """The fuzzy Dice of a method with these settings."""
        key = repr((method, sorted(settings.items())))
        if key not in self._scores:
            marked = classical.segment(
                method, self.values, self.spacing_mm, is_suv=False, **settings
            )
            self._scores[key] = fuzzy_overlap(marked, self.truth).dsc
        return self._scores[key]


def tune(
    tumors: Sequence[BoxedTumor],
    candidates: Candidates = CANDIDATES,
    passes: int = 2,
    progress: Progress = silent,
) -> Settings:
    """Maximise mean Dice, one setting at a time, starting from each method's defaults."""
    tuned: Settings = {}
    for number, (method, choices) in enumerate(candidates.items()):
        best = {name: classical.defaults(method)[name] for name in choices}
        for name in list(choices) * passes:
            progress(number / len(candidates), f"tuning {method}")
            trials = [best | {name: value} for value in choices[name]]
            means = [np.mean([tumor.dsc(method, trial) for tumor in tumors]) for trial in trials]
            best = trials[int(np.argmax(means))]
        tuned[method] = best
    return tuned
