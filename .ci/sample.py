"""Set up ``.venv`` and estimate the bundled sample scan into ``out/sample``."""

import sys

from environment import PROGRAMS, ROOT, prepare, run

if __name__ == "__main__":
    prepare()
    scan, results = ROOT / "Resources" / "sample-pet.nii.gz", ROOT / "out" / "sample"
    code = run("-m", "pet_tfa", "estimate", str(scan), "-o", str(results), *sys.argv[1:])
    if code == 0:
        print(f"For a scan of your own: {PROGRAMS / 'tfa'} estimate SCAN -o DIR")
    sys.exit(code)
