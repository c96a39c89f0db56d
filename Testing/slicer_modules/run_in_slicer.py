"""Run both modules' self-tests in the Slicer application, and exit with 0 or 1.

See docs/slicer.md for the command.
"""

import sys
import traceback

import slicer

exit_code = 0
for name in ("TFASegmentation", "TFASimulator"):
    try:
        slicer.selfTests[name]()
        print(f"{name}: passed")
    except Exception:
        traceback.print_exc()
        print(f"{name}: FAILED")
        exit_code = 1
sys.exit(exit_code)
