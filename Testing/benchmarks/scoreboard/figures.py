"""From a contestant's answers to the scoreboard's rows. A miss has no volume and a Dice of 0."""

from dataclasses import dataclass

import numpy as np
from further_prompts import INSIDE_MM, NEAR_MM
from trial_pieces import PATIENTS
from trials import CONDITIONS

LARGE_ML = 10
CHANGES = {
    "filter": "a 6 mm filter",
    "shift": "a shift of half a voxel",
    "noise": "8% of noise",
    "box": "a box for the click",
    "elsewhere": "a click elsewhere in it",
    "slab": "cropping to 200 mm of length",
    "block": "cropping to a cube of 160 mm",
}


@dataclass(frozen=True)
class Figure:
    """One cell. ``values`` are those that it is the mean of, which pair up between contestants.

    ``better`` is +1 where higher is better, -1 where lower is, and 0 where it only informs.
    """

    text: str
    values: tuple = ()
    better: int = 0

    def is_worse_than(self, other):
        """By more than two standard errors of the paired differences."""
        if not self.better or len(self.values) != len(other.values) or len(self.values) < 2:
            return False
        gains = self.better * np.subtract(self.values, other.values, dtype=float)
        return gains.mean() < -2 * gains.std(ddof=1) / np.sqrt(len(gains))


def having(rows, **facts):
    return [row for row in rows if all(row.get(name) == fact for name, fact in facts.items())]


def errors(rows):
    return np.array([row["ml"] / row["true_ml"] - 1 for row in rows])


def mean(values, form, better):
    return Figure(format(np.mean(values), form), tuple(values), better) if len(values) else None


def spread(values, form):
    return Figure(f"{min(values):{form}} to {max(values):{form}}") if len(values) else None


def volume_error(rows):
    return mean(np.abs(errors(rows)), ".1%", -1)


def dice(rows, key="dice"):
    return mean([row[key] for row in rows], ".3f", +1)


def mean_and_most(values):
    if not len(values):
        return None
    return Figure(f"{np.mean(values):.1%}; {max(values):.1%}", tuple(values), -1)


def high_over_low(rows):
    ratios = [row["interval_ml"][1] / row["interval_ml"][0] for row in rows if row["interval_ml"]]
    return Figure(f"{np.median(ratios):.2f}") if ratios else None


def intervals(rows):
    """The share that holds the truth, and the median of high over low."""
    if not (given := [row for row in rows if row["interval_ml"]]):
        return None
    held = sum(row["interval_ml"][0] <= row["true_ml"] <= row["interval_ml"][1] for row in given)
    return Figure(f"{held / len(rows):.0%}; {high_over_low(given).text}")


def corrected(rows, of_tlg):
    known = [row for row in rows if row.get("corrected")]
    ratios = np.array([row["corrected"] / row["uptake"] for row in known])
    return mean(np.abs(ratios * (1 + of_tlg * errors(known)) - 1), ".1%", -1)


def real(rows):
    tumors = having(rows, kind="click")
    large = [row for row in tumors if row["ml"] >= LARGE_ML]
    full = sum(row["highest"] == 1 for row in large)
    yield f"Real tumors from {LARGE_ML} ml: with a voxel of 1", Figure(f"{full} of {len(large)}")
    inside = [row["inside"] for row in large if row["inside"]]
    yield f"Their mean fraction from {INSIDE_MM} mm inside", spread(inside, ".3f")
    yield "Their intervals: high over low", high_over_low(large)
    yield "Those of smaller ones", high_over_low([row for row in tumors if row not in large])
    volumes = {
        row["tumor"]: row.get("ml_from", {})
        | {other["kind"]: other["ml"] for other in having(rows, tumor=row["tumor"])}
        for row in tumors
    }
    moves = {
        kind: [
            abs(ml.get(kind, 0) / ml["click"] - 1) if ml["click"] else 1 for ml in volumes.values()
        ]
        for kind in CHANGES
    }
    for kind, title in CHANGES.items():
        yield f"A volume moves with {title}: mean; most", mean_and_most(moves[kind])
    yield "With the first four", mean_and_most(np.ravel(list(moves.values())[:4]))
    kinds = "click", *CHANGES
    for name, ml in volumes.items():
        text = "; ".join(f"{ml.get(kind, 0):.1f}" for kind in kinds)
        yield f"{name.capitalize()}, ml: {'; '.join(kinds)}", Figure(text)


def shrunk(rows):
    yield "Shrunk sarcomas of unseen patients: volume error", volume_error(rows)
    yield "Their bias", mean(errors(rows), "+.1%", 0)
    yield "Their Dice", dice(rows)
    yield "Their intervals: held; high over low", intervals(rows)


def painted(rows):
    groups = [having(rows, scan=s, condition=c) for s in PATIENTS for c in tuple(CONDITIONS)[:4]]
    yield "Painted: volume error", volume_error(rows)
    yield (
        "Its range over scans and conditions",
        spread([abs(errors(g)).mean() for g in groups], ".1%"),
    )
    yield "Bias", mean(errors(rows), "+.1%", 0)
    yield "Its range", spread([errors(group).mean() for group in groups], "+.1%")
    yield "Dice", dice(rows)
    yield "Its range ", spread([np.mean(dice(group).values) for group in groups], ".3f")
    yield "Dice of the rounded maps", dice(rows, "rounded_dice")
    yield "Error of corrected TLG", corrected(rows, True)
    yield "Intervals: held; high over low", intervals(rows)


def breathing(rows):
    for mm in (10, 15):
        moving = having(rows, condition=f"breathing {mm}")
        by_scan = [abs(errors(having(moving, scan=name))).mean() for name in PATIENTS]
        yield f"{mm} mm of breathing: volume error", volume_error(moving)
        yield f"Its range over scans, at {mm} mm", spread(by_scan, ".1%")
        yield f"Intervals at {mm} mm", intervals(moving)


def widespread(rows):
    clicked = [having(rows, scan=name, kind="click") for name in PATIENTS]
    totals = [sum(r["ml"] for r in g) / sum(r["true_ml"] for r in g) - 1 for g in clicked]
    yield "90 lesions, each clicked: volume error", volume_error(having(rows, kind="click"))
    yield "Their total MTV, by scan", spread(totals, "+.1%")
    pairs = zip(having(rows, kind="found"), having(rows, kind="own"), strict=True)
    totals = [(found["ml"] - own["ml"]) / found["true_ml"] - 1 for found, own in pairs]
    yield "The same with no click", spread(totals, "+.1%")


def cropping(rows):
    for kind, title in (("slab", "to a slab of about 200 mm"), ("block", "to 50 mm around it")):
        pairs = list(zip(having(rows, kind="whole"), having(rows, kind=kind), strict=True))
        moves = [abs(part["ml"] - whole["ml"]) / whole["true_ml"] for whole, part in pairs]
        yield f"Cropping {title} moves a volume", mean(moves, ".1%", -1)
    moves = [
        abs(p["resolution_mm"] / w["resolution_mm"] - 1) for w, p in pairs if w["resolution_mm"]
    ]
    yield "The latter moves the resolution", mean(moves, ".1%", -1)


def phantom(rows):
    names = list(dict.fromkeys(row["condition"] for row in rows if "mm" in row["condition"]))
    eight = [row for row in rows if row["condition"] in names]
    by_image = [abs(errors(having(rows, condition=name))).mean() for name in names]
    yield "Phantom, eight reconstructions: volume error", volume_error(eight)
    yield "Its range over them", spread(by_image, ".1%")
    yield "The 10 mm sphere", spread(errors(having(eight, diameter_mm=10)), "+.0%")
    larger = [row for row in eight if row["diameter_mm"] > 10]
    yield "Error of corrected uptake, from 13 mm", corrected(larger, False)
    yield "Intervals on the phantom", intervals(eight)
    for name, title in (
        ("nearest", "Enlarged to 1 mm by nearest neighbour"),
        ("binned, nearest", "The same from a filtered, binned image"),
        ("linear", "Enlarged by linear interpolation"),
    ):
        yield title, volume_error(having(rows, condition=name))


def sarcomas(rows):
    for kind, title in (
        ("box", "Sarcomas: Dice from a box"),
        ("deepest", "From a click at the deepest point"),
        ("hottest", "At the hottest point"),
    ):
        yield title, dice(having(rows, kind=kind))
    kinds = "box", "deepest", "hottest"
    for title, chosen, key in (
        ("The three, of the rounded maps", rows, "rounded_dice"),
        ("The three, in patients who lent no background", having(rows, unseen=True), "dice"),
    ):
        yield title, Figure("; ".join(dice(having(chosen, kind=kind), key).text for kind in kinds))
    reviewed = [row for row in rows if "dice_after" in row]
    yield "From the deepest point, after three corrections", dice(reviewed, "dice_after")
    yield "The same in unseen patients", dice(having(reviewed, unseen=True), "dice_after")
    yield "Prompts that give nothing, of 102", Figure(str(len(having(rows, ml=0))))
    yield "Most processor time for one", Figure(f"{max(row['seconds'] for row in rows):.1f} s")


def negative(rows):
    answered = [row for row in rows if "merged" in row]
    pairs = having(answered, kind="pair")
    merged = having(pairs, merged=True)
    count = Figure(f"{len(merged)} of {len(pairs)}") if pairs else None
    yield "Touching pairs that one click gives as one lesion", count
    parted = [row["pieces"] == [1, 1] for row in merged]
    yield "Of those, parted in exactly two by a negative point", mean(parted, ".0%", 0)
    yield "Dice of the one that is kept", mean([row["dice_after"] for row in merged], ".3f", 0)
    yield "The same with the pairs that needed no point", dice(pairs, "dice_after")
    for row in having(answered, kind="neck"):
        text = "{}; {}".format(*row["pieces"]) if row["merged"] else "already apart"
        yield f"Real neighbours in the {row['scan']} scan: pieces kept; cut off", Figure(text)
    for key, title in (
        ("changed", "A negative point at a real tumor's edge changes, of its volume: mean; most"),
        ("changed_afar", f"The same beyond {NEAR_MM} mm from the point"),
    ):
        yield title, mean_and_most([share for row in rows for share in row.get(key, ())])


def simulated(rows):
    for kind, title in (
        ("random", "random scanners"),
        ("paper", "the paper's scanner"),
        ("small", "that scanner, 11 to 16 mm"),
    ):
        yield f"Simulated, {title}: Dice", dice(having(rows, kind=kind))
        yield f"Intervals, {title}", intervals(having(rows, kind=kind))
    yield "Rounded maps, random scanners", dice(having(rows, kind="random"), "rounded_dice")


def organs(rows):
    yield (
        "Liver clicks that give a lesion",
        mean([r["ml"] > 0 for r in having(rows, kind="liver")], ".0%", -1),
    )
    for tumor in having(rows, kind="tumor"):
        text = f"{tumor['dice']:.3f}; {tumor['ml']:.1f}"
        yield f"The real {tumor['scan']} tumor: Dice; ml", Figure(text)


ROWS = {
    part.__name__: part
    for part in (
        *(real, shrunk, painted, breathing, widespread, cropping),
        *(phantom, sarcomas, negative, simulated, organs),
    )
}
