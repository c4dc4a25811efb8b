"""What a few particles never reach in `total_thinning`: long runs and large numbers."""

import math

import numpy as np
import pytest
from scipy import stats

import bees
import bees.stats
from bees.lattice.kernels import choice, groups, total_thinning
from bees.lattice.rates import Rates
from bees.lattice.removal import RANKED, RULES, Removal
from bees.lattice.swarm import Cloud, Grid


def boxed(sites, margin=5):
    swarm = Cloud(np.array(sites, float)[:, None]).as_swarm()
    grid = Grid(swarm.corner, swarm.shape, margin)
    return grid.box(swarm), RULES["farthest"].on(grid.axes())


@pytest.mark.parametrize("k", [0, 1, 2, 5, 40, 300])
def test_the_table_holds_binomials_until_they_are_too_many(k):
    expected = [min(math.comb(n, k), groups.TOO_MANY) for n in range(201)]
    assert groups.binomials(200, k).tolist() == expected


LONG_RUNS = {  # each run has several windows, in which the total often passes its bound
    "narrow pairs": (2, 0.8, list(range(-2, 3)) * 10, False),
    "dilute triples": (3, 3.0, list(range(-25, 25)), False),
    "dilute triples with no box": (3, 3.0, list(range(-25, 25)), True),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", LONG_RUNS)
def test_long_runs_agree_with_gillespies_method_and_not_with_a_higher_birth_rate(case, monkeypatch):
    k, lam, start, is_sparse = LONG_RUNS[case]
    monkeypatch.setattr(choice, "is_sparse", lambda *_: is_sparse)
    monkeypatch.setattr(choice, "LEAST_GAIN", 0)

    def measured(method, lam):
        swarm = bees.simulate(bees.Model(k, lam=lam), start, 250, runs=600, seed=3, method=method).isel(t=0)
        return np.array([np.log1p(swarm.births), bees.stats.variance(swarm), swarm.L])

    direct = measured("gillespie", lam)
    right, wrong = (
        stats.ttest_ind(measured("exact", factor * lam), direct, axis=1).statistic for factor in (1, 1.2)
    )
    assert abs(right).max() < 4 < abs(wrong).max()


def test_a_rule_whose_highest_site_is_not_an_end_removes_from_that_site():
    """Almost never do the particles hop, so the three births take the three on the middle site."""
    box, removal = boxed([-2] * 10 + [0] * 3 + [2] * 10)
    inmost = Removal(RANKED, -removal.rank)
    rates, rng = Rates(4, 23, 1e-5, 1.0, 23.0), np.random.default_rng(1)
    births = 0
    while births < 3:
        births += total_thinning.advance(box, inmost, rates, 1e-3, rng, total_thinning.WORK)[1]
    assert births == 3
    assert box.counts[7] == 0 and min(box.counts[5], box.counts[9]) >= 10


@pytest.mark.parametrize("d", [1, 2, 3])
def test_distant_sites_of_either_sign_come_back_from_their_keys(d):
    start = np.random.default_rng(d).integers(-(10**6), 10**6, (200, d)).astype(float)
    positions, rates = start.copy(), Rates(2, 200, 1.0, 1.0, 200.0)
    total_thinning.advance_sparse(positions, 10, rates, 2.0, np.random.default_rng(1), 1e7, math.inf)
    assert np.mean((positions - start) ** 2) == pytest.approx(4, abs=4 * 6 / np.sqrt(start.size))


def test_a_swarm_with_too_many_groups_to_count_is_declined_untouched():
    box, removal = boxed([0] * 200)
    before, rng = box.counts.copy(), np.random.default_rng(1)
    assert total_thinning.advance(box, removal, Rates(30, 200, 1.0, 1.0, 200.0), 1.0, rng, 1e7) is None
    assert np.array_equal(box.counts, before)
    assert rng.random() == np.random.default_rng(1).random()


def test_a_stretch_of_costly_births_ends_early_so_that_ctrl_c_is_heard():
    """Each birth looks at every particle, so a window's worth of them would take seconds."""
    N = 200_000
    positions = np.random.default_rng(1).integers(-999, 1000, (N, 2)).astype(float)
    rates, rng = Rates(1, N, 1.0, 100.0, float(N)), np.random.default_rng(1)
    _, births, _ = total_thinning.advance_sparse(positions, 0, rates, 1.0, rng, total_thinning.WORK, math.inf)
    assert 0 < births * N < 3 * total_thinning.WORK


@pytest.mark.parametrize("start", [[0, 0, 1], [0, 0, 900]], ids=["in a box", "sparse"])
def test_fewer_particles_than_a_group_walk_freely_however_large_k_is(start):
    swarm = bees.simulate(bees.Model(1e12), start, 50, runs=400, seed=1)
    moved = bees.stats.centre(swarm) - np.mean(start)
    assert not swarm.births.any()
    assert (moved**2).mean().item() == pytest.approx(2 * 50 / 3, rel=4 * (2 / 400) ** 0.5)
