"""For speed.py: the whole `tfa estimate` of any checkout, in a new process."""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# The child reports its own peak. What wait4 reports on Linux can be the parent's, from the fork.
MEASURED_COMMAND = """
import sys
from pet_tfa.__main__ import program
code = program()
print(sys.modules["pet_tfa"].__file__)
try:
    with open("/proc/self/status") as status:
        print(next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM")))
except OSError:
    if sys.platform == "win32":
        import psutil
        print(psutil.Process().memory_info().peak_wset)
    else:
        import resource
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
sys.exit(code)
"""


def whole_command(scan, checkouts, repeats):
    """Start-up, reading, estimation without a click, and every output: figures for each checkout.

    The checkouts take turns, so that a change in the machine's load meets them alike.
    """
    for checkout in checkouts:  # As pip does on installing.
        compileall.compile_dir(checkout / "TFASegmentation" / "pet_tfa", quiet=1)
    turns = [[_run(scan, checkout) for checkout in checkouts] for _ in range(repeats)]
    return [
        {
            **runs[0],
            "seconds": statistics.median(run["seconds"] for run in runs),
            "range_seconds": [pick(run["seconds"] for run in runs) for pick in (min, max)],
            "peak_gb": max(run["peak_gb"] for run in runs),
        }
        for runs in zip(*turns, strict=True)
    ]


def _run(scan, checkout):
    package = checkout.resolve() / "TFASegmentation"
    with tempfile.TemporaryDirectory() as results:
        arguments = ["estimate", scan.resolve(), "-o", results, "--device", "cpu"]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", MEASURED_COMMAND, *arguments],
            env={**os.environ, "PYTHONPATH": str(package)},
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"The command of {checkout} failed:\n{done.stderr}")
        record = json.loads(Path(results, "result.json").read_bytes())
    *_, imported, peak = done.stdout.splitlines()
    if not Path(imported).is_relative_to(package):
        sys.exit(f"{checkout} is not a checkout of this project: {imported} ran instead.")
    return {
        "seconds": seconds,
        "peak_gb": int(peak) / 1e9,
        "included": record["totals"]["lesions"],
        "listed": len(record["lesions"]),
    }
