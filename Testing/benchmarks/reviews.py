"""Count the seeded random reviews that break a promise:

python Testing/benchmarks/reviews.py [COUNT [FIRST_SEED]]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support.random_reviews import faults


def main(count=500, first=0):
    broken = Counter()
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as folder:
            if found := faults(seed, Path(folder)):
                print(f"Seed {seed}: {', '.join(found)}", flush=True)
                broken.update(found)
    print(f"{count} reviews. Broken: {dict(broken) or 'nothing'}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
