"""Time the simulator on the paper's system: ``python Testing/benchmarks/simulator.py``."""

import time

import torch

from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.recipe import Recipe

if __name__ == "__main__":
    recipe, slices, start = (
        Recipe(scanner="paper", extent="chest", tumors=(1, 3)),
        0,
        time.perf_counter(),
    )
    for number in range(5):
        slices += len(simulate_case(recipe, number).image)
    seconds = time.perf_counter() - start
    print(
        f"{slices} slices of 168x168 (anatomy, tumors, projection, noise, OSEM 21x2) in "
        f"{seconds:.1f} s on {torch.get_num_threads()} threads: {slices / seconds:.0f} slices a second"
    )
