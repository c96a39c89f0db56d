"""The command line of a benchmark that has parts, each a function of the parsed arguments."""

import argparse
from pathlib import Path

from pet_tfa import estimate


def run(args, scan):
    """The estimate with no click, by the chosen models."""
    return estimate(scan, model=args.model, detector=args.detector)


def main(description, *functions):
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--model", default="default")
    parser.add_argument("--detector", default="detector")
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        print(f"\n{chosen}: {parts[chosen].__doc__}", flush=True)
        parts[chosen](arguments)
