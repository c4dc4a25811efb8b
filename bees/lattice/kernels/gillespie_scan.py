"""Gillespie's direct method with a linear search: every event looks at all the occupied sites.

The wait for the next event is exponential, at the total rate, and the event is chosen in proportion to its
own rate. As in `gillespie_tree`, a birth that removes a particle from its own site is idle: it changes
nothing, so it is only counted. The other births are live.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from ..._checks import Floats, Ints
from ..._jit import helper, kernel, loop
from ..rates import Rates, birth_rate
from ..removal import Removal, removal_shares
from ..swarm import Box, list_occupied
from .random_numbers import Bits, exponential, new_bits, poisson, uniform, weighted_choice

WORK = 5_000_000  # sites looked at in one stretch


@helper
def event_cost(occupied: int) -> int:
    """The cost of one event, in units of scanning one site. Its work besides the scan is about ten units."""
    return occupied + 10


def advance(box: Box, removal: Removal, rates: Rates, duration: float, rng: Generator) -> tuple[float, float]:
    """Move ``box.counts`` on by at most ``duration``; return the time taken and the births."""
    size = box.counts.size
    work_arrays = np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size)
    bits = new_bits(rng)
    t, live_births, mean_idle_births = _play(box, removal, rates, duration, WORK, bits, *work_arrays)
    # The idle births are one Poisson number. `py_func` is the plain Python function behind the kernel.
    return t, live_births + poisson.py_func(mean_idle_births, rng)


@kernel
def _play(*arguments: Any) -> tuple[float, float, float]:
    """`_play_events` for Python to call. As a kernel itself, that would count references at every event."""
    return _play_events(*arguments)


@loop
def _play_events(
    box: Box,
    removal: Removal,
    rates: Rates,
    duration: float,
    max_work: int,
    bits: Bits,
    sites: Ints,
    shares: Floats,
    live_rates: Floats,
    site_rates: Floats,
) -> tuple[float, float, float]:
    """Return the time taken, the live births and the mean of the idle ones.

    ``sites[:occupied]`` are the occupied sites, in no order, and ``shares`` and ``live_rates`` go with them.
    ``site_rates`` has the birth rate of each site of the box.
    """
    counts = box.counts
    occupied = list_occupied(counts, sites)
    for site in range(counts.size):
        site_rates[site] = birth_rate(counts[site], rates)
    hop_rate = box.steps.size * rates.hop * rates.N
    t = live_births = mean_idle_births = 0.0
    work = 0
    while work < max_work:
        work += event_cost(occupied)
        all_shares = removal_shares(removal, counts, sites[:occupied], shares)
        live_rate = idle_rate = 0.0
        for i in range(occupied):
            live_rates[i] = site_rates[sites[i]] * ((all_shares - shares[i]) / all_shares)
            live_rate += live_rates[i]
            idle_rate += site_rates[sites[i]] * (shares[i] / all_shares)
        wait = exponential(bits) / (hop_rate + live_rate)
        mean_idle_births += idle_rate * min(wait, duration - t)
        t += wait
        if t >= duration:
            break

        # Either event takes a particle from sites[loser], and puts one on the target.
        if uniform(bits) * (hop_rate + live_rate) < hop_rate:
            loser = _holder_of(int(uniform(bits) * rates.N), counts, sites)
            target = sites[loser] + box.steps[int(uniform(bits) * box.steps.size)]
        else:
            parent = weighted_choice(live_rates[:occupied], live_rate, bits)
            target = sites[parent]
            other_shares = all_shares - shares[parent]  # the birth is live, so its victim is elsewhere
            shares[parent] = 0
            loser = weighted_choice(shares[:occupied], other_shares, bits)
            live_births += 1

        source = sites[loser]
        counts[source] -= 1
        if counts[source] == 0:
            occupied -= 1
            sites[loser] = sites[occupied]
        if counts[target] == 0:
            sites[occupied] = target
            occupied += 1
        counts[target] += 1
        site_rates[source] = birth_rate(counts[source], rates)
        site_rates[target] = birth_rate(counts[target], rates)
        if box.clearance[target] == 0:
            break
    return min(t, duration), live_births, mean_idle_births


@helper
def _holder_of(particle: int, counts: Ints, sites: Ints) -> int:
    """Which of ``sites`` holds the particle of this number, if they are numbered site by site."""
    i = 0
    while particle >= counts[sites[i]]:
        particle -= counts[sites[i]]
        i += 1
    return i
