"""Seeds, stores, continuation, failures and bad input, and what takes the results."""

import _thread
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import bees
from bees import plot, stats
from bees.off_lattice import points
from bees.off_lattice.points import Points

MODEL = bees.Model(1)
HAT = bees.Profile.from_samples([-1, 1], [1, 1])


def simulate(d=1, **changes):
    call = {"model": bees.Model(1, d=d), "start": HAT, "times": [0, 1, 2], "N": 12, "runs": 3, "seed": 1}
    return bees.simulate_off_lattice(**call | changes)


def test_a_seed_fixes_each_run_whatever_the_workers():
    swarm = simulate()
    with ThreadPoolExecutor(1) as pool:
        assert simulate(executor=pool, runs=2).identical(swarm.isel(run=[0, 1]))
    assert len({*swarm.L[:, -1].values, *simulate(seed=2).L[:, -1].values}) == 6
    assert (swarm.positions.sel(t=0) == swarm.start).all()


@pytest.mark.slow
def test_runs_go_to_other_processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert simulate(executor=pool).identical(simulate())


def test_a_store_resumes_and_refuses_other_calls(tmp_path, monkeypatch):
    whole = simulate(2)
    simulate(2, runs=2, store=tmp_path)
    monkeypatch.setattr(Points, "advance", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="run 2 failed with ZeroDivisionError"):
        assert simulate(2, store=tmp_path).equals(whole.isel(run=[0, 1]))
    monkeypatch.undo()
    assert simulate(2, store=tmp_path).identical(whole)
    for name, value in ("removal", "random"), ("N", 13), ("start", HAT.rescaled(2)):
        with pytest.raises(ValueError, match=name):
            simulate(2, store=tmp_path, **{name: value})


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("d", [1, 3])
def test_a_saved_result_is_identical_and_goes_on(d, engine, tmp_path):
    model, first = bees.Model(1, d=d), simulate(d, removal="leftmost")
    first.to_netcdf(tmp_path / "swarm.nc", engine=engine)
    saved = xr.load_dataset(tmp_path / "swarm.nc", engine=engine)
    assert saved.identical(first)
    assert stats.centre(saved).identical(stats.centre(first))
    later = bees.simulate_off_lattice(model, saved, [2, 3])
    assert later.isel(t=0).drop_vars("start").equals(first.isel(t=-1).drop_vars("start"))
    assert (later.removal, later.N, later.seed, later.start_time) == ("leftmost", 12, 1, 2)
    assert (later.births.diff("t") > 0).all()
    assert bees.simulate_off_lattice(model, first.isel(run=1), [2, 3]).equals(later.isel(run=[1]))


def test_two_legs_have_the_law_of_one_run():
    first = simulate(start=[0.0], N=None, times=1, runs=1000)
    x = bees.simulate_off_lattice(MODEL, first, 2).positions  # one particle only diffuses
    assert abs(float((x**2).mean()) - 4) < 4 * 4 * np.sqrt(2 / 1000)  # a reused stream would give 8


def test_ctrl_c_returns_the_times_reached():
    simulate()
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.warns(UserWarning, match="simulate_off_lattice was interrupted"):
        swarm = simulate(times=[0, 1, 1e12], runs=1)
    assert (swarm.outcome, swarm.positions.shape) == ("interrupted", (1, 2, 12))


def test_a_result_may_be_empty():
    empty = Points(MODEL, 4, "random").lay_out([np.zeros((4, 1))], [], (0, 0))
    assert xr.Dataset(empty).positions.shape == (0, 0, 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": bees.Model(2)}, "k must be 1 .* got 2: points never meet"),
        ({"removal": "competition"}, "removal must be one of .* got 'competition'"),
        ({"N": None}, "N, the number of particles, is needed"),
        ({"N": 2.5}, "N must be an integer"),
        ({"N": 1e12}, r"positions of N = 1e\+12 particles .* lower N"),
        ({"runs": 1e9}, "memory limit"),
        ({"max_memory": 1000}, "raise max_memory"),
        ({"start": [0, 1]}, "N = 12 contradicts start"),
        ({"start": []}, "start must be a non-empty list"),
        ({"start": 1.0}, "start must be a non-empty list"),
        ({"start": [0.0] * 12, "d": 2}, r"of shape \(N, 2\), got \(12,\)"),
        ({"start": [np.nan] * 12}, "start must have a finite position"),
        ({"start": [1e200] * 12}, "the reach of the swarm"),
        ({"start": bees.Profile.gamma(2, 1), "d": 2}, "not radial"),
        ({"times": [2, 1]}, "times must be in strictly increasing order"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        simulate(**changes)


def test_a_start_of_the_wrong_kind_is_refused():
    swarm = simulate(2)
    with pytest.raises(TypeError, match="start"):
        simulate(start="wide")
    with pytest.raises(ValueError, match="it has no counts"):
        bees.simulate(MODEL, simulate(), 3)
    with pytest.raises(ValueError, match="it has no positions"):
        simulate(start=bees.simulate(MODEL, [0, 1], 0))
    for cut, message in ({"particle": slice(5)}, "N = 12 contradicts"), ({"axis": 0}, "positions along"):
        with pytest.raises(ValueError, match=message):
            simulate(2, start=swarm.isel(cut), times=3)


def go_on(result):
    return bees.simulate_off_lattice(bees.Model(1, d=result.d), result, 3)


def join(fill, **changes):
    return xr.concat([simulate(), simulate(seed=2, **changes)], "run", join="outer", fill_value=fill)


def test_a_result_goes_on_alike_however_it_is_arranged():
    swarm = simulate(3)
    for arranged in swarm.transpose("axis", "particle", "t", "run"), swarm.isel(axis=[2, 0, 1], t=[2, 0]):
        assert go_on(arranged).identical(go_on(swarm))
    assert go_on(swarm.isel(run=0, drop=True)).equals(go_on(swarm).isel(run=[0]))
    assert go_on(simulate(start=[0.0] * 12, times=0)).outcome == "reached"
    assert go_on(join(0)).isel(run=slice(3)).equals(go_on(simulate()))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (lambda: join(0, times=1), "exactly at the origin in run 0, as a join with fill_value=0"),
        (lambda: join(0, N=5), "exactly at the origin"),
        (lambda: join(np.nan, times=1), "no sample of run 0 at its last time"),
        (lambda: join(np.nan, N=5), "run 0 lacks some"),
        (lambda: join(np.nan, N=20), "N = 12 contradicts start, which lists 20"),
        (lambda: join(-1, times=1), "negative births"),
        (lambda: simulate().isel(particle=slice(None, None, 2)), "keep all its particles"),
        (lambda: simulate().isel(particle=[0] * 12), "the same particle more than once"),
        (lambda: simulate(2).isel(axis=[0, 0]), "each of its 2 axes once"),
        (lambda: simulate().mean("run", keep_attrs=True).assign(births=0), "contradict its L"),
    ],
)
def test_a_result_that_was_cut_padded_or_averaged_is_refused_as_a_start(start, message):
    with pytest.raises(ValueError, match=message):
        go_on(start())


def test_a_front_goes_on_in_its_own_frame():
    front = simulate(removal="leftmost")
    moved = front.assign(positions=front.positions - front.positions.min("particle"))
    assert np.array_equal(go_on(moved).start, moved.positions[:, -1])


def test_a_rule_without_a_branch_is_not_taken_for_another(monkeypatch):
    monkeypatch.setattr(points, "RULES", (*points.RULES, "youngest"))
    with pytest.raises(ValueError, match="no branch"):
        list(Points(MODEL, 3, "youngest").advance(np.ones((3, 1)), np.array([9.0]), np.random.default_rng(1)))


def test_statistics_of_known_points():
    swarm = simulate(2, start=[[3, 4], [1, 0]], N=None, times=0, runs=1)
    found = swarm.L, stats.centre(swarm), stats.centre(swarm, "y"), stats.variance(swarm)
    assert [value.item() for value in found] == [5, 2, 2, 5]
    with pytest.raises(ValueError, match="axis must be one of 'x', 'y', got 'z'"):
        stats.centre(swarm, "z")
    with pytest.raises(ValueError, match="sites = 3 has no meaning"):
        stats.density(swarm, sites=3)


def test_statistics_leave_out_what_a_join_pads():
    one, other = simulate(runs=1), simulate(runs=1, N=5, times=[0, 1]).assign_coords(run=[1])
    joined = xr.concat([one, other], "run", join="outer")
    assert stats.variance(joined)[1].values == pytest.approx(
        [*stats.variance(other)[0].values, np.nan], nan_ok=True
    )
    binned = stats.density(joined)
    assert binned.u.sum("x").values * np.diff(binned.x)[0] == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("d", [1, 3])
def test_a_result_plots_its_density_and_mean_radius(d):
    swarm = simulate(d)
    figure = plot.result(swarm)
    left, right = figure.axes
    assert np.allclose(left.lines[-1].get_ydata().astype(float), stats.density(swarm.isel(t=-1)).u)
    assert np.allclose(right.lines[0].get_ydata().astype(float), swarm.L.mean("run"))
    plt.close(figure)
