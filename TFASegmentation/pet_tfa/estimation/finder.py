"""One scan with one method: its tumors, or the one at a point or in a box."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pet_tfa.errors import InputError
from pet_tfa.estimates import Estimate
from pet_tfa.estimation.boundary.known_range import range_warnings
from pet_tfa.estimation.boundary.resolution import Resolution, choose_resolution
from pet_tfa.estimation.boundary.traits import relative_noise, traits_of
from pet_tfa.estimation.detection import search
from pet_tfa.estimation.detection.foci import Cutoffs
from pet_tfa.estimation.disjoint import disjoint
from pet_tfa.estimation.networks.inference import Runner
from pet_tfa.estimation.networks.model_file import (
    SHIPPED_DETECTOR,
    SHIPPED_SELECTOR,
    Model,
    load_model,
)
from pet_tfa.estimation.numbering import numbered
from pet_tfa.estimation.outliner import Outliner
from pet_tfa.estimation.points_and_boxes import Box, describe, voxel_at
from pet_tfa.estimation.prepared_scan import PreparedScan
from pet_tfa.estimation.prompt_checks import CUT_SHARE, detector_flags, goes_on_beyond, is_organ
from pet_tfa.estimation.selection.parting import without_part
from pet_tfa.estimation.selection.selector import Prompt, Selector
from pet_tfa.fraction_block import FRACTION_TOLERANCE, Block
from pet_tfa.grid import Grid, Index, grow_region
from pet_tfa.lesion import Lesion
from pet_tfa.progress import Progress, silent
from pet_tfa.scan import Scan
from pet_tfa.version import __version__

Point = Sequence[float]

NOISE_MARGIN_VOXELS = 14


@dataclass(eq=False)
class Finder:
    """Each answer stands alone; ``review`` puts them together. See ``estimate`` for the fields.

    Attributes:
        first: The first answer, which says what model, device and resolution were used.
    """

    scan: Scan
    model: str | Path | Model = "default"
    detector: str | Path | Model = SHIPPED_DETECTOR
    device: str = "auto"
    method: str = "tfa"
    resolution_mm: float | None = None
    first: Estimate | None = field(default=None, init=False)

    def detected(self, progress: Progress = silent) -> Estimate:
        """The tumors that the detector finds, then what it doubts, then normal uptake."""
        if self.method != "tfa":
            from pet_tfa.estimation.classical import check_method

            check_method(self.method)
            raise InputError(
                f"The method {self.method} cannot find tumors. Give it a point or a box, and "
                "leave out detection."
            )
        progress(0.1, "Looking for tumors")
        outliner, detector = self._outliner, load_model(self.detector)
        scores, warnings = self._scores(), search.reasons_to_doubt(self.scan)
        cutoffs = Cutoffs(**detector.card.get("cutoffs", {}))
        found = search.find_lesions(outliner, scores, cutoffs, warnings.append, progress)
        return self._answer(list(map(self._on_scan, found)), warnings, detector.summary())

    def outlined(self, at: Sequence[Point], box: Sequence[float] | None = None) -> Estimate:
        """The lesions at the points, cut to the box; or without a point, those in the box."""
        bounds, found, warnings = None if box is None else Box.between(box), [], []
        if self.method != "tfa":
            from pet_tfa.estimation.classical.on_scan import rival_lesions

            found = rival_lesions(self.method, self.scan, at, bounds)
        elif bounds and not at:
            found = self._prompted(Prompt(box=bounds.region(self._prepared.volume.grid)))
            is_sure = any(lesion.included for lesion in found)
            warnings = ["No tumor was found in the box."] * (not is_sure)
        else:
            for point in at:
                found += (lesions := self._prompted(Prompt(self._voxels([point]))))
                warnings += _doubts(describe(point), lesions)
        return self._answer(list(_within(bounds, self.scan.grid, found)), warnings)

    def extended(self, at: Sequence[Point], not_at: Sequence[Point], whole: Lesion) -> Estimate:
        """A lesion outlined again, with all the points that correct it."""
        mask = self._prepared.volume.from_scan(whole)
        prompt = Prompt(self._voxels(at), self._voxels(not_at), mask=mask)
        return self._answer(self._prompted(prompt), [])

    def apart(self, at: Point, not_at: Sequence[Point], whole: Lesion) -> Lesion | None:
        """What stays of a lesion at a point, without the parts that other points stand for.

        The selector says where those end, whatever the method. No fraction changes but to zero.
        """
        volume = self._prepared.volume
        select = Selector(
            volume.values, volume.grid.spacing_mm, load_model(SHIPPED_SELECTOR), self._runner
        )
        selection = select(
            Prompt(self._voxels([at]), self._voxels(not_at), mask=volume.from_scan(whole))
        )
        kept = volume.to_scan(selection.on_voxels()) if selection else None
        ends = self.voxel(at), list(map(self.voxel, not_at))
        if (part := without_part(whole, kept, *ends, self.scan.grid.spacing_mm)) is None:
            return None
        flags = tuple(
            flag for flag in whole.flags if flag not in ("merged", "lobe", "leak", "edge")
        )
        return self._answer([Lesion.of(part, whole.found_by, flags=flags)], []).lesions[0]

    def placed(self, lesion: Lesion) -> Lesion:
        """A lesion of a new shape, with the site and side that go with it."""
        if self.method != "tfa":
            return lesion
        site = side = ""
        if not search.reasons_to_doubt(self.scan) and (anatomy := self._scores().anatomy):
            is_tumor = lesion.included and not {"normal-uptake", "leak"} & {*lesion.flags}
            site, side = anatomy.place(lesion, self.scan.grid, is_tumor)
        return replace(lesion, site=site, side=side, site_edited=False)

    def voxel(self, point_mm: Point) -> tuple[int, ...]:
        """The voxel that holds a point. One outside the scan is refused."""
        return voxel_at(point_mm, self.scan.grid)

    def check(self, mm: Sequence[float]) -> None:
        """Refuse a point outside the scan, or a box that holds none of it."""
        self.voxel(mm) if len(mm) == 3 else Box.between(mm).region(self.scan.grid)

    def covers(self, mm: Sequence[float]) -> bool:
        """Whether a point, or some of a box, lies in the scan."""
        try:
            self.check(mm)
        except InputError:
            return False
        return True

    @cached_property
    def basis(self) -> str:
        """Changes with whatever the answers depend on, but for the device."""
        scan, networks = self.scan, (self.model, self.detector) * (self.method == "tfa")
        facts = [scan.grid.affine.tolist(), bool(scan.is_suv), scan.tracer, scan.post_filter_mm]
        facts += [__version__, self.method, self.resolution_mm]
        facts += [load_model(network).fingerprint() for network in networks]
        return f"{zlib.crc32(json.dumps(facts, default=float).encode()):08x}{scan.checksum()}"

    @cached_property
    def _prepared(self) -> PreparedScan:
        return PreparedScan.of(self.scan)

    @cached_property
    def _model(self) -> Model:
        return load_model(self.model)

    @cached_property
    def _runner(self) -> Runner:
        return Runner(self.device if self.method == "tfa" else "cpu")

    @cached_property
    def _resolution(self) -> Resolution:
        if self._runner.threads > 1 and not search.reasons_to_doubt(self.scan):
            self._prepared.work_ahead(load_model(self.detector), self._runner)
        read_mm = self._prepared.resolution_mm
        return choose_resolution(self.resolution_mm, read_mm, self.scan.post_filter_mm)

    @cached_property
    def _outliner(self) -> Outliner:
        values, spacing_mm = self._prepared.volume.values, self._prepared.volume.grid.spacing_mm
        networks = self._model, load_model(SHIPPED_SELECTOR), self._runner
        return Outliner(values, spacing_mm, self._resolution.mm, *networks)

    def _scores(self) -> search.ScoreMap:
        return self._prepared.scores(load_model(self.detector), self._runner)

    def _voxels(self, points: Sequence[Point]) -> tuple[Index, ...]:
        return tuple(voxel_at(point, self._prepared.volume.grid) for point in points)

    def _prompted(self, prompt: Prompt) -> list[Lesion]:
        """With the flags that the detector and the box give rise to."""
        volume, lesions = self._prepared.volume, []
        voxel_ml, suv = volume.grid.voxel_ml, volume.values if self.scan.is_suv else None
        is_clicked = prompt.box is None and prompt.mask is None
        for lesion in self._outliner(prompt):
            flags = lesion.flags
            is_normal = is_clicked and is_organ(lesion, self._scores(), voxel_ml, suv)
            if is_normal or not lesion.included:
                lesion, flags = replace(lesion, included=False), ("normal-uptake",)
            elif not search.reasons_to_doubt(self.scan):
                flags += detector_flags(lesion, self._scores(), voxel_ml)
            if prompt.box:
                flags += ("cut",) * goes_on_beyond(
                    lesion, prompt.box, volume.values, volume.grid.spacing_mm
                )
            lesions.append(self._on_scan(replace(lesion, flags=flags)))
        return lesions

    def _on_scan(self, lesion: Lesion) -> Lesion:
        volume, traits = self._prepared.volume, None
        if volume.is_resampled:  # Intervals know the network's voxels.
            traits = traits_of(lesion, volume.values, volume.grid.spacing_mm, self._resolution.mm)
        return lesion.shaped(volume.to_scan(lesion), traits=traits)

    def _answer(
        self, found: list[Lesion], warnings: Sequence[str], detector: dict[str, Any] | None = None
    ) -> Estimate:
        settings: dict[str, Any] = {
            "method": self.method,
            "resolution_mm": self.resolution_mm,
            "fraction_tolerance": FRACTION_TOLERANCE,
        }
        source, scan = "given" if self.resolution_mm else None, self.scan
        answer = Estimate(
            scan, (), {"name": self.method}, settings, scan.warnings, self.resolution_mm, source
        )
        calibration = {}
        if self.method == "tfa":
            model, resolution, runner = self._model, self._resolution, self._runner
            unusual = range_warnings(
                model.card.get("known", {}),
                self._prepared.volume.native_mm,
                self._noise(found),
                resolution.mm,
            )
            calibration = model.card.get("calibration", {})
            answer = replace(
                answer,
                model=model.summary() | ({"detector": detector} if detector else {}),
                landmarks=self._prepared.landmarks(scan, load_model(self.detector), runner),
                settings=settings | {"device": runner.device},
                warnings=(
                    *scan.warnings,
                    *resolution.warnings,
                    *warnings,
                    *unusual,
                    *runner.warnings,
                ),
                resolution_mm=resolution.mm,
                resolution_source=resolution.source,
            )
        lesions = numbered(disjoint(found), scan, calibration, answer.resolution_mm)
        answer = replace(answer, lesions=tuple(map(self.placed, lesions)))
        self.first = self.first or answer
        return answer

    def _noise(self, found: Sequence[Lesion]) -> float | None:
        """Around the first lesion, in the voxels that the networks see."""
        if not found:
            return None
        volume = self._prepared.volume
        near = grow_region(
            volume.from_scan(found[0]).region, NOISE_MARGIN_VOXELS, volume.grid.shape
        )
        return relative_noise(volume.values[near])


def _doubts(place: str, lesions: Sequence[Lesion]) -> list[str]:
    if not lesions:
        return [
            f"No tumor was found at {place}: the uptake there does not stand out from the tissue "
            "around it, as in a normal organ. If it is a tumor, draw a box around it."
        ]
    return [
        f"The uptake at {place} hardly stands out from the tissue beside it, as in a normal "
        "organ. Its outline is listed, but not included."
    ] * (not lesions[0].included)


def _within(bounds: Box | None, grid: Grid, found: list[Lesion]) -> Iterator[Lesion]:
    for whole in found:
        flags = whole.flags
        if bounds is None:
            yield whole
            continue
        block = Block(whole.region, whole.fraction * bounds.mask(grid.crop(whole.region)))
        is_cut = bool(block.fraction.sum() < (1 - CUT_SHARE) * whole.fraction.sum())
        flags += ("cut",) * (is_cut and "cut" not in flags)
        yield whole.shaped(block, flags=flags)
