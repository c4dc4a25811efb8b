"""Batches of stretches change the speed of a run with many samples, and nothing else."""

import numpy as np
import pytest
import xarray as xr

import bees
from bees.lattice import stretches

EVEN = np.arange(400) / 4
UNEVEN = np.cumsum(np.random.default_rng(1).exponential(1, 300) ** 3) / 5
BLOCK = list(range(-10, 11)) * 20
CALLS = {
    "steady": dict(model=bees.Model(2, lam=0.1), start=BLOCK, times=EVEN),
    "spreading from a point": dict(model=bees.Model(3), start=[7] * 500, times=UNEVEN),
    "a front": dict(model=bees.Model(1, lam=0.2), start=BLOCK, times=UNEVEN, removal="leftmost"),
    "random removal": dict(model=bees.Model(1, lam=0.5), start=BLOCK, times=UNEVEN, removal="random"),
    "collapsing": dict(model=bees.Model(4, lam=200), start=BLOCK, times=EVEN / 2),
    "thinning out": dict(model=bees.Model(4, lam=1e-3), start=[0] * 30, times=UNEVEN),
    "dilute": dict(model=bees.Model(4, lam=300), start=range(-50, 50), times=UNEVEN),
    "narrow": dict(model=bees.Model(2, lam=1), start=[-1, 0, 1] * 20, times=UNEVEN),
    "growing too wide": dict(model=bees.Model(3), start=range(-490, 490, 10), times=4 * EVEN),
    "wide": dict(model=bees.Model(2), start=list(range(-400, 400)) * 3, times=EVEN),
}


@pytest.mark.parametrize("method", ["exact", "leap"])
@pytest.mark.parametrize("case", CALLS)
def test_a_run_is_the_same_with_batches_as_without(case, method, monkeypatch):
    taken, advance_batch = [], stretches.advance_batch

    def counted(*arguments):
        batch = advance_batch(*arguments)
        taken.extend(batch[2])
        return batch

    monkeypatch.setattr(stretches, "advance_batch", counted)
    batched = bees.simulate(**CALLS[case], method=method, runs=2, seed=1)
    assert taken
    taken.clear()
    monkeypatch.setattr(stretches, "MIN_SAMPLES", np.inf)
    xr.testing.assert_identical(batched, bees.simulate(**CALLS[case], method=method, runs=2, seed=1))
    assert not taken


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_a_batch_of_slow_samples_returns_early_so_that_ctrl_c_is_heard(method, monkeypatch):
    class Heard(Exception):
        pass

    def first_batch(*arguments, advance_batch=stretches.advance_batch):
        raise Heard(len(advance_batch(*arguments)[2]))

    monkeypatch.setattr(stretches, "advance_batch", first_batch)
    with pytest.raises(RuntimeError) as caught:  # each sample is 1e7 hops, or over a hundred leaps
        bees.simulate(bees.Model(2, lam=0.2), BLOCK * 10, 1200 * np.arange(1, 301), method=method, seed=1)
    assert caught.value.__cause__.args[0] < 10
