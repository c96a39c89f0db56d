"""A delineated scan, its tumors, and each method's estimate of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pet_tfa.cohort import Case
from pet_tfa.errors import InputError
from pet_tfa.estimates import Estimate
from pet_tfa.estimation import Model, classical
from pet_tfa.estimation.upright import Upright
from pet_tfa.grid import Grid, Region, bounding_region, grow_region
from pet_tfa.review import estimate
from pet_tfa.scan import Scan
from pet_tfa_sim.study.tuning import BoxedTumor, Settings
from pet_tfa_sim.training.examples import Example
from pet_tfa_sim.training.inserted import tumor_labels

BOX_MARGIN_MM = 10.0


@dataclass(frozen=True, eq=False)
class Tumor:
    """One connected delineation, with the box that every method is given.

    Attributes:
        boxed: The image and this tumor's fractions within ``box``.
        others: The voxels of the box that belong to other tumors, and are not scored.
    """

    name: str
    box: Region
    boxed: BoxedTumor
    others: np.ndarray


@dataclass(frozen=True, eq=False)
class Delineated:
    """An upright scan. With several readers, ``fraction`` is their mean."""

    patient: str
    scan: Scan
    fraction: np.ndarray
    tumors: tuple[Tumor, ...]

    @property
    def example(self) -> Example:
        """The same, for training."""
        spacing_mm = self.scan.grid.spacing_mm
        return Example(self.patient, self.scan.values, self.fraction, spacing_mm, is_real=True)

    def by_network(self, tumor: Tumor, model: Model, device: str) -> np.ndarray:
        """A model's fractions in the tumor's box, given that box."""
        ends = np.array([(axis.start - 0.25, axis.stop - 0.75) for axis in tumor.box]).T
        corners = self.scan.grid.to_lps(ends).ravel().tolist()
        return estimate(self.scan, box=corners, model=model, device=device).fraction[tumor.box]

    def by_rivals(self, tumor: Tumor, settings: Settings) -> Iterator[tuple[str, np.ndarray]]:
        """The fractions of each classical method that this scan's units allow."""
        values, spacing_mm, is_suv = tumor.boxed.values, tumor.boxed.spacing_mm, self.scan.is_suv
        for method in classical.METHODS:
            if is_suv or method != "suv-2.5":
                chosen = settings.get(method, {})
                yield method, classical.segment(method, values, spacing_mm, is_suv=is_suv, **chosen)


def lesions_on(truth: np.ndarray, found: Estimate) -> np.ndarray:
    """The fractions of those included lesions that touch a tumor."""
    touching = [
        lesion.id for lesion in found.included if (truth[lesion.region] * lesion.fraction).any()
    ]
    return found.including(touching).fraction


def _tumors(name: str, scan: Scan, fraction: np.ndarray) -> Iterator[Tumor]:
    labels, spacing_mm = tumor_labels(fraction), scan.grid.spacing_mm
    for label in range(1, labels.max() + 1):
        if core := bounding_region((labels == label) & (fraction >= 0.5)):
            box = grow_region(core, np.round(BOX_MARGIN_MM / spacing_mm), labels.shape)
            others = ~np.isin(labels[box], (0, label))
            boxed = BoxedTumor(scan.values[box], fraction[box] * ~others, spacing_mm)
            yield Tumor(name if labels.max() == 1 else f"{name}/{label}", box, boxed, others)


def read_delineated(case: Case, warnings: list[str]) -> Delineated:
    """Read a case of a cohort, and add what is doubtful about it to ``warnings``."""
    doubts: list[str] = []
    try:
        scan = case.read_scan()
        readers = case.read_references(scan, warnings=doubts)
    except InputError as error:
        raise InputError(f"{case.name}: {error}") from error
    warnings += [f"{case.name}: {doubt}" for doubt in doubts]
    upright = Upright.of(scan.grid)
    # Boxes follow the array, so an oblique scan is treated as if it were axial.
    grid = Grid.axial(upright.grid.shape, upright.grid.spacing_mm)
    scan = Scan(upright.turn(scan.values), grid, scan.is_suv)
    fraction = upright.turn(np.mean(list(readers.values()), axis=0))
    return Delineated(case.patient, scan, fraction, tuple(_tumors(case.name, scan, fraction)))
