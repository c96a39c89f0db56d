"""Answer the scoreboard's trials with whichever ``pet_tfa`` is on the path, a release's too.

    python contestant.py OPTIONS_JSON TRIALS ANSWERS [TRIALS ANSWERS ...]

It uses only what 0.1.0 had, and ``Reviewer`` where there is one.
"""

import json
import pickle
import sys
import time
from pathlib import Path

import numpy as np
from further_prompts import STEPS, dice

from pet_tfa import Grid, InputError, Scan, estimate, measure_lesions


def answer(scan, task, options):
    """What one prompt gave, against the task's true fractions over its region."""
    start = time.process_time()
    try:
        result = estimate(scan, **task["prompt"], **options)
    except InputError:  # SUV 2.5 without SUV, or a classical method without a prompt.
        return None
    seconds, truth = time.process_time() - start, task["truth"]
    whole, lesions = result.fraction, result.included
    found, half = whole[task["region"]], truth >= 0.5
    total = sum(float(lesion.fraction.sum()) for lesion in lesions)
    rounded = sum(int((lesion.fraction >= 0.5).sum()) for lesion in lesions)
    row = task["facts"] | {
        "seconds": seconds,
        "ml": total * scan.grid.voxel_ml,
        "true_ml": float(truth.sum()) * scan.grid.voxel_ml,
        "dice": dice(total, truth.sum(), np.minimum(found, truth).sum()),
        "rounded_dice": dice(rounded, half.sum(), (half & (found >= 0.5)).sum()),
        "interval_ml": lesions[0].mtv_interval_ml if lesions else None,
        "resolution_mm": getattr(result, "resolution_mm", None),
    }
    if "uptake" in row and lesions and "method" not in options:
        first = measure_lesions(result)[0]  # By its TLG, so that no withheld mean drops out.
        row["corrected"] = (
            getattr(first, "tlg_corrected_g", None) and first.tlg_corrected_g / first.mtv_ml
        )
    for name, arguments in task["then"].items():
        row |= STEPS[name](result, task, options, *arguments)
    return row


def main(options, *paths):
    for source, target in zip(paths[::2], paths[1::2], strict=True):
        rows = []
        for trial in pickle.loads(Path(source).read_bytes()):
            values = trial["values"]
            scan = Scan(values, Grid(values.shape, trial["affine"]), is_suv=True)
            rows += [answer(scan, task, json.loads(options)) for task in trial["tasks"]]
        Path(target).write_text(json.dumps([row for row in rows if row]))


if __name__ == "__main__":
    main(*sys.argv[1:])
