"""Thinning with one bound on the total birth rate, for swarms that have few particles on a site.

`thinning` bounds each site. Where sites hold few particles, the birth rates at those bounds can be thousands
of times the true ones. Here each hop updates the true total (see `groups`), which makes it a little slower,
and candidate births come at a rate just above that total. Each is accepted with the probability (true total)
/ (that rate), and only then is its site chosen.

That rate is the hop rate of a whole number of extra particles. So an event is one uniform choice among the
real particles and the extra ones, and a candidate is the hop of an extra one. As in `thinning`, the events
of a window of time are only counted (uniformization). The window ends early if the total passes its bound.

The particles are in a `sorted_list` if they have a box on a chain, and otherwise in a `hashed_list`, which
needs no box. The functions below take both, of which one is None: numba compiles only the other's branches.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..._checks import Floats
from ..._jit import helper, jitable, kernel, loop
from ..rates import Rates, birth_rate
from ..removal import Removal
from ..swarm import Box
from . import hashed_list, sorted_list
from .groups import MAX_GROUPS
from .hashed_list import HashedList
from .hops import MAX_SLOTS, WORDS, decode, decode_on_chain, draw_hops
from .random_numbers import BATCH, Bits, new_bits, time_of_event, uniform
from .sorted_list import SortedList

# No number here changes the law of the process, only its speed and the run that a seed gives.
WINDOW = 8000  # events: enough to repay the drawing of their number, and few, so that the bound can fall
HEADROOM = 1.1  # of a new bound over the total
DECAY = 0.9  # the most that the bound falls from one window to the next, since a total fluctuates
GROWTH = 4  # candidates to a hop, or times their first rate, at which the kernel is chosen afresh

# The work of one stretch, and the rough costs that count towards it, all in hops
WORK = 1e7
WINDOW_COST = 300
LOOK_COST = 0.5  # for each site of the box, or else each particle, and each accepted candidate
LIST_COST = 3  # for each particle. A stretch is long enough to repay it several times

Outcome = tuple[float, float, float]  # the time taken, the births, and the share of the work allowed


@kernel
def advance(
    box: Box, removal: Removal, rates: Rates, duration: float, rng: Generator, work: float
) -> Outcome | None:
    """Move ``box.counts``, on a chain, on by at most ``duration``, or until so much ``work`` is done.

    If there are too many groups to count, return None, with the box unchanged and no random number drawn.
    """
    chain, groups = sorted_list.from_box(box, removal, rates.k, rates.N)
    outcome = _advance(chain, None, groups, 2, box.counts.size, rates, duration, rng, work, math.inf)
    sorted_list.write_counts(chain)
    return outcome


@kernel
def advance_sparse(
    positions: Floats,
    bin_bits: int,
    rates: Rates,
    duration: float,
    rng: Generator,
    work: float,
    max_birth_rate: float,
) -> Outcome | None:
    """The same for the positions of a `Cloud`. It is also None if the birth rate is higher than allowed."""
    cloud, groups = hashed_list.from_positions(positions, bin_bits, rates.k)
    directions = cloud.steps.size
    outcome = _advance(None, cloud, groups, directions, rates.N, rates, duration, rng, work, max_birth_rate)
    hashed_list.write_positions(cloud, positions)
    return outcome


@jitable
def _advance(
    chain: SortedList | None,
    cloud: HashedList | None,
    groups: int,
    directions: int,
    looks: int,
    rates: Rates,
    duration: float,
    rng: Generator,
    work: float,
    max_birth_rate: float,
) -> Outcome | None:
    """Simulate windows until the stretch ends. A birth ``looks`` at up to so many sites or particles."""
    N = rates.N
    group_rate = birth_rate(rates.k, rates)  # Lambda
    escape_rate = directions * rates.hop  # of one particle from its site
    worth = group_rate / escape_rate  # of one group, in extra particles
    headroom = HEADROOM if rates.k > 1 else 1.0  # at k = 1 the total is always N
    needed = headroom * worth * groups
    most_needed = min(GROWTH * max(needed, N), MAX_SLOTS - N - 1)
    if not (groups <= MAX_GROUPS and needed <= most_needed and group_rate * groups <= max_birth_rate):
        return None

    bits, words = new_bits(rng), np.empty(WORDS, np.uint32)
    t = 0.0
    births = extra = 0
    work_allowed = max(work, LIST_COST * float(N))
    work_left = work_allowed
    while work_left > 0:
        extra = max(int(needed) + 1, int(DECAY * extra))
        bound = max(extra / worth, float(groups))  # on the groups. It holds them whatever the rounding
        event_rate = escape_rate * (N + extra)
        window = min(duration - t, min(WINDOW, work_allowed) / event_rate)
        events = rng.poisson(event_rate * window)
        max_accepted = 1 + int(work_left / (LOOK_COST * looks))
        stopped_at, groups, accepted, born = _play(
            chain, cloud, rates, directions, groups, extra, bound, events, max_accepted, bits, words
        )
        births += born
        elapsed = time_of_event(stopped_at, events, window, rng) if stopped_at else window
        t = duration if elapsed == duration - t else t + elapsed  # rounding must not leave a sliver
        work_left -= elapsed * event_rate + LOOK_COST * looks * accepted + WINDOW_COST
        needed = headroom * worth * groups
        if t >= duration or groups > MAX_GROUPS or needed > most_needed:
            break
        if chain is not None and sorted_list.is_at_side(chain):
            break
    return min(t, duration), float(births), (work_allowed - work_left) / work


@loop
def _play(
    chain: SortedList | None,
    cloud: HashedList | None,
    rates: Rates,
    directions: int,
    groups: int,
    extra: int,
    bound: float,
    events: int,
    max_accepted: int,
    bits: Bits,
    words: NDArray[np.uint32],
) -> tuple[int, int, int, int]:
    """Simulate the events of one window.

    Return the number of the event that ended it early, or else 0; the groups; the candidates that were
    accepted; and the births, which are fewer if some of those groups shared only a bin.
    """
    max_groups = int(min(bound, MAX_GROUPS))
    accepted = births = 0
    group = _draw_group(bound, bits)  # one candidate ahead, which halves the time that a birth takes
    for done in range(0, events, BATCH):
        draw_hops(bits, rates.N + extra, directions, words)
        for i in range(min(BATCH, events - done)):
            if chain is not None:
                particle, step = decode_on_chain(words, i)
            if cloud is not None:
                particle, step = decode(words, i, cloud.steps)

            stop = False
            if particle < rates.N:
                if chain is not None:
                    change, stop = sorted_list.hop(chain, particle, step)
                if cloud is not None:
                    change = hashed_list.hop(cloud, particle, step)
                groups += change
            else:
                if group < groups:
                    if chain is not None:
                        is_born, change = True, sorted_list.give_birth(chain, rates.k, group, step, bits)
                    if cloud is not None:
                        is_born, change = hashed_list.try_birth(cloud, rates.k, groups, bits)
                    groups += change
                    births += is_born
                    accepted += 1
                    stop = accepted == max_accepted
                group = _draw_group(bound, bits)
            if stop or groups > max_groups:
                return done + i + 1, groups, accepted, births
    return 0, groups, accepted, births


@helper
def _draw_group(bound: float, bits: Bits) -> int:
    """The number of a candidate's group. The candidate is rejected unless there is a group of that number."""
    number = uniform(bits) * bound
    return int(number) if number < MAX_GROUPS else MAX_GROUPS
