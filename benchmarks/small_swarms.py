"""The exact simulator against the C++ baseline on a chain: a map over k, N and the particles on a site.

Each swarm has the shape of a steady state. The runs are short, so that the fixed cost of a call tells.
"""

import itertools
import statistics
import subprocess
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bees
import bees.stats

from .lattice import compiled, run_baseline
from .measure import Cell, Row

ORDERS = 1, 2, 3, 4, 5
POPULATIONS = 50, 200, 1000, 10_000
DENSITIES = 0.3, 1, 3, 10, 30, 100  # N over the width of the start
HOPS = 5e5
GOAL = 4

STRETCH = (
    1.3  # of the start over the steady state if k > 3, where that is unstable, so that the swarm spreads
)
LEAST_VARIANCE = 0.5  # of the sites. Below it a swarm has collapsed: about half of it is on one site, or more
ATTEMPTS = 3  # seeds for each timing that is wanted, since a run that collapses is left out
PATIENCE = 5e-7  # seconds per hop, after which the baseline is taken to be stuck on a collapsed swarm

# The search starts from the worst cells of the map, and tries the swarms around each.
SEARCH_STARTS = 3
SEARCH_FACTORS = 1 / 1.4, 1, 1.4  # of N and of the density
REPEATS, LAST_REPEATS = 5, 25


class Case(NamedTuple):
    k: int
    N: int
    density: float

    def __str__(self) -> str:
        return f"k = {self.k}, N = {self.N}, {self.density:.3g} on a site"

    def start(self) -> tuple[bees.Model, np.ndarray]:
        """The model, and the site of each particle."""
        half_width = self.N / self.density / 2
        if self.k == 3:
            model = bees.Model(3, lam=bees.ALPHA_C)
            shape = bees.steady_state(model, half_width=half_width)
        else:
            steady_width = half_width / STRETCH if self.k > 3 else half_width
            unit = bees.steady_state(bees.Model(self.k))
            model = bees.Model(self.k, lam=(steady_width / unit.half_width) ** (self.k - 3))
            shape = unit.rescaled(half_width)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the swarm is only a few sites wide")
            counts = bees.simulate(model, shape, 0, self.N, seed=1, progress=False).counts.squeeze(
                ["run", "t"]
            )
        return model, np.repeat(counts.x.values.astype(int), counts.values)

    def neighbours(self) -> set["Case"]:
        """The swarms around this one, as far as they are within the map."""
        return {
            Case(
                self.k,
                round(np.clip(self.N * more, min(POPULATIONS), max(POPULATIONS))),
                float(np.clip(self.density * denser, min(DENSITIES), max(DENSITIES))),
            )
            for more, denser in itertools.product(SEARCH_FACTORS, repeat=2)
        }


class Timing(NamedTuple):
    """In nanoseconds per hop."""

    ours: float
    theirs: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours

    def __str__(self) -> str:
        return f"{self.ours:.1f} against {self.theirs:.0f} ns per hop"


def timed(program: Path, case: Case, hops: float = HOPS, repeats: int = REPEATS) -> Timing | None:
    """The medians of the whole `simulate` call and of the baseline's loop, or None if most runs collapse.

    The two programs take turns, each with a new seed.
    """
    model, sites = case.start()
    if sites.var() < LEAST_VARIANCE:
        return None
    t = hops / (2 * case.N)
    call = partial(bees.simulate, model, sites, t, case.N, progress=False)
    call(seed=0)  # which compiles
    ours, theirs = [], []
    for seed in range(1, ATTEMPTS * repeats + 1):
        began = time.perf_counter()
        swarm = call(seed=seed)
        took = time.perf_counter() - began
        if bees.stats.variance(swarm).item() >= LEAST_VARIANCE:
            ours.append(took)
        with suppress(subprocess.TimeoutExpired):
            run = run_baseline(program, model, sites, t, seed, timeout=PATIENCE * hops)
            if run.variance >= LEAST_VARIANCE:
                theirs.append(run.seconds)
        if min(len(ours), len(theirs)) >= repeats:
            return Timing(*(statistics.median(times) / hops * 1e9 for times in (ours, theirs)))
    return None


def lowest(timings: dict[Case, Timing | None], count: int) -> list[Case]:
    ratios = {case: timing.ratio for case, timing in timings.items() if timing}
    return sorted(ratios, key=ratios.__getitem__)[:count]


def speed_map() -> Iterator[Row | Cell]:
    with compiled() as program:
        cases = itertools.starmap(Case, itertools.product(ORDERS, POPULATIONS, DENSITIES))
        on_map = {case: timed(program, case) for case in cases}
        for case, timing in on_map.items():
            yield Cell(*case, timing.ratio if timing else None)

        nearby = set().union(*(case.neighbours() for case in lowest(on_map, SEARCH_STARTS)))
        searched = on_map | {case: timed(program, case) for case in sorted(nearby - set(on_map))}
        # The lowest of many timings is low partly by chance, so the lowest few are timed afresh.
        finalists = {
            case: timed(program, case, repeats=LAST_REPEATS) for case in lowest(searched, SEARCH_STARTS)
        }
        (worst,) = lowest(finalists, 1)
        longer = timed(program, worst, 10 * HOPS)

    ratios = [timing.ratio for timing in on_map.values() if timing]
    detail = f"{sum(ratio >= GOAL for ratio in ratios)} of its {len(ratios)} swarms reach {GOAL}×"
    yield Row("exact, the median of the map", "C++", statistics.median(ratios), GOAL, detail=detail)
    timing = finalists[worst]
    yield Row("exact, the worst case found", "C++", timing.ratio, GOAL, detail=f"{worst}: {timing}")
    if longer:
        yield Row("exact, that case run ten times as long", "C++", longer.ratio, GOAL, detail=str(longer))
