"""Organs, sides, references and standard volumes on the real scans, for docs/sites.md.

    python Testing/benchmarks/anatomy.py [organs] [lying] [liver] [no_liver] [standard]

The sites of painted lesions come from detection.py.
"""

from collections import Counter

import numpy as np
import SimpleITK as sitk
from parts import main, run
from real_places import ORGANS, PLACES, RIGHT_LOBES, covering, painted_in, scan_with_tumors
from scipy import ndimage

from pet_tfa import Grid, Scan, find_cases, read_scan
from pet_tfa.grid import grow_region, voxel_region
from pet_tfa.measurement import measure_lesions
from pet_tfa.measurement.references import liver_reference, measure_reference
from pet_tfa.measurement.standard import standard_figures
from pet_tfa.sites import place_words


def organs(args):
    """The name of the row at each organ, the rows in all, and the references."""
    for name, points in ORGANS.items():
        result = run(args, scan := scan_with_tumors(args.data, name)[0])
        for organ, point in points.items():
            voxel = voxel_region(scan.grid.to_index(point).round().astype(int))
            row = covering(result, grow_region(voxel, 2, scan.grid.shape), 1)
            print(f"{name}, {organ}:", row.title if row else "does not stand out")
        print(f"{name}, included:", [lesion.title for lesion in result.included])
        normal = [x for x in result.lesions if not x.included and "normal-uptake" in x.flags]
        print(f"{name}, normal:", dict(Counter(place_words(x.site, x.side) for x in normal)))
        print(f"{name}, blood pool:", measure_reference(result, "blood_pool"))


def postures(scan):
    """The same patient, stored or lying otherwise. The last two have a header that is wrong."""
    image = scan.grid.to_image(scan.values)
    for code in ("RAS", "LPI", "ASL"):
        stored = sitk.DICOMOrient(image, code)
        yield f"stored as {code}", sitk.GetArrayFromImage(stored), Grid.from_image(stored)
    for degrees in (-20, 20):
        turned = ndimage.rotate(scan.values, degrees, (1, 2), reshape=False, order=1)
        yield f"rolled by {degrees} degrees", turned, scan.grid
    yield "prone, called supine", scan.values[:, ::-1, ::-1], scan.grid
    yield "mirrored", scan.values[:, :, ::-1], scan.grid


def lying(args):
    """The sides of lesions painted 40 mm or more from the midline."""
    rng, verdicts = np.random.default_rng(args.seed), {}
    for name, places in PLACES.items():
        scan, tumors = scan_with_tumors(args.data, name)
        boxes = [box for box in places.items() if np.abs(box[1][0]).min() >= 40]
        ill, lesions = painted_in(boxes * 2, scan, tumors, rng)
        sides = np.zeros(scan.grid.shape, np.float32)
        for lesion in lesions:
            sides[lesion.region] += lesion.fraction * np.sign(scan.grid.to_lps(lesion.centre)[0])
        moved = zip(postures(ill), postures(Scan(sides, scan.grid)), strict=True)
        for (posture, values, grid), (_, truth, _) in moved:
            result = run(args, Scan(np.ascontiguousarray(values), grid, is_suv=True))
            for x in result.lesions:
                if abs(sign := np.average(truth[x.region], weights=x.fraction)) > 0.3:
                    is_true = x.side == ("left" if sign > 0 else "right")
                    verdict = "true" if is_true else "wrong" if x.side else "none"
                    verdicts.setdefault(posture, Counter())[verdict] += 1
    for posture, counts in verdicts.items():
        print(f"{posture}: {dict(counts)}")


def liver(args):
    """The automatic mean over that of a sphere placed by eye, with lesions in the liver too."""
    for name, point in RIGHT_LOBES.items():
        (scan, tumors), rng = scan_with_tumors(args.data, name), np.random.default_rng(args.seed)
        by_eye, box = liver_reference(scan, point).suv_mean, ("liver", PLACES[name]["liver"])
        for count, repeats in ((0, 1), (1, 4), (3, 4)):
            scans = (painted_in([box] * count, scan, tumors, rng, (14, 28)) for _ in range(repeats))
            found = [measure_reference(run(args, ill), "liver") for ill, _ in scans]
            errors = [each and f"{each.suv_mean / by_eye - 1:+.1%}" for each in found]
            print(f"{name}, SUV {by_eye:.2f}, {count} lesions: {errors}")


def no_liver(args):
    """Scans that show none."""
    body = scan_with_tumors(args.data, "body")[0]
    heights = body.grid.to_lps([(z, 0, 0) for z in range(body.grid.shape[0])])[:, 2]
    scans = {"phantom": read_scan(args.data / "nema-phantom/PET")}
    for name, shown in (("head", heights > -320), ("pelvis and thighs", heights < -720)):
        first, *_, last = np.flatnonzero(shown)
        region = (slice(first, last + 1), *(slice(0, size) for size in body.grid.shape[1:]))
        scans[name] = Scan(body.values[region], body.grid.crop(region), is_suv=True)
    scans |= {case.name: case.read()[0] for case in find_cases(args.data / "sarcoma")}
    placed = [name for name, scan in scans.items() if "liver" in run(args, scan).landmarks]
    print(f"A liver was placed in {len(placed)} of {len(scans)}: {placed}")


def standard(args):
    """Voxels of each included lesion's standard volumes: ours, and ITK's connected threshold."""
    for name in PLACES:
        result = run(args, scan := scan_with_tumors(args.data, name)[0])
        figures = standard_figures(result, measure_lesions(result)).lesions
        for x in result.included:
            core, counts = x.fraction >= min(0.5, x.fraction.max()), []
            highest = float(scan.values[x.region][core].max())
            for key, least in (("mtv_suv4_ml", 4), ("mtv_41_ml", 0.41 * highest)):
                above = sitk.GetImageFromArray(np.uint8(scan.values >= np.float64(least)))
                parts = sitk.GetArrayFromImage(sitk.ConnectedComponent(above, True))
                theirs = np.isin(parts, parts[x.region][core])[parts > 0].sum()
                counts.append(f"{key} {figures[x.id][key] / scan.grid.voxel_ml:.0f}, {theirs}")
            print(f"{name}, {x.title}: {'; '.join(counts)}")


if __name__ == "__main__":
    main(__doc__, organs, lying, liver, no_liver, standard)
