"""Reading the cases of a run, in several processes, as what its network learns from."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from pet_tfa.parallel import run_tasks
from pet_tfa_sim.training.augment import as_background, variants
from pet_tfa_sim.training.detector.coarse_body import CoarseBody
from pet_tfa_sim.training.examples import Example, Source
from pet_tfa_sim.training.scenes import Scene
from pet_tfa_sim.training.shrunk import RealTumor

REAL_TUMORS_PER_CASE = 2
LENT_SHARE = 0.12
"""So many cases are made from the lenders' scans for each other case."""

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Case:
    """A source, with the random numbers and the real tumors that are its own."""

    source: Source
    rng: np.random.Generator
    real: Sequence[RealTumor]
    is_lent: bool = False

    def read(self) -> Example:
        """Its example."""
        example = self.source.read()
        return as_background(example, self.rng) if self.is_lent else example


def cases_of(
    sources: Sequence[Source], lenders: Sequence[Source], real: Sequence[RealTumor], seed: int
) -> list[Case]:
    """One for each source; then the lenders, in turn, as backgrounds."""
    count = round(LENT_SHARE * len(sources)) * bool(lenders)
    cases = []
    for number, source in enumerate([*sources, *(lenders[n % len(lenders)] for n in range(count))]):
        rng = np.random.default_rng([seed, number])
        own = [real[n] for n in rng.permutation(len(real))[:REAL_TUMORS_PER_CASE]]
        cases.append(Case(source, rng, own, is_lent=number >= len(sources)))
    return cases


def as_body(case: Case) -> list[CoarseBody]:
    """On the detector's grid."""
    return [CoarseBody.of(case.read())]


def varied(case: Case) -> list[Example]:
    """Its variants."""
    return [each for each, _ in variants(case.read(), case.rng, case.real)]


def as_scenes(case: Case) -> list[Scene]:
    """Its variants, ready for a ``Pool``."""
    return [Scene.of(*each, case.rng) for each in variants(case.read(), case.rng, case.real)]


def _numbered(make: Callable[[Case], list[Made]], item: tuple[int, Case]) -> list[Made]:
    return make(item[1])


def each_case(
    make: Callable[[Case], list[Made]],
    cases: Sequence[Case],
    jobs: int,
    tell: Callable[[str], None],
) -> Iterator[Made]:
    """What ``make`` gives for each case in turn. ``jobs`` does not change it."""
    ready, due = dict[int, list[Made]](), 0
    for (number, _), made in run_tasks(partial(_numbered, make), enumerate(cases), jobs=jobs):
        ready[number] = made
        while due in ready:
            yield from ready.pop(due)
            due += 1
            tell(f"case {due} of {len(cases)}")
