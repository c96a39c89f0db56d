"""Writes a model and a checkpoint.

Run it here with commit f354a4b on PYTHONPATH, and in 0.2.0 with commit 6351f9d.
"""

import shutil
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np

from pet_tfa import estimate, read_scan
from pet_tfa.estimation import load_model
from pet_tfa_sim import Recipe, simulate
from pet_tfa_sim.cli import main
from pet_tfa_sim.training import loop
from pet_tfa_sim.training.train import Plan, train

HERE = Path.cwd()


def stop_half_way(done, message):
    if done >= 0.5:
        raise KeyboardInterrupt


with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
    simulate(Recipe(tumors=(1, 1), diameter_mm=(20, 30), scanner="paper"), "set", 4)
    main(
        [
            "train",
            "set",
            "-o",
            "small.safetensors",
            "--width",
            "2",
            "--steps",
            "200",
            "--learning-rate",
            "0.02",
        ]
    )
    shutil.copy("small.safetensors", HERE)
    scan = read_scan("set/case-00000/image.nii.gz")
    peak = scan.grid.to_lps(np.unravel_index(scan.values.argmax(), scan.grid.shape))
    told = {"resolution_mm": 6} if HERE.name == "0.2.0" else {}
    result = estimate(scan, at=[peak], model="small.safetensors", **told)
    (HERE / "voxels.txt").write_text(f"{result.fraction.sum():.3f}\n")

    loop.CHECKPOINT_EVERY_S = -1
    plan = Plan(load_model("small.safetensors").architecture, loop.Schedule(6, 3e-3))
    with suppress(KeyboardInterrupt):
        train(["set"], HERE / "small.safetensors", plan, stop_half_way)
