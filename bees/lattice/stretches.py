"""The bookkeeping between the stretches of a run, and a shortcut that makes many stretches in one call.

`process` makes each stretch from Python, which costs as much as tens of thousands of hops: most of the time
of a small swarm with close samples. So on a chain `advance_batch` repeats the same steps in compiled code,
for as long as the kernel is `thinning`, `total_thinning` or `tau_leaping`. It draws the same random numbers,
so it changes nothing but the speed. It takes some seconds to compile, so a run with few samples does without.

A batch works on a fixed window of the chain, and each box is a slice of that:

    window    0 0 0 0 0 0 0 0 0 0 1 0 4 2 0 1 0 0 0 0 0 0 0 0 0 0
    block                         [first     ) end
    box                   [low                       ) high
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._checks import Floats, Ints
from .._jit import helper, jitable, kernel
from .kernels import thinning, total_thinning
from .kernels.choice import plan_for
from .kernels.tau_leaping import advance as advance_by_leaps
from .rates import Rates
from .removal import Removal, Rule
from .swarm import Box, Grid, Swarm

# These two also decide which swarms keep a box (`Process._is_sparse`), so they change seeded runs.
MIN_SAMPLES = 200  # in a run, for batches to be worth compiling
MAX_WIDTH = 1000  # sites of a swarm, past which the kernel outweighs the Python around it
WANDERING = 50  # sites by which a window is wider than the first box, on each side
BATCH_SAMPLES = 256  # the most samples that a batch takes
BATCH_COUNTS = 20_000  # the most sites that the samples of a batch may have together


class Progress(NamedTuple):
    """All that a run carries from one stretch to the next, apart from its swarm."""

    sample: int  # the index in ``times`` of the next sample
    remaining: float  # the time until it, counted down so that it stays exact as it nears zero
    births: float
    recent_birth_rate: float  # of the whole swarm, in the latest stretch
    leap_length: int  # the farthest that a particle could move in the latest leap, or 0


@helper
def after_stretch(old: Progress, elapsed: float, born: float, leap_length: int) -> Progress:
    birth_rate = born / elapsed if elapsed > 0 else 0.0
    return Progress(old.sample, old.remaining - elapsed, old.births + born, birth_rate, leap_length)


@helper
def after_sample(old: Progress, times: Floats) -> Progress:
    sample = old.sample + 1
    remaining = float(times[sample] - times[old.sample]) if sample < times.size else 0.0
    return Progress(sample, remaining, old.births, old.recent_birth_rate, old.leap_length)


@helper
def box_margin(width: int, d: int, leap_length: int) -> int:
    """The empty sites to put on each side of a block.

    Too few end a stretch early, and too many slow it. The margin is the sum of the longest move of the latest
    leap, a quarter of that in case the next is longer, a minimum of four sites, and a fraction of the block's
    width. That fraction is smaller in more dimensions, where a margin holds more sites.
    """
    return leap_length + leap_length // 4 + 4 + width // (4 * d * d)


def advance_batch(
    swarm: Swarm,
    progress: Progress,
    times: Floats,
    rule: Rule,
    rates: Rates,
    step: float | None,
    rng: Generator,
) -> tuple[Swarm, Progress, list[Swarm], list[float]]:
    """Make some stretches, or none: by leaps, or exactly if ``step`` is None.

    Return the new swarm and progress, and the swarms and the births of the samples taken on the way.
    """
    width = swarm.counts.size
    margin = box_margin(width, 1, progress.leap_length) + WANDERING
    grid = Grid(swarm.corner, swarm.shape, margin)
    window, removal = grid.box(swarm), rule.on(grid.axes())
    kept = np.empty(BATCH_COUNTS, np.int64)
    blocks, births = np.empty((BATCH_SAMPLES, 2), np.int64), np.empty(BATCH_SAMPLES)
    later = _play(window, removal, rates, step, rng, progress, times, kept, blocks, births)

    swarms = []
    taken = later.sample - progress.sample
    offset = 0
    for first, end in blocks[:taken].tolist():
        counts = kept[offset : offset + end - first].copy()
        swarms.append(Swarm((grid.corner[0] + first,), counts))
        offset += end - first
    return grid.swarm(window), later, swarms, births[:taken].tolist()


@kernel
def _play(
    window: Box,
    removal: Removal,
    rates: Rates,
    step: float | None,
    rng: Generator,
    progress: Progress,
    times: Floats,
    kept: Ints,
    blocks: Ints,
    births: Floats,
) -> Progress:
    """The loop of `Process.advance`, compiled. It must make the same boxes and choose the same kernels.

    Sample i appends its counts to ``kept``, and writes its range of sites ``(first, end)`` to ``blocks[i]``
    and the births so far to ``births[i]``. The loop returns early when these arrays are full, the box
    leaves the window, another kernel is needed, or it has done the work of one full stretch.
    """
    counts = window.counts
    taken = offset = 0
    effort = 0.0  # the work done, as a fraction of the kernel's limit for one stretch
    while progress.sample < times.size:
        first, end = _find_block(counts)
        if progress.remaining <= 0:
            if taken == births.size or offset + end - first > kept.size:
                break
            for site in range(first, end):
                kept[offset] = counts[site]
                offset += 1
            blocks[taken, 0], blocks[taken, 1] = first, end
            births[taken] = progress.births
            taken += 1
            progress = after_sample(progress, times)
            continue

        margin = box_margin(end - first, 1, progress.leap_length)
        low, high = first - margin, end + margin
        if effort >= 1 or low < 0 or high > counts.size:
            break
        sites = high - low
        clearance = np.empty(sites, np.int32)
        for site in range(sites):
            clearance[site] = min(site, sites - 1 - site)
        box = Box(counts[low:high], clearance, window.steps)
        on_box = Removal(removal.kind, removal.rank[low:high])

        duration = progress.remaining
        if step is None:  # numba compiles only the branch that the type of step leads to
            if end - first > MAX_WIDTH:  # `process` may now choose to do without a box
                break
            thinned = _thin(box, on_box, rates, duration, rng)
            if thinned is None:
                break
            elapsed, born, work = thinned
            leap_length = progress.leap_length
        else:
            elapsed, born, work, leap_length = advance_by_leaps(box, on_box, rates, duration, rng, step)
        progress = after_stretch(progress, elapsed, born, leap_length)
        effort += work
    return progress


@jitable
def _thin(
    box: Box, removal: Removal, rates: Rates, duration: float, rng: Generator
) -> total_thinning.Outcome | None:
    """`choice.advance_exact` on a chain, or None if that would take Gillespie's method."""
    plan = plan_for(box, removal.kind, rates, duration)
    if plan.max_candidates >= 0:
        outcome = thinning.advance(box, removal, rates, duration, rng, plan.max_candidates, np.uint16)
        if outcome is not None:
            return outcome
    if not plan.prefers_total:
        return None
    return total_thinning.advance(box, removal, rates, duration, rng, total_thinning.WORK)


@helper
def _find_block(counts: Ints) -> tuple[int, int]:
    """The first occupied site, and the one after the last."""
    first, end = 0, counts.size
    while counts[first] == 0:
        first += 1
    while counts[end - 1] == 0:
        end -= 1
    return first, end
