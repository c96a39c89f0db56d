"""Simulated data sets on disk: a manifest, and a folder for each case."""

from __future__ import annotations

import gzip
import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pet_tfa.atomic import atomic_file, write_json
from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.parallel import run_tasks
from pet_tfa.progress import Progress, silent
from pet_tfa.results.nifti import nifti_header
from pet_tfa.version import __version__
from pet_tfa_sim.phantom.priors import CREDITS
from pet_tfa_sim.recipe import Recipe

FORMAT = "pet-tfa-dataset"
FORMAT_VERSION = 1
MANIFEST, IMAGE, FRACTION, DETAILS = "manifest.json", "image.nii.gz", "fraction.nii.gz", "case.json"
ANATOMY, CT = "anatomy.nii.gz", "ct.nii.gz"


def case_folder(directory: Path, number: int) -> Path:
    """Where case ``number`` of a data set lives."""
    return directory / f"case-{number:05d}"


def read_manifest(directory: Path) -> dict[str, Any] | None:
    """The manifest of a data set, or None if the folder is not one."""
    path = directory / MANIFEST
    if not path.is_file():
        return None
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        return None
    if manifest.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{directory} is a data set of format {manifest.get('format_version')}, and this "
            f"release reads format {FORMAT_VERSION}. Upgrade pet-tfa."
        )
    return manifest


def finished_cases(directory: Path) -> list[Path]:
    """The cases that were written whole; ``case.json`` is the last file of each."""
    return sorted(path.parent for path in directory.glob(f"case-*/{DETAILS}"))


def _write_volume(path: Path, values: np.ndarray, grid: Grid) -> None:
    """Without the mark of a result file, which would let an estimate replace the truth."""
    header = nifti_header(grid, values.dtype.str, "Simulated by tfa-sim")
    with atomic_file(path) as draft:
        draft.write_bytes(gzip.compress(header + values.tobytes(), 1, mtime=0))


def _write_case(recipe: Recipe, directory: Path, number: int) -> None:
    from pet_tfa_sim.case import simulate_case

    case, folder = simulate_case(recipe, number), case_folder(directory, number)
    # Eleven significant bits are far more than the noise leaves, and halve the file.
    _write_volume(folder / IMAGE, case.image.astype(np.float16).astype(np.float32), case.grid)
    _write_volume(folder / FRACTION, case.fraction, case.grid)
    for name, values in ((ANATOMY, case.anatomy), (CT, case.ct)):
        if values is not None:
            _write_volume(folder / name, values, case.grid)
    details = {
        "patient": case.patient,
        "tracer": recipe.tracer,
        "scanner": asdict(case.scanner),
        "tumor_volumes_ml": case.tumor_volumes_ml,
    }
    write_json(folder / DETAILS, details)


def _generation(recipe: Recipe) -> int:
    """Rises when a recipe's cases become another kind. A manifest without it has generation 1."""
    return 5 if recipe.extent == "body" and not recipe.templates else 1


def _claim_folder(recipe: Recipe, directory: Path, cases: int, adding: bool) -> None:
    """Write the manifest, unless the folder holds something that this recipe did not make."""
    described = json.loads(json.dumps(asdict(recipe)))
    earlier = read_manifest(directory)
    if earlier is None and directory.is_dir() and any(directory.glob("[!.]*")):
        raise InputError(f"{directory} holds other files. Give a new or empty folder.")
    if earlier is not None:
        before = {"motion": False, "masses": False, "tracer": "fdg"} | earlier["recipe"]
        if changed := [key for key in described if described[key] != before.get(key)]:
            raise InputError(
                f"{directory} was simulated with other settings ({', '.join(changed)}). "
                "Repeat those to resume it, or give a new folder."
            )
        if earlier.get("generation", 1) != _generation(recipe):
            if adding:
                raise InputError(
                    f"{directory} was simulated by another release, whose bodies and tumors are of "
                    "another kind. You can still train on it. For more cases, give a new folder."
                )
            return
        cases = max(cases, earlier["cases"])
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software_version": __version__,
        "generation": _generation(recipe),
        "cases": cases,
        "units": "SUV",
        "recipe": described,
        "credits": CREDITS,
    }
    write_json(directory / MANIFEST, manifest)


def simulate(
    recipe: Recipe,
    directory: str | Path,
    cases: int,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Path:
    """Write the first ``cases`` cases of a recipe, keeping those that are already there."""
    directory = Path(directory).absolute()
    if recipe.templates:
        from pet_tfa_sim.phantom.template import load_templates

        load_templates(recipe.templates)  # A bad template is refused before anything is written.
    finished = set(finished_cases(directory))
    missing = [n for n in range(cases) if case_folder(directory, n) not in finished]
    _claim_folder(recipe, directory, cases, adding=bool(missing))
    task = partial(_write_case, recipe, directory)
    done = cases - len(missing)
    progress(done / cases, f"{done} of {cases} cases")
    for _ in run_tasks(task, missing, jobs=jobs, scheduler=scheduler):
        done += 1
        progress(done / cases, f"{done} of {cases} cases")
    return directory
