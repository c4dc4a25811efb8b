"""One run on the lattice, as a series of stretches.

In a stretch the swarm is put in a box with a margin of empty sites, a kernel moves it on, and the empty
sites are trimmed off again. The kernel returns when the next sample is due, when a particle reaches the side
of the box, or after a few hundredths of a second, so that the caller can show progress and be interrupted.
So the box follows the swarm, and the kernel is chosen afresh as the swarm changes. The process is Markov,
so that neither changes its law. A sparse swarm is kept as a list of positions, with no box.

Each stretch draws its own random numbers. So whatever moves the end of a stretch (the times, the margin,
a kernel's limit of work) changes the run that a seed gives, which tests/ensemble/test_seeds.py pins.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from numpy.random import Generator

from .._checks import Floats
from . import stretches
from .kernels import choice, tau_leaping, total_thinning
from .layout import Layout
from .memory import BYTES_PER_SAMPLE, Footprint, front_speed, spreading_radius
from .rates import Rates
from .removal import Rule
from .stretches import Progress, after_sample, after_stretch, box_margin
from .swarm import Cloud, Grid, Shape, Swarm, extent

# A batch is many stretches in one compiled call, `stretches.advance_batch`.
FEW_SAMPLES = 4  # a batch that takes fewer samples costs more to set up than it saves
BATCH_PAUSE = 64  # samples to take without batches after such a one
MANY_SAMPLES = stretches.MIN_SAMPLES  # with so many a narrow chain stays in a box, which can be batched

BINS_PER_SITE = 16  # a particle in a list and so many bins of its hash table take less than a site in a box


@dataclass(frozen=True)
class Process(Layout):
    """The lattice's implementation of `bees.ensemble.Particles`. It holds no state, so all runs share it."""

    rates: Rates
    rule: Rule
    method: str
    step: float  # the length of a leap, as a fraction of the fastest time scale. Only "leap" reads it

    def advance(
        self, start: Swarm, times: Floats, rng: Generator
    ) -> Iterator[tuple[float, Swarm | None, float]]:
        """Keep yielding the time, the swarm if it is the next sample, and the births so far."""
        footprint = Footprint(self.memory, start, self.centred, self.rates.hop, float(times[-1]))
        state: Swarm | Cloud = start
        progress = Progress(0, float(times[0]), 0.0, self._first_birth_rate(), 0)
        next_batch = 0  # the first sample that a batch may take
        while progress.sample < times.size:
            sample_time = float(times[progress.sample])
            if progress.remaining <= 0:
                footprint.add_samples([state])
                yield sample_time, state.as_swarm(), progress.births
                progress = after_sample(progress, times)
            elif progress.sample >= next_batch and isinstance(state, Swarm) and self._can_batch(state, times):
                step = self.step if self.method == "leap" else None
                state, progress, swarms, births = stretches.advance_batch(
                    state, progress, times, self.rule, self.rates, step, rng
                )
                sample_times = times[progress.sample - len(swarms) : progress.sample + 1].tolist()
                footprint.cover([*swarms, state], sample_times[-1] - progress.remaining)
                footprint.add_samples(swarms)
                yield from zip(sample_times[: len(swarms)], swarms, births, strict=True)
                if len(swarms) < FEW_SAMPLES:
                    next_batch = progress.sample + BATCH_PAUSE
            else:
                state, progress = self._stretch(state, progress, times, footprint, rng)
                footprint.cover([state], sample_time - progress.remaining)
                if progress.remaining > 0:
                    yield sample_time - progress.remaining, None, progress.births

    def _stretch(
        self, state: Swarm | Cloud, progress: Progress, times: Floats, footprint: Footprint, rng: Generator
    ) -> tuple[Swarm | Cloud, Progress]:
        """Call one kernel, which moves the swarm on to the next sample or stops short of it."""
        rates, duration = self.rates, progress.remaining
        shape = state.shape
        margin, sites = _box_size(shape, progress.leap_length)
        is_sparse = self._is_sparse(shape, sites, times, progress.recent_birth_rate, duration)
        if is_sparse and (moved := self._stretch_cloud(state, sites, 0.0, progress, footprint, rng)):
            return moved

        footprint.check_box(sites)
        grid = Grid(state.corner, shape, margin)
        box, removal = grid.box(state.as_swarm()), self.rule.on(grid.axes())
        leap_length = 0
        if self.method == "exact":
            plan = choice.plan_for(box, removal.kind, rates, duration)
            outcome = choice.advance_exact(box, removal, rates, duration, rng, plan)
            if outcome is None:  # with the swarm's births now known, the plan is to do without the box
                if moved := self._stretch_cloud(state, sites, plan.birth_rate, progress, footprint, rng):
                    return moved
                outcome = choice.advance_gillespie(box, removal, rates, duration, rng)
            elapsed, born = outcome
        elif self.method == "gillespie":
            elapsed, born = choice.advance_gillespie(box, removal, rates, duration, rng)
        else:
            elapsed, born, _, leap_length = tau_leaping.advance(box, removal, rates, duration, rng, self.step)
        return grid.swarm(box), after_stretch(progress, elapsed, born, leap_length)

    def _stretch_cloud(
        self,
        state: Swarm | Cloud,
        sites: float,
        planned_birth_rate: float,
        progress: Progress,
        footprint: Footprint,
        rng: Generator,
    ) -> tuple[Cloud, Progress] | None:
        """The same without the box of so many sites, or None if the swarm breeds too fast for that."""
        rates, duration = self.rates, progress.remaining
        max_birth_rate = choice.max_sparse_birth_rate(self.d, sites, planned_birth_rate, rates, duration)
        bin_bits = choice.bin_bits(self.d, rates, duration)
        footprint.check_box(max(self.N, 2**bin_bits / BINS_PER_SITE))
        positions = state.as_cloud().positions
        outcome = total_thinning.advance_sparse(
            positions, bin_bits, rates, duration, rng, total_thinning.WORK, max_birth_rate
        )
        if outcome is None:
            return None
        elapsed, born, _ = outcome
        return Cloud(positions), after_stretch(progress, elapsed, born, 0)

    def _can_batch(self, swarm: Swarm, times: Floats) -> bool:
        is_small_chain = self.d == 1 and swarm.counts.size <= stretches.MAX_WIDTH
        return is_small_chain and times.size >= stretches.MIN_SAMPLES and self.method != "gillespie"

    def _is_sparse(
        self, shape: Shape, sites: float, times: Floats, recent_birth_rate: float, duration: float
    ) -> bool:
        """Whether the next stretch is made on a list of positions, and not in a box of so many sites."""
        if self.method != "exact" or not self.rule.radial:
            return False
        if self.d == 1 and shape[0] <= stretches.MAX_WIDTH and times.size >= MANY_SAMPLES:
            return False
        return choice.is_sparse(self.d, sites, self.rates, recent_birth_rate, duration)

    def _first_birth_rate(self) -> float:
        """A guess at the total birth rate, to choose the first kernel: exact at k = 1, and otherwise 0."""
        return self.rates.lam * self.N if self.rates.k == 1 else 0.0

    def check_starts(self, starts: list[Swarm], times: Floats) -> None:
        """Refuse at once the runs that cannot fit in memory."""
        largest = max(starts, key=lambda swarm: swarm.counts.size)
        low, high = extent(starts, self.centred)
        radius = spreading_radius(largest, self.rates, float(times[-1]))
        journey = front_speed(self.rates) * float(times[-1]) if self.rule.makes_front else 0.0
        self.check_block(largest.shape, max(high - low + 1, 2 * radius, journey), times)

    def check_block(self, shape: Shape, width: float, times: Floats) -> None:
        """Refuse runs that start on a block of this shape, and whose result will be this wide."""
        _, sites = _box_size(shape, 0)
        later = times[times > 0]
        if not later.size or self._is_sparse(shape, sites, times, self._first_birth_rate(), later[0]):
            sites = min(sites, self.N)  # no box is made
        self.memory.check(sites, width, BYTES_PER_SAMPLE * times.size)


def _box_size(shape: Shape, leap_length: int) -> tuple[int, float]:
    """The margin to put around a block, and the sites that the box then has."""
    margin = box_margin(max(shape), len(shape), leap_length)
    return margin, math.prod(n + 2.0 * margin for n in shape)
