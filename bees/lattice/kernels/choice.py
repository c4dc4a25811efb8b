"""Chooses the exact kernel for the next stretch of a run, by estimates of what each would cost.

`process` takes the first of these that applies:

1. `total_thinning` without a box, under the rule "farthest", if the box would be mostly empty (`is_sparse`).
2. `thinning`, if it has few enough candidates to be about as quick as any other (`plan_for`).
3. `total_thinning`, if it is clearly quicker than Gillespie's method.
4. `gillespie_scan` if few sites are occupied, and otherwise `gillespie_tree`.

The choice depends only on the past, so it changes the speed and never the law.

No theory gives the numbers here. They are round figures for what each operation costs on one processor, and
may be out by a factor of two or more on another. That matters little, since near a threshold both kernels
are about as quick, and away from it they differ by far more. They are fixed, and not timed on the user's
machine, because each kernel uses the random numbers differently: another choice gives another run from the
same seed. For the same reason, a change to any of these numbers changes seeded results.

A candidate is a birth that `thinning` or `total_thinning` proposes, and then accepts or rejects.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from ..._checks import Ints
from ..._jit import helper, kernel
from ..rates import Rates, birth_rate
from ..removal import FAST_KINDS, Removal
from ..swarm import Box
from . import gillespie_scan, gillespie_tree, thinning, total_thinning
from .groups import MAX_GROUPS, rate_of_a_group
from .particle_list import slot_type
from .sorted_list import MAX_LISTED

MAX_CANDIDATES = 5.0  # candidate births to a hop, past which the tree is quicker than thinning
MAX_SCANNED = 150  # occupied sites, past which the tree is quicker than a scan

# `total_thinning` takes a box only if it is this many times quicker, so other swarms keep their seeded runs.
LEAST_GAIN = 1.4
MIN_BIN_BITS, MAX_BIN_BITS = 10, 22  # of a hash table: from 4 kB to 16 MB, unless the particles need more

# Costs in nanoseconds, of which only the ratios matter. Those in a box are for a large and nearly empty one.
THINNING_HOP = 2
THINNING_CANDIDATE = 60
THINNING_SPARE = 50  # for the hop of a spare slot, which takes the slow path
THINNING_SITE = 40  # to set up one site of the box, once in each stretch
TREE_HOP = 800
TREE_SITE = 100
SCAN_UNIT = 4  # of `gillespie_scan.event_cost`
COLLAPSED_HOP = 120  # by the scan, with the birth that undoes it
SHARE = 3  # for each site and birth, under a rule that looks at every site
SORTED_HOP = 3  # `total_thinning` in a box
SORTED_BIRTH = 12
SORTED_SEARCH = 0.7  # for each site of the box and each birth that changes something
SORTED_PARTICLE = 3  # to set up, once in each stretch
SORTED_SITE = 20
SPARSE_HOP = 5  # `total_thinning` with no box
SPARSE_CANDIDATE = 15
SPARSE_SEARCH = 2  # to look at one particle in the search for a victim
SPARSE_TABLE = 2  # the part of a hop that keeps up the hash table
SPARSE_BIN = 0.2  # to set up, once in each stretch
SPARSE_STRETCH = 1e5  # to turn a box into a list of positions, and back


class Plan(NamedTuple):
    """Which kernels to try on a box: first `thinning`, then `total_thinning` or else Gillespie's method."""

    max_candidates: float  # per hop, above which `thinning` gives way. It is negative if it always does
    prefers_total: bool
    occupied: int  # sites
    birth_rate: float  # of the whole swarm


def advance_exact(
    box: Box, removal: Removal, rates: Rates, duration: float, rng: Generator, plan: Plan
) -> tuple[float, float] | None:
    """Move ``box.counts`` on by at most ``duration``; return the time taken and the births.

    Return None if the plan comes to `total_thinning` and d > 1, where that works without the box.
    """
    outcome = None
    if plan.max_candidates >= 0:
        outcome = thinning.advance(box, removal, rates, duration, rng, plan.max_candidates, slot_type(box))
    if outcome is None and plan.prefers_total:
        if box.steps.size > 2:
            return None
        outcome = total_thinning.advance(box, removal, rates, duration, rng, total_thinning.WORK)
    if outcome is not None:
        return outcome[:2]
    if plan.occupied <= MAX_SCANNED:
        return gillespie_scan.advance(box, removal, rates, duration, rng)
    return advance_gillespie(box, removal, rates, duration, rng)


def max_sparse_birth_rate(d: int, sites: float, planned: float, rates: Rates, duration: float) -> float:
    """The birth rate above which a swarm with no box may be better off in one of so many sites.

    ``planned`` is the birth rate at which a `Plan` has just chosen to do without the box, or else 0.
    """
    hops = 2 * d * rates.hop * rates.N
    stretch = min(duration, gillespie_tree.WORK / hops)
    collapsed_cost = COLLAPSED_HOP * hops + TREE_SITE * sites / stretch
    return collapsed_cost / _sparse_candidate_cost(rates) + total_thinning.GROWTH * planned


def advance_gillespie(
    box: Box, removal: Removal, rates: Rates, duration: float, rng: Generator
) -> tuple[float, float]:
    """As `advance_exact`, by Gillespie's method: with a tree, unless any event can change every risk."""
    kernel = gillespie_tree if removal.kind in FAST_KINDS else gillespie_scan
    return kernel.advance(box, removal, rates, duration, rng)


@helper
def plan_for(box: Box, kind: int, rates: Rates, duration: float) -> Plan:
    """The plan for a box under this kind of removal rule."""
    N, sites, d = rates.N, box.counts.size, box.steps.size // 2
    occupied, fullest, births = _survey(box.counts, rates)
    without_total = Plan(max_candidates(occupied), False, occupied, births)
    can_count = total_thinning.GROWTH * births <= MAX_GROUPS * rate_of_a_group(rates) < math.inf
    max_listed = MAX_LISTED if d == 1 else max(MAX_LISTED, sites)  # or the list would need much more memory
    if not can_count or max_listed < N:
        return without_total

    # The costs are those of a unit of time.
    hops = 2 * d * rates.hop * N
    stretch = min(duration, total_thinning.WORK / hops)
    # A birth on the victim's own site changes nothing, and costs little. In a collapsed swarm most are such.
    live_births = min(births, births - birth_rate(fullest, rates) + hops)
    shares_cost = 0.0 if kind in FAST_KINDS else SHARE * sites * births
    if d == 1:
        total_cost = SORTED_HOP * hops + SORTED_BIRTH * births + SORTED_SEARCH * sites * live_births
        total_cost += shares_cost + (SORTED_SITE * sites + SORTED_PARTICLE * N) / stretch
    else:
        total_cost = _sparse_cost(d, rates, births, duration)
        total_cost += (SPARSE_STRETCH + THINNING_SITE * sites + SPARSE_CANDIDATE * N) / stretch

    event_cost = SCAN_UNIT * gillespie_scan.event_cost(min(occupied, MAX_SCANNED))
    gillespie_cost = event_cost * (hops + live_births) + TREE_SITE * sites / stretch
    if not LEAST_GAIN * total_cost < gillespie_cost:
        return without_total

    thinning_cost = (THINNING_HOP + THINNING_SPARE * thinning.MIN_SPARE / N) * hops  # without its candidates
    thinning_cost += shares_cost + THINNING_SITE * sites / stretch
    affordable = (LEAST_GAIN * total_cost - thinning_cost) / (THINNING_CANDIDATE * hops)
    return Plan(min(without_total.max_candidates, affordable), True, occupied, births)


@kernel
def _survey(counts: Ints, rates: Rates) -> tuple[int, int, float]:
    """The number of occupied sites, the highest occupancy and the total birth rate."""
    occupied = fullest = 0
    births = 0.0
    for site in range(counts.size):
        occupied += counts[site] > 0
        fullest = max(fullest, counts[site])
        births += birth_rate(counts[site], rates)
    return occupied, fullest, births


@helper
def max_candidates(occupied: int) -> float:
    """The number of candidates per hop above which Gillespie's method is quicker than thinning.

    It is `MAX_CANDIDATES` against the tree, and lower if so few sites are occupied that a scan is cheaper.
    """
    scan_over_tree = gillespie_scan.event_cost(occupied) / gillespie_scan.event_cost(MAX_SCANNED)
    return MAX_CANDIDATES * min(scan_over_tree, 1.0)


def is_sparse(d: int, sites: float, rates: Rates, recent_birth_rate: float, duration: float) -> bool:
    """Whether a unit of time costs less on a list of positions than in a box of so many sites."""
    if sites < rates.N:
        return False
    return _sparse_cost(d, rates, recent_birth_rate, duration) < _box_cost(d, sites, rates, duration)


def bin_bits(d: int, rates: Rates, duration: float) -> int:
    """The bits of the cheapest hash table."""
    return _cheapest_table(d, rates, duration)[0]


@helper
def _cheapest_table(d: int, rates: Rates, duration: float) -> tuple[int, float]:
    """Its bits, and what it costs in a unit of time: to set up, and for its false candidates.

    It has a single bin, or else at least one for each particle. Then M bins cost
    ``setup M + collisions / M^(k-1)``, which is least at ``M^k = (k - 1) collisions / setup``.
    """
    k, hops = rates.k, 2 * d * rates.hop * rates.N
    all_groups_rate = birth_rate(rates.N, rates)
    single_bin_cost = SPARSE_CANDIDATE * all_groups_rate
    if k == 1 or single_bin_cost <= SPARSE_TABLE * hops:
        return 0, single_bin_cost
    setup = SPARSE_BIN / min(duration, total_thinning.WORK / hops)
    collisions = _sparse_candidate_cost(rates) * all_groups_rate
    best = min(((k - 1) * collisions / setup) ** (1 / k), 2.0**MAX_BIN_BITS)
    bits = max(MIN_BIN_BITS, math.ceil(math.log2(max(best, rates.N))))
    cost = setup * 2.0**bits + collisions * 0.5 ** (bits * (k - 1))
    if single_bin_cost <= cost + SPARSE_TABLE * hops:
        return 0, single_bin_cost
    return bits, cost


@helper
def _sparse_cost(d: int, rates: Rates, births: float, duration: float) -> float:
    """What a unit of time with so many births costs on a list of positions."""
    hops = 2 * d * rates.hop * rates.N
    _, table_cost = _cheapest_table(d, rates, duration)
    return SPARSE_HOP * hops + _sparse_candidate_cost(rates) * births + table_cost


@helper
def _sparse_candidate_cost(rates: Rates) -> float:
    return SPARSE_CANDIDATE + SPARSE_SEARCH * rates.N


def _box_cost(d: int, sites: float, rates: Rates, duration: float) -> float:
    """What a unit of time costs in a box, by `thinning` or by the tree, with its setting up in each stretch.

    The box is nearly empty, so its rate of candidates is about that of empty sites.
    """
    hops = 2 * d * rates.hop * rates.N
    candidates = sites * birth_rate(min(rates.N, thinning.EMPTY_SITE_BOUND), rates)
    if candidates < MAX_CANDIDATES * hops:
        stretch = min(duration, thinning.WORK / hops)
        return THINNING_HOP * hops + THINNING_CANDIDATE * candidates + THINNING_SITE * sites / stretch
    stretch = min(duration, gillespie_tree.WORK / hops)
    return TREE_HOP * hops + TREE_SITE * sites / stretch
