"""The parts of the exact simulator that a few particles never reach, and its choice among its kernels."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

import bees
import bees.stats
from bees.lattice.kernels import choice, gillespie_scan, gillespie_tree, hops, thinning, total_thinning
from bees.lattice.kernels import random_numbers as bits


@pytest.mark.parametrize("N", [3, 200, hops.CACHED_SLOTS + 1])
def test_hops_made_in_fours_stop_in_the_state_that_single_hops_reach(N):
    """With three slots, one often moves twice in a group, and then has to move back."""
    hop, rng, steps = njit(hops.make_hops), np.random.default_rng(N), np.array([-1, 1])
    stops = []
    for _ in range(100):
        slots, words = np.full(N, 500, np.uint16), rng.integers(2 * N, size=500, dtype=np.uint32)
        slack = np.full(1000, 1000, np.int32)
        slack[500 + rng.choice([-1, 1]) * rng.integers(1, 9 if N == 3 else 4)] = rng.integers(
            -2, 40 * (N > 3) + 1
        )
        first, last = rng.integers(4), rng.integers(300, 400)
        expected, left, stop = slots.astype(int), slack.copy(), last
        for i in range(first, last):
            slot, way = divmod(int(words[i]), 2)
            left[source := expected[slot]] += 1
            expected[slot] += steps[way]
            left[expected[slot]] -= left[source] >= 0
            if min(left[source], left[expected[slot]]) < 0:
                stop = i
                break
        assert hop(slots, slack, steps, words, first, last, 8) == stop
        assert np.array_equal(slots, expected) and np.array_equal(slack, left)
        stops += [(last - stop) % 4] * int(first + 12 < stop < last)
    assert set(stops) == {0, 1, 2, 3}


def test_single_random_numbers_are_those_of_xoshiro256_plus_plus():
    """From the state 1, 2, 3, 4 its first number is (1 + 4) * 2^23 + 1, and a batch gives the same ones."""
    state, words = np.repeat(np.arange(1, 5, dtype=np.uint64), bits.LANES), np.empty(bits.BATCH, np.uint32)
    njit(bits.fill)(state.copy(), words)
    stream, uniform = words.view(np.uint64)[:: bits.LANES].tolist(), njit(bits.uniform)
    assert stream[0] == 5 * 2**23 + 1
    assert [uniform(state) for _ in stream] == [(number >> 11) / 2**53 for number in stream]


def test_every_site_of_a_large_tie_is_equally_at_risk(monkeypatch):
    """Twelve sites are 5 from the origin. A birth empties one, and almost never do the particles hop."""
    ring = [(x, y) for x in range(-5, 6) for y in range(-5, 6) if x * x + y * y == 25]
    model, start = bees.Model(2, D=1e-9, lam=1, d=2), ring + [(0, 0)] * 4 + [(1, 3), (-4, 2), (0, 4)]
    monkeypatch.setattr(choice, "MAX_CANDIDATES", np.inf)
    monkeypatch.setattr(choice, "LEAST_GAIN", np.inf)
    monkeypatch.setattr(choice, "COLLAPSED_HOP", np.inf)
    for listed in False, True:
        monkeypatch.setattr(choice, "is_sparse", lambda *_, listed=listed: listed)
        swarm = bees.simulate(model, start, 1.5, runs=600, seed=1).isel(t=0)
        once = swarm.counts.values[swarm.births == 1]
        lost = [np.sum(once[:, x + 5, y + 5] == 0) for x, y in ring]
        assert sum(lost) == len(once) > 100 and stats.chisquare(lost).pvalue > 1e-4


@pytest.mark.parametrize("removal", ["farthest", "random"])
def test_free_walkers_spread_past_many_sides_of_the_lattice(removal):
    swarm = bees.simulate(bees.Model(2, lam=1e-12), [0] * 20_000, 200, seed=1, removal=removal)
    assert swarm.counts.sum() == 20_000
    assert bees.stats.variance(swarm).item() == pytest.approx(400, abs=4 * 400 * np.sqrt(2 / 20_000))


BALL = np.random.default_rng(1).integers(-20, 21, (300, 3))
SQUARE = np.indices((30, 30)).reshape(2, -1).T - 15
THINNING, SCAN, TREE = ((module, "advance") for module in (thinning, gillespie_scan, gillespie_tree))
SORTED, SPARSE = (total_thinning, "advance"), (total_thinning, "advance_sparse")
SWARMS = {  # the model, the start, the time, the rule and the kernel
    "dense": (bees.Model(2, lam=0.1), list(range(-20, 21)) * 100, 10, "farthest", THINNING),
    "sparse division": (bees.Model(1, lam=0.011, d=3), BALL, 10, "farthest", SPARSE),
    "sparse pairs": (bees.Model(2, lam=1, d=3), BALL, 10, "farthest", SPARSE),
    "sparse triples": (bees.Model(3, lam=1e4, d=3), BALL, 10, "farthest", SPARSE),
    "dilute fours": (bees.Model(4, lam=500), range(-100, 100), 100, "farthest", SORTED),
    "dilute, barycentric": (bees.Model(4, lam=500), range(-100, 100), 100, "barycentric", SORTED),
    "dilute square": (bees.Model(4, lam=2e6, d=2), np.repeat(SQUARE, 3, axis=0), 2, "farthest", SPARSE),
    "narrow": (bees.Model(2, lam=0.5), list(range(-3, 4)) * 20, 100, "farthest", SORTED),
    "collapsed": (bees.Model(3, lam=60), [0] * 1000, 1, "farthest", SCAN),
    "collapsed in space": (bees.Model(3, lam=6000, d=3), np.zeros((100, 3)), 1, "farthest", SCAN),
    "wide and crowded": (bees.Model(2, lam=1e6), list(range(-2000, 2001)) * 10, 1e-4, "farthest", TREE),
    "too many groups to count": (bees.Model(30, lam=1e20), list(range(-5, 6)) * 200, 1, "farthest", THINNING),
}


@pytest.mark.parametrize("case", SWARMS)
def test_each_swarm_is_given_the_kernel_made_for_it(case, monkeypatch):
    model, start, t, removal, kernel = SWARMS[case]
    used = set()
    for module, name in THINNING, SORTED, SPARSE, SCAN, TREE:
        advance = getattr(module, name)

        def spy(*arguments, kernel=(module, name), advance=advance):
            if result := advance(*arguments):
                used.add(kernel)
            return result

        monkeypatch.setattr(module, name, spy)
    assert bees.simulate(model, start, t, seed=1, removal=removal).counts.sum() == len(start)
    assert used == {kernel}
