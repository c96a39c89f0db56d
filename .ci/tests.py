"""Set up ``.venv`` and run the tests: on up to four cores, or with the arguments for pytest."""

import os
import sys

from environment import prepare, run

if __name__ == "__main__":
    prepare("test")
    if not (arguments := sys.argv[1:]):
        arguments = ["-n", str(min(os.cpu_count() or 1, 4)), "--dist", "loadfile"]
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    sys.exit(run("-m", "pytest", *arguments))
