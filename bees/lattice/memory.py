"""Keeps a call within ``max_memory``.

There is one check, `MemoryLimit.check`. It is made before the runs begin, and by each run before it
allocates a box and as it takes samples. It counts the result for all runs and times from the outset.

What a result takes depends on how wide the swarm gets. A run that found this out only by getting there
could be refused after hours, so the check is told the width to come in the cases where it is plain: a swarm
that will spread by diffusion (`spreading_radius`), a front of known speed (`front_speed`), and any other
swarm that is seen to travel (`Footprint`).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .. import _checks
from .rates import Rates
from .swarm import Cloud, Swarm, extent

BYTES_PER_SITE = 180  # of a box: the most that any kernel works with
BYTES_PER_SAMPLE = 500  # for the Python objects around its counts

# Births hold a swarm together once they are this much faster than diffusion across it. At k = 1 on a chain
# the steady state has pi^2 / 4, and a lower value errs towards accepting a call.
HOLDING_RATIO = 2.0
SPREAD_DEVIATIONS = 3  # the outermost of a few hundred free walkers is so many standard deviations out
DRIFT_DEVIATIONS = 10  # and no free walker is ever this many
PAIR_FRONT_SPEED = 0.429  # of the continuum's front at k = 2, in units of lam


@dataclass(frozen=True)
class MemoryLimit:
    limit: float  # in bytes
    d: int
    runs: int
    samples: int  # in the result, for each run
    workers: int  # the runs that are computed in this process at once
    particle_bytes: float  # of one run's list of particles, if its method has one

    def check(self, sites: float, width: float, kept: float) -> None:
        """Raise ValueError if the call would need more than the limit.

        ``sites`` is the size of a run's box, or 0 to check only the output. ``width`` is the number of sites
        along each axis of the result, and ``kept`` the bytes that the samples of one run take so far.
        The samples are kept throughout. The boxes are freed before the result is built from them.
        """
        lattices = self.workers * BYTES_PER_SITE * sites
        particles = self.workers * self.particle_bytes if sites else 0.0
        samples = self.runs * kept
        result = 8.0 * width**self.d * (self.runs * self.samples + 2)  # with the start, and one to spare
        needed = samples + max(lattices + particles, result)
        if needed <= self.limit:
            return
        _, what, cure = max(
            (lattices, "the lattice", "use a larger h or earlier times"),
            (particles, "the particles", "lower N or use method='leap'"),
            (samples + result, "the output", "ask for fewer runs, fewer or earlier times, or a larger h"),
        )
        _checks.memory(what, needed, self.limit, cure)


def spreading_radius(start: Swarm, rates: Rates, duration: float) -> float:
    """Roughly how far a swarm spreads, in sites: freely, until its births hold it together.

    At the radius r, births are ``lam u^(k-1) r^2 / D`` times as fast as diffusion. The density u falls as
    ``r^-d``, so this ratio grows as the swarm spreads only if k is below the critical order.
    """
    radius = max(start.shape) / 2
    free = min(radius + SPREAD_DEVIATIONS * math.sqrt(2 * rates.hop * duration), 1e100)  # it will be cubed
    log_density = math.log(start.counts.max() / rates.cell)
    log_ratio = math.log(rates.lam) - math.log(rates.hop) + 2 * math.log(radius) + (rates.k - 1) * log_density
    log_shortfall = math.log(HOLDING_RATIO) - log_ratio
    power = 2 - len(start.shape) * (rates.k - 1)  # of r in the ratio
    if log_shortfall < 0:  # births hold the swarm from the start
        return radius
    if log_shortfall < power * math.log(free / radius):  # the ratio reaches HOLDING_RATIO on the way out
        return radius * math.exp(log_shortfall / power)
    return free


def front_speed(rates: Rates) -> float:
    """The sites that a front crosses in unit time: on the low side, and 0 unless k is 1 or 2.

    It is the continuum's speed, as far as the hops can keep up with that, and with the slowing that Brunet
    and Derrida found for N particles.
    """
    if rates.k == 1:
        speed = min(2 * math.sqrt(rates.lam) * math.sqrt(rates.hop), rates.hop * rates.N / 2)
    elif rates.k == 2:
        speed = min(PAIR_FRONT_SPEED * rates.lam * rates.N / rates.cell, rates.hop)
    else:
        return 0.0
    return speed * max(1 - math.pi**2 / 2 / (math.log(rates.N) + 1) ** 2, 0)


class Footprint:
    """What one run has added to the memory: the samples that it keeps, and the sites that it has covered."""

    def __init__(self, limit: MemoryLimit, start: Swarm, centred: bool, hop: float, duration: float) -> None:
        self.limit, self.centred, self.hop, self.duration = limit, centred, hop, duration
        self.low, self.high = extent([start], centred)
        self.first_width = self.high - self.low + 1.0
        self.width = self.first_width  # of the result, as far as it is known
        self.kept = 0.0

    def check_box(self, sites: float) -> None:
        self.limit.check(sites, self.width, self.kept)

    def add_samples(self, states: Sequence[Swarm | Cloud]) -> None:
        sites = sum(math.prod(state.shape) for state in states)
        self.kept += 8.0 * sites + BYTES_PER_SAMPLE * len(states)
        self.limit.check(0, self.width, self.kept)

    def cover(self, states: Sequence[Swarm | Cloud], t: float) -> None:
        """Widen the result to hold the states that the run had by the time ``t``."""
        low, high = extent(states, self.centred)
        self.low, self.high = min(low, self.low), max(high, self.high)
        self.width = self.high - self.low + 1.0
        growth = self.width - self.first_width
        deviation = math.sqrt(2 * self.hop * t) + 1
        if growth > 2 * DRIFT_DEVIATIONS * deviation:
            # Diffusion cannot explain this, so the swarm travels. Extrapolate to the end at a constant speed.
            self.width = self.first_width + growth * self.duration / t
