"""The data structure of `total_thinning` where there is no box: a list of the particles, and a hash table.

A particle's site is one integer, its key: x on a chain, and otherwise x + 2^21 y + 2^42 z. The table counts
the particles whose keys fall into each of its bins, and takes no care of collisions. So the groups that we
count are the groups in one bin, and a few of them are not on one site. Those are found out, and rejected,
when they are chosen to breed.

A table of one bin counts every k particles as a group, which no hop changes. It is not kept at all, and that
halves the cost of a hop. It serves at k = 1, and wherever even so many groups give few candidates.

A birth looks at every particle, so this serves swarms in which births are rare. Its victim is the farthest.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from ..._checks import Floats, Ints
from ..._jit import helper, jitable, loop
from .groups import TOO_MANY, binomials
from .random_numbers import Bits, uniform

FIELD_BITS = 21  # of a coordinate in a key. No memory could hold the result of a swarm that needs more
FIELD_ZERO = 2 ** (FIELD_BITS - 1)
KEY_ZERO = FIELD_ZERO * (1 + 2**FIELD_BITS + 2 ** (2 * FIELD_BITS))  # added, it leaves no field negative
GOLDEN = 0x9E3779B97F4A7C15  # 2^64 over the golden ratio, which spreads nearby keys (Fibonacci hashing)


class HashedList(NamedTuple):
    k: int
    keys: Ints
    steps: Ints  # what a hop in each direction adds to a key
    counts: NDArray[np.int32]  # of each bin
    shift: int  # that leaves the bits of a bin in a hash
    joins: Ints  # the groups that a particle makes by joining n others
    scratch: Ints  # work space for the search for a victim


@jitable
def from_positions(positions: Floats, bin_bits: int, k: int) -> tuple[HashedList, int]:
    """The list of the particles, with ``2^bin_bits`` bins, and the number of their groups.

    The groups of a single bin, which may be too many to count, are taken together as one.
    """
    N, d = positions.shape
    keys, steps = np.zeros(N, np.int64), np.empty(2 * d, np.int64)
    for axis in range(d):
        unit = 1 << FIELD_BITS * axis
        steps[2 * axis], steps[2 * axis + 1] = -unit, unit
        for i in range(N):
            keys[i] += unit * int(positions[i, axis])
    counts = np.zeros(1 << bin_bits, np.int32)
    joins = binomials(N if bin_bits else 0, k - 1)
    cloud = HashedList(k, keys, steps, counts, 64 - bin_bits, joins, np.empty(N, np.int64))
    if not has_table(cloud):
        return cloud, 1
    total = 0
    for i in range(N):
        others = int(counts[_bin(cloud, keys[i])])
        total = min(total + cloud.joins[others], TOO_MANY)
        counts[_bin(cloud, keys[i])] = others + 1
    return cloud, total


@helper
def has_table(cloud: HashedList) -> bool:
    return cloud.counts.size > 1


@helper
def write_positions(cloud: HashedList, positions: Floats) -> None:
    N, d = positions.shape
    for axis in range(d):
        for i in range(N):
            positions[i, axis] = cloud.keys[i] if d == 1 else _coordinate(cloud.keys[i], axis)


@helper
def hop(cloud: HashedList, particle: int, step: int) -> int:
    """Add a step to a particle's key, and return the change in the groups."""
    key = cloud.keys[uint64(particle)]
    cloud.keys[uint64(particle)] = key + step
    if not has_table(cloud):
        return 0
    source, target = _bin(cloud, key), _bin(cloud, key + step)
    left = cloud.counts[source] - 1
    cloud.counts[source] = left
    joined = cloud.counts[target]
    cloud.counts[target] = joined + 1
    return cloud.joins[uint64(joined)] - cloud.joins[uint64(left)]


@loop
def try_birth(cloud: HashedList, groups: int, bits: Bits) -> tuple[bool, int]:
    """Choose one of so many groups, and if it is on one site, move the victim there.

    Return whether it was, and the change in the groups.
    """
    if has_table(cloud):
        key = _key_in_random_group(cloud, groups, bits)
        is_on_one_site = _others_are_with_it(cloud, key, bits)
    else:
        is_on_one_site = _random_group_meets(cloud, bits)
        key = cloud.keys[0]
    if not is_on_one_site:
        return False, 0
    victim = _farthest(cloud, bits)
    return True, hop(cloud, victim, key - cloud.keys[victim])


@helper
def _bin(cloud: HashedList, key: int) -> int:
    return (uint64(key) * uint64(GOLDEN)) >> uint64(cloud.shift)  # type: ignore[return-value]


@helper
def _coordinate(key: int, axis: int) -> int:
    field = ((key + KEY_ZERO) >> FIELD_BITS * axis) & (2**FIELD_BITS - 1)
    return field - FIELD_ZERO


@helper
def _random_group_meets(cloud: HashedList, bits: Bits) -> bool:
    """Shuffle any k particles to the front of the list, and say whether they share a site."""
    keys = cloud.keys
    for i in range(cloud.k):
        j = i + int(uniform(bits) * (keys.size - i))
        if i > 0 and keys[j] != keys[0]:
            return False
        keys[i], keys[j] = keys[j], keys[i]
    return True


@helper
def _key_in_random_group(cloud: HashedList, groups: int, bits: Bits) -> int:
    """Choose a particle in proportion to the groups that it is in. Rounding never leads to one in none."""
    rest = uniform(bits) * cloud.k * groups
    chosen = 0
    for i in range(cloud.keys.size):
        its_groups = cloud.joins[uint64(cloud.counts[_bin(cloud, cloud.keys[i])] - 1)]
        chosen = i if its_groups > 0 else chosen
        rest -= its_groups
        if rest < 0:
            break
    return cloud.keys[chosen]


@helper
def _others_are_with_it(cloud: HashedList, key: int, bits: Bits) -> bool:
    """Draw whether k - 1 random others from a particle's bin are all on its site."""
    on_site = 0
    for i in range(cloud.keys.size):
        on_site += cloud.keys[i] == key
    in_bin = cloud.counts[_bin(cloud, key)]
    return uniform(bits) * cloud.joins[in_bin - 1] < cloud.joins[on_site - 1]


@helper
def _farthest(cloud: HashedList, bits: Bits) -> int:
    """A particle on one of the farthest sites, at random."""
    keys, scratch = cloud.keys, cloud.scratch
    largest = 0
    for i in range(keys.size):  # it compiles to vector instructions
        if cloud.steps.size == 2:
            remoteness = abs(keys[i])
        else:
            x, y, z = _coordinate(keys[i], 0), _coordinate(keys[i], 1), _coordinate(keys[i], 2)
            remoteness = x * x + y * y + z * z
        scratch[i] = remoteness
        largest = max(largest, remoteness)

    ties = 0  # scratch[:ties], which has been read, gets one particle from each of the farthest sites
    for i in range(keys.size):
        if scratch[i] == largest:
            is_new_site = True
            for tie in range(ties):
                is_new_site &= keys[scratch[tie]] != keys[i]
            if is_new_site:
                scratch[ties] = i
                ties += 1
    return scratch[int(uniform(bits) * ties)]
