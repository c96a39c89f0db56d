"""A whole patient of either sex, supine or prone, with the normal variants that mimic tumors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pet_tfa.estimation.networks.detector_architecture import AORTA
from pet_tfa_sim.phantom import organs
from pet_tfa_sim.phantom.body import Body
from pet_tfa_sim.phantom.build import Build
from pet_tfa_sim.phantom.priors import log_uniform
from pet_tfa_sim.phantom.variants import arms, bones, face, gut, heart, psma, soft_tissue, urinary

WOMEN_SHARES = {"fdg": 0.5, "psma": 0.1}
PRONE_SHARE = 0.35
"""Of the women."""


def _varied_build(rng: np.random.Generator, women_share: float) -> Build:
    build, breast_mm = Build.random(rng), 0.0
    if is_woman := rng.random() < women_share:
        breast_mm = rng.uniform(60, 150) if rng.random() < PRONE_SHARE else rng.uniform(25, 65)
    return replace(
        build,
        lung_size_mm=build.lung_size_mm * rng.uniform(0.85, 0.97 if is_woman else 1.03, 3),
        belly=rng.uniform(0.85, 1.35),
        fat_mm=log_uniform(rng, 5, 55),
        arms_up=build.arms_up or breast_mm > 65,
        muscle=build.blood * log_uniform(rng, 0.24, 1),
        lung=build.blood * log_uniform(rng, 0.13, 0.46),
        fat=log_uniform(rng, 0.14, 0.5),
        marrow=build.marrow * 1.3,
        breast_mm=breast_mm,
        head_y_mm=rng.triangular(-120, -40, 30),
        knee_lift_mm=rng.uniform(0, 110) * (breast_mm <= 65),
        back_mm=rng.triangular(0, 10, 35),
        marbling=rng.uniform(0, 0.6),
        skin=rng.uniform(0, 0.7),
        shrug_mm=rng.uniform(-15, 45 if build.arms_up else 15),
        hunch_mm=rng.uniform(-5, 55),
    )


def varied_body(rng: np.random.Generator, tracer: str = "fdg") -> Body:
    """Draw a patient for a whole-body scan."""
    build = _varied_build(rng, WOMEN_SHARES[tracer])
    if tracer == "psma":
        build, (belly, bright) = psma.with_tissue_uptake(rng, build), psma.organ_groups(rng)
        muscles = [organs.toned(soft_tissue.breast_glands, 0.7)]
    else:
        muscles = [organs.incidental_uptake, soft_tissue.active_muscles, soft_tissue.breast_glands]
        belly = [gut.intestines, organs.upper_abdomen, gut.abdominal_variants]
        bright = [urinary.kidneys_and_bladder, urinary.genitals, heart.great_vessels]
        bright += [heart.heart_muscle, organs.head_and_neck]
        # In a quiet face, the tonsils and the larynx stand alone as a lesion does.
        bright += [
            organs.toned(face.nose_and_throat, min(rng.uniform(0.3, 1.5), 1)),
            soft_tissue.brown_fat,
        ]
    outline = (arms.posed_limbs, soft_tissue.breast_fat)
    skeleton = (bones.skull, bones.marrow, bones.spinal_column, organs.skeleton, bones.worn_joints)
    below_lungs = (*muscles, gut.gas, *belly, gut.breathing_band, *skeleton)
    limbs, below, over = (
        tuple(shape for group in groups for shape in group(rng, build))
        for groups in (outline, below_lungs, (*bright, soft_tissue.chest_variants))
    )
    # The aorta comes last, so that its lumen holds nothing but blood.
    return Body(build, limbs, below, tuple(sorted(over, key=lambda shape: shape.site == AORTA)))
