"""Thinning with one bound on the total birth rate, for swarms that have few particles on a site.

`thinning` bounds each site. Where sites hold few particles, the birth rates at those bounds can be thousands
of times the true ones. Here each hop updates the true total (see `groups`), which makes it a little slower,
and candidate births come at a rate just above that total. Each is accepted with the probability (true total)
/ (that rate), and only then is its site chosen.

An event is one uniform choice of a slot and a direction. Each particle owns the same number of slots, whose
choice makes it hop, and the choice of an extra slot is a candidate. So the number of extra slots sets the
bound. As in `thinning`, the events of a window of time are only counted (uniformization), and the window
ends early if the total passes its bound.

The particles are in a `sorted_list` if they have a box on a chain, and otherwise in a `hashed_list`, which
needs no box. The functions below take both, of which one is None: numba compiles only the other's branches.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..._checks import Floats
from ..._jit import helper, jitable, kernel, loop
from ..rates import Rates, birth_rate
from ..removal import Removal
from ..swarm import Box
from . import hashed_list, sorted_list
from .groups import MAX_GROUPS, rate_of_a_group
from .hashed_list import HashedList
from .hops import MAX_SLOTS, WORDS, decode, decode_on_chain, draw_hops
from .random_numbers import BATCH, Bits, new_bits, time_of_event, uniform
from .sorted_list import SortedList

# No number here changes the law of the process, only its speed and the run that a seed gives.
WINDOW = 8000  # events: enough to repay the drawing of their number, and few, so that the bound can fall
MIN_SLOTS = 256  # of all the particles, so that one extra slot means few candidates
HEADROOM = 1.1  # of a new bound over the total
DECAY = 0.9  # the most that the bound falls from one window to the next, since a total fluctuates

# A stretch in a box ends when the birth rate is this many times its first value, or the rate of hops if that
# is larger, since another kernel may then be quicker.
GROWTH = 1.5

# The work of one stretch, and the rough costs that count towards it, all in hops
WORK = 1e7
WINDOW_COST = 300
LOOK_COST = 0.5  # for each site of the box, or else each particle, in each search for a parent and a victim

Outcome = tuple[float, float, float]  # the time taken, the births, and the share of the work allowed


class Window(NamedTuple):
    """All that stays fixed through one window."""

    events: int
    directions: int
    slots: int  # the particles' own, and then the extra ones
    shift: int  # each particle has 2^shift slots
    bound: float  # the groups whose births the extra slots stand for
    max_searches: int


@kernel
def advance(
    box: Box, removal: Removal, rates: Rates, duration: float, rng: Generator, work: float
) -> Outcome | None:
    """Move ``box.counts``, on a chain, on by at most ``duration``, or until so much ``work`` is done.

    It also stops at a side of the box, and once the births pass their GROWTH. If the groups or the extra
    slots would be too many, return None, with the box unchanged and no random number drawn.
    """
    chain, groups = sorted_list.from_box(box, removal, rates.k, rates.N)
    group_rate = rate_of_a_group(rates)
    max_birth_rate = GROWTH * max(2 * rates.hop * rates.N, group_rate * groups)
    outcome = _advance(chain, None, groups, group_rate, max_birth_rate, rates, duration, rng, work)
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
    """The same for the positions of a `Cloud`, with a hash table of ``2^bin_bits`` bins.

    With more than one bin, stop once the rate of the groups in the bins is above ``max_birth_rate``. Return
    None if it is so from the start, or if the groups or the extra slots would be too many.
    """
    cloud, groups = hashed_list.from_positions(positions, bin_bits, rates.k)
    group_rate = rate_of_a_group(rates)
    if not hashed_list.has_table(cloud):  # all binomial(N, k) groups count as one, at their total rate
        group_rate, max_birth_rate = birth_rate(rates.N, rates), np.inf
    outcome = _advance(None, cloud, groups, group_rate, max_birth_rate, rates, duration, rng, work)
    hashed_list.write_positions(cloud, positions)
    return outcome


@jitable
def _advance(
    chain: SortedList | None,
    cloud: HashedList | None,
    groups: int,
    group_rate: float,
    max_birth_rate: float,
    rates: Rates,
    duration: float,
    rng: Generator,
    work: float,
) -> Outcome | None:
    """Simulate windows until the stretch ends."""
    N = rates.N
    headroom = HEADROOM if rates.k > 1 else 1.0  # at k = 1 the total never changes
    if chain is not None:
        directions, search_cost = 2, LOOK_COST * chain.counts.size
    if cloud is not None:
        directions, search_cost = cloud.steps.size, LOOK_COST * N
        headroom = headroom if hashed_list.has_table(cloud) else 1.0
    shift = 0
    while N << shift < MIN_SLOTS:
        shift += 1
    owned = N << shift
    slot_rate = directions * rates.hop * N / owned
    worth = group_rate / slot_rate  # of one group, in extra slots
    # The groups are limited by our integers, by the choice of kernel, and by the slots that a word can name.
    max_groups = min(MAX_GROUPS, max_birth_rate / group_rate, (MAX_SLOTS - owned - 2) / (headroom * worth))
    if groups > max_groups or not np.isfinite(worth):
        return None

    bits, words = new_bits(rng), np.empty(WORDS, np.uint32)
    t = 0.0
    births = extra = 0
    work_left = work
    while work_left > 0:
        extra = max(int(headroom * worth * groups) + 1, int(DECAY * extra))
        bound = max(extra / worth, float(groups))  # whatever the rounding
        event_rate = slot_rate * (owned + extra)
        length = min(duration - t, min(WINDOW, work) / event_rate)
        events = rng.poisson(event_rate * length)
        window = Window(events, directions, owned + extra, shift, bound, 1 + int(work_left / search_cost))
        stopped_at, groups, searches, born = _play(chain, cloud, groups, rates, window, bits, words)
        births += born
        elapsed = time_of_event(stopped_at, events, length, rng) if stopped_at else length
        t = duration if elapsed == duration - t else t + elapsed  # rounding must not leave a sliver
        work_left -= elapsed * event_rate + search_cost * searches + WINDOW_COST
        if t >= duration or groups > max_groups:
            break
        if chain is not None and sorted_list.is_at_side(chain):
            break
    return min(t, duration), float(births), (work - work_left) / work


@loop
def _play(
    chain: SortedList | None,
    cloud: HashedList | None,
    groups: int,
    rates: Rates,
    window: Window,
    bits: Bits,
    words: NDArray[np.uint32],
) -> tuple[int, int, int, int]:
    """Simulate the events of one window.

    Return the number of the event that ended it early, or else 0; the groups; the searches; and the
    births, which are fewer if some groups turned out to share only a bin.
    """
    events, directions, slots, shift, bound, max_searches = window
    whole_bound = int(min(bound, MAX_GROUPS))
    searches = births = 0
    group = _draw_group(bound, bits)  # one candidate ahead, so that a birth need not wait for it
    for done in range(0, events, BATCH):
        draw_hops(bits, slots, directions, words)
        for i in range(min(BATCH, events - done)):
            if chain is not None:
                slot, step = decode_on_chain(words, i)
            if cloud is not None:
                slot, step = decode(words, i, cloud.steps)
            particle = slot >> shift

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
                        searches += 1
                    if cloud is not None:
                        is_born, change = hashed_list.try_birth(cloud, groups, bits)
                        searches += is_born or hashed_list.has_table(cloud)
                    groups += change
                    births += is_born
                    stop = searches == max_searches
                group = _draw_group(bound, bits)
            if stop or groups > whole_bound:
                return done + i + 1, groups, searches, births
    return 0, groups, searches, births


@helper
def _draw_group(bound: float, bits: Bits) -> int:
    """The number of a candidate's group. The candidate is rejected unless there is a group of that number."""
    number = uniform(bits) * bound
    return int(number) if number < MAX_GROUPS else MAX_GROUPS
