"""The data structure of `total_thinning` in a box on a chain: the particles, sorted by their sites.

Particles on one site are interchangeable. So when one hops up, we move the last of its site, which becomes
the first of the next site, and the list stays sorted. The outermost particles are then always at its ends,
so that "farthest" and "leftmost" find their victim with no search.
Here a box of six sites holds five particles, and one hops from 2 to 3:

                  before                 after
    sites         1  2  2  2  4          1  2  2  3  4          of each particle
    first         0  0  1  4  4  5  5    0  0  1  3  4  5  5    site s has those from first[s] to first[s + 1]

``Box.counts`` is out of date until `write_counts` is called. The casts to unsigned integers spare numba a
test of each index for a negative sign.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from ..._checks import Floats, Ints
from ..._jit import helper, jitable, loop
from ..removal import RANKED, UNIFORM, Removal, removal_shares
from ..swarm import Box, list_occupied
from .groups import TOO_MANY, binomials
from .random_numbers import Bits, uniform, weighted_choice

MAX_LISTED = 30_000  # particles. With more, `thinning` has few false candidates at any width of a swarm
BYTES_PER_PARTICLE = 24  # in `sites` and the two tables

# The search for a group takes so many sites at a time, with no branch among them. A mispredicted branch costs
# as much as five hops, and a narrow swarm has a birth for every few.
BLOCK = 4


class SortedList(NamedTuple):
    sites: Ints
    first: Ints  # it runs on for a block past the box
    groups: Ints  # on a site with n particles
    joins: Ints  # the groups that a particle makes by joining n others
    counts: Ints  # of the box
    removal: Removal
    removes_an_end: bool  # whether the victim is always the first or the last particle
    scratch: Ints  # work space for the search for any other victim
    scratch_shares: Floats


@jitable
def from_box(box: Box, removal: Removal, k: int, N: int) -> tuple[SortedList, int]:
    """The list of a box's particles, and the number of their groups."""
    size, rank = box.counts.size, removal.rank
    sites, first = np.empty(N, np.int64), np.empty(size + 1 + BLOCK, np.int64)
    groups = binomials(N, k)
    listed = total = 0
    for site in range(size):
        first[site] = listed
        for _ in range(box.counts[site]):
            sites[listed] = site
            listed += 1
        total = min(total + groups[box.counts[site]], TOO_MANY)
    for site in range(size, first.size):
        first[site] = N

    removes_an_end = removal.kind == RANKED
    for site in range(1, size - 1):  # it does if every site has a neighbour of a higher rank
        removes_an_end &= rank[site] < max(rank[site - 1], rank[site + 1])
    scratch, shares = np.empty(size, np.int64), np.empty(size)
    joins = binomials(N, k - 1)
    return SortedList(
        sites, first, groups, joins, box.counts, removal, removes_an_end, scratch, shares
    ), total


@helper
def write_counts(chain: SortedList) -> None:
    for site in range(chain.counts.size):
        chain.counts[site] = _occupancy(chain, site)


@helper
def hop(chain: SortedList, particle: int, step: int) -> tuple[int, bool]:
    """Move a particle by one site. Return the change in the groups, and whether it has reached a side."""
    source = chain.sites[uint64(particle)]
    target = source + step
    gained = chain.joins[uint64(_occupancy(chain, target))]
    lost = chain.joins[uint64(_occupancy(chain, source) - 1)]
    _shift(chain, source, step)
    is_inside = uint64(target - 1) < uint64(chain.counts.size - 2)  # one comparison, for both sides
    return gained - lost, not is_inside


@helper
def is_at_side(chain: SortedList) -> bool:
    return chain.sites[0] == 0 or chain.sites[-1] == chain.counts.size - 1


@helper
def give_birth(chain: SortedList, k: int, group: int, coin: int, bits: Bits) -> int:
    """Move the rule's victim to the site of the group of this number. Return the change in the groups.

    ``coin`` is -1 or 1 at random, and settles a tie between the two ends.
    """
    target = chain.sites[uint64(group)] if k == 1 else _site_of_group(chain, group)
    if chain.removes_an_end:
        source = _higher_end(chain, coin)
    elif chain.removal.kind == UNIFORM:
        source = chain.sites[int(uniform(bits) * chain.sites.size)]
    else:
        source = _site_by_shares(chain, bits)
    if source == target:
        return 0
    gained = chain.joins[uint64(_occupancy(chain, target))]
    lost = chain.joins[uint64(_occupancy(chain, source) - 1)]
    step = 1 if source < target else -1
    while source != target:  # the victim passes through the sites between, which keeps the list sorted
        _shift(chain, source, step)
        source += step
    return gained - lost


@helper
def _occupancy(chain: SortedList, site: int) -> int:
    return chain.first[uint64(site + 1)] - chain.first[uint64(site)]


@helper
def _shift(chain: SortedList, site: int, step: int) -> None:
    """Move the last particle of a site up, or its first one down."""
    up = (step + 1) >> 1  # 1 or 0. A branch on the direction would be mispredicted every other time
    border = chain.first[uint64(site + up)]
    chain.sites[uint64(border - up)] = site + step
    chain.first[uint64(site + up)] = border - step


@helper
def _site_of_group(chain: SortedList, group: int) -> int:
    """The groups are numbered site by site."""
    site = block = chain.sites[0]
    while group >= 0:
        for i in range(BLOCK):
            group -= chain.groups[uint64(_occupancy(chain, block + i))]
            site += group >= 0
        block += BLOCK
    return site


@helper
def _higher_end(chain: SortedList, coin: int) -> int:
    low, high = chain.sites[0], chain.sites[uint64(chain.sites.size - 1)]
    lead = chain.removal.rank[uint64(high)] - chain.removal.rank[uint64(low)]
    takes_high = (lead > 0) | ((lead == 0) & (coin > 0))
    return low + takes_high * (high - low)  # without a branch, for the same reason as in `_shift`


@loop
def _site_by_shares(chain: SortedList, bits: Bits) -> int:
    """The victim's site under any rule, from a look at every site."""
    write_counts(chain)
    occupied = list_occupied(chain.counts, chain.scratch)
    sites, shares = chain.scratch[:occupied], chain.scratch_shares[:occupied]
    total = removal_shares(chain.removal, chain.counts, sites, shares)
    return sites[weighted_choice(shares, total, bits)]
