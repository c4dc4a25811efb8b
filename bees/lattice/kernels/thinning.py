"""The exact process by thinning (Lewis and Shedler, 1979): a hop needs neither a logarithm nor a tree.

Each site gets a bound on its occupancy, some way above the present one. Candidate births arrive on it at the
birth rate of that bound, and each is accepted with the probability (true rate) / (that rate). A hop is a
random slot of the `particle_list` and a random direction.

While no bound is passed, both kinds of event come at constant rates. So the events of a window of time are a
Poisson number, and they are made in order without drawing their times (uniformization). If one of them passes
a bound, reaches the side of the box or takes the last spare slot, the window ends there, and only its time
is drawn. After a passed bound, the next window begins with new bounds. The other two end the stretch.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..._checks import Floats, Ints
from ..._jit import helper, jitable, kernel
from ..rates import Rates, birth_rate
from ..removal import FAST_KINDS, Removal
from ..swarm import Box
from .hops import WORDS, decode, draw_hops, make_hops
from .particle_list import (
    NO_SITE,
    ParticleList,
    allocate,
    fill_list,
    finish_hop,
    give_birth,
    occupancy,
    update_limit,
    write_counts,
)
from .random_numbers import BATCH, Bits, exponential, new_bits, time_of_event, uniform
from .sorted_list import BYTES_PER_PARTICLE, MAX_LISTED

# No number here changes the law of the process, only its speed and the run that a seed gives.
DEVIATIONS = 5.0  # standard deviations from an occupancy to its bound
LEAST_DEVIATION = 1.5  # added to each, since a small Poisson number has a long tail
EMPTY_SITE_BOUND = int(DEVIATIONS * LEAST_DEVIATION)
MIN_SPARE, MAX_SPARE = 8, 1_000_000  # slots

# The work of one stretch, and the rough costs that count towards it, all in hops
WORK = 3e7
CANDIDATE_COST = 30
SHARE_COST = 3  # for each site and candidate, under a rule that looks at every site
BOUND_COST = 5  # for each site and window
WINDOW_COST = 2e4

# On a chain `make_hops` can make hops four at a time, which is quicker only in a long unbroken series. So
# each series begins with SINGLE_HOPS hops made one by one. Every candidate ends a series, so that number
# grows by SINGLE_HOPS for each candidate that is expected in LONG_SERIES hops.
SINGLE_HOPS = 24
LONG_SERIES = 500


def list_bytes(N: int) -> float:
    """The most that a list of N particles takes in a box: here with its spare slots, or as a sorted one."""
    return max(4.0 * N + 8 * min(N, MAX_SPARE), BYTES_PER_PARTICLE * min(N, MAX_LISTED))


@jitable
def advance(
    box: Box,
    removal: Removal,
    rates: Rates,
    duration: float,
    rng: Generator,
    max_candidates: float,
    slot_type: type,
) -> tuple[float, float, float] | None:
    """Move ``box.counts`` on by at most ``duration``; return the time, the births and the share of `WORK`.

    Stop once there are more than ``max_candidates`` candidates per hop. If that is so from the start, return
    None, with the box unchanged and no random number drawn, so that another kernel can take the stretch.
    """
    N, sites = rates.N, box.counts.size
    escape_rate = box.steps.size * rates.hop  # of one particle from its site
    max_candidate_rate = max_candidates * escape_rate * N
    bound, running_rate = np.empty(sites, np.int64), np.empty(sites)
    candidate_rate = _set_bounds(box, rates, DEVIATIONS, bound, running_rate)
    if candidate_rate > max_candidate_rate:
        return None

    # A birth takes a spare slot, and its victim's slot becomes spare about 1 / escape_rate later, at its
    # next hop. So on average at most candidate_rate / escape_rate spare slots are taken at any time.
    spare = MIN_SPARE + int(min(candidate_rate / escape_rate, N, MAX_SPARE))
    particles = allocate(bound, N, spare, slot_type)  # it shares `bound`, and so sees each new set of bounds
    hop_rate = escape_rate * (N + spare)  # every slot is picked to hop, whether or not it holds a particle
    singles = SINGLE_HOPS * (1 + int(LONG_SERIES * candidate_rate / hop_rate))
    bits, words = new_bits(rng), np.zeros(WORDS, np.uint32)
    candidate_cost = CANDIDATE_COST
    if removal.kind not in FAST_KINDS:
        candidate_cost += SHARE_COST * sites

    t = births = 0.0
    work_allowed = max(WORK, 2.0 * N)  # enough to repay the making of the list
    work_left = work_allowed
    windows = 0
    while work_left > 0:
        work_rate = hop_rate + candidate_cost * candidate_rate
        window = min(duration - t, (work_left + 1) / work_rate)
        events = rng.poisson((hop_rate + candidate_rate) * window)
        decay = math.log1p(candidate_rate / hop_rate)  # -log of the probability that an event is a hop
        stopped_at, born, can_go_on = _play(
            box, removal, rates, particles, windows == 0, running_rate, events, decay, singles, bits, words
        )
        windows += 1
        births += born
        elapsed = time_of_event(stopped_at, events, window, rng) if stopped_at else window
        t = duration if elapsed == duration - t else t + elapsed  # rounding must not leave a sliver
        work_left -= elapsed * work_rate + BOUND_COST * sites + WINDOW_COST
        if t >= duration or not can_go_on:
            break
        candidate_rate = _set_bounds(box, rates, DEVIATIONS, bound, running_rate)
        if candidate_rate > max_candidate_rate:
            break
    return min(t, duration), births, (work_allowed - work_left) / WORK


@kernel
def _set_bounds(box: Box, rates: Rates, deviations: float, bound: Ints, running_rate: Floats) -> float:
    """Fill in each site's bound and the running sum of the candidates' rates, and return their total."""
    counts, steps = box.counts, box.steps
    total = 0.0
    for site in range(counts.size):
        nearby = counts[site]  # a site that is low by chance will soon be as full as its neighbours
        if box.clearance[site] > 0:
            for direction in range(steps.size):
                nearby += counts[site + steps[direction]]
        level = max(float(counts[site]), nearby / (steps.size + 1))
        bound[site] = min(int(level + deviations * (math.sqrt(level) + LEAST_DEVIATION)), rates.N)
        total += birth_rate(bound[site], rates)
        running_rate[site] = total
    return total


@kernel
def _play(
    box: Box,
    removal: Removal,
    rates: Rates,
    particles: ParticleList,
    is_new: bool,
    running_rate: Floats,
    events: int,
    decay: float,
    singles: int,
    bits: Bits,
    words: NDArray[np.uint32],
) -> tuple[int, int, bool]:
    """Simulate the events of one window. Each is a hop with the probability ``exp(-decay)``.

    Return the number of the event that ended the window early, or else 0; the births; and whether the
    same box and list can serve another window.
    """
    if is_new:
        fill_list(particles, box, removal)
    for site in range(box.counts.size):
        update_limit(particles, site)

    done = births = 0
    cursor = BATCH  # words[cursor:BATCH] are hops that are drawn but not yet made
    stop = at_side = False
    while done < events and not stop:
        # The hops before the next candidate are a geometric number.
        next_candidate = done + int(min(exponential(bits) / decay, float(events - done)))
        while done < next_candidate and not stop:
            if cursor == BATCH:
                draw_hops(bits, particles.slots.size, box.steps.size, words)
                cursor = 0
            end = min(cursor + next_candidate - done, BATCH)
            unfinished = make_hops(particles.slots, particles.slack, box.steps, words, cursor, end, singles)
            made = min(unfinished + 1, end) - cursor
            cursor += made
            done += made
            if unfinished < end:
                slot, step = decode(words, unfinished, box.steps)
                site = finish_hop(particles, removal, slot, step, bits)
                if site != NO_SITE:
                    at_side = box.clearance[site] == 0
                    stop = at_side or occupancy(particles, site) > particles.bound[site]

        if done < events and not stop:  # the next event is a candidate birth
            done += 1
            site = _candidate_site(running_rate, bits)
            bounding_rate = birth_rate(particles.bound[site], rates)
            if uniform(bits) * bounding_rate < birth_rate(occupancy(particles, site), rates):
                births += 1
                give_birth(particles, removal, box.counts, site, bits)
                stop = particles.spare[0] == 0 or occupancy(particles, site) > particles.bound[site]

    write_counts(particles, box.counts)
    stopped_at = done if stop else 0
    return stopped_at, births, particles.spare[0] > 0 and not at_side


@helper
def _candidate_site(running_rate: Floats, bits: Bits) -> int:
    """A site in proportion to its rate of candidates, by bisection."""
    level = uniform(bits) * running_rate[-1]
    site, span = 0, running_rate.size
    while span > 1:
        half = span >> 1
        site += half if running_rate[site + half - 1] <= level else 0
        span -= half
    return site
