"""The detection step as the pipeline calls it: survey the body, then find its lesions."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.estimation.detection.foci import Cutoffs, Focus, find_foci
from pet_tfa.estimation.detection.outlines import FocusOutlines
from pet_tfa.estimation.detection.score_map import LISTED_SCORE, ScoreMap, score_map
from pet_tfa.estimation.networks.architecture import DetectorArchitecture
from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.model_file import Model
from pet_tfa.estimation.outliner import Outliner
from pet_tfa.fraction_block import Block
from pet_tfa.grid import Grid
from pet_tfa.lesion import Lesion
from pet_tfa.progress import Progress
from pet_tfa.scan import Scan

SHORTEST_FOR_DETECTION_MM = 200.0

MOST_DOUBTFUL = 4
DOUBTFUL_PER_INCLUDED = 0.4
"""In widespread disease the doubtful list is longer, as more is then likely."""

DOUBTFUL_IN_ORGAN, DOUBTFUL_ELSEWHERE = 0.3, 0.03
"""The confidence from which a focus that stands out is listed, by whether an organ explains it."""

DOUBTFUL_BY_NETWORK = 3
LARGEST_DOUBTFUL_BY_NETWORK_ML = 40.0
"""The head of the doubtful list gets the boundary network, but for what may be a whole organ."""

MOST_FOCI = 1000


def survey(values: np.ndarray, grid: Grid, detector: Model, runner: Runner) -> ScoreMap:
    """The detector's scores for an upright volume."""
    if not isinstance(detector.architecture, DetectorArchitecture):
        raise InputError(f"{detector.name} is not a detector.")
    return score_map(values, grid, partial(runner.logits, detector.runnable), detector.architecture)


def reasons_to_doubt(scan: Scan) -> list[str]:
    """Warnings on why the detector cannot be relied on for this scan; none for most."""
    reasons = []
    if scan.tracer not in (None, "FDG"):
        reasons.append(
            f"The tracer is {scan.tracer}, and automatic detection knows FDG only. It may miss "
            "tumors, and take normal uptake for tumor. Click each tumor, or draw a box around it."
        )
    if np.min(scan.grid.shape * scan.grid.spacing_mm) < SHORTEST_FOR_DETECTION_MM:
        reasons.append(
            "The scan shows little anatomy, which automatic detection relies on. "
            "Give a point or a box for each tumor."
        )
    return reasons


def _ranked(foci: list[Focus], warn: Callable[[str], None]) -> list[Focus]:
    """Likely foci keep their order, the brightest first, so a tumor is outlined from its peak.

    Of the others, a clear spot is worth a reader's look before a vague patch of the same score.
    """
    ranked = sorted(
        foci, key=lambda one: -np.inf if one.is_likely else -one.confidence * one.contrast
    )
    if len(ranked) > MOST_FOCI:
        warn(
            f"The scan has {len(ranked)} foci, and only the likeliest {MOST_FOCI} were outlined. "
            "Tumors may be missing."
        )
    return ranked[:MOST_FOCI]


def _is_doubtful(focus: Focus, scores: ScoreMap) -> bool:
    if not focus.stands_out and focus.tops[0, 0] in (0, len(scores.score) - 1):
        return False  # The end slices are full of specks of noise.
    if scores.anatomy is None or not focus.stands_out:
        return focus.confidence >= LISTED_SCORE
    is_organ = scores.bright_organs[tuple(focus.tops[0])]
    return focus.confidence >= (DOUBTFUL_IN_ORGAN if is_organ else DOUBTFUL_ELSEWHERE)


def _is_small(focus: Focus) -> bool:
    return focus.volume_ml <= LARGEST_DOUBTFUL_BY_NETWORK_ML


def find_lesions(
    outliner: Outliner,
    scores: ScoreMap,
    cutoffs: Cutoffs,
    warn: Callable[[str], None],
    progress: Progress,
) -> list[Lesion]:
    """Included lesions, then doubtful ones, then normal uptake, each the likeliest first.

    Every focus that stands out is in one of the three. They lie on the outliner's grid, and may
    overlap.
    """
    foci, outlines = _ranked(find_foci(scores, cutoffs), warn), FocusOutlines(outliner, scores)
    likely, threads = [focus for focus in foci if focus.is_likely], outliner.runner.threads
    included, doubtful, normal = list[Lesion](), list[Lesion](), list[Lesion]()
    progress(0.3, "Outlining the lesions")
    with ThreadPoolExecutor(threads) as pool:
        ahead = 2 * threads if threads > 1 else 0
        for number, focus in enumerate(likely):
            outlines.begin(likely[number : number + ahead], pool)
            included += outlines.by_network(focus)
            progress(0.3 + 0.6 * (number + 1) / len(likely), f"Outlined lesion {number + 1}")
        others = [focus for focus in foci[len(likely) :] if not outlines.is_covered(focus)]
        head = [focus for focus in others if _is_doubtful(focus, scores)][:DOUBTFUL_BY_NETWORK]
        outlines.begin(filter(_is_small, head[:ahead]), pool)

    most_doubtful = max(MOST_DOUBTFUL, int(DOUBTFUL_PER_INCLUDED * len(included)))
    for focus in others:
        if outlines.is_covered(focus):
            continue
        is_doubtful = _is_doubtful(focus, scores)
        if is_doubtful and len(doubtful) < most_doubtful:
            worth_it = _is_small(focus) and len(doubtful) < DOUBTFUL_BY_NETWORK
            if parts := list((outlines.by_network if worth_it else outlines.by_threshold)(focus)):
                whole = reduce(Block.joined, parts[1:], Block(parts[0].region, parts[0].fraction))
                doubtful.append(parts[0].shaped(whole, included=False))
        elif is_doubtful or focus.stands_out:
            for each in outlines.by_threshold(focus):
                normal.append(replace(each, included=False, flags=("normal-uptake",)))
    # Scores that differ only in the third decimal say nothing, so size breaks the tie.
    included.sort(key=lambda f: (-round(f.confidence or 0, 2), -f.fraction.sum()))
    doubtful.sort(key=lambda f: -(f.confidence or 0))
    normal.sort(key=lambda f: -(f.confidence or 0))
    return included + doubtful + normal
