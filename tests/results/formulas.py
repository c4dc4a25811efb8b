"""The formula of each measurement, written out for one sample at a time, with no code of the package."""

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline

SPACE = ("x", "y", "z")
ROOM = 40  # sites on each side of the origin, which hold any swarm of the tests


def state(swarm):
    return next(name for name in ("counts", "positions", "u") if name in swarm)


class NoValue(Exception):
    """The formula has none. The message is a pattern for that of the refusal."""


def by_sample(formula, swarm, inner):
    """The formula for each sample, along the dimensions of the state that are not ``inner``."""
    outer = {dim: size for dim, size in swarm[state(swarm)].sizes.items() if dim not in inner}
    values = [
        formula(swarm.isel(dict(zip(outer, index, strict=True)))) for index in np.ndindex(*outer.values())
    ]
    shape = np.shape(values[0])
    return xr.DataArray(np.reshape(values, (*outer.values(), *shape)), dims=[*outer, *["bin"] * len(shape)])


def weighted(sample):
    """For each axis, the coordinates of the sites or the particles, and their weights."""
    if "positions" in sample:
        if "particle" not in sample.coords:
            raise NoValue("along 'particle'")
        x = sample.positions
        if "axis" in x.dims:
            columns = {axis: x.sel(axis=axis) for axis in x.axis.values}
        elif "axis" in x.coords:
            columns = {x.axis.item(): x}
        else:
            columns = {"x" if sample.d == 1 else "unnamed": x}
        return {axis: (np.ravel(x.fillna(0)), np.ravel(x.notnull())) for axis, x in columns.items()}
    axes = [axis for axis in SPACE if axis in sample.counts.dims]
    if not axes:
        raise NoValue("keep an axis")
    if (sample.counts < 0).any():
        raise NoValue("not negative")
    counts = sample.counts.transpose(*axes).fillna(0).values
    grids = np.meshgrid(*(sample[axis].values for axis in axes), indexing="ij")
    return {axis: (grid.ravel(), counts.ravel()) for axis, grid in zip(axes, grids, strict=True)}


def average(values, weights):
    return np.average(values, weights=weights) if weights.any() else np.nan


def centre(swarm):
    def of_sample(sample):
        if "x" not in (axes := weighted(sample)):
            raise NoValue("axis must be one of|not negative")
        return average(*axes["x"])

    return by_sample(of_sample, swarm, (*SPACE, "particle", "axis"))


def variance(swarm):
    def of_sample(sample):
        return sum(average((x - average(x, w)) ** 2, w) for x, w in weighted(sample).values())

    return by_sample(of_sample, swarm, (*SPACE, "particle", "axis"))


def over_runs(values):
    values = values if "run" in values.dims else values.expand_dims("run")
    return xr.concat([values.mean("run"), values.std("run", ddof=1) / np.sqrt(values.count("run"))], "which")


def lattice_density(swarm):
    """In bins one site wide, on a grid with room to spare. A bin that cannot be known is infinite."""
    axes = [axis for axis in SPACE if axis in swarm.counts.dims]
    by_sample(lambda sample: len(weighted(sample)), swarm, SPACE)  # for its refusals
    if not (swarm.counts > 0).any():
        raise NoValue("no particles")
    sliced = [swarm[axis].item() for axis in SPACE if axis in swarm.coords and axis not in axes]
    sites = dict.fromkeys(axes, swarm.h * np.arange(-ROOM, ROOM + 1))
    grids = np.meshgrid(*sites.values(), indexing="ij")
    radius = np.sqrt(sum(grid**2 for grid in grids))
    distance = np.hypot(radius, np.linalg.norm(sliced))
    bins = (np.floor((grids[0] if len(axes) == 1 else radius) / swarm.h + 0.5).astype(int) + ROOM).ravel()

    is_masked = bool(set(axes) & set(swarm.L.dims))

    def of_sample(sample):
        given = sample.counts.reindex(sites).transpose(*axes).values
        counts, L = np.nan_to_num(given), float(sample.L.max())
        is_selected = np.all([np.isin(grid, sample[axis]) for grid, axis in zip(grids, axes, strict=True)], 0)
        if np.isnan(given).all() and not distance[is_selected].min() > L * 1.000001:
            return np.full(bins.max() + 1, np.nan)  # it was not taken
        reach = L * 1.000001 if (distance[counts > 0] <= L * 1.000001).all() and not np.isnan(L) else np.inf
        is_lost = np.isnan(given) & (distance <= reach)
        population = float(sample.population.max())
        population = population if population > 0 else swarm.N
        is_cut = counts.sum() < population - 1e-9 and (is_lost.any() or is_masked or len(axes) < swarm.d)
        u = counts / (population if is_cut else counts.sum()) / swarm.h ** (len(axes) + len(sliced))
        return np.bincount(bins, np.where(is_lost & is_cut, np.inf, u).ravel()) / np.bincount(bins)

    u = by_sample(of_sample, swarm, SPACE)
    is_occupied = swarm.counts.reindex(sites).max(set(swarm.counts.dims) - set(axes)) > 0
    occupied = bins[is_occupied.transpose(*axes).values.ravel()]
    u = u.isel(bin=slice(occupied.min() if len(axes) == 1 else ROOM, occupied.max() + 1))
    u = u.isel(bin=~np.isinf(u).any(set(u.dims) - {"bin"}).values)
    if not u.sizes["bin"]:
        raise NoValue("every bin")
    return over_runs(u)


def density_of_points(swarm):
    by_sample(lambda sample: len(weighted(sample)), swarm, ("particle", "axis"))  # for its refusals
    x = swarm.positions
    d = x.sizes.get("axis", 1)
    place = np.sqrt((x**2).sum("axis", skipna=False)) if d == 2 else x.squeeze(set(x.dims) & {"axis"})
    if not place.notnull().any():
        raise NoValue("no particles")
    ends = [0, float(place.max()) or 1] if d == 2 else [float(place.min()), float(place.max())]
    edges = np.histogram_bin_edges(ends, 13 if d == 2 else 25)
    volumes = np.diff(np.pi * edges**2 if d == 2 else edges)

    def of_sample(sample):
        values = np.ravel(sample.positions)
        return np.histogram(values[~np.isnan(values)], edges)[0] / volumes / np.sum(~np.isnan(values))

    return over_runs(by_sample(of_sample, xr.Dataset({"positions": place}), ("particle",)))


def density(swarm):
    return lattice_density(swarm) if "counts" in swarm else density_of_points(swarm)


def mean_of_state(swarm):
    """NaN is left out, but on a site it is 0 if its sample has a value and the site was not masked."""
    values = swarm[state(swarm)]
    if "counts" in swarm:
        axes = set(SPACE) & set(values.dims)
        is_taken = values.notnull().any(axes or set(values.dims) & {"run"})
        is_unmasked = values.notnull().any(set(values.dims) - axes)
        is_empty = is_taken & is_unmasked & any(axis in swarm.coords for axis in SPACE)
        values = values.where(values.notnull() | ~is_empty, 0)
    return over_runs(values)


def curve(sample):
    if sample.u.sizes.get("node", 0) < 3:
        raise NoValue("too few nodes")
    if (sample.u < 0).any():
        raise NoValue("not negative")
    x, u = sample.x.values, sample.u.values
    x, u = (x[::-1], u[::-1]) if x[0] > x[-1] else (x, u)
    return x[x.argsort(kind="stable")], u[x.argsort(kind="stable")]


def birth_rate(swarm):
    def of_sample(sample):
        x, u = curve(sample)
        return swarm.lam * np.trapezoid(u**swarm.k, x)

    return by_sample(of_sample, swarm, ["node"])


def outflow(swarm):
    def of_sample(sample):
        x, u = curve(sample)
        if np.isnan(x + u).any() or (np.diff(x) == 0).any():
            return np.nan
        ends = [(x[:7], u[:7], x[0]), (x[-7:], u[-7:], x[-1])]
        left, right = (
            np.polynomial.Polynomial.fit(x, u, min(x.size - 1, 5)).deriv()(at) for x, u, at in ends
        )
        return swarm.D * (left - right)

    return by_sample(of_sample, swarm, ["node"])


def core_width(swarm):
    def of_sample(sample):
        x, u = curve(sample)
        x, u = x[~np.isnan(x + u)], u[~np.isnan(x + u)]
        if not x.size:
            return np.nan
        half = slice(None, x.size // 2 + 1)  # where u rises
        return (x[0] + x[-1]) / 2 - np.interp(sample.peak.max() / 2 ** (1 / (swarm.k - 1)), u[half], x[half])

    return by_sample(of_sample, swarm, ["node"])


def latest(swarm):
    return swarm.isel(dict.fromkeys(set(swarm.dims) - {"node"}, -1))


def bell(x):
    return np.exp(-(x**2))


def misplaced(swarm):
    x, u = curve(latest(swarm))
    if np.trapezoid(u, x) == 0:
        raise NoValue("no mass")
    return xr.DataArray(1 - np.trapezoid(np.minimum(u, bell(x)), x) / np.trapezoid(u, x))


def in_time(swarm):
    """The order of a collapse from early to late, and L and T - t in it."""
    if "time_left" not in swarm.coords or swarm.time_left.size < 3:
        raise NoValue("lacks time_left|at least 3 times")
    order = np.argsort(-swarm.time_left.values)
    return order, swarm.L.max(set(swarm.L.dims) - {"time_left"}).values[order], swarm.time_left.values[order]


def local_exponent(swarm):
    order, L, time_left = in_time(swarm)
    if (L <= 0).any():
        raise NoValue("positive")
    return xr.DataArray(np.gradient(np.log(L), np.log(time_left), edge_order=2)[order.argsort()])


def decades_near(swarm):
    order, _, time_left = in_time(swarm)
    decades = np.linspace(*-np.log10(time_left[[0, -1]]), 200_000)
    exponents = np.interp(decades, -np.log10(time_left), local_exponent(swarm).values[order])
    return xr.DataArray(np.ptp(decades) * np.mean(abs(exponents / 0.05 - 1) < 0.9))


def births(swarm):
    order, _, time_left = in_time(swarm)
    per_e_fold = time_left * birth_rate(swarm).values[order]
    return xr.DataArray(cumulative_simpson(per_e_fold, x=-np.log(time_left), initial=0)[order.argsort()])


def final_width(swarm):
    """By Aitken's formula, on three samples a decade apart that are interpolated between the given ones."""
    _, L, time_left = in_time(swarm)
    L, decades = L[~np.isnan(L)], -np.log10(time_left[~np.isnan(L)])
    if L.size < 3 or np.ptp(decades) < 2:
        raise NoValue("at least 3 times|at least two decades")
    first, second, last = CubicSpline(decades, L)(decades[-1] - [2, 1, 0])
    return xr.DataArray(last - (last - second) ** 2 / (last - 2 * second + first) if first != last else last)


def widths(swarm):
    clock = "time_left" if "time_left" in swarm.coords else "t"
    if clock not in swarm.coords:
        raise NoValue("its times")
    L = swarm.L.max(set(swarm.L.dims) - {clock, "run"})
    return xr.DataArray(np.ravel(L.mean(set(L.dims) & {"run"}))[np.ravel(swarm[clock]).argsort()])
