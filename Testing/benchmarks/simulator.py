"""Time the simulator on the paper's system: ``python Testing/benchmarks/simulator.py``."""

import time

import torch

from pet_tfa_sim.case import simulate_case
from pet_tfa_sim.recipe import Recipe

if __name__ == "__main__":
    recipe = Recipe(scanner="paper", extent="chest", tumors=(1, 3))
    start = time.perf_counter()
    slices = sum(len(simulate_case(recipe, number).image) for number in range(5))
    seconds = time.perf_counter() - start
    print(f"{slices} slices of 168x168: anatomy, tumors, projection, noise and OSEM 21x2")
    print(f"{slices / seconds:.0f} slices a second on {torch.get_num_threads()} threads")
