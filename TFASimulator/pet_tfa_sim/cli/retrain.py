"""``tfa-sim retrain``: the commands that make the shipped models."""

from __future__ import annotations

import argparse
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

from pet_tfa.atomic import atomic_file
from pet_tfa.cli.parsing import add_progress_option, positive_integer
from pet_tfa.errors import InputError

SARCOMA_CREDIT = (
    "TCIA Soft-tissue-Sarcoma, Vallieres et al. 2015, doi:10.7937/K9/TCIA.2015.7GO2GSKS, CC BY 3.0."
)

_SMALL = "--tumors 3,5 --diameter-mm 8,40 --contrast 2.5,16"
_MASSES = "--masses --motion --tumors 1,1 --contrast 2.5,14"

DATA_SETS = {
    "clinical": (350, "--seed 1 --tumors 1,4 --motion"),
    "still": (180, "--seed 5 --tumors 1,4"),
    "unfiltered": (200, "--seed 12 --tumors 1,4 --motion --scanner unfiltered"),
    "small": (260, f"--seed 11 {_SMALL} --motion --scanner unfiltered"),
    "sharp": (160, f"--seed 7 {_SMALL} --scanner sharp"),
    "tiny": (60, "--seed 16 --tumors 4,6 --diameter-mm 5,20 --contrast 6,30 --scanner unfiltered"),
    "real-backgrounds": (80, f"--seed 14 {_SMALL} --motion --template backgrounds"),
    "limb-masses": (240, f"--seed 4 {_MASSES} --diameter-mm 40,170 --template backgrounds"),
    "trunk-masses": (130, f"--seed 6 {_MASSES} --diameter-mm 35,130"),
    "chests": (30, "--seed 8 --tumors 1,4 --motion --extent chest"),
    "bodies": (150, "--seed 2 --tumors 0,6 --extent body"),
    "detector-bodies": (900, "--seed 2 --tumors 0,6 --extent body"),
}
"""The number of cases in each simulated set, and its options."""


@dataclass(frozen=True)
class Training:
    """The data, length and options of one model's training, and the model that it needs."""

    data: tuple[str, ...]
    steps: int
    options: tuple[str, ...] = ()
    needs: str | None = None


_MIX = tuple(name for name in DATA_SETS if not name.endswith("-bodies"))
_LENT = ("--lenders", "backgrounds", "--credit", f"Real tumors and backgrounds: {SARCOMA_CREDIT}")
_OWN_SELECTOR = ("--selector", "selector.safetensors")

MODELS = {
    "resolution": Training(
        ("clinical", "unfiltered", "small", "sharp", "real-backgrounds"),
        6000,
        ("--network", "resolution"),
    ),
    "selector": Training(_MIX, 5000, ("--network", "selector", "--batch-scale", "24", *_LENT)),
    "default": Training(_MIX, 9000, (*_OWN_SELECTOR, "--batch-scale", "16", *_LENT), "selector"),
    "detector": Training(
        ("detector-bodies", "backgrounds"),
        14000,
        ("--network", "detector", *_LENT[2:]),
    ),
    "sarcoma": Training(
        ("sarcoma",),
        400,
        (
            *("--from", "default.safetensors", *_OWN_SELECTOR),
            *("--folds", "5", "--average", "default.safetensors", "--sharpen", "8"),
            *("--credit", f"Contours: {SARCOMA_CREDIT}"),
        ),
        "default",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    add = parser.add_argument
    add("sarcomas", type=Path, metavar="SARCOMAS", help="the sarcoma scans, a folder per patient")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="for the data and models")
    add("--only", choices=MODELS, help="make one model, and those that it needs")
    add("--shrink", type=positive_integer, default=1, metavar="N", help="1/N of cases and steps")
    add("--jobs", type=positive_integer, default=1, metavar="N", help="cases handled at a time")
    add_progress_option(parser)


def commands(models: Sequence[str], shrink: int = 1, jobs: int = 1) -> Iterator[list[str]]:
    """The arguments of each ``tfa-sim`` call, to be run in the output folder."""
    for model in models:
        training = MODELS[model]
        for name in filter(DATA_SETS.__contains__, training.data):
            cases, options = DATA_SETS[name]
            size = ["--cases", str(max(cases // shrink, 2)), "--jobs", str(jobs)]
            yield ["simulate", "-o", name, *size, *options.split()]
        length = ["--steps", str(max(training.steps // shrink, 1))]
        output = ["-o", f"{model}.safetensors"]
        readers = ["--jobs", str(jobs)] * (jobs > 1)
        yield ["train", *training.data, *output, *length, *training.options, *readers]


def _copy_patients(cohort: Path, output: Path) -> None:
    """Every other patient lends a background, so the rest stay unseen by ``default``."""
    patients = sorted(path for path in cohort.glob("[!.]*") if path.is_dir())
    if len(patients) < 2:
        raise InputError(f"{cohort} must hold a folder for each patient, with scan and contour.")
    if output.resolve().is_relative_to(cohort.resolve()):
        raise InputError("The output folder must lie outside the folder of scans.")
    for name, chosen in (("sarcoma", patients), ("backgrounds", patients[::2])):
        for file in (path for patient in chosen for path in patient.rglob("*") if path.is_file()):
            if not (copy := output / name / file.relative_to(cohort)).exists():
                with atomic_file(copy) as draft:
                    shutil.copyfile(file, draft)


def run(args: argparse.Namespace) -> int:
    """Make the models that the output folder lacks. Repeating the command resumes it."""
    from pet_tfa_sim.cli import main

    _copy_patients(args.sarcomas, args.output)
    wanted = [args.only] if args.only else list(MODELS)
    while needed := MODELS[wanted[0]].needs:
        wanted.insert(0, needed)
    missing = [name for name in wanted if not (args.output / f"{name}.safetensors").exists()]
    # A model's card records its command, so that gets no path of this machine and no idle option.
    style = [] if args.progress == "bar" else ["--progress", args.progress]
    with chdir(args.output):
        for words in commands(missing, args.shrink, args.jobs):
            print(shlex.join(["tfa-sim", *words]), flush=True)
            if code := main([*words, *style]):
                return code
    print(f"The models are in {args.output}")
    return 0
