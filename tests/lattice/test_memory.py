"""``max_memory`` bounds what a simulation allocates, and what cannot fit is refused before any work."""

import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr

import bees
from bees.lattice import memory, process
from bees.lattice.rates import Rates

PAIRS, DIVISION = bees.Model(2), bees.Model(1)
STEADY = bees.steady_state(PAIRS)
CALLS = {
    "a fine lattice": dict(model=PAIRS, start=STEADY, times=1e-9, N=1e4, h=1e-4),
    "its direct method": dict(model=PAIRS, start=STEADY, times=1e-9, N=1e4, h=1.6e-4, method="gillespie"),
    "its leaps": dict(model=PAIRS, start=STEADY, times=1e-4, N=1e6, h=5e-4, method="leap"),
    "many particles": dict(model=PAIRS, start=STEADY, times=1e-4, N=1e7, h=0.1),
    "many samples": dict(model=PAIRS, start=STEADY, times=np.linspace(0, 1e-6, 100), N=1e4, h=1e-3),
    "a cloud": dict(model=bees.Model(2, d=3), start=np.zeros((50, 3)), times=[30, 60, 90]),
}


@pytest.mark.parametrize("case", CALLS)
def test_a_call_is_refused_under_a_limit_below_its_peak_and_runs_under_a_few_times_that(case):
    call = CALLS[case] | {"seed": 1}
    bees.simulate(**call)  # which compiles
    tracemalloc.start()
    bees.simulate(**call)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with pytest.raises(ValueError, match="memory limit"):
        bees.simulate(**call, max_memory=0.98 * peak)
    assert bees.simulate(**call, max_memory=4 * peak).outcome == "reached"


@pytest.mark.parametrize("model", [DIVISION, PAIRS], ids=["division", "pairs"])
def test_a_front_that_will_outrun_the_memory_is_refused_as_soon_as_it_is_seen_to_travel(model, monkeypatch):
    """It would fill the memory at about t = 1e6."""
    advance = process.Process.advance

    def watched(*arguments):
        for t, *rest in advance(*arguments):
            assert t < 1e4
            yield t, *rest

    monkeypatch.setattr(process.Process, "advance", watched)
    monkeypatch.setattr(process, "front_speed", lambda rates: 0.0)  # as for a front of unknown speed
    with pytest.raises(ValueError, match="the output would take .* fewer or earlier times"):
        bees.simulate(model, [0] * 1000, np.linspace(1e5, 1e7, 100), removal="leftmost", seed=1)


@pytest.mark.parametrize(
    "model", [bees.Model(1, lam=0.01), bees.Model(2, lam=0.5)], ids=["division", "pairs"]
)
def test_a_front_of_known_speed_that_cannot_fit_is_refused_before_it_sets_out(model, monkeypatch):
    monkeypatch.delattr(process.Process, "advance")
    with pytest.raises(ValueError, match="the output would take"):
        bees.simulate(model, [0] * 50_000, np.linspace(500, 1e6, 2000), removal="leftmost")


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("N", [10, 100])
@pytest.mark.parametrize("lam", [0.5, 100])
def test_a_front_goes_at_least_as_far_as_is_foreseen(k, N, lam):
    swarm = bees.simulate(bees.Model(k, lam=lam), [0] * N, 400, removal="leftmost", seed=1)
    foreseen = 400 * memory.front_speed(Rates(k, N, 1.0, lam, float(N)))
    assert foreseen < swarm.L.item() < 10 * foreseen


def test_a_front_that_fits_is_not_refused():
    call = dict(model=DIVISION, start=[0] * 100, times=np.arange(1, 101) * 20, removal="leftmost", seed=1)
    swarm = bees.simulate(**call)
    assert swarm.identical(bees.simulate(**call, max_memory=1.5 * swarm.counts.nbytes))


@pytest.mark.parametrize(
    ("model", "is_refused"),
    [(bees.Model(3, d=2), True), (bees.Model(1, lam=1e-8, d=2), True), (bees.Model(1, lam=0.01, d=2), False)],
    ids=["never held", "held too late", "held"],
)
def test_a_swarm_that_will_spread_too_far_is_refused_before_it_sets_out(model, is_refused, monkeypatch):
    monkeypatch.setattr(process.Process, "advance", lambda self, start, times, rng: [(1e7, start, 0.0)])
    start = np.indices((20, 20)).reshape(2, -1).T
    with pytest.raises(ValueError, match="the output would take") if is_refused else nullcontext():
        bees.simulate(model, start, 1e7)


def test_a_slow_drift_is_refused_on_the_way():
    call = dict(times=np.arange(1, 1001) * 10, seed=1, removal="leftmost", max_memory=2e6)
    with pytest.raises(ValueError, match="the output would take"):
        bees.simulate(bees.Model(3, lam=50), [0] * 20, **call)


@pytest.mark.parametrize("max_memory", [2e9, 1e12])
def test_too_many_particles_to_list_are_not_sent_to_raise_max_memory(max_memory):
    with pytest.raises(ValueError, match="lower N or use method='leap'$"):
        bees.simulate(PAIRS, STEADY, 1, N=6e8, h=0.1, max_memory=max_memory)


def test_runs_that_end_too_far_apart_for_the_limit_are_returned_with_a_warning():
    call = dict(model=bees.Model(1, lam=10), start=[0, 0], times=1e4, runs=50, seed=1, removal="random")
    swarm = bees.simulate(**call)
    with pytest.warns(UserWarning, match="the output would take .* returned all the same"):
        assert swarm.identical(bees.simulate(**call, max_memory=swarm.counts.nbytes))


def test_runs_that_start_too_far_apart_for_the_limit_are_refused_before_they_go_on(monkeypatch):
    parts = [bees.simulate(DIVISION, [site] * 10, 1, seed=1, removal="leftmost") for site in (0, 10**6)]
    monkeypatch.delattr(process.Process, "advance")
    with pytest.raises(ValueError, match="the output would take"):
        bees.simulate(DIVISION, xr.concat(parts, "run", join="outer"), [2, 3], max_memory=1e7)
