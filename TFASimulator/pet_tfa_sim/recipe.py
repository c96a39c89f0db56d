"""Everything that decides what a simulated data set holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.detector_architecture import TRACERS
from pet_tfa_sim.scanner.settings import FAMILIES, PRESETS, Scanner

EXTENTS = ("region", "chest", "body")


@dataclass(frozen=True)
class Recipe:
    """How cases are drawn. Case n of a recipe is always the same.

    Attributes:
        seed: Start of the random numbers.
        scanner: A preset's name, or "random" or "sharp" for another scanner in each case.
        parameters: Fields of ``Scanner`` that replace the preset's or the random ones.
        extent: "region" (a block around a tumor site), "chest" or "body".
        tumors: Fewest and most tumors in a case. Tumors that find no free place are left out.
        diameter_mm: Range of equivalent diameters; clinical sizes by default.
        contrast: Range of tumor uptake over the tissue around; clinical ratios by default.
        templates: Tumor-free scans, or cohorts, to use instead of the built-in bodies.
        motion: Whether each tumor of a patient has a blur of its own, and may breathe.
        masses: Whether each case's first tumor is a large, uneven mass, as of soft tissue.
        tracer: "fdg" or "psma".
    """

    seed: int = 0
    scanner: str = "random"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    extent: str = "region"
    tumors: tuple[int, int] = (0, 4)
    diameter_mm: tuple[float, float] | None = None
    contrast: tuple[float, float] | None = None
    templates: tuple[str, ...] = ()
    motion: bool = False
    masses: bool = False
    tracer: str = "fdg"

    def __post_init__(self) -> None:
        if self.scanner not in (*PRESETS, *FAMILIES):
            known = ", ".join([*PRESETS, *FAMILIES])
            raise InputError(f"There is no scanner {self.scanner!r}. Choose from {known}.")
        if self.extent not in EXTENTS:
            raise InputError(f"The extent must be one of {', '.join(EXTENTS)}.")
        if self.tracer not in TRACERS:
            raise InputError(f"The tracer must be one of {', '.join(TRACERS)}.")
        names = [entry.name for entry in fields(Scanner)]
        if unknown := sorted(set(self.parameters) - set(names)):
            raise InputError(f"A scanner has no {unknown[0]!r}. It has {', '.join(names)}.")
        Scanner(**self.parameters)
        if self.seed < 0:
            raise InputError("The seed must not be negative.")
        ranges = (("tumors", 0, 200), ("diameter_mm", 3, 200), ("contrast", 1, 1000))
        for name, low, high in ranges:
            given = getattr(self, name)
            if given is not None and not low <= given[0] <= given[1] <= high:
                raise InputError(f"{name} must be MIN,MAX within {low} to {high}, not {given}.")

    def draw_scanner(self, rng: np.random.Generator, finest_mm: float) -> Scanner:
        """The scanner of one case; a random one has pixels of at least ``finest_mm``."""
        base = PRESETS.get(self.scanner) or FAMILIES[self.scanner](rng, finest_mm)
        return replace(base, **self.parameters)
