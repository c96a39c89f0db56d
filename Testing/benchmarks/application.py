"""Time a review in the Slicer application, with the views drawn, on the real scans:

python Testing/benchmarks/application.py LAUNCHER 1920x1080 [lung] [body] [cases]

The whole body is written as DICOM, with its CT enlarged to the usual 512 x 512. A freeze is the
longest time in which the window took no event.
"""

import re
import shutil
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
import SimpleITK as sitk

from pet_tfa.grid import Grid
from slicer_application.patients import write_study
from slicer_application.session import ROOT, Session

DATA = ROOT.parent / "shared" / "data"
CASES = 30


def write_whole_body(folder):
    pet, ct = (
        sitk.DICOMOrient(sitk.ReadImage(DATA / "whole-body-acrin-016" / f"{name}.nii.gz"), "LPS")
        for name in ("pet-suv", "ct")
    )
    spacing = np.multiply(ct.GetSpacing(), ct.GetSize()) / (size := (512, 512, ct.GetDepth()))
    ct = sitk.Resample(
        ct, size, outputOrigin=ct.GetOrigin(), outputSpacing=spacing, defaultPixelValue=-1000
    )
    images = [(sitk.GetArrayFromImage(each), Grid.from_image(each)) for each in (pet, ct)]
    return write_study(folder, "Whole body", *images)


def freeze_s(user, act, *arguments):
    user.ask("longest_freeze_s()")
    act(*arguments)
    return user.ask("longest_freeze_s()")


def time_reading(user, name, folder):
    user.import_dicom(folder)
    user.open_module("TFASegmentation")
    freezes = {
        button: freeze_s(user, user.click, button) for button in ("Estimate TFA", "PET/CT layout")
    }
    ticks = [freeze_s(user, user.click_row, row, 10) for row in (0, 0, 4, 4, 1, 1)]
    lesion = user.ask("lesions()")[0]
    freezes["select"] = freeze_s(user, user.click_in, "TFAMip", lesion["ras"])
    ratios = [
        user.ask(f"scroll_s({view!r}, True) / scroll_s({view!r}, False)")
        for view in ("TFAAxial", "TFACoronal", "TFASagittal")
    ]
    freezes["delete"] = freeze_s(user, user.press, "d")
    user.press("a")
    freezes["add"] = freeze_s(user, user.click_in, "TFAMip", lesion["ras"])
    freezes["edit"] = freeze_s(user, user.click, "Edit")
    freezes["brush"] = freeze_s(user, user.click, "Paint")
    freezes["stroke"] = freeze_s(
        user, user.click_in, "TFAAxial", np.add(lesion["ras"], (25, 0, 0)).tolist()
    )
    freezes["back"] = freeze_s(user, user.open_module, "TFASegmentation")
    print(f"{name}, {len(user.ask('lesions()'))} rows")
    print(f"  scrolling with outlines over without: {min(ratios):.2f} to {max(ratios):.2f}")
    print(f"  a tick: {min(ticks):.2f} to {max(ticks):.2f} s")
    print("  freezes:", ", ".join(f"{act} {each:.2f} s" for act, each in freezes.items()))


def memory_mb(user):
    """Of Slicer and of its worker."""
    pids = user.ask("import os", "[os.getpid(), panel().logic.worker.pid]")
    texts = (Path(f"/proc/{pid}/status").read_text() for pid in pids)
    return [int(re.search(r"VmRSS:\s*(\d+)", text)[1]) // 1024 for text in texts]


def assert_is_drawn(user, screen):
    """Drawing the views anew changes no pixel of them, so that screen showed the whole case."""
    user.ask("slicer.util.forceRenderAllViews()", "slicer.app.processEvents()")
    views = user.ask("rectangle(slicer.app.layoutManager().viewport())")
    assert np.array_equal(screen.crop(views), user.picture().crop(views))


def time_cases(user, body):
    out = user.folder / "out"
    (user.folder / "list.csv").write_text(f"case,scan,ct\n00,{body}/pet,{body}/ct\n")
    user.run_batch(user.folder / "list.csv", out)
    (out / "summary.json").unlink()
    for number in range(1, CASES):
        shutil.copytree(out / "00", out / f"{number:02}")
    user.open_results(out)
    user.click("PET/CT layout")
    times, freezes, memories = [], [], []
    for number in range(1, CASES):
        is_hurried = number % 5 == 0
        time.sleep(0 if is_hurried else 3)  # The next case is read while this one is looked at.
        if not is_hurried:  # While it is read, the worker holds its CT.
            memories.append(memory_mb(user))
        user.ask("longest_freeze_s()")
        start = time.monotonic()
        user.hands("key", "n")
        user.wait_until(f"chosen('volume').startswith('{number:02}') and is_idle()")
        times.append((is_hurried, time.monotonic() - start))
        screen = user.picture()
        freezes.append(user.ask("longest_freeze_s()"))
        assert_is_drawn(user, screen)
        assert user.ask("hidden_outlines()") == []
    for title, wanted in (("after 3 s", False), ("at once", True)):
        each = [seconds for is_hurried, seconds in times if is_hurried == wanted]
        print(f"The next case, {title}: {min(each):.2f} to {max(each):.2f} s", end="")
        print(f", median {np.median(each):.2f} s")
    print(f"  longest freeze {max(freezes):.2f} s")
    print(
        "  MB of Slicer and worker, most in each 10 cases:",
        [np.max(part, 0).tolist() for part in np.array_split(memories, 3)],
    )


def main(launcher, size, only):
    with tempfile.TemporaryDirectory() as temporary:
        body, lung = write_whole_body(Path(temporary, "body")), Path(temporary, "lung")
        for name in ("PET_AC", "PET_NAC"):
            shutil.copytree(DATA / "lung-acrin-042" / name, lung / name)
        for name, run in {
            "lung": lambda user: time_reading(user, "Lung", lung),
            "body": lambda user: time_reading(user, "Whole body", body),
            "cases": lambda user: time_cases(user, body),
        }.items():
            if name in (only or [name]):
                with closing(Session(launcher, tempfile.mkdtemp(dir=temporary), size)) as user:
                    run(user)
                    print(*user.log_trouble(), sep="\n", end="", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], tuple(map(int, sys.argv[2].split("x"))), sys.argv[3:])
