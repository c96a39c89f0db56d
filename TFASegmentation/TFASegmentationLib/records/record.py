"""A scan's estimate and its review, in the form that the scene keeps: all but the voxels.

This is part of the scene's format (``scene.scan_state.FORMAT_VERSION``).
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from pet_tfa.errors import InputError
from pet_tfa.estimation.lesion_list import lesion_warnings
from pet_tfa.grid import Grid
from pet_tfa.measurement import measure_lesions
from pet_tfa.result import Estimate, Lesion
from pet_tfa.review import storage
from pet_tfa.review.steps import Review
from TFASegmentationLib.records.calibration import Calibration
from TFASegmentationLib.records.volume import Volume, grid_from_json, grid_to_json

Figures = dict[str, Any]

_KEPT_BY_THE_LESION = ("id", "included", "confidence", "found_by", "mtv_low_ml", "mtv_high_ml")


def measured(estimate: Estimate) -> dict[int, Figures]:
    """Each lesion's ``LesionMeasures``, by id, without what ``Lesion`` itself holds."""
    return {
        each.id: {key: v for key, v in asdict(each).items() if key not in _KEPT_BY_THE_LESION}
        for each in measure_lesions(estimate)
    }


def general_warnings(warnings: Iterable[str]) -> tuple[str, ...]:
    """Those that name no lesion. The others are worded anew, as numbers and names change."""
    return tuple(text for text in warnings if not re.match(r"Lesions? \d", text))


@dataclass(frozen=True, eq=False)
class Record:
    """What reviewing, comparing and exporting need.

    Attributes:
        estimate: The lesions, ticked or not. Once stored, its scan is all zeros.
        figures: For each lesion, what ``measured`` gives.
        volume_checksum: With ``volume_grid``, tells whether the node has changed since.
        suv_options: What the user said about SUV; see ``service.scans.open_scan``.
        from_dicom: Whether DICOM objects can be made for this scan.
        review: What the user did.
        model: The name or file of the model, which added lesions come from too.
        liver: The fields of the ``LiverReference``, if any, with its point ``at`` and ``warnings``.
    """

    estimate: Estimate
    figures: list[Figures]
    volume_checksum: str
    volume_grid: Grid
    suv_options: dict[str, Any]
    calibration: Calibration
    from_dicom: bool
    review: Review = field(default_factory=Review)
    model: str = "default"
    liver: dict[str, Any] | None = None

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        volume: Volume,
        suv_options: dict[str, Any],
        calibration: Calibration,
    ) -> Record:
        """Measure an estimate of ``volume``, while its scan's voxels are at hand."""
        detected = any(lesion.confidence is not None for lesion in estimate.lesions)
        return cls(
            estimate,
            list(measured(estimate).values()),
            volume.checksum,
            volume.grid,
            suv_options,
            calibration,
            from_dicom=estimate.scan.dicom is not None,
            review=Review(detected, warnings=general_warnings(estimate.warnings)),
        )

    @property
    def figures_by_id(self) -> dict[int, Figures]:
        """``figures``, by the lesion's id."""
        return {one.id: each for one, each in zip(self.estimate.lesions, self.figures, strict=True)}

    def lesion(self, lesion_id: int) -> Lesion:
        """The lesion with this id."""
        for lesion in self.estimate.lesions:
            if lesion.id == lesion_id:
                return lesion
        raise InputError(f"There is no lesion {lesion_id}; {len(self.figures)} are listed.")

    def is_of(self, volume: Volume) -> bool:
        """Whether the node's voxels and their place are as they were when it was estimated."""
        return volume.checksum == self.volume_checksum and volume.grid.matches(self.volume_grid)

    def including(self, ids: Collection[int]) -> Record:
        """The same record with exactly these lesions ticked."""
        lesions = self.estimate.including(ids).lesions
        pairs = zip(self.estimate.lesions, lesions, strict=True)
        ticks = {new.id: new.included for old, new in pairs if new.included != old.included}
        return self.revised(lesions, replace(self.review, ticks={**self.review.ticks, **ticks}))

    def revised(
        self,
        lesions: Iterable[Lesion],
        review: Review | None = None,
        new_figures: Mapping[int, Figures] | None = None,
    ) -> Record:
        """The record with other lesions, and the settings and warnings that go with them."""
        ordered = tuple(sorted(lesions, key=lambda lesion: lesion.id))
        review, figures = review or self.review, {**self.figures_by_id, **(new_figures or {})}
        warnings = [*review.warnings, *(text for step in review.steps for text in step.warnings)]
        warnings += [
            text.replace(f"Lesion {lesion.id}", lesion.label, 1)
            for lesion in ordered
            for text in lesion_warnings([lesion])
        ]
        estimate = replace(
            self.estimate,
            lesions=ordered,
            settings={**self.estimate.settings, **review.settings()},
            warnings=tuple(dict.fromkeys(warnings)),
        )
        in_order = [figures[lesion.id] for lesion in ordered]
        return replace(self, estimate=estimate, figures=in_order, review=review)

    def to_json(self) -> dict[str, Any]:
        """JSON values."""
        return storage.estimate_to_json(self.estimate) | {
            "figures": self.figures,
            "volume_checksum": self.volume_checksum,
            "volume_grid": grid_to_json(self.volume_grid),
            "suv_options": self.suv_options,
            "calibration": asdict(self.calibration),
            "from_dicom": self.from_dicom,
            "review": storage.review_to_json(self.review),
            "chosen_model": self.model,
            "liver": self.liver,
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Record:
        """The inverse of ``to_json``."""
        return cls(
            storage.estimate_from_json(content),
            content["figures"],
            content["volume_checksum"],
            grid_from_json(content["volume_grid"]),
            content["suv_options"],
            Calibration(**content["calibration"]),
            content["from_dicom"],
            storage.review_from_json(content["review"]),
            content["chosen_model"],
            content["liver"],
        )
