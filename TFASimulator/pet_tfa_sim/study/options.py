"""What the user asked of a study."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from pet_tfa_sim.scanner.settings import Scanner


@dataclass(frozen=True)
class Options:
    """What all studies share.

    Attributes:
        output: The folder for the results.
        images: How many test images, scans or spheres to use; by default as many as the paper had,
            or all that there are.
        command: How the study was started, for the record.
    """

    output: Path
    images: int | None = None
    device: str = "auto"
    command: str = ""

    @property
    def checkpoints(self) -> Path:
        """Where training keeps its state until it has ended."""
        return self.output / ".study-checkpoints"


@dataclass(frozen=True)
class SliceOptions(Options):
    """Options of the studies on simulated slices.

    Attributes:
        scanner: Replaces the study's own.
        retrain: Train and tune even where weights exist.
        steps: Training steps of each network.
        training_images: Images to train on.
        width: Filters in the first layer of networks that are trained from scratch.
        weights: A folder of weights that go before the shipped ones.
        cache: A folder that keeps simulated images for later runs.
    """

    scanner: Scanner | None = None
    retrain: bool = False
    steps: int | None = None
    training_images: int | None = None
    weights: Path | None = None
    cache: Path | None = None
    width: int | None = None


@dataclass(frozen=True, kw_only=True)
class ReaderOptions(Options):
    """Options of the study on delineated scans.

    Attributes:
        cohort: A folder tree or CSV file of scans with delineations.
        model: The model that each fold fine-tunes.
        detector: Finds the tumors where no box is given.
        folds: Groups of patients.
        steps: Fine-tuning steps of each network in each fold.
    """

    cohort: Path
    model: str = "default"
    detector: str = "detector"
    folds: int = 5
    steps: int = 150


@dataclass(frozen=True, kw_only=True)
class PhantomOptions(Options):
    """Options of the study on a phantom.

    Attributes:
        scan: The phantom's PET.
        spheres: A CSV file of their diameters and centres.
        series: Which DICOM series to take, where there are several.
    """

    scan: Path
    spheres: Path
    model: str = "default"
    series: str | None = None
