"""Estimate scans on the CPU and on CUDA, compare volumes, and time the paper's plain network.

python Testing/benchmarks/gpu.py SCAN...
"""

import statistics
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from speed_rivals import plain_network, seconds

from pet_tfa import estimate, read_scan

REPEATS = 3


def timed(action):
    times = [seconds(action) for _ in range(REPEATS)]
    return f"{statistics.median(times):.2f} s ({min(times):.2f} to {max(times):.2f})"


def afresh(scan, device):
    """Nothing that was worked out for the scan is used again."""
    return estimate(replace(scan), device=device)


def command(path, device):
    with tempfile.TemporaryDirectory() as folder:
        words = ["-m", "pet_tfa", "estimate", path, "-o", folder, "--device", device]
        subprocess.run([sys.executable, *words], check=True, capture_output=True)


def main(*paths):
    print(torch.cuda.get_device_name(), "torch", torch.__version__)
    for path in paths:
        scan, volumes = read_scan(path), {}
        print(path, scan.grid.shape)
        for device in ("cpu", "cuda"):
            result = afresh(scan, device)
            assert result.settings["device"] == device
            volumes[device] = np.array([each.fraction.sum() for each in result.lesions])
            print(f"  {device}: {result.fraction.sum() * scan.grid.voxel_ml:.3f} ml", end="; ")
            print("in Python", timed(partial(afresh, scan, device)), end="; ")
            print("whole command", timed(partial(command, path, device)))
        moves = np.abs(volumes["cuda"] / volumes["cpu"] - 1)
        print(f"  {len(moves)} listed lesions differ by at most {moves.max():.3%}")
        print(f"  plain network on CUDA: {plain_network(scan.values, 'cuda')['seconds']:.2f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
