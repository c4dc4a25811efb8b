"""Results are plain xarray, and those that release 1 of the format saved must keep opening.

Never rewrite a fixture. Running this file writes only those that are missing.
"""

import math
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bees
from bees import Model, Profile
from bees.continuum import uniform_grid

FOLDER = Path(__file__).parent / "fixtures" / "datasets"
TENT = Profile.from_samples([-5, 0, 5], [0, 1, 0])
KEPT = {
    "spectrum": lambda: bees.spectrum(Model(4), n=2),
    "solve": lambda: bees.solve(Model(2), bees.steady_state(Model(1)).rescaled(1), [0, 2]),
    "collapse": lambda: bees.collapse(Model(4), bees.steady_state(Model(4)).rescaled(0.035), 1e-6),
    "simulate_1d": lambda: bees.simulate(Model(2, lam=0.5), TENT, [0, 3], N=100, runs=2, seed=1),
    "simulate_2d": lambda: bees.simulate(Model(2, lam=9, d=2), TENT, [0, 3], N=100, runs=2, seed=1),
}
OTHERS = {
    "blow-up before the first time": lambda: bees.solve(Model(3, lam=9), TENT, 1e3, rtol=1e-2),
    "uniform grid": lambda: uniform_grid(Model(2), TENT, [0, 1], intervals=10),
    "drawn seed": lambda: bees.simulate(Model(2), [0] * 5, 1),
    "leap in space": lambda: bees.simulate(Model(2, d=3), TENT, 0.1, N=1e12, seed=1, method="leap"),
}


def saved(name):
    return xr.load_dataset(FOLDER / f"{name}.nc")


@pytest.mark.parametrize("name", KEPT | OTHERS)
def test_a_result_comes_back_identical_from_netcdf_and_from_pickle(name, tmp_path):
    result = (KEPT | OTHERS)[name]()
    result.to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as copy:
        xr.testing.assert_identical(copy, result)
        assert [copy[key].dtype for key in result] == [result[key].dtype for key in result]
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)), result)
    assert (result.bees_format, result.bees_version) == (1, bees.__version__)


@pytest.mark.parametrize("name", KEPT)
def test_a_new_result_has_everything_that_a_saved_one_has(name):
    old, new = saved(name), KEPT[name]()
    for key, variable in old.variables.items():
        assert (new[key].dims, new[key].dtype.kind) == (variable.dims, variable.dtype.kind) or key == "parity"
    for key in old.attrs.keys() - {"bees_version", "error"}:
        assert new.attrs[key] == pytest.approx(old.attrs[key], nan_ok=True), key


@pytest.mark.parametrize("name", KEPT)
def test_a_saved_result_still_plots_in_one_call(name):
    from matplotlib import pyplot

    figure = bees.plot.result(saved(name))
    assert any(ax.has_data() for ax in figure.axes)
    pyplot.close(figure)


def test_saved_results_hold_the_reference_values():
    assert_allclose(saved("spectrum").sigma.sel(parity="even"), [167.394414321, -1405.88520091], rtol=1e-9)
    assert_allclose(saved("solve").L, [1, 2.8693155], rtol=1e-6)
    assert math.isnan(saved("solve").blowup_time)
    assert_allclose(saved("collapse").L.sel(time_left=1e-6), 9.888e-3, rtol=1e-3)
    for name, axes in ("simulate_1d", ["x"]), ("simulate_2d", ["x", "y"]):
        assert np.all(saved(name).counts.sum(axes) == saved(name).N)


def test_the_attrs_of_a_saved_ensemble_repeat_it_although_its_seed_was_drawn(tmp_path):
    bees.simulate(Model(2, lam=0.5), TENT, [1, 2], N=100, h=0.5, runs=2).to_netcdf(tmp_path / "swarm.nc")
    old = xr.load_dataset(tmp_path / "swarm.nc")
    model = Model(old.k, old.D, old.lam, old.d)
    new = bees.simulate(model, TENT, old.t, old.N, old.h, old.run.size, old.seed, old.method)
    xr.testing.assert_identical(new, old)


def test_scipy_saves_a_result_with_a_drawn_seed(tmp_path):
    swarm = bees.simulate(Model(2), [0] * 5, [1, 2], runs=2)
    swarm.to_netcdf(tmp_path / "swarm.nc", engine="scipy")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "swarm.nc"), swarm)


def test_counts_are_saved_compressed(tmp_path):
    swarm = bees.simulate(Model(2), [-500, 0, 0, 500], np.arange(20), runs=10, seed=1)
    swarm.to_netcdf(tmp_path / "swarm.nc")
    assert (tmp_path / "swarm.nc").stat().st_size < swarm.counts.nbytes / 10


def test_an_ensemble_records_its_start_and_labels_every_variable():
    swarm = bees.simulate(Model(2, d=2), [(0, 1), (0, 1), (-2, 0)], 1, h=0.5, runs=2, seed=1)
    assert swarm.start.sel(x=0, y=0.5).values.tolist() == [2, 2]
    assert swarm.start.sel(x=-1, y=0).values.tolist() == [1, 1]
    assert swarm.start.sum() == 6 and swarm.start_time == 0
    assert len({variable.attrs["long_name"] for variable in swarm.variables.values()}) == len(swarm.variables)


@pytest.mark.parametrize(
    ("module", "make"),
    [
        ("bees.theory.removal", lambda: bees.theory.travelling_front(Model(2))),
        ("bees.theory.removal", lambda: bees.theory.sech_swarm(Model(2))),
        ("bees.continuum.march", lambda: bees.AccuracyError("of release 1.0")),
        ("bees.continuum.mesh", lambda: bees.AccuracyError("of release 1.1")),
    ],
)
def test_a_pickle_that_names_the_earlier_module_of_a_class_loads(module, make):
    """No pickle is kept as a fixture, since SciPy's own do not load in its later versions."""
    value = make()
    old = pickle.dumps(value, protocol=2).replace(
        f"{type(value).__module__}\n".encode(), f"{module}\n".encode()
    )
    assert module.encode() + b"\n" in old
    assert repr(pickle.loads(old)) == repr(value)


def test_each_public_class_stays_where_a_release_defined_it():
    places = {
        "model": ["Model"],
        "profile": ["Profile"],
        "continuum.problem": ["AccuracyError"],
        "theory.asymptotics": ["MatchedCollapse"],
        "theory.closed_forms": ["Check"],
        "theory.noise": ["LinearNoise"],
        "theory.removal_rules": ["Front", "SechSwarm"],
        "theory.similarity": ["SimilaritySolution"],
    }
    for module, names in places.items():
        assert set(names) <= set(vars(import_module(f"bees.{module}")))


if __name__ == "__main__":
    for name, make in KEPT.items():
        if not (FOLDER / f"{name}.nc").exists():
            make().to_netcdf(FOLDER / f"{name}.nc")
