"""A result is a start, and says what it holds."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bees
from bees import AccuracyError, Model, Profile
from bees.continuum import solver, uniform_grid

SAVED = Path(__file__).parents[1] / "fixtures" / "datasets"
HAT, TENT = Profile.from_function(lambda x: 1, 1), Profile.from_samples([-1, 0, 1], [0, 1, 0])


@pytest.fixture(scope="module")
def swarm():
    return bees.solve(Model(2), HAT, [0, 1, 2])


@pytest.mark.parametrize(
    ("model", "start", "rtol"),
    [
        (Model(2), HAT, 1e-6),
        (Model(2, D=0.3), Profile.from_samples([1, 2, 3], [0, 1, 0]), 1e-5),
        (Model(1.5, d=3), HAT, 1e-8),
        (Model(4, lam=3), TENT, 1e-3),
    ],
)
def test_solving_to_1_and_then_to_2_is_solving_to_2(model, start, rtol, tmp_path):
    first = bees.solve(model, start, [0.5, 1], rtol)
    first.to_netcdf(tmp_path / "first.nc")
    with xr.open_dataset(tmp_path / "first.nc") as saved:
        rest = bees.solve(model, saved, [1, 2], rtol)
    whole = bees.solve(model, start, [1, 2], rtol)
    assert (rest.t.values.tolist(), rest.start_time) == ([1, 2], 1)
    for name in "L", "peak", "centre", "variance":
        assert_allclose(rest[name], whole[name], rtol=2 * rtol, err_msg=name)
    assert_allclose([rest.start_x, rest.start], [first.x[-1], first.u[-1]], atol=rtol)


def test_any_selection_of_times_goes_on_from_its_latest(swarm):
    for part in swarm.sel(t=1), swarm.sel(t=[1, 0]), swarm.sel(t=[0]):
        assert_allclose(bees.solve(Model(2), part, 2).L, swarm.L[-1], rtol=2e-6)


def test_a_quench_of_a_steady_state_starts_when_the_first_call_ends():
    before, after = Model(3, lam=bees.ALPHA_C), Model(3, lam=6)
    first = bees.solve(before, bees.steady_state(before, 100), 700)
    T = 700 + 5831.651  # the paper's Figure 3, by a separate code
    assert_allclose(bees.solve(after, first, 1e4).blowup_time, T, rtol=1e-6)
    late = bees.collapse(after, first, T - 4700)
    assert_allclose([late.blowup_time, late.L[0]], [T, 54.717759], rtol=2e-6)


def test_files_of_format_1_go_on_to_the_reference_values():
    rest = bees.solve(Model(2), xr.load_dataset(SAVED / "solve.nc"), [2, 200])
    assert_allclose(rest.L, [2.8693155, 2 * np.pi / np.sqrt(3)], rtol=1e-6)
    rest = bees.collapse(Model(4), xr.load_dataset(SAVED / "collapse.nc"), 1e-10, rtol=1e-4)
    assert_allclose([rest.L[0], rest.blowup_time], [9.611e-4, 2.85224e-5], rtol=1e-4)


def test_a_result_that_ended_in_blowup_goes_on_from_its_last_sample():
    model = Model(4, lam=50)
    first = bees.solve(model, TENT, [1e-3, 10], rtol=1e-4)
    again = bees.solve(model, first, 10, rtol=1e-4)
    assert_allclose(again.blowup_time, first.blowup_time, rtol=1e-4)
    assert bees.solve(Model(4), first, 10, rtol=1e-4).outcome == "reached"
    with pytest.raises(ValueError, match="no time to go on from: it ended in 'blowup'"):
        bees.solve(model, again, 20)


def test_a_collapse_goes_on_although_its_edge_layer_is_thinner_than_rounding():
    whole = bees.collapse(Model(4), TENT.rescaled(0.05), [1e-24, 1e-26], rtol=1e-4)
    rest = bees.collapse(Model(4), whole.isel(time_left=[0]), 1e-26, rtol=1e-4)
    assert_allclose([rest.L[0], rest.peak[0]], [whole.L[1], whole.peak[1]], rtol=2e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda swarm: swarm.assign_coords(t=[0, 1, 4]),
            "must not come before t = 4, where start ends, got 3",
        ),
        (lambda swarm: swarm.assign_attrs(d=2), "the model has d = 1, but start is a result with d = 2"),
        (lambda swarm: swarm.assign_attrs(bees_format=99), "format 99, from a later bees"),
        (lambda swarm: swarm.isel(node=slice(600, None)), "one whole, finite density"),
        (lambda swarm: swarm.where(swarm.t < 2), "one whole, finite density"),
        (
            lambda _: uniform_grid(Model(2), TENT, 1, 10),
            "result of solve or collapse, but it has no x and no u",
        ),
        (lambda _: xr.load_dataset(SAVED / "simulate_1d.nc"), "result of a simulator.*Profile.from_samples"),
    ],
)
def test_a_result_that_cannot_go_on_is_refused_by_name(swarm, change, message):
    with pytest.raises(ValueError, match=message):
        bees.solve(Model(2), change(swarm), 3)


def test_samples_that_miss_the_recorded_moments_are_not_trusted(swarm):
    jump = bees.solve(Model(2), Profile.from_samples([0.123, 1], [1, 1]), 0)
    for start in jump, swarm.assign(u=swarm.u * (1 + 0.01 * swarm.x)):
        with pytest.raises(AccuracyError, match="still rough, or was edited"):
            bees.solve(Model(2), start, 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bees.solve(Model(2), TENT, 1, rtol=1e-2),
        lambda: bees.solve(Model(4, lam=50), TENT, 1, rtol=1e-2),
        lambda: bees.collapse(Model(4, lam=50), TENT, 1e-4, rtol=1e-2),
        lambda: uniform_grid(Model(2), TENT, 1, 10),
    ],
    ids=["solve", "no time reached", "collapse", "uniform grid"],
)
def test_a_result_records_its_start_labels_its_variables_and_is_saved_by_scipy(call, tmp_path):
    result = call()
    assert_allclose(result.start, 1 - abs(result.start_x), atol=1e-12)
    assert len({variable.attrs["long_name"] for variable in result.variables.values()}) == len(
        result.variables
    )
    result.to_netcdf(tmp_path / "result.nc", engine="scipy")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)


def concat(legs, dim="t"):
    return xr.concat(legs, dim, data_vars="all", coords="different", compat="equals", join="outer")


def reloaded(result, folder, **options):
    result.to_netcdf(folder / "result.nc", **options)
    return xr.load_dataset(folder / "result.nc")


def numbered(result):
    return result.assign_coords(node=np.arange(result.sizes["node"]))


def assert_same_swarm(got, expected, rtol=1e-9):
    for name in "L", "peak", "centre", "variance", "x", "u", "start_x", "start":
        assert_allclose(
            got[name], expected[name], rtol=rtol, atol=rtol * abs(expected[name]).max(), err_msg=name
        )
    assert_allclose(got.start_time, expected.start_time, rtol=rtol)


@pytest.fixture(scope="module", params=[1, 2], ids=["lopsided", "radial"])
def legs(request):
    """Two legs with different parameters, the model of a third, and that third as solved from the second."""
    d = request.param
    start = Profile.from_samples([-1, 0.5, 2], [0, 1, 0]) if d == 1 else TENT
    first = bees.solve(Model(1.5, d=d), start, [0.5, 1], rtol=1e-3)
    second = bees.solve(Model(1.2, D=2, lam=3, d=d), first, [1, 1.5, 2], rtol=1e-3)
    model = Model(1.5, lam=2, d=d)
    return first, second, model, bees.solve(model, second, [2, 2.1], rtol=1e-3)


REARRANGED = {
    "one time": lambda first, second: second.sel(t=2),
    "strided": lambda first, second: second.isel(t=slice(None, None, 2)),
    "reversed in time": lambda first, second: second.isel(t=slice(None, None, -1)),
    "reversed in space": lambda first, second: second.isel(node=slice(None, None, -1)),
    "transposed": lambda first, second: second.transpose(),
    "with a dimension of one": lambda first, second: second.expand_dims("case"),
    "without attrs that a join can drop": lambda first, second: second.drop_attrs().assign_attrs(
        d=second.d, bees_format=1
    ),
    "joined": lambda first, second: concat([first, second]),
    "joined backwards": lambda first, second: concat([second, first]),
    "joined, and then selected": lambda first, second: concat([first, second]).isel(t=-1),
    "joined with its last time twice": lambda first, second: concat([first, second, second]),
    "joined along a new dimension": lambda first, second: concat([second.sel(t=2), first.sel(t=1)], "leg"),
    "joined to a leg of fewer points": lambda first, second: concat(
        [numbered(first.isel(node=slice(None, None, 2))), numbered(second)]
    ),
}


@pytest.mark.parametrize("name", REARRANGED)
def test_a_rearranged_result_goes_on_as_its_last_leg_does_even_from_a_file(legs, name, tmp_path):
    first, second, model, expected = legs
    start = REARRANGED[name](first, second)
    for copy in start, reloaded(start, tmp_path):
        assert_same_swarm(bees.solve(model, copy, [2, 2.1], rtol=1e-3), expected)


def test_the_end_of_one_leg_and_the_start_of_the_next_are_one_swarm(legs):
    first, second, model, _ = legs
    got = bees.solve(model, concat([first, second.sel(t=[1])]), 1.1, rtol=1e-3)
    assert_allclose(got.L, bees.solve(model, first, 1.1, rtol=1e-3).L, rtol=1e-5)


def test_legs_that_each_keep_their_rtol_are_trusted_as_far_as_the_last_one_was_solved(swarm):
    tilted = swarm.assign(u=swarm.u * (1 + 1e-4 * swarm.x))
    del tilted.attrs["rtol"]
    assert bees.solve(Model(2), tilted.assign_coords(rtol=("t", [1e-6, 1e-6, 1e-3])), 2).outcome == "reached"
    with pytest.raises(AccuracyError, match="still rough, or was edited"):
        bees.solve(Model(2), tilted.assign_coords(rtol=("t", [1e-3, 1e-3, 1e-6])), 2)


MUTILATED = {
    "strided in space": (lambda first, second: second.isel(node=slice(None, None, 2)), "all its 1201 points"),
    "one point": (lambda first, second: second.isel(node=600), "all its 1201 points"),
    "without its clock": (lambda first, second: second.sel(t=2, drop=True), "it has no t"),
    "with a masked clock": (lambda first, second: second.assign_coords(t=[1, np.nan, 2]), "one finite t"),
    "filled with zeros": (lambda first, second: second.reindex(t=[2, 2.05], fill_value=0), "filled in"),
    "two cases": (lambda first, second: concat([second, second], "case"), "'case': 2.*select one swarm"),
    "two swarms at one time": (
        lambda first, second: concat([first.assign_coords(t=[1.5, 2]), second]),
        "different swarms at its last time, t = 2",
    ),
    "a last leg of fewer points": (
        lambda first, second: concat([numbered(first), numbered(second.isel(node=slice(None, None, 2)))]),
        "its x is masked",
    ),
    "a last leg in another dimension": (
        lambda first, second: concat([first, bees.solve(Model(1, d=3 - first.d), TENT, 2, rtol=1e-2)]),
        "is not of a model with d = ",
    ),
}


@pytest.mark.parametrize("name", MUTILATED)
def test_a_result_without_one_whole_last_density_is_refused_with_the_cause(legs, name, tmp_path):
    first, second, model, _ = legs
    change, message = MUTILATED[name]
    start = change(first, second)
    for copy in start, reloaded(start, tmp_path):
        with pytest.raises(ValueError, match=message):
            bees.solve(model, copy, 3)


COLLAPSING = Model(4, lam=50)


@pytest.fixture(scope="module")
def early():
    return bees.collapse(COLLAPSING, TENT, [1e-3, 1e-4], rtol=1e-4)


def test_a_rearranged_collapse_goes_on_as_its_last_leg_does(early, tmp_path):
    late = bees.collapse(COLLAPSING, early, [1e-5, 1e-6], rtol=1e-4)
    expected = bees.collapse(COLLAPSING, late, 1e-7, rtol=1e-4)
    assert_allclose(expected.blowup_time, early.blowup_time, rtol=1e-4)
    joined = concat([early, late], "time_left")
    backwards = slice(None, None, -1)
    for start in late.isel(time_left=backwards, node=backwards).transpose(), joined.isel(time_left=-1):
        assert_same_swarm(bees.collapse(COLLAPSING, start, 1e-7, rtol=1e-4), expected, rtol=1e-4)
    for start in (
        reloaded(joined, tmp_path),
        joined.isel(time_left=[3, 1]),
        joined.where(joined.time_left.isin([1e-4, 1e-6])),
    ):
        with pytest.warns(UserWarning, match="differing copies of its own start"):
            assert_same_swarm(bees.collapse(COLLAPSING, start, 1e-7, rtol=1e-4), expected, rtol=1e-4)


def test_going_on_from_a_collapse_solves_nothing_but_what_was_asked(early, monkeypatch):
    calls, converge = [], solver.converge
    monkeypatch.setattr(solver, "converge", lambda *arguments: calls.append(1) or converge(*arguments))
    bees.collapse(COLLAPSING, early, 1e-5, rtol=1e-3)
    assert len(calls) == 1


@pytest.mark.parametrize("towards", [0, 9], ids=["early", "late"])
def test_a_leg_may_begin_one_rounding_error_from_the_end_of_the_last(swarm, towards):
    leg = bees.solve(Model(2), swarm, [np.nextafter(2, towards), 3], rtol=1e-3)
    assert_allclose(leg.L, bees.solve(Model(2), swarm, [2, 3], rtol=1e-3).L, rtol=1e-12)
    assert bees.join([leg, swarm], "t").t.values.tolist() == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="must not come before t = 2"):
        bees.solve(Model(2), swarm, [2 - 1e-9, 3])


def test_the_uniform_grid_says_that_it_does_not_go_on_from_a_result(swarm):
    for start in swarm, swarm.sel(t=1), uniform_grid(Model(2), TENT, 1, 10):
        with pytest.raises(TypeError, match="does not go on from a result: use bees.solve"):
            uniform_grid(Model(2), start, 3)
