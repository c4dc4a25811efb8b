"""The removal rules: which of the N particles a newborn replaces.

To add a rule:

- If it removes from the occupied site that ranks highest in a fixed order, write a function that gives
  the ranks, like `_distance`, and enter ``Rule(RANKED, your_function)`` in `RULES`. Every method takes it.
  A rank must depend only on the site's coordinates, since the box moves. The exact methods use only the
  order of the ranks, but "leap" reads their differences as distances, so measure them in sites.
- Otherwise give it a new kind, a function that gives each occupied site's share of the removals, like
  `_barycentric_shares`, a branch in `removal_shares`, and an entry in `RULES`. The exact methods then work
  out the shares afresh for each removal, and "leap" refuses the rule.

Leave ``radial`` False, which confines the rule to d = 1. A radial rule may be sent to `hashed_list`,
which ignores the ranks and always removes the farthest particle.

No kernel needs to change. Describe the rule in the docstring of `simulate`, and add it to ``transitions``
in tests/lattice/test_master_equation.py. The rules off the lattice are in `bees.off_lattice.points`.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Floats, Ints
from .._jit import helper

# The kinds of rule
RANKED = 0  # sites have fixed ranks, and the occupied sites of the highest rank are equally at risk
UNIFORM = 1  # all particles are equally at risk
BARYCENTRIC = 2  # the occupied sites farthest from the centre of mass are equally at risk
COMPETITION = 3  # a particle's risk is the number of others on its own site and the two next to it

FAST_KINDS = RANKED, UNIFORM  # for these the kernels find a victim without looking at every site


def _distance(axes: list[Floats]) -> Floats:
    """The distance of each site from the origin, given the coordinates along each axis."""
    return np.sqrt(reduce(np.add.outer, [axis**2 for axis in axes]))


def _minus_x(axes: list[Floats]) -> Floats:
    return -axes[0]


class Removal(NamedTuple):
    """A rule as a kernel sees it, on the sites of one box."""

    kind: int
    rank: Floats  # of each site of the flattened box. It decides the victim only if the kind is RANKED


class Rule(NamedTuple):
    """A removal rule on the whole lattice. `on` evaluates its ranks on the coordinates of one box."""

    kind: int
    rank: Callable[[list[Floats]], Floats] = _distance
    radial: bool = False  # it removes the farthest from the origin, which has a meaning in any dimension
    makes_front: bool = False  # the swarm travels, at `memory.front_speed`

    def on(self, axes: list[Floats]) -> Removal:
        return Removal(self.kind, self.rank(axes).astype(float, copy=False).ravel())


RULES = {
    "farthest": Rule(RANKED, _distance, radial=True),
    "leftmost": Rule(RANKED, _minus_x, makes_front=True),
    "random": Rule(UNIFORM),
    "barycentric": Rule(BARYCENTRIC),
    "competition": Rule(COMPETITION),
}


def rule_named(name: str, d: int) -> Rule:
    rule = RULES[_checks.choice("removal", name, RULES)]
    if d > 1 and not rule.radial:
        raise ValueError(f"removal={name!r} needs d = 1, got d = {d}")
    return rule


@helper
def removal_shares(removal: Removal, counts: Ints, sites: Ints, shares: Floats) -> float:
    """Set ``shares[i]`` in proportion to the chance that the occupied ``sites[i]`` loses the particle.

    Return the sum of the shares.
    """
    if removal.kind == RANKED:
        return _ranked_shares(removal.rank, sites, shares)
    if removal.kind == BARYCENTRIC:
        return _barycentric_shares(counts, sites, shares)
    if removal.kind == COMPETITION:
        return _competition_shares(counts, sites, shares)
    if removal.kind == UNIFORM:
        return _uniform_shares(counts, sites, shares)
    raise ValueError("this kind of removal has no branch in removal_shares")


@helper
def _ranked_shares(rank: Floats, sites: Ints, shares: Floats) -> float:
    for i in range(sites.size):
        shares[i] = rank[sites[i]]
    return _share_among_highest(shares, sites.size)


@helper
def _uniform_shares(counts: Ints, sites: Ints, shares: Floats) -> float:
    total = 0.0
    for i in range(sites.size):
        shares[i] = counts[sites[i]]
        total += shares[i]
    return total


@helper
def _barycentric_shares(counts: Ints, sites: Ints, shares: Floats) -> float:
    N = moment = 0.0
    for i in range(sites.size):
        N += counts[sites[i]]
        moment += counts[sites[i]] * float(sites[i] - sites[0])
    for i in range(sites.size):
        # N times the distance from the centre of mass is a whole number, so that ties are exact.
        shares[i] = abs(N * (sites[i] - sites[0]) - moment)
    return _share_among_highest(shares, sites.size)


@helper
def _competition_shares(counts: Ints, sites: Ints, shares: Floats) -> float:
    total = 0.0
    for i in range(sites.size):
        site = sites[i]
        shares[i] = counts[site] * (counts[site - 1] + counts[site] + counts[site + 1] - 1.0)
        total += shares[i]
    if total == 0:  # no particle has a neighbour
        return _uniform_shares(counts, sites, shares)
    return total


@helper
def _share_among_highest(scores: Floats, size: int) -> float:
    """Replace the highest of the first ``size`` scores by 1 and the others by 0, and return their sum."""
    highest = -math.inf
    for i in range(size):
        highest = max(highest, scores[i])
    ties = 0.0
    for i in range(size):
        scores[i] = 1.0 if scores[i] == highest else 0.0
        ties += scores[i]
    return ties
