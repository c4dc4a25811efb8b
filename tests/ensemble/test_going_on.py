"""A result is a start."""

import math
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from xarray.testing import assert_equal, assert_identical

import bees
from bees import Model

TESTS = Path(__file__).parents[1]
MODEL, FREE = Model(2, lam=0.2), Model(200)


def first(**changes):
    call = {"model": MODEL, "start": [0, 1, -1, 2] * 25, "times": [1, 2], "h": 0.3, "runs": 3, "seed": 7}
    return bees.simulate(**call | changes)


def go_on(result, times=(3, 4), model=MODEL, **options):
    return bees.simulate(model, result, times, **options)


def join(*parts, dim="run"):
    return xr.concat(parts, dim, join="outer", data_vars="all")


def same_sites(one, other):
    return np.array_equal(
        *xr.align(one.fillna(0), other.fillna(0), join="outer", fill_value=0, exclude="run")
    )


@pytest.mark.parametrize("method", ["exact", "gillespie", "leap"])
def test_the_clock_the_births_and_each_runs_state_carry_on(method):
    before = first(removal="random", method=method)
    kept = before.copy(deep=True)
    after = go_on(before, [2, 2.001, 30], method=method)
    assert after.t.values.tolist() == [2, 2.001, 30] and after.attrs == before.attrs | {"start_time": 2}
    assert same_sites(after.counts[:, 0], before.counts[:, -1]) and same_sites(
        after.start, after.counts[:, 0]
    )
    assert_equal(after.births[:, 0], before.births[:, -1])
    assert (after.births.diff("t") >= 0).all() and (after.births[:, -1] > after.births[:, 0]).all()
    assert_identical(before, kept)


def test_the_seed_fixes_the_next_leg_and_another_seed_branches_off():
    before = first()
    assert_identical(go_on(before), go_on(before, N=100, h=0.3, runs=3, seed=7, removal="farthest"))
    assert not same_sites(go_on(before).counts, go_on(before, seed=8).counts)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_saved_result_goes_on_as_the_one_in_memory_does(tmp_path, engine):
    first().to_netcdf(tmp_path / "swarm.nc", engine=engine)
    with xr.open_dataset(tmp_path / "swarm.nc") as saved:
        assert_identical(go_on(saved, store=tmp_path / "store"), go_on(first()))


@pytest.mark.parametrize("d", [1, 2])
def test_a_file_of_format_1_goes_on(d):
    old = xr.load_dataset(TESTS / "fixtures" / "datasets" / f"simulate_{d}d.nc")
    new = go_on(old, model=Model(old.k, old.D, old.lam, d))
    assert same_sites(new.counts[:, 0], old.counts[:, -1]) and (new.births[:, 1] > old.births[:, -1]).all()


def test_a_quench_is_two_calls():
    before = first(model=Model(1, lam=1), runs=10)
    after = go_on(before, 3, Model(1, lam=5))
    assert after.lam == 5 and abs(after.births.sum() - 1000 * (2 + 5)) < 4 * math.sqrt(7000)


def test_a_store_resumes_a_leg_and_refuses_another_start(tmp_path, monkeypatch):
    before, other = first(), first(times=[2.5])
    after = go_on(before, store=tmp_path)
    monkeypatch.delattr("bees.ensemble.run.Run.play")
    assert_identical(go_on(before, store=tmp_path), after)
    for start in other, before.isel(run=[1, 0, 2]), before.assign(births=before.births + 1):
        with pytest.raises(ValueError, match="start is"):
            go_on(start, store=tmp_path)


@pytest.mark.parametrize("runs", [[2, 0], 1])
def test_selected_runs_go_on_as_they_do_in_the_whole_ensemble(runs):
    part, whole = go_on(first().sel(run=runs)), go_on(first())
    assert_equal(part, whole.sel(run=np.ravel(runs), x=part.x))


def test_a_result_goes_on_from_the_latest_time_that_it_holds():
    before = first()
    assert_identical(go_on(before.sel(t=1)), go_on(first(times=1)))
    assert_identical(go_on(before.isel(t=[1, 0])), go_on(before))
    after = go_on(before)
    assert_identical(go_on(join(before, after, dim="t"), 5), go_on(after, 5))


def test_a_result_goes_on_alike_however_it_is_arranged():
    model = Model(2, lam=0.2, d=2)
    before = first(model=model, start=[(0, 0), (3, 1), (-1, 2)] * 9)
    after = go_on(before, model=model)
    for arranged in (
        before.transpose("y", "t", "x", "run"),
        before.isel(x=slice(None, None, -1), t=[1, 1, 0]),
        before.drop_vars(["population", "L", "start"]),
        before.assign(counts=before.counts.astype("float32")),
    ):
        assert_identical(go_on(arranged, model=model), after)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_saved_join_of_saved_results_goes_on_rightly_or_is_refused_as_damaged(tmp_path, engine, fill):
    def reloaded(result):
        result.to_netcdf(tmp_path / "swarm.nc", engine=engine)
        return xr.load_dataset(tmp_path / "swarm.nc")

    parts = first(), first(start=[-30, 30] * 50)
    joined = reloaded(xr.concat(map(reloaded, parts), "run", join="outer", fill_value=fill))
    if (joined.counts < 0).any():
        with pytest.raises(ValueError, match="negative count in run 0.*bees.join"):
            go_on(joined)
    else:
        assert_identical(go_on(joined), go_on(join(*parts)))


def test_joined_runs_go_on_each_from_its_own_state_and_copies_part():
    joined = join(first(), first(), first(seed=8, start=[9] * 100))
    after = go_on(joined)
    assert after.run.values.tolist() == [0, 1, 2] * 3
    assert same_sites(after.start, joined.counts[:, -1])
    assert len(np.unique(after.counts.values[:, -1], axis=0)) == 9


def test_each_leg_has_fresh_random_numbers():
    """A lone walker that repeated its steps would go ballistically, and not as 2 D t."""
    swarm = bees.simulate(FREE, [0], 1, runs=200, seed=1)
    places = [np.zeros(200), bees.stats.centre(swarm).values[:, 0]]
    for t in 2, 3, 4:
        swarm = go_on(swarm, t, FREE)
        places.append(bees.stats.centre(swarm).values[:, 0])
    assert abs(np.corrcoef(np.diff(places, axis=0)) - np.eye(4)).max() < 4 / math.sqrt(200)
    assert abs(np.mean(places[-1] ** 2) - 8) < 4 * stats.sem(places[-1] ** 2)


@pytest.mark.parametrize(("error", "passes"), [(1, True), (1.5, False)])
def test_a_continued_ensemble_follows_the_master_equation(monkeypatch, error, passes):
    oracle, simulate = runpy.run_path(TESTS / "lattice" / "test_master_equation.py"), bees.simulate

    def in_two_legs(model, start, t, **options):
        later = Model(model.k, model.D, error * model.lam)
        return simulate(later, simulate(model, start, t / 2, **options), t)

    monkeypatch.setattr(bees, "simulate", in_two_legs)
    p, births = oracle["compare"]("exact", 1, [(-1,), (0,), (1,)], "farthest", runs=2000)
    assert (p > oracle["THRESHOLD"], abs(births) < 4) == (passes, passes)


REFUSALS = [
    (lambda: go_on(first(), N=50), "N = 50 contradicts start, a result with N = 100"),
    (lambda: go_on(first(), h=1), "h = 1 contradicts start, a result with h = 0.3"),
    (lambda: go_on(first(), runs=1), "runs = 1 contradicts start, a result with 3 runs"),
    (lambda: go_on(first(), [1, 3]), "times must not come before the last time of start, t = 2, got 1"),
    (lambda: go_on(first(), model=Model(2, d=2)), "the model has d = 2, but start is a result with d = 1"),
    (lambda: go_on(first().isel(t=[])), "start is empty"),
    (lambda: go_on(first().drop_vars("counts")), "it has no counts"),
    (lambda: go_on(first().drop_attrs()), "it has no attrs['d']"),
    (lambda: go_on(first().assign_attrs(bees_format=99)), "upgrade bees"),
    (lambda: go_on(first().sel(x=slice(0, 9))), "keep all its sites"),
    (lambda: go_on(first().isel(x=slice(None, None, 2))), "whose population is 100: keep all its sites"),
    (lambda: go_on(first().assign(population=("run", [100, 99, 100]))), "run 1, whose population is 99"),
    (lambda: go_on(first().drop_vars("x")), "start has no coordinate x"),
    (lambda: go_on(join(first(), first(), dim="x")), "must have births(run, t)"),
    (lambda: go_on(first().isel(x=[0, 0, 1])), "the same x more than once"),
    (lambda: go_on(first().assign(counts=-first().counts)), "negative count in run 0"),
    (lambda: go_on(first().assign(counts=first().counts / 2)), "run 0 has fractions"),
    (lambda: go_on(first().assign(births=first().births - 2**31)), "negative births in run 0"),
    (lambda: go_on(join(first(), first(seed=8), dim="t")), "different samples at its last time, t = 2"),
    (lambda: go_on(join(first(), first(times=1)).fillna(0)), "select a time that all its runs share"),
    (lambda: go_on(first().sel(x=0)), "must have counts along ['x']"),
    (lambda: go_on(first().mean("run", keep_attrs=True)), "whole particles"),
    (lambda: go_on(join(first(), first(start=[0]))), "join only results of the same N"),
    (lambda: go_on(join(first(), first(h=0.5))), "join only results of the same h"),
    (lambda: go_on(join(first(), first(times=1))), "no sample of run 0 at its last time, t = 2"),
]


@pytest.mark.parametrize(("call", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_what_cannot_go_on_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()
