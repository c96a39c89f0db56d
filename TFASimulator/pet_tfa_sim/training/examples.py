"""Scans with known fractions, from simulated data sets and from cohorts with delineations."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.estimation.boundary.resolution import TYPICAL_MM, read_resolution_mm
from pet_tfa.estimation.upright import Upright
from pet_tfa.grid import Grid
from pet_tfa_sim import dataset
from pet_tfa_sim.layout import TANK
from pet_tfa_sim.scanner.settings import Scanner

if TYPE_CHECKING:
    from pet_tfa.cohort import Case


@dataclass(frozen=True, eq=False)
class Example:
    """An upright image and its true fractions.

    Attributes:
        blur_mm: If it is simulated, its FWHM along each axis.
        anatomy: If it is a simulated whole body, each voxel's number in ``ORGANS``.
        ct: Of such a body, in Hounsfield units.
        tracer: If it is simulated, one of the ``TRACERS``.
    """

    patient: str
    image: np.ndarray = field(repr=False)
    fraction: np.ndarray = field(repr=False)
    spacing_mm: np.ndarray
    is_real: bool = False
    blur_mm: np.ndarray | None = None
    anatomy: np.ndarray | None = field(default=None, repr=False)
    ct: np.ndarray | None = field(default=None, repr=False)
    tracer: str = ""

    @property
    def is_tank(self) -> bool:
        """Whether it is of a simulated physical phantom, in which nothing moves."""
        return not self.is_real and self.patient.startswith(TANK)

    @cached_property
    def resolution_mm(self) -> float:
        """The effective FWHM: known for a simulated image, and read from any other."""
        if self.blur_mm is not None:
            return float(np.cbrt(self.blur_mm.prod()))
        return read_resolution_mm(self.image, self.spacing_mm) or TYPICAL_MM


@dataclass(frozen=True)
class Source:
    """A case that has not been read yet."""

    name: str
    patient: str
    is_real: bool
    read: Callable[[], Example] = field(repr=False)
    has_anatomy: bool = False
    has_ct: bool = False
    tracer: str = ""


def _upright(
    patient: str, image: np.ndarray, fraction: np.ndarray, grid: Grid, real: bool
) -> Example:
    upright = Upright.of(grid)
    return Example(
        patient, upright.turn(image), upright.turn(fraction), upright.grid.spacing_mm, real
    )


def _read_simulated(folder: Path, patient: str, scanner: Scanner, tracer: str) -> Example:
    from pet_tfa.reading import read_fraction_map, read_scan
    from pet_tfa.reading.images.file import open_image
    from pet_tfa.reading.paths import reading

    scan = read_scan(folder / dataset.IMAGE)
    fraction, _ = read_fraction_map(folder / dataset.FRACTION)
    example = _upright(patient, scan.values, fraction, scan.grid, real=False)

    def optional(name: str, dtype: type) -> np.ndarray | None:
        if not (path := folder / name).exists():
            return None
        with reading(path):
            values = open_image(path).read(keep_integers=True)[0]
        return Upright.of(scan.grid).turn(values.astype(dtype))

    anatomy, ct = optional(dataset.ANATOMY, np.uint8), optional(dataset.CT, np.int16)
    return replace(
        example, blur_mm=np.array(scanner.blur_mm), anatomy=anatomy, ct=ct, tracer=tracer
    )


def _read_delineated(case: Case) -> Example:
    """With several readers, the target is their mean."""
    scan, readers = case.read()
    fraction = np.mean(list(readers.values()), axis=0)
    return _upright(case.patient, scan.values, fraction, scan.grid, real=True)


def _simulated_sources(directory: Path) -> Iterable[Source]:
    for folder in dataset.finished_cases(directory):
        try:
            details = json.loads((folder / dataset.DETAILS).read_bytes())
            patient, scanner = details["patient"], Scanner(**details["scanner"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{folder} is damaged. Delete it and simulate again.") from error
        name, tracer = f"{directory.name}/{folder.name}", details.get("tracer", "fdg")
        read = partial(_read_simulated, folder, patient, scanner, tracer)
        has_anatomy, has_ct = ((folder / file).exists() for file in (dataset.ANATOMY, dataset.CT))
        yield Source(name, patient, False, read, has_anatomy, has_ct, tracer)


def _cohort_sources(path: Path) -> Iterable[Source]:
    from pet_tfa.cohort import find_cases

    for case in find_cases(path, note=logging.getLogger(__name__).warning):
        if not case.references:
            lack = f"The case {case.name} in {path} has no delineation to train on."
            raise InputError(f"{lack} {case.doubt or ''}".strip())
        yield Source(case.name, case.patient, True, partial(_read_delineated, case))


def find_sources(paths: Sequence[str | Path]) -> tuple[list[Source], list[str]]:
    """The cases under these paths, and the credits that their manifests carry."""
    sources: list[Source] = []
    credits: list[str] = []
    for path in map(Path, paths):
        manifest = dataset.read_manifest(path)
        found = list(_cohort_sources(path) if manifest is None else _simulated_sources(path))
        if not found:
            raise InputError(f"{path} holds no finished case.")
        sources += found
        credits += manifest["credits"] if manifest else []
    return sources, list(dict.fromkeys(credits))


def patient_folds(patients: Iterable[str], folds: int, seed: int = 0) -> list[set[str]]:
    """Deal patients into groups of equal size, the same way whatever order they come in."""
    dealt = sorted(
        set(patients), key=lambda name: hashlib.sha256(f"{seed}/{name}".encode()).digest()
    )
    return [set(dealt[fold::folds]) for fold in range(folds)]
