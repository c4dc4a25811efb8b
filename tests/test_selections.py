"""What a result that was selected, masked, joined or saved has to do with the result that it came from.

The right value comes from the untouched parts: by plain numpy, or by measuring before selecting.
That each measurement is its formula, on any input, is tested in results/test_formulas.py.
"""

import tracemalloc
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bees
from bees import Model, fates, plot, stats

matplotlib.use("agg")

FIXTURES = Path(__file__).parent / "fixtures"
ON_LATTICE = ["lattice 1", "lattice 2", "lattice 3"]
OFF_LATTICE = ["points 1", "points 2", "points 3"]
REVERSED = slice(None, None, -1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plot.plt.close("all")


@cache
def particles(kind, times=(0.25, 0.5, 0.75), N=120, h=0.5, seed=1, far=2):
    where, d = kind.split()
    d = int(d)
    start = np.random.default_rng(0).integers(-far, far + 1, (N, d))
    if where == "points":
        return bees.simulate_off_lattice(Model(1, d=d), start, times, runs=3, seed=seed)
    return bees.simulate(Model(1, d=d), start, times, N, h, runs=3, seed=seed)


def concat(parts, dim, **options):
    defaults = {"join": "outer", "data_vars": "all", "coords": "minimal", "compat": "equals"}
    return xr.concat(parts, dim, **defaults | options)


def reloaded(result, engine, folder):
    result.to_netcdf(folder / "result.nc", engine=engine)
    return xr.load_dataset(folder / "result.nc", engine=engine)


def listed(sample):
    """The position of each particle of one sample, a row each."""
    if "positions" in sample:
        x = sample.positions.transpose("particle", ...).values.reshape(sample.sizes["particle"], -1)
        return x[~np.isnan(x[:, 0])]
    axes = sorted(sample.counts.dims)
    sites = np.stack(np.meshgrid(*(sample[axis] for axis in axes), indexing="ij"), -1).reshape(-1, len(axes))
    return np.repeat(sites, sample.counts.transpose(*axes).fillna(0).values.astype(int).ravel(), axis=0)


def assert_moments_are_those_of_the_particles(swarm):
    centre, variance = stats.centre(swarm), stats.variance(swarm)
    for index in np.ndindex(variance.shape):
        at = dict(zip(variance.dims, index, strict=True))
        x = listed(swarm.isel(at))
        right = [x[:, 0].mean(), x.var(axis=0).sum()] if x.size else [np.nan, np.nan]
        assert_allclose([centre.isel(at), variance.isel(at)], right, atol=1e-12)


def assert_same(ours, right):
    assert_allclose(ours.transpose(*right.dims), right, atol=1e-12)


def in_bins(swarm):
    return stats.density(swarm, None if "positions" in swarm else 1)


def drawn(draw, swarm):
    """The points of each line or set of markers."""
    _, ax = plot.panels()
    draw(ax, swarm)
    return [np.array(line.get_xydata(), float).T for line in ax.lines]


def assert_plots_show_the_measurements(swarm):
    moments = [swarm.isel(t=i) for i in range(swarm.t.size)] if "t" in swarm.dims else [swarm]
    moments = [now for now in moments if now.L.notnull().any()]
    for points, now in zip(drawn(plot.profiles, swarm), moments, strict=True):
        binned = stats.density(now)
        assert_allclose(points, [binned.x, binned.u])
    L = swarm.L.mean([dim for dim in swarm.L.dims if dim != "t"])
    assert_allclose(drawn(plot.widths, swarm)[0], [np.ravel(swarm.t), np.ravel(L)])


# Particles: selections of whole samples

SAMPLES = {
    "whole": lambda s: s,
    "one run": lambda s: s.isel(run=1),
    "one time": lambda s: s.isel(t=-1),
    "one sample": lambda s: s.isel(t=0, run=2),
    "strided": lambda s: s.isel(t=slice(None, None, 2), run=slice(None, None, 2)),
    "transposed": lambda s: s.transpose(*list(s.sizes)[::-1]),
    "reversed": lambda s: s.isel(dict.fromkeys(set(s.dims) - {"axis"}, REVERSED)),
    "masked runs": lambda s: s.where(s.run != 1),
    "masked times": lambda s: s.where(s.t > 0.3),
}


@pytest.mark.parametrize("kind", ON_LATTICE + OFF_LATTICE)
@pytest.mark.parametrize("change", SAMPLES)
def test_selected_samples_are_measured_and_drawn_as_they_are(kind, change):
    swarm = SAMPLES[change](particles(kind))
    assert_moments_are_those_of_the_particles(swarm)
    assert_plots_show_the_measurements(swarm)

    # Along one axis the bins are equal, so we can count the particles in them ourselves.
    binned = in_bins(swarm)
    if kind.endswith("1"):
        last = swarm.sel(t=0.75) if "t" in swarm.dims else swarm
        runs = [last.sel(run=run) for run in last.run] if "run" in last.dims else [last]
        width = np.diff(binned.x)[0]
        edges = np.append(binned.x - width / 2 - 1e-9, binned.x[-1] + width / 2 + 1e-9)
        each = [np.histogram(x, edges)[0] / (120 * width) for x in map(listed, runs) if x.size]
        assert_allclose(binned.u.sel(t=0.75) if "t" in binned.dims else binned.u, np.mean(each, axis=0))
    elif change in ("transposed", "reversed"):
        assert_same(binned.u.sortby("t"), in_bins(particles(kind)).u)


@pytest.mark.parametrize("kind", ON_LATTICE + OFF_LATTICE)
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_reloaded_result_has_the_same_measurements(kind, engine, tmp_path):
    swarm = particles(kind)
    copy = reloaded(swarm, engine, tmp_path)
    for measure in stats.centre, stats.variance, stats.density, lambda s: stats.mean_and_error(s)[1]:
        xr.testing.assert_allclose(measure(copy), measure(swarm))


@pytest.mark.parametrize(
    "path", [*FIXTURES.glob("datasets/simulate*.nc"), *FIXTURES.glob("stores/*.nc")], ids=lambda p: p.stem
)
def test_results_of_earlier_releases_are_measured_whole_and_cut(path):
    swarm = xr.load_dataset(path)
    assert_moments_are_those_of_the_particles(swarm)
    assert_plots_show_the_measurements(swarm)
    if swarm.attrs["d"] == 1 and "counts" in swarm:
        half = stats.density(swarm.sel(x=slice(0, None)), 1).u
        assert_same(half, swarm.counts.mean("run").sel(x=half.x) / (swarm.N * swarm.h))


# Particles: selections of sites, particles and axes

SITES = {
    "half": lambda s: s.sel(x=slice(0, None)),
    "window": lambda s: s.sel(x=slice(-1.5, 1.5)),
    "strided": lambda s: s.isel(x=slice(1, None, 2)),
    "masked": lambda s: s.where(s.x > -1),
    "masked and dropped": lambda s: s.where(s.x > -1, drop=True),
    "counts masked": lambda s: s.assign(counts=s.counts.where(s.x > -1)),
    "empty sites masked": lambda s: s.assign(counts=s.counts.where(s.counts > 0)),
    "half without its record": lambda s: s[["counts"]].sel(x=slice(0, None)),
}


@pytest.mark.parametrize("kind", ON_LATTICE)
@pytest.mark.parametrize("change", SITES)
def test_selected_sites_have_their_own_moments(kind, change):
    assert_moments_are_those_of_the_particles(SITES[change](particles(kind)))


@pytest.mark.parametrize("sites", [1, 3])
@pytest.mark.parametrize("kind", ON_LATTICE)
@pytest.mark.parametrize("change", SITES)
def test_selected_sites_keep_the_density_of_the_whole_swarm_unless_every_bin_is_cut(kind, change, sites):
    whole = stats.density(particles(kind), sites)
    try:
        part = stats.density(SITES[change](particles(kind)), sites)
    except ValueError as refusal:
        assert "some sites of every bin" in str(refusal)
        assert kind != "lattice 1" or (change, sites) == ("strided", 3)
        assert change != "empty sites masked"
    else:
        assert part.x.size
        xr.testing.assert_allclose(part, whole.sel(x=part.x))


@pytest.mark.parametrize(
    ("kind", "at"), [("lattice 2", {"y": 0}), ("lattice 2", {"x": 0.5}), ("lattice 3", {"y": 1, "z": 0})]
)
def test_a_line_through_a_swarm_keeps_the_units_and_the_radii_of_the_swarm(kind, at):
    line = particles(kind).sel(at)
    binned = stats.density(line, 1, expected=lambda r: r**2)
    (axis,) = set(line.counts.dims) - {"run", "t"}
    right = line.counts.mean("run").sel({axis: binned.x.values}) / (120 * 0.5**line.d)
    assert_allclose(binned.u, right)
    assert_allclose(binned.expected, binned.x**2 + sum(np.square(list(at.values()))))
    assert plot.result(line).axes[0].get_xlabel() == f"${axis}$"
    with pytest.warns(UserWarning, match="drop=True"):
        stats.density(particles(kind).sel(at, drop=True), 1)


def test_a_plane_through_a_cube_has_the_density_of_the_cube_at_its_centre():
    cube = particles("lattice 3")
    assert_same(stats.density(cube.sel(z=0), 1).u.isel(x=0), stats.density(cube, 1).u.isel(x=0))


def test_a_plane_summed_over_y_has_its_marginal_density():
    summed = particles("lattice 2").sum("y", keep_attrs=True)
    whole, half = stats.density(summed, 1).u, stats.density(summed.sel(x=slice(0, None)), 1).u
    assert_allclose(whole.sum("x") * 0.5, 1)
    assert_same(half, whole.sel(x=slice(0, None)))


@pytest.mark.parametrize("kind", OFF_LATTICE)
def test_selected_particles_have_their_own_moments_and_unit_mass(kind):
    swarm = particles(kind)
    assert_moments_are_those_of_the_particles(swarm.isel(particle=slice(None, None, 3)))
    assert (stats.variance(swarm.isel(particle=0)) == 0).all()
    x = swarm.positions if swarm.d == 1 else swarm.positions.sel(axis="x", drop=True)
    for masked in swarm.where(x > 0), swarm.assign(positions=swarm.positions.where(x > 0)):
        assert_moments_are_those_of_the_particles(masked)
        if swarm.d == 1:
            binned = stats.density(masked)
            assert_allclose(binned.u.sum("x") * np.diff(binned.x)[0], 1)


def test_one_axis_of_points_is_measured_and_labelled_as_that_axis():
    along_y = particles("points 2").sel(axis="y")
    assert_same(stats.variance(along_y), along_y.positions.var("particle"))
    assert plot.result(along_y).axes[0].get_xlabel() == "$y$"
    for one_axis in along_y, along_y.drop_vars("axis"):
        with pytest.raises(ValueError, match="axis must be one of"):
            stats.centre(one_axis, "x")


# Particles: xarray.concat

OTHERS = {"seed": {}, "width": {"far": 5}, "times": {"times": (0.25, 1.0)}, "N": {"N": 70}}
OF_WEIGHTS = [stats.centre, stats.variance, stats.density, plot.result]


@pytest.mark.parametrize("kind", ["lattice 1", "lattice 2", "points 1", "points 2"])
@pytest.mark.parametrize(
    ("differs", "fill"),
    [*((name, {}) for name in OTHERS), ("seed", {"fill_value": 0}), ("width", {"fill_value": 0})],
)
def test_concatenated_runs_are_measured_as_their_parts(kind, differs, fill):
    parts = [particles(kind), particles(kind, seed=2, **OTHERS[differs])]
    joined = concat(parts, "run", **fill)
    for measure in stats.centre, stats.variance:
        assert_same(measure(joined), concat(map(measure, parts), "run"))
    assert_plots_show_the_measurements(joined)
    if kind in ON_LATTICE:
        each = [in_bins(part).u for part in parts]
        right = concat([u.reindex(x=in_bins(joined).x, fill_value=0) for u in each], "part").mean("part")
        assert_same(in_bins(joined).u, right)
        each = [part.counts.reindex_like(joined.drop_dims(["run", "t"]), fill_value=0) for part in parts]
        for mean in stats.mean_and_error(joined)[0].counts, stats.mean_and_error(joined.counts)[0]:
            assert_same(mean, concat(each, "run").mean("run"))


@pytest.mark.parametrize("kind", ["lattice 1", "lattice 2", "points 2"])
@pytest.mark.parametrize("fill", [{}, {"fill_value": 0}], ids=["NaN", "zero"])
def test_concatenated_legs_are_measured_as_their_parts(kind, fill):
    first = particles(kind)
    go_on = bees.simulate if kind in ON_LATTICE else bees.simulate_off_lattice
    joined = concat([first, go_on(Model(1, lam=0.1, d=first.d), first, [2, 3])], "t", **fill)
    assert_moments_are_those_of_the_particles(joined)
    assert_plots_show_the_measurements(joined)


@pytest.mark.parametrize("kind", ["lattice 1", "lattice 2"])
@pytest.mark.parametrize("h", [0.25, 0.3])
@pytest.mark.parametrize("fill", [{}, {"fill_value": 0}], ids=["NaN", "zero"])
def test_concatenated_runs_with_sites_off_the_lattice_have_moments_but_no_density(kind, h, fill):
    joined = concat([particles(kind), particles(kind, h=h, seed=2)], "run", **fill)
    assert_moments_are_those_of_the_particles(joined)
    for measure in stats.density, plot.result:
        with pytest.raises(ValueError, match="same h"):
            measure(joined)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_padding_that_a_file_turned_into_integers_is_refused(engine, tmp_path):
    parts = [reloaded(particles("lattice 1", far=far), engine, tmp_path) for far in (2, 9)]
    damaged = reloaded(concat(parts, "run"), "h5netcdf", tmp_path)
    for measure in *OF_WEIGHTS, stats.mean_and_error, lambda s: stats.mean_and_error(s.counts):
        with pytest.raises(ValueError, match="-9223372036854775808|-2147483648"):
            measure(damaged)


@pytest.mark.parametrize("measure", OF_WEIGHTS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.assign(counts=s.counts - 1), "not negative, got -1"),
        (lambda s: s.isel(x=[3, 3, 4]), "same site twice"),
    ],
)
def test_counts_that_cannot_be_the_weights_of_their_sites_are_refused(measure, change, message):
    with pytest.raises(ValueError, match=message):
        measure(change(particles("lattice 1")))


@pytest.mark.parametrize("kind", ON_LATTICE[:2])
def test_counts_that_were_pooled_or_rescaled_keep_their_moments_and_their_density(kind):
    swarm = particles(kind)
    assert_same(in_bins(swarm.sum("t", keep_attrs=True)).u, in_bins(swarm).u.mean("t"))
    shares = swarm.assign(counts=swarm.counts / swarm.N)
    for measure in stats.centre, stats.variance:
        assert_same(measure(shares), measure(swarm))
    for scaled in swarm.assign(counts=3 * swarm.counts), shares.assign(population=1):
        assert_same(in_bins(scaled).u, in_bins(swarm).u)
    if swarm.d == 1:  # in a plane L reaches past the array, so that the shortfall could be a window's
        assert_same(in_bins(shares).u, in_bins(swarm).u)


def test_sites_that_were_masked_with_zeros_leave_the_others_their_density():
    swarm = particles("lattice 1")
    half = in_bins(swarm.where(swarm.x >= 0, 0)).u
    assert_same(half, in_bins(swarm).u.sel(x=half.x))


def test_shares_on_a_lattice_that_no_longer_fits_their_L_are_warned_of():
    swarm = particles("lattice 1")
    stretched = swarm.assign(counts=swarm.counts / swarm.N).assign_coords(x=2 * swarm.x).assign_attrs(h=1)
    with pytest.warns(UserWarning, match="Rescale population and L"):
        in_bins(stretched)
    assert_allclose(in_bins(stretched.assign(L=2 * swarm.L)).u, in_bins(swarm).u / 2)


def test_what_has_no_mean_over_runs_is_refused_by_name():
    swarm = particles("lattice 1")
    with pytest.raises(TypeError, match="name holds text"):
        stats.mean_and_error(swarm.assign(name=("run", list("abc"))))
    with pytest.raises(ValueError, match="unstack"):
        stats.density(swarm.stack(sample=("run", "t")))


def test_a_sample_of_zeros_is_left_out_of_the_density():
    parts = [particles("lattice 1"), particles("lattice 1", times=(0.25,), seed=2)]
    assert_same(in_bins(concat(parts, "run", fill_value=0)).u, in_bins(concat(parts, "run")).u)


@pytest.mark.parametrize("sites", [0, 9, slice(8, None)], ids=["origin", "far site", "far window"])
def test_a_dataset_tells_an_empty_site_from_a_run_that_was_not_sampled(sites):
    parts = [particles("lattice 1"), particles("lattice 1", times=(0.25, 0.75), far=20, seed=2)]
    joined = concat(parts, "run")
    right = concat([part.counts.reindex(x=joined.x, fill_value=0) for part in parts], "run").mean("run")
    assert_same(stats.mean_and_error(joined.sel(x=sites))[0].counts, right.sel(x=sites))


def test_the_nan_of_a_lone_array_is_warned_of_where_it_could_be_either():
    narrow, wide = particles("lattice 1"), particles("lattice 1", times=(0.25,), far=20, seed=2)
    joined = concat([narrow, wide], "run")
    site, window = joined.counts.sel(x=0), joined.counts.sel(x=slice(8, None))
    with pytest.warns(UserWarning, match="may be empty or not sampled, and is counted as 0"):
        assert_same(stats.mean_and_error(site)[0], site.fillna(0).mean("run"))
    with pytest.warns(UserWarning, match="may be empty or not sampled, and is left out"):
        assert_same(stats.mean_and_error(window)[0], window.mean("run"))
    assert_same(stats.mean_and_error(joined.sel(x=0).L)[0], joined.L.mean("run"))
    masked = narrow.counts.where(narrow.x > 0)
    assert_same(stats.mean_and_error(masked)[0], masked.mean("run"))


@pytest.mark.parametrize("kind", ["integers", "short integers", "padded", "transposed", "plane", "points"])
def test_the_variance_takes_less_than_twice_the_memory_of_its_input(kind):
    counts = xr.DataArray(np.ones((20, 50, 1000), int), {"x": np.arange(1000)}, ("run", "t", "x"))
    swarm = {
        "integers": lambda: xr.Dataset({"counts": counts}),
        "short integers": lambda: xr.Dataset({"counts": counts.astype(np.int32)}),
        "padded": lambda: xr.Dataset({"counts": counts.where(counts.x > 5)}),
        "transposed": lambda: xr.Dataset({"counts": counts.transpose()}),
        "plane": lambda: xr.Dataset({"counts": counts.rename(t="y")}, {"y": np.arange(50)}),
        "points": lambda: xr.Dataset({"positions": 1.0 * counts.rename(x="particle")}),
    }[kind]()
    tracemalloc.start()
    stats.variance(swarm)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * swarm.nbytes


# Datasets built by hand


@pytest.mark.parametrize("kind", ["points 1", "points 2"])
def test_positions_alone_can_be_measured_and_drawn(kind):
    swarm = particles(kind)
    bare = xr.Dataset({"positions": (swarm.positions.dims, swarm.positions.values)}, {"t": swarm.t.values})
    for measure in stats.centre, stats.variance, lambda s: stats.density(s).u:
        assert_allclose(measure(bare), measure(swarm))
    assert plot.result(bare).axes[0].get_xlabel() == plot.result(swarm).axes[0].get_xlabel()
    assert len(plot.result(bare.assign(L=swarm.L.variable)).axes) == 2


def test_a_density_without_a_time_is_not_labelled_with_one():
    (ax,) = plot.result(xr.Dataset({"u": ("x", [0, 1, 0])}, {"x": [-1, 0, 1]})).axes
    assert ax.lines[0].get_ydata().tolist() == [0, 1, 0] and not ax.figure.legends


def test_points_that_are_all_at_the_origin_have_no_bins_at_negative_radii():
    binned = stats.density(xr.Dataset({"positions": (("particle", "axis"), np.zeros((5, 2)))}))
    assert (binned.x > 0).all() and binned.u[0] > 0


# The continuum

SLOW, FAST = Model(2, lam=0.2), Model(2, lam=2)


@cache
def solution(name):
    if name == "collapse":
        return fates.follow(Model(6), bees.steady_state(Model(6)).rescaled(0.3), decades=9)
    if name == "solve":
        return bees.solve(SLOW, bees.steady_state(SLOW).rescaled(5), [0.5, 1, 2], rtol=1e-4)
    later = {"same": SLOW, "lam": FAST, "D": Model(2, D=3, lam=0.2), "k": Model(1, lam=0.2)}[name]
    return bees.solve(later, solution("solve"), [3, 4], rtol=1e-4)


def last(swarm):
    return swarm.isel({"t" if "t" in swarm.dims else "time_left": -1})


FATES = {
    "birth_rate": lambda s: fates.birth_rate(s)[-1],
    "outflow": lambda s: fates.outflow(s.head(time_left=30) if "time_left" in s.dims else s)[-1],
    "misplaced": lambda s: fates.misplaced(last(s), lambda x: 0.1 * np.exp(-(x**2))),
    "core": lambda s: fates.core(last(s))(last(s).L.max().item() / 1e3 if "time_left" in s.dims else 1),
    "core_width": lambda s: fates.core_width(s.tail(dict.fromkeys(set(s.dims) - {"node"}, 1)))[-1],
    "births": lambda s: fates.births(s)[-1],
    "local_exponent": lambda s: fates.local_exponent(s)[-1],
    "decades_near": lambda s: fates.decades_near(s, 0.2, 1),
    "final_width": fates.final_width,
}
OF_L = ["local_exponent", "decades_near", "final_width"]
OF_THE_CORE = ["core", "core_width"]
OF_ALL_NODES = ["birth_rate", "outflow", "misplaced", "births"]

# Each change, with the measurements that must refuse it and the cause. All others must be right.
NODES = {
    "transposed": (lambda s: s.transpose("node", ...), [], ""),
    "reversed": (lambda s: s.isel(node=REVERSED), [], ""),
    "every second": (lambda s: s.isel(node=slice(None, None, 2)), [], ""),
    "shuffled": (lambda s: s.roll(node=7), [], ""),
    "seven": (
        lambda s: s.isel(node=slice(None, None, 200)),
        OF_ALL_NODES + OF_THE_CORE,
        "too few nodes|edge",
    ),
}
CASES = [("collapse", name) for name in FATES] + [("solve", name) for name in list(FATES)[:5]]


@pytest.mark.parametrize(("call", "name"), CASES)
@pytest.mark.parametrize("change", NODES)
def test_selected_nodes_are_measured_as_the_whole_or_refused(call, name, change):
    select, refusing, cause = NODES[change]
    if name in refusing:
        with pytest.raises(ValueError, match=cause):
            FATES[name](select(solution(call)))
    else:
        assert_allclose(FATES[name](select(solution(call))), FATES[name](solution(call)), rtol=0.01)


@pytest.mark.parametrize("call", ["solve", "collapse"])
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_reloaded_solution_has_the_same_measurements(call, engine, tmp_path):
    copy = reloaded(solution(call), engine, tmp_path)
    for name in [name for case, name in CASES if case == call]:
        assert FATES[name](copy) == FATES[name](solution(call)), name


def test_selected_times_of_a_collapse_are_measured_as_the_whole_or_refused():
    swarm = solution("collapse")
    for measure in fates.birth_rate, fates.local_exponent:
        assert_allclose(measure(swarm.isel(time_left=REVERSED)), measure(swarm)[::-1], atol=1e-12)
    for name in "births", "final_width":
        strided = swarm.isel(time_left=slice(None, None, 2))
        assert_allclose(FATES[name](strided), FATES[name](swarm), rtol=0.01)
        halves = [swarm.head(time_left=40), swarm.tail(time_left=51)]
        assert FATES[name](concat(halves, "time_left")) == FATES[name](swarm)
    with pytest.raises(ValueError, match="too few times"):
        fates.births(swarm.isel(time_left=slice(None, None, 30)))
    for name in "births", *OF_L:
        with pytest.raises(ValueError, match="same time_left twice"):
            FATES[name](concat([swarm, swarm], "time_left"))
    rolled = swarm.roll(time_left=5, roll_coords=True)
    for measure in fates.births, fates.local_exponent:
        assert_allclose(measure(rolled), np.roll(measure(swarm), 5))
    masked = swarm.where(swarm.L[3] > swarm.L)
    assert fates.final_width(masked) == fates.final_width(rolled) == fates.final_width(swarm)
    assert_allclose(fates.birth_rate(masked), np.where(masked.L.isnull(), np.nan, fates.birth_rate(swarm)))


def test_half_of_an_even_swarm_has_half_its_births_and_a_shifted_one_the_same_core():
    swarm = solution("collapse").tail(time_left=30)
    assert_allclose(fates.birth_rate(swarm.isel(node=slice(600, None))), fates.birth_rate(swarm) / 2)
    assert_allclose(fates.core_width(swarm.assign(x=swarm.x + 1)), fates.core_width(swarm), rtol=1e-6)


@pytest.mark.parametrize("name", ["births", *OF_L])
def test_concatenated_collapses_are_measured_with_a_warning_if_their_starts_differ(name):
    swarm = solution("collapse")
    first = swarm.head(time_left=40)
    second = bees.collapse(Model(6), first, swarm.time_left[40:], rtol=1e-3)
    with pytest.warns(UserWarning, match="differing copies of start"):
        assert_allclose(FATES[name](concat([first, second], "time_left")), FATES[name](swarm), rtol=0.01)


@pytest.mark.parametrize("differs", ["same", "lam", "D", "k"])
@pytest.mark.parametrize("name", ["birth_rate", "outflow", "core"])
def test_each_leg_has_its_own_model_after_join(differs, name):
    legs = [solution("solve"), solution(differs)]
    right = FATES[name](legs[1])
    assert FATES[name](bees.join(legs, "t")) == right


@pytest.mark.parametrize("measure", [fates.birth_rate, fates.outflow])
def test_concatenated_legs_take_the_model_in_the_attrs_with_a_warning_or_that_of_a_coordinate(measure):
    legs = [solution("solve"), solution("lam")]
    joined = concat(legs, "t")
    with pytest.warns(UserWarning, match="differing copies of start.*bees.join"):
        assert measure(joined)[-1] == measure(legs[1].assign_attrs(lam=SLOW.lam))[-1]
    assert measure(joined.assign_coords(lam=bees.join(legs, "t").lam))[-1] == measure(legs[1])[-1]


def test_an_outflow_that_the_nodes_cannot_show_is_refused():
    swarm = bees.solve(Model(1), bees.Profile.from_function(lambda x: 1, 1), [0, 1], rtol=1e-3)
    assert_allclose(fates.birth_rate(swarm), 1, rtol=1e-3)
    with pytest.raises(ValueError, match="do not resolve its edge at time 0"):
        fates.outflow(swarm)


@pytest.mark.parametrize("call", ["solve", "collapse"])
@pytest.mark.parametrize("change", NODES)
def test_selected_nodes_are_drawn_in_order_with_the_width_of_the_whole(call, change):
    whole = solution(call)
    swarm = NODES[change][0](whole)
    x, u = drawn(plot.profiles, last(swarm))[0]
    shown = ~np.isnan(x)
    assert_allclose(u[shown], np.interp(x[shown], last(whole).x, last(whole).u), atol=1e-9)
    assert abs(np.diff(x[shown]).sum()) == pytest.approx(abs(np.diff(x[shown])).sum())
    assert_allclose(drawn(plot.widths, swarm)[0][1], whole.L)


def test_solutions_side_by_side_are_drawn_only_one_at_a_time_but_measured_together():
    both = concat([solution("solve"), solution("lam")], "model", fill_value=0)
    for draw in plot.profiles, plot.widths:
        with pytest.raises(ValueError, match="along"):
            drawn(draw, both)
    wider = bees.solve(SLOW, bees.steady_state(SLOW).rescaled(6), [0.5, 1, 2], rtol=1e-3)
    parts = [solution("solve").drop_vars("start"), wider.drop_vars("start")]
    assert_allclose(fates.birth_rate(concat(parts, "width")), [fates.birth_rate(part) for part in parts])
