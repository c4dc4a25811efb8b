"""bees.join makes one whole result, whose attrs are true, or says why it cannot."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from xarray.testing import assert_identical

import bees
from bees import Model, join, stats

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODEL, QUENCH = Model(2, lam=0.2), Model(2, lam=0.4)


@cache
def lattice(seed=1, far=1, N=40, times=(1, 2), model=MODEL, **options):
    start = np.repeat([[-far] * model.d, [far] * model.d], N // 2, axis=0)
    return bees.simulate(model, start, times, N, runs=2, seed=seed, **{"h": 0.3} | options)


@cache
def points(seed=1, N=6, d=2):
    return bees.simulate_off_lattice(Model(1, d=d), np.ones((N, d)), [1, 2], runs=2, seed=seed)


@cache
def smooth():
    return bees.solve(MODEL, bees.steady_state(MODEL).rescaled(5), [1, 2], rtol=1e-3)


def reloaded(result, engine, folder):
    result.to_netcdf(folder / "result.nc", engine=engine)
    return xr.load_dataset(folder / "result.nc", engine=engine)


def old(name):
    return xr.load_dataset(FIXTURES / f"{name}.nc")


JOINS = {
    "widths": lambda: ([lattice(), lattice(2, far=30)], "run"),
    "planes": lambda: ([lattice(s, far, model=Model(2, d=2)) for s, far in [(1, 1), (2, 9)]], "run"),
    "sizes": lambda: ([lattice(), lattice(2, N=10)], "run"),
    "methods": lambda: ([lattice(), lattice(2).assign_attrs(method="gillespie")], "run"),
    "one run each": lambda: ([lattice().isel(run=0), lattice().isel(run=1).transpose()], "run"),
    "releases": lambda: (
        [old("stores/format-1"), lattice(times=tuple(old("stores/format-1").t.values), h=1)],
        "run",
    ),
    "points": lambda: ([points(), points(2)], "run"),
    "points on a line": lambda: ([points(d=1), points(2, d=1)], "run"),
    "quench": lambda: ([lattice(), bees.simulate(QUENCH, lattice(), [3, 9])], "t"),
    "one time each": lambda: ([lattice().isel(t=0), lattice().isel(t=1)], "t"),
    "legs of points": lambda: (
        [points(), bees.simulate_off_lattice(Model(1, d=2), points(), 3, seed=5)],
        "t",
    ),
    "solutions": lambda: ([smooth(), bees.solve(QUENCH, smooth(), [3, 4], rtol=1e-4)], "t"),
    "old solution": lambda: ([s := old("datasets/solve"), bees.solve(QUENCH, s, 3, rtol=1e-3)], "t"),
}


@pytest.mark.parametrize("name", JOINS)
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_join_keeps_its_parts_and_their_settings_and_reloads_whole(name, engine, tmp_path):
    parts, dim = JOINS[name]()
    parts[0] = reloaded(parts[0], engine, tmp_path)
    kept = [part.copy(deep=True) for part in parts]
    joined = join(parts, dim)
    assert_identical(reloaded(joined, engine, tmp_path), joined)
    assert not any(variable.isnull().any() for variable in joined.values())

    first = 0
    for part, before in zip(parts, kept, strict=True):
        assert_identical(part, before)
        piece = joined.isel({dim: slice(first, first + part[dim].size)})
        first += part[dim].size
        measure = (lambda s: s.u) if "u" in part else stats.variance
        assert_allclose(measure(piece).squeeze(), measure(part).squeeze())
        assert_array_equal(piece.L.squeeze(), part.L.squeeze())
        for key in part.attrs.keys() - {"start_time", "blowup_time"}:
            assert np.all(getattr(piece, key) == part.attrs[key]), key
    assert first == joined.sizes[dim]


def test_counts_above_2_to_the_31_survive_a_first_part_from_a_netcdf_3_file(tmp_path):
    small, large = lattice(), lattice(2)
    large = large.assign({name: large[name] * 2**31 for name in ("counts", "start", "population")})
    joined = join([reloaded(small, "scipy", tmp_path), large.assign_attrs(N=40 * 2**31)])
    totals = reloaded(joined, "h5netcdf", tmp_path).counts.sum("x").isel(t=0)
    assert totals.values.tolist() == [40, 40, 40 * 2**31, 40 * 2**31]


def test_a_setting_that_only_some_parts_have_is_nan_for_the_others():
    joined = join([lattice(), lattice(2).assign_attrs(method="leap", step=0.02)])
    assert_array_equal(joined.step, [np.nan, np.nan, 0.02, 0.02])


def test_joins_of_joins_are_the_join_of_all():
    a, b, c = (lattice(seed) for seed in (1, 2, 3))
    assert_identical(join([join([a, b]), c]), join([a, b, c]))
    assert join([join([a, b]).isel(run=[2, 3])]).attrs["seed"] == 2
    second = bees.simulate(QUENCH, a, [3])
    third = bees.simulate(MODEL, second, [4])
    assert_identical(join([join([a, second], "t"), third], "t"), join([third, a, second], "t"))


def test_runs_and_legs_can_both_be_joined():
    both = join([lattice(), lattice(2)])
    joined = join([both, bees.simulate(QUENCH, both, [3], seed=9)], "t")
    assert joined.seed.values.tolist() == [[1, 1, 9]] * 2 + [[2, 2, 9]] * 2
    assert joined.original_run.values.tolist() == [0, 1, 0, 1]


def test_the_time_that_two_legs_share_is_kept_once():
    assert join([lattice(), bees.simulate(QUENCH, lattice(), [2, 3])], "t").lam.values.tolist() == [
        0.2,
        0.2,
        0.4,
    ]
    assert join([smooth(), bees.solve(QUENCH, smooth(), [2, 3], rtol=1e-3)], "t").t.values.tolist() == [
        1,
        2,
        3,
    ]


def test_a_joined_result_goes_on_as_its_last_leg_does():
    legs, _ = JOINS["quench"]()
    assert bees.simulate(MODEL, join(legs, "t"), 10).counts.equals(bees.simulate(MODEL, legs[1], 10).counts)
    legs, _ = JOINS["solutions"]()
    assert_identical(bees.solve(MODEL, join(legs, "t"), 5, 1e-3), bees.solve(MODEL, legs[1], 5, 1e-3))


def test_joined_ensembles_go_on_once_they_are_given_a_seed_but_not_with_two_sizes():
    for call, model, parts in [
        (bees.simulate, MODEL, [lattice(), lattice(2)]),
        (bees.simulate_off_lattice, Model(1, d=2), [points(), points(2)]),
    ]:
        joined = join(parts)
        assert_array_equal(call(model, joined, [2, 3], seed=3).L[:, 0], joined.L[:, -1])
        with pytest.raises(ValueError, match="seed"):
            call(model, joined, 3)
    with pytest.raises(ValueError, match="different N"):
        bees.simulate(MODEL, join([lattice(), lattice(2, N=10)]), 3, seed=3)


def test_one_run_or_one_time_of_a_join_can_be_joined():
    a, b, c = (lattice(seed) for seed in (1, 2, 3))
    both = join([a, b])
    assert join([both.isel(run=2), c]).seed.values.tolist() == [2, 3, 3]
    assert_identical(join([both.isel(run=run) for run in range(4)]), both)
    history = join([both, bees.simulate(QUENCH, both, [3], seed=9)], "t")
    assert join([history.isel(run=run) for run in range(4)]).broadcast_equals(history)
    assert join([both.isel(t=0), both.isel(t=1)], "t").broadcast_equals(both)
    history = join([a, bees.simulate(QUENCH, a, [3], seed=9)], "t")
    assert_identical(join([history.isel(t=t) for t in range(3)], "t"), history)


def test_a_join_along_both_axes_can_be_taken_apart_and_joined_again():
    both = ensemble(1, 2)
    legs = [join([part, bees.simulate(QUENCH, part, [3])], "t") for part in (lattice(), lattice(2))]
    for history in join(legs), join([both, bees.simulate(QUENCH, both, [3], seed=9)], "t"):
        again = join([history.isel(t=t) for t in range(3)], "t")
        assert again.counts.variable.equals(history.counts.variable)
        late = history.isel(t=[2])
        assert join([late.head(run=2), late.tail(run=2)]).counts.variable.equals(late.counts.variable)


def test_a_label_of_times_stays_with_its_runs_and_mixed_labels_can_be_saved(tmp_path):
    joined = join([lattice().assign_coords(phase=("t", [5, 6])), lattice(2).assign_coords(run=["p", "q"])])
    assert_array_equal(joined.phase, [[5, 6]] * 2 + [[np.nan, np.nan]] * 2)
    assert joined.original_run.values.tolist() == ["0", "1", "p", "q"]
    assert_identical(reloaded(joined, "h5netcdf", tmp_path), joined)


@pytest.mark.parametrize("dim", ["run", "t"])
def test_a_label_stays_with_the_part_that_had_it(dim):
    one, other = lattice(), lattice(2) if dim == "run" else later(lattice(), (3, 4))
    labelled = one.assign_coords(job=1, node="a", weight=(dim, [0.5, 2]))
    joined = join([labelled, other], dim)
    assert_array_equal(joined.job, [1, 1, np.nan, np.nan])
    assert_array_equal(joined.weight, [0.5, 2, np.nan, np.nan])
    assert joined.node.values.tolist() == ["a", "a", "", ""]
    joined = join([labelled, other.assign_coords(job=2, node="a")], dim)
    assert (joined.job.values.tolist(), joined.node.item()) == ([1, 1, 2, 2], "a")


@pytest.mark.parametrize("swarm", [lambda: lattice(N=400, h=0.1), points], ids=["lattice", "points"])
def test_copies_of_runs_are_refused_under_any_label(swarm):
    renumbered = swarm().assign_coords(run=[7, 8])
    for copy in renumbered, renumbered.isel(run=1), swarm().assign_attrs(seed=5):
        with pytest.raises(ValueError, match="equal in every sample"):
            join([swarm(), copy])


@pytest.mark.parametrize(("N", "times"), [(1, [1, 2, 3]), (3, [0.1]), (1000, [0]), (1000, [1e-4])])
def test_independent_runs_that_are_equal_by_chance_are_joined(N, times):
    swarm = bees.simulate(MODEL, [0] * N, times, runs=200, seed=1)
    assert len(np.unique(swarm.counts, axis=0)) < 200
    assert join([swarm.head(run=100), swarm.tail(run=100)]).counts.equals(swarm.counts)


@pytest.mark.parametrize("towards", [0, 9], ids=["early", "late"])
def test_times_that_differ_only_by_rounding_are_the_same_times(towards):
    end = float(np.nextafter(2, towards))
    there = lattice(2, times=(1, end))
    assert join([lattice(), there]).t.values.tolist() == [1, 2]
    assert join([later(lattice()), later(there)]).start_time == 2
    assert join([later(lattice(), (end, 3)), lattice()], "t").t.values.tolist() == [1, 2, 3]
    assert join([later(lattice(), (end,)), lattice().isel(t=-1)], "t").t.values.tolist() == [2]


def ensemble(*seeds, **options):
    return join([lattice(seed, **options) for seed in seeds])


def later(start, times=(3,), **options):
    return bees.simulate(MODEL, start, times, **options)


REFUSALS = {
    "at least one": lambda: join([]),
    "list of Datasets": lambda: join(lattice()),
    r"results\[1\] must be a Dataset": lambda: join([lattice(), lattice().L]),
    "dim must be one of": lambda: join([lattice()], "x"),
    "from one call": lambda: join([lattice(), points()]),
    "no runs": lambda: join([smooth(), smooth()]),
    "result of collapse": lambda: join([old("datasets/collapse")], "t"),
    "must be a result of simulate, ": lambda: join([old("datasets/spectrum")]),
    "has no births": lambda: join([lattice().drop_vars("births")]),
    "upgrade bees": lambda: join([lattice().assign_attrs(bees_format=99)]),
    "run 0 of seed 1 twice": lambda: join([lattice().isel(run=[0, 0]), lattice(2)]),
    "is empty": lambda: join([lattice(), lattice(2).isel(run=[])]),
    "same times.*t = 2": lambda: join([lattice(), lattice(2, times=(1, 3))]),
    "same h": lambda: join([lattice(), lattice(2, h=0.6)]),
    "same lam": lambda: join([lattice(), lattice(2, model=QUENCH)]),
    "same N": lambda: join([points(), points(2, N=5)]),
    "run 0 of seed 1, so they are not independent": lambda: join([lattice(), lattice(far=2)]),
    "run 0 of seed 2": lambda: join([join([lattice(), lattice(2)]), lattice(2)]),
    "particles were cut off": lambda: join([lattice().sel(x=slice(0, None))]),
    "before you slice or mask": lambda: join([lattice().where(lattice().x > 0)]),
    "lacks some of its samples": lambda: join([lattice().where(lattice().run > 0)]),
    "all N = 6 particles": lambda: join([points().head(particle=3)]),
    "nodes were cut off": lambda: join([smooth().isel(node=slice(600, None))], "t"),
    "not negative": lambda: join([lattice().assign(counts=-lattice().counts)]),
    "only one of .* has extra": lambda: join([lattice(), lattice(2).assign(extra=lattice(2).L)]),
    "memory limit": lambda: join([lattice(), lattice(2, far=30)], max_memory=1e3),
    "same runs": lambda: join([lattice(), later(lattice().head(run=1))], "t"),
    "times overlap": lambda: join([lattice(), lattice()], "t"),
    "not the state at t = 2": lambda: join([lattice(), later(lattice(2), (30,))], "t"),
    "branches off at t = 1": lambda: join([lattice(), later(lattice().sel(t=1), (30,))], "t"),
    "afresh at t = 0, with another seed": lambda: join([lattice(), lattice(2, times=(30,))], "t"),
    "from another start": lambda: join([smooth(), bees.solve(MODEL, bees.steady_state(MODEL), 3, 1e-3)], "t"),
    "with another seed": lambda: join([ensemble(1, 2), ensemble(11, 12, times=(30,))], "t"),
    "t = 0, with another seed$": lambda: join([ensemble(1, 2).head(run=2), lattice(2, times=(30,))], "t"),
    "has t = 2: select": lambda: join([lattice(), lattice(2, times=(1, 2 + 1e-9))]),
    "more than its population": lambda: join([lattice().assign(counts=2 * lattice().counts)]),
    "results.1. does not go on .* another seed": lambda: join(
        [ensemble(1, 2).isel(t=0), ensemble(11, 12, times=(30,)).isel(t=0)], "t"
    ),
    "another N": lambda: join([lattice(), later(lattice(N=10))], "t"),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_does_not_make_one_result_is_refused_with_the_cause(cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        REFUSALS[cause]()
