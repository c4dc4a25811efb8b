import matplotlib
import numpy as np
import pytest
import xarray as xr

import bees
from bees import plot

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plot.plt.close("all")


def swarm(counts, first, h=1.0):
    """A result of simulate at one time, from counts(run, x, ...) and the index of the first site."""
    counts = np.asarray(counts)
    axes = "xyz"[: counts.ndim - 1]
    coords = {axis: h * (first + np.arange(n)) for axis, n in zip(axes, counts.shape[1:], strict=True)}
    return xr.Dataset(
        {"counts": (("run", "t", *axes), counts[:, None]), "L": (("run", "t"), np.ones((len(counts), 1)))},
        coords=coords | {"t": [1.0]},
        attrs={"N": counts[0].sum(), "h": h, "d": len(axes)},
    )


def solution(clock, times):
    x = np.outer(np.arange(1, len(times) + 1), np.linspace(-1, 1, 5))
    variables = {"x": ((clock, "node"), x), "u": ((clock, "node"), 1 - x / 10), "L": (clock, x[:, -1])}
    return xr.Dataset(variables, coords={clock: times}, attrs={"d": 1})


def test_density_is_counts_over_n_h_with_the_standard_error_of_the_runs():
    binned = plot.density(swarm([[1, 6, 3], [3, 6, 1]], first=-1, h=0.5)).isel(t=0)
    assert binned.x.values.tolist() == [-0.5, 0, 0.5]
    assert binned.u.values == pytest.approx([0.4, 1.2, 0.4])
    assert binned.error.values == pytest.approx([0.2, 0, 0.2])


def test_a_bin_counts_the_empty_sites_beyond_the_array():
    binned = plot.density(swarm([[1, 1, 1, 3]], first=-1), sites=3, expected=lambda x: x**2).isel(t=0)
    assert binned.x.values.tolist() == [0, 3]
    assert binned.u.values == pytest.approx([1 / 6, 1 / 6])
    assert binned.expected.values == pytest.approx([2 / 3, 29 / 3])
    assert binned.error.isnull().all()


@pytest.mark.parametrize("sites", [None, 1, 4, 7])
def test_binning_a_wide_swarm_far_from_the_origin_keeps_its_mass(sites):
    counts = np.random.default_rng(1).multinomial(5000, np.full(300, 1 / 300), size=3)
    binned = plot.density(swarm(counts, first=1000, h=0.1), sites)
    assert float(binned.u.sum()) * binned.sites * 0.1 == pytest.approx(1)
    assert sites or 20 < binned.sizes["x"] < 40


@pytest.mark.parametrize("d", [2, 3])
def test_a_uniform_cube_has_uniform_density_in_the_shells_inside_it(d):
    binned = plot.density(swarm(np.full((2, *[9] * d), 5), first=-4, h=0.5), sites=1).isel(t=0)
    assert binned.u.values[:5] == pytest.approx(4.5**-d)
    assert binned.x[0] == 0 and binned.u[-1] < 4.5**-d


def test_centre_and_variance_are_those_of_each_runs_particles():
    line = swarm([[1, 0, 1], [0, 0, 2]], first=1, h=2.0)
    assert plot.centre(line).values.tolist() == [[4], [6]]
    assert plot.variance(line).values.tolist() == [[4], [0]]
    plane = swarm([[[0, 1, 0], [0, 0, 0], [0, 0, 1]]], first=0)
    assert plot.centre(plane, "y").item() == 1.5
    assert plot.variance(plane).item() == 1 + 1 / 4


def test_each_view_has_its_own_kind_of_line_and_times_share_their_colours():
    _, ax = plot.panels()
    plot.shape(ax, bees.Profile.gamma(2, 1))
    plot.profiles(ax, solution("t", [1.0]))
    plot.profiles(ax, swarm([[1, 2], [2, 1]], first=0), legend=False)
    theory, continuum, lattice = ax.lines
    assert [line.get_linestyle() for line in ax.lines] == ["--", "-", "None"]
    assert ax.containers[0].has_yerr and np.array_equal(continuum.get_color(), lattice.get_color())
    assert [text.get_text() for text in ax.get_legend().texts] == ["$t = 1$"]


def drawn(line, x, y):
    np.testing.assert_allclose(np.array(line.get_xydata(), float).T, [x, y], rtol=1e-9, atol=1e-12)


def marked(container, x, y, error):
    drawn(container.lines[0], x, y)
    bars = np.array(container.lines[2][0].get_segments())
    np.testing.assert_allclose(bars[:, :, 1].T, [np.subtract(y, error), np.add(y, error)], atol=1e-12)


def test_each_view_draws_the_numbers_that_it_is_given():
    _, ax = plot.panels()
    plot.theory(ax, [1, 2], [3, 4])
    plot.continuum(ax, [1, 2], [5, 6])
    plot.lattice(ax, [1, 2], [7, 8], [0.5, 0.25])
    drawn(ax.lines[0], [1, 2], [3, 4])
    drawn(ax.lines[1], [1, 2], [5, 6])
    marked(ax.containers[0], [1, 2], [7, 8], [0.5, 0.25])


@pytest.mark.parametrize(("d", "first", "peak"), [(1, -2, 1 / 2), (2, 0, 3 / (4 * np.pi))])
def test_a_profile_is_drawn_at_unit_mass(d, first, peak):
    (line,) = plot.result(bees.Profile.from_samples([-2, 0, 2], [0, 7, 0], d)).axes[0].lines
    x = np.linspace(first, 2, len(line.get_xdata()))
    drawn(line, x, peak * (1 - abs(x) / 2))


def test_a_solution_is_drawn_with_its_densities_and_widths():
    left, right = plot.result(solution("t", [0.5, 3.0])).axes
    for line, L in zip(left.lines, [1, 2], strict=True):
        drawn(line, x := np.linspace(-L, L, 5), 1 - x / 10)
    drawn(right.lines[0], [0.5, 3], [1, 2])


def test_an_ensemble_is_drawn_with_its_means_and_their_errors():
    runs = swarm([[1, 6, 3], [3, 6, 1]], first=-1, h=0.5).assign(L=(("run", "t"), [[1.0], [4.0]]))
    left, right = plot.result(runs).axes
    marked(left.containers[0], [-0.5, 0, 0.5], [0.4, 1.2, 0.4], [0.2, 0, 0.2])
    marked(right.containers[0], [1], [2.5], [1.5])


def test_modes_and_self_similar_shapes_are_drawn_as_they_were_computed():
    spectrum = bees.spectrum(bees.Model(4), n=2)
    for ax, modes in zip(plot.result(spectrum).axes, spectrum.v, strict=True):
        for line, mode in zip(ax.lines, modes, strict=True):
            drawn(line, spectrum.x, mode)
    for value in (
        bees.similarity_solution(bees.Model(3, lam=4)),
        bees.theory.travelling_front(bees.Model(2)),
        bees.theory.sech_swarm(bees.Model(2)),
    ):
        (line,) = plot.result(value).axes[0].lines
        drawn(line, line.get_xdata(), value.profile(line.get_xdata()))


def test_a_site_that_a_joined_run_never_reached_holds_zero_in_every_statistic_and_plot():
    joined = xr.concat([swarm([[4]], first=0), swarm([[1, 1, 2]], first=-1)], "run", join="outer")
    assert plot.centre(joined).values.tolist() == [[0], [1 / 4]]
    assert plot.variance(joined).values.tolist() == [[0], [3 / 4 - 1 / 16]]
    assert np.ravel(plot.mean_and_error(joined.counts)).tolist() == [0.5, 2.5, 1, 0.5, 1.5, 1]
    assert [part.sel(x=1).item() for part in plot.mean_and_error(joined.counts / 4)] == [0.25, 0.25]
    with pytest.warns(UserWarning, match="may be empty or not sampled"):
        assert np.ravel(plot.mean_and_error(joined.counts.sel(x=1) / 4)).tolist() == [0.25, 0.25]
    marked(
        plot.result(joined).axes[0].containers[0], [-1, 0, 1], [1 / 8, 5 / 8, 1 / 4], [1 / 8, 3 / 8, 1 / 4]
    )


def test_a_joined_run_is_left_out_of_the_times_at_which_it_was_not_sampled():
    late = swarm([[0, 4, 0]], first=-1).assign_coords(t=[2.0])
    joined = xr.concat([swarm([[1, 2, 1], [0, 4, 0]], first=-1), late], "run", join="outer")
    np.testing.assert_equal(np.array(plot.mean_and_error(plot.variance(joined))), [[0.25, 0], [0.25, np.nan]])
    assert plot.density(joined).u.sel(x=0).values.tolist() == [0.75, 1]
    assert plot.mean_and_error(joined.counts)[0].sel(x=0).values.tolist() == [3, 4]


def test_joined_runs_keep_their_own_n_and_a_cut_swarm_keeps_its_density():
    parts = [swarm(np.multiply([[1, 2, 1]], n), first=-1) for n in (2, 1, 3)]
    joined = xr.concat(parts, "run")
    assert plot.variance(joined).values.tolist() == [[0.5]] * 3
    assert plot.density(joined).u.values.tolist() == [[0.25, 0.5, 0.25]]
    assert plot.density(parts[0].sel(x=slice(0, 1))).u.values.tolist() == [[0.5, 0.25]]
    with pytest.raises(ValueError, match="same h"):
        plot.density(xr.concat([parts[0], swarm([[2, 4, 2]], first=-1, h=0.5)], "run", join="outer"))


@pytest.mark.parametrize("sizes", [(400, 100), (100, 400)])
def test_joined_fronts_keep_their_own_n_whole_or_cut(sizes):
    parts = [bees.simulate(bees.Model(1), [0] * N, 20, seed=1, removal="leftmost") for N in sizes]
    joined = xr.concat(parts, "run", join="outer")
    for measure in plot.centre, plot.variance:
        assert measure(joined).values.ravel() == pytest.approx([measure(part).item() for part in parts])
    assert plot.density(joined, sites=1).u.sum() == pytest.approx(1)
    ahead = [part.counts.sel(x=slice(38, None)).sum().item() / part.N for part in parts]
    assert 0 < np.mean(ahead) < 1
    assert plot.density(joined.sel(x=slice(38, None)), sites=1).u.sum() == pytest.approx(np.mean(ahead))


def test_statistics_carry_their_own_labels():
    runs = swarm([[1, 6, 3], [3, 6, 1]], first=-1)
    runs.counts.attrs["long_name"] = "particles"
    assert plot.centre(runs).long_name == "centre of mass along x"
    assert plot.mean_and_error(runs)[1].counts.values.tolist() == [[1, 0, 1]]
    assert plot.density(runs).u.long_name == "density"
    assert plot.mean_and_error(runs.counts)[1].long_name == "standard error of particles"


def test_a_collapse_is_plotted_against_the_time_left_on_log_axes():
    left, right = plot.result(solution("time_left", np.geomspace(1, 1e-9, 10))).axes
    assert len(left.lines) == 4 and left.lines[-1].get_label() == "$T - t = 10^{-9}$"
    assert right.get_xscale() == "log" and right.lines[0].get_ydata().tolist() == list(range(1, 11))


@pytest.mark.parametrize(
    "make",
    [
        lambda: bees.steady_state(bees.Model(2)),
        lambda: bees.steady_state(bees.Model(1, d=3)),
        lambda: bees.similarity_solution(bees.Model(3, lam=4)),
        lambda: bees.spectrum(bees.Model(4)),
        lambda: solution("t", [0.0, 1.0]),
        lambda: solution("t", [0.0, 1.0]).isel(t=1),
        lambda: bees.theory.travelling_front(bees.Model(2)),
        lambda: bees.theory.sech_swarm(bees.Model(2)),
        lambda: swarm([[1, 2, 1]], first=-1),
        lambda: swarm([[1, 2, 1], [2, 1, 1]], first=-1).isel(run=0),
        lambda: swarm(np.ones((2, 3, 3), int), first=-1),
    ],
)
def test_any_result_plots_in_one_call_and_leaves_the_users_style_alone(make):
    with matplotlib.rc_context({"font.size": 7}):
        figure = plot.result(make())
        figure.canvas.draw()
        assert matplotlib.rcParams["font.size"] == 7
    assert all(ax.lines and ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)


def test_what_cannot_be_plotted_is_named():
    with pytest.raises(TypeError, match="must be a Profile.*Model"):
        plot.result(bees.Model(2))
    with pytest.raises(ValueError, match="empty"):
        plot.result(solution("t", []))
    with pytest.raises(ValueError, match="result of simulate"):
        plot.density(solution("t", [1.0]))
    with pytest.raises(ValueError, match="sites must be an integer"):
        plot.density(swarm([[1]], first=0), sites=2.5)
