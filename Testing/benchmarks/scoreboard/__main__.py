"""Score a model on every test of outlining, beside the releases and the best classical method.

    python Testing/benchmarks/scoreboard [PART ...] [--model FILE] [--alone]

The model card cites its table. A release runs its own code and weights, taken from git. The
trials, and the answers of all but the model, are kept in ``--cache`` for the next run.
"""

import argparse
import hashlib
import io
import json
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
sys.path.insert(1, str(ROOT / "Testing"))

import numpy as np  # noqa: E402
from figures import ROWS  # noqa: E402
from trials import PARTS  # noqa: E402

from pet_tfa.estimation.classical import METHODS  # noqa: E402

RELEASES = {"0.1.0": "f354a4b", "0.2.0": "6351f9d", "0.3.0": "eea5e13"}
OURS = "This model"
PAINTERS = "painted_lesions", "shrunk_tumors", "touching_lesions", "free_room"
MAKERS = [*sorted(HERE.glob("*trial*.py")), *(ROOT / f"Testing/support/{n}.py" for n in PAINTERS)]
ANSWERERS = HERE / "contestant.py", HERE / "further_prompts.py"


def checksum(files):
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def cache_folder(parent):
    """Changes with the code that makes the trials, the simulator apart."""
    folder = parent / checksum(MAKERS)
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    return folder


def source_of(name, cache):
    """The folder that holds a contestant's ``pet_tfa``."""
    if name not in RELEASES:
        return ROOT / "TFASegmentation"
    if not (cache / name).exists():
        words = ["git", "archive", f"{RELEASES[name]}:TFASegmentation", "pet_tfa"]
        archive = subprocess.run(words, cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(cache / name, filter="data")
    return cache / name


def answers(name, part, source, args, cache):
    """One contestant's rows for one part, from a process with one thread."""
    who = Path(args.model).stem if name == OURS else name
    path = cache / f"{part}-{who}-{checksum(ANSWERERS)}.json"
    if name == OURS or not path.exists():
        options = {"method": name} if name in METHODS else {}
        options |= {"model": args.model} if name == OURS else {}
        words = [sys.executable, HERE / "contestant.py", json.dumps(options), cache / part, path]
        limits = {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(words, check=True, env=os.environ | limits)
    return json.loads(path.read_text())


def table_lines(columns):
    """A classical method is named where it was best; rows that only inform follow the one above."""
    best = None
    for title, ours in columns[OURS].items():
        rivals = {
            name: columns[name][title] for name in METHODS if columns.get(name, {}).get(title)
        }
        if ours.better and rivals:
            best = max(rivals, key=lambda name: ours.better * np.mean(rivals[name].values))
        released = [columns[name].get(title) for name in RELEASES if name in columns]
        is_worse = any(figure and ours.is_worse_than(figure) for figure in released)
        cells = [title.strip(), ours.text + " **worse**" * is_worse]
        cells += [figure.text if figure else "" for figure in released]
        cells += [f"{rivals[best].text} ({best})" if best in rivals else ""] * bool(released)
        yield f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data")
    parser.add_argument("--cache", type=Path, default=ROOT / ".scoreboard")
    parser.add_argument("--model", default="default")
    parser.add_argument("--alone", action="store_true", help="leave out the other contestants")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    cache, names = cache_folder(args.cache), [OURS, *([] if args.alone else [*RELEASES, *METHODS])]
    sources = {name: source_of(name, cache) for name in names}
    for part in args.parts:
        if not (cache / part).exists():
            with tempfile.NamedTemporaryFile(dir=cache, delete=False) as draft:
                pickle.dump(list(PARTS[part](args.data)), draft)
            os.replace(draft.name, cache / part)
    titles = ["Test", OURS, *([] if args.alone else [*RELEASES, "Best classical"])]
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    with ThreadPoolExecutor(args.jobs) as pool:
        rows = {
            (part, name): pool.submit(answers, name, part, sources[name], args, cache)
            for part in args.parts
            for name in names
        }
        for part in args.parts:
            columns = {
                name: {title: cell for title, cell in ROWS[part](rows[part, name].result()) if cell}
                for name in names
            }
            print(*table_lines(columns), sep="\n", flush=True)


main()
