"""What the detector finds with no click, by body region. The model card's figures come from here.

    python Testing/benchmarks/detection.py [added] [simulated] [widespread] [real] [sarcoma]

A lesion is "included" if the map holds a quarter of it, "listed" if the map would with the doubtful
lesions ticked, and "shown" if it would with those taken for normal uptake ticked as well.
The last column is the share with the right site.
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from parts import main, run
from real_places import PLACES, RIGHT_SITES, covering, painted_in, scan_with_tumors
from scipy import ndimage

from pet_tfa import Scan
from pet_tfa.cohort import find_cases
from pet_tfa.estimation.networks.architecture import AORTA, ORGANS
from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.recipe import Recipe

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.painted_lesions import Painted, anywhere, with_lesions

UNSEEN_SEED = 9001


def doubtful(result):
    return [x for x in result.lesions if not x.included and "normal-uptake" not in x.flags]


def outcomes(result, lesions):
    """For each lesion, whether it is included, listed and shown."""
    ids = [x.id for x in (*result.included, *doubtful(result))], [x.id for x in result.lesions]
    maps = [result.fraction, *(result.including(chosen).fraction for chosen in ids)]
    return [
        [np.minimum(m[x.region], x.fraction).sum() > 0.25 * x.fraction.sum() for m in maps]
        for x in lesions
    ]


def false_ml(result, tumors, lesions=()):
    """The included volume more than two voxels from any tumor."""
    tumors = tumors.copy()
    for lesion in lesions:
        tumors[lesion.region] |= lesion.fraction > 0
    far = ~ndimage.maximum_filter(tumors, 5)
    return float(result.fraction[far].sum() * result.scan.grid.voxel_ml)


def print_table(rows):
    for name, found in rows.items():
        shares = " | ".join(f"{share:.0%}" for share in np.mean(found, axis=0))
        print(f"| {name} | {len(found)} | {shares} |")


def spread(numbers):
    low, middle, high, most = np.percentile(numbers, (0, 50, 90, 100))
    return f"median {middle:.1f}, 90% below {high:.1f}, range {low:.1f} to {most:.1f}"


def judged_place(result, lesion, sites, mistakes):
    """Whether a lesion has one of these sites. Other sites and wrong sides are counted."""
    row, x_mm = (
        covering(result, lesion.region, lesion.fraction),
        result.scan.grid.to_lps(lesion.centre)[0],
    )
    if row and row.side:
        mistakes["wrong side"] += row.side != ("left" if x_mm > 0 else "right")
    elif row and abs(x_mm) > 30:
        mistakes["no side"] += 1
    if row and row.site not in sites:
        mistakes[f"{sites[0]} as {row.site or 'none'}"] += 1
    return bool(row and row.site in sites)


def added(args):
    """Lesions of 14 to 36 mm painted into the real scans, one in each region at a time."""
    for name, places in PLACES.items():
        (scan, tumors), rng = scan_with_tumors(args.data, name), np.random.default_rng(args.seed)
        rows, false, mistakes = defaultdict(list, {place: [] for place in places}), [], Counter()
        for _ in range(args.cases):
            ill, lesions = painted_in(list(places.items()), scan, tumors, rng)
            result = run(args, ill)
            false.append(false_ml(result, tumors, lesions))
            for lesion, found in zip(lesions, outcomes(result, lesions), strict=True):
                size = "14 to 20 mm" if lesion.diameter_mm < 20 else "20 to 36 mm"
                sites = RIGHT_SITES.get(lesion.place, (lesion.place,))
                found.append(judged_place(result, lesion, sites, mistakes))
                for row in (lesion.place, size, "all"):
                    rows[row].append(found)
        print(f"The {name} scan; false ml: {spread(false)}; {dict(mistakes)}")
        print_table(rows)


def true_sites(case, lesion):
    """What a fifth or more of a lesion replaced, the commonest first. No tumor is a heart."""
    shares = np.bincount(case.anatomy[lesion.region].ravel(), lesion.fraction.ravel())
    found = [
        ORGANS[n] for n in np.argsort(-shares) if shares[n] >= min(shares.sum() / 5, shares.max())
    ]
    return [{AORTA: "mediastinum", "heart": "mediastinum"}.get(site, site) for site in found]


def body_region(point_mm):
    """The region of a point in a simulated body, whose origin is the middle of the lungs."""
    x, _, z = point_mm
    if abs(x) > 190 or z < -500:
        return "limbs"
    heights = {"head and neck": 125, "chest": -90, "abdomen": -300, "pelvis": -500}
    return next(name for name, lowest in heights.items() if z >= lowest)


def simulated(args):
    """Unseen simulated bodies: their own tumors of 1 ml or more, and lesions painted into them."""
    rng, mistakes = np.random.default_rng(args.seed), Counter()
    own, painted, false, doubts, normals = defaultdict(list), defaultdict(list), [], [], []
    for number in range(args.cases):
        case = simulate_case(Recipe(UNSEEN_SEED + args.seed, extent="body", tumors=(0, 9)), number)
        scan, tumors = Scan(case.image, case.grid, is_suv=True), case.fraction > 0
        labels, grown = ndimage.label(tumors)[0], []
        for label, region in enumerate(ndimage.find_objects(labels), start=1):
            fraction = case.fraction[region] * (labels[region] == label)
            centre = [(axis.start + axis.stop - 1) / 2 for axis in region]
            if fraction.sum() * case.grid.voxel_ml >= 1:
                grown.append(Painted(region, fraction, centre=centre))
        result = run(args, scan)
        false.append(false_ml(result, tumors))
        doubts.append(len(doubtful(result)))
        normals.append(len(result.lesions) - len(result.included) - doubts[-1])
        ill, lesions = with_lesions(scan, tumors, anywhere(scan, rng), 8, (14, 36), rng)
        for rows, truth, seen in ((own, grown, result), (painted, lesions, run(args, ill))):
            for lesion, found in zip(truth, outcomes(seen, truth), strict=True):
                found.append(judged_place(seen, lesion, true_sites(case, lesion), mistakes))
                rows[body_region(case.grid.to_lps(lesion.centre))].append(found)
                rows["all"].append(found)
    print(f"False ml: {spread(false)}; over 3 ml in {np.sum(np.array(false) > 3)} of {len(false)}")
    print(f"Doubtful: {spread(doubts)}\nTaken for normal uptake: {spread(normals)}")
    print(dict(mistakes))
    for title, rows in (("Own tumors", own), ("Painted lesions", painted)):
        print(title)
        print_table(dict(sorted(rows.items())))


def widespread(args):
    """9 and 90 lesions of 12 to 26 mm in one body."""
    body = simulate_case(Recipe(UNSEEN_SEED, extent="body", tumors=(0, 0)), 0)
    scans = {name: scan_with_tumors(args.data, name) for name in PLACES}
    scans["simulated"] = Scan(body.image, body.grid, is_suv=True), body.fraction > 0
    for name, (scan, tumors) in scans.items():
        rng, own_ml = np.random.default_rng(args.seed), run(args, scan).fraction.sum()
        for count in (9, 90):
            ill, lesions = with_lesions(scan, tumors, anywhere(scan, rng), count, (12, 26), rng)
            result = run(args, ill)
            included, listed, _ = 100 * np.mean(outcomes(result, lesions), axis=0)
            error = (result.fraction.sum() - own_ml) / sum(x.fraction.sum() for x in lesions) - 1
            line = f"{name}, {count}: included {included:.0f}%, listed {listed:.0f}%, "
            print(f"{line}total MTV {100 * error:+.0f}%", flush=True)


def real(args):
    """The real scans as they are, and cut off at other heights."""
    for name in PLACES:
        scan, tumors = scan_with_tumors(args.data, name)
        result = run(args, scan)
        print(
            f"The {name} scan: {len(result.lesions)} foci, {false_ml(result, tumors):.1f} ml false"
        )
        for lesion in (*result.included, *doubtful(result)):
            labelled = np.average(tumors[lesion.region], weights=lesion.fraction)
            print(
                f"  {lesion.title}: {'included' if lesion.included else 'doubtful'}, "
                f"{lesion.confidence:.2f}, {lesion.fraction.sum() * scan.grid.voxel_ml:.1f} ml, "
                f"{100 * labelled:.0f}% in a label"
            )
        slices, false, doubts = len(tumors), [], []
        cuts = range(5, slices - round(200 / scan.grid.spacing_mm[0]), 5 * round(slices / 130))
        for kept in [*(slice(n, slices) for n in cuts), *(slice(0, slices - n) for n in cuts)]:
            region = (kept, *(slice(0, size) for size in tumors.shape[1:]))
            part = Scan(scan.values[region], scan.grid.crop(region), is_suv=True)
            false.append(false_ml(result := run(args, part), tumors[region]))
            doubts.append(len(doubtful(result)))
        print(f"  {len(false)} cuts, false ml: {spread(false)}", np.round(false, 1).tolist())
        print(f"  Doubtful: {spread(doubts)}")


def sarcoma(args):
    """The sarcomas that were not trained on. Their scans are cropped to 5 cm around the tumor."""
    found, false = [], []
    for case in list(find_cases(args.data / "sarcoma"))[1::2]:
        scan, readers = case.read()
        (truth,) = readers.values()
        result = run(args, scan)
        # Contours hold tissue without uptake, so the hotter half is what must be found.
        hotter = (truth > 0.5) & (scan.values >= 0.5 * scan.values[truth > 0.5].max())
        found += outcomes(result, [Painted((slice(None),) * 3, hotter)])
        false.append(false_ml(result, truth > 0))
    print_table({"sarcomas": found})
    print(f"Included ml outside the contour: {spread(false)}", np.round(false, 1).tolist())


if __name__ == "__main__":
    main(__doc__, added, simulated, widespread, real, sarcoma)
