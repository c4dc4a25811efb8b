"""Means, errors and densities of simulated swarms.

Each function applies the formula in its docstring to the Dataset as it is given. So a result of
`bees.simulate` or `bees.simulate_off_lattice` may first be selected from, masked, summed, shifted or
rescaled. A *sample* is one run at one time. A parameter comes from a coordinate, or else from the attrs.

A Dataset that you build yourself needs only ``positions(..., particle[, axis])``, or ``counts`` with the
coordinates of its sites and, for a density, ``attrs["h"]``.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from . import _checks
from ._checks import Floats, Ints
from .model import SPHERE
from .profile import quadrature
from .results import particles
from .results.particles import Occupancies
from .results.variables import constant

BINS = 24  # across a swarm, roughly, unless the user chooses their width
BLOCK = 2**15  # counts that are turned into weights at once, so that no copy is made of a large result


def mean_and_error(values: xr.DataArray | xr.Dataset) -> tuple[Any, Any]:
    """The mean over the n runs, and its standard error ``sqrt(sum((value - mean)^2) / (n (n - 1)))``.

    A NaN is left out, but on a site it counts as 0, an empty site, provided that its sample was taken
    and that the site was not masked in every sample. Any array with a coordinate x, y or z lies on sites,
    unless it is named L, births, population, centre or variance. To leave out every NaN, drop those
    coordinates.

    Parameters
    ----------
    values : DataArray or Dataset
        Any quantity along ``run``.

    Returns
    -------
    mean, error : DataArray or Dataset
        The error is NaN for a single run.

    Raises
    ------
    ValueError
        If a value is the most negative integer of its type, which stands for a NaN in a file.

    Warns
    -----
    UserWarning
        If a run has nothing but NaN on the selected sites, so that they may be empty or it may not have been
        sampled. On a single site it then counts as 0, and in a window that lacks the origin it is left out.
        In a Dataset, ``L`` usually settles this: a run without it was not sampled, and none reaches past it.

    Examples
    --------
    >>> [float(part) for part in mean_and_error(xr.DataArray([1, 3], dims="run"))]
    [2.0, 1.0]
    """
    if not isinstance(values, xr.DataArray | xr.Dataset):
        raise TypeError(f"values must be a DataArray or a Dataset, got {values!r:.80}")
    if isinstance(values, xr.DataArray):
        return _over_runs(particles.with_empty_sites(_numbers(values)))
    pairs = {
        name: _over_runs(particles.with_empty_sites(_numbers(part), values)) for name, part in values.items()
    }
    return values.map(lambda part: pairs[part.name][0]), values.map(lambda part: pairs[part.name][1])


def centre(swarm: xr.Dataset, axis: str = "x") -> xr.DataArray:
    """One coordinate of the centre of mass: ``sum(counts * x) / sum(counts)``, or the mean position.

    A count or a position that is NaN is left out.

    Parameters
    ----------
    swarm : Dataset
        A result of a simulator. Only the sites or particles that it has count.
    axis : {"x", "y", "z"}

    Returns
    -------
    DataArray
        The centre for each run and time, or NaN where there is no particle.

    Raises
    ------
    ValueError
        If ``swarm`` lacks that axis or has a site twice, if a count is negative, or if a value is infinite.

    Examples
    --------
    >>> import bees
    >>> swarm = bees.simulate(bees.Model(k=2), [-4, 1, 9], times=0)
    >>> round(centre(swarm).item(), 9), centre(swarm.sel(x=slice(0, None))).item()
    (2.0, 5.0)
    """
    if "positions" in _checks.instance("swarm", swarm, xr.Dataset):
        x = particles.positions(swarm)
        _checks.choice("axis", axis, particles.named_axes(swarm))
        mean = x.sel(axis=axis, drop=True).mean("particle")
    else:
        lattice = particles.occupancies(swarm)
        mean, _ = _moments(lattice, _checks.choice("axis", axis, lattice.axes))
    return _labelled(mean, "centre", f"centre of mass along {axis}")


def variance(swarm: xr.Dataset) -> xr.DataArray:
    """``sum(counts * (x - centre)^2) / sum(counts)``, or the variance of the positions, summed over the axes.

    A count or a position that is NaN is left out.

    Parameters
    ----------
    swarm : Dataset
        A result of a simulator. Only the sites, particles and axes that it has count.

    Returns
    -------
    DataArray
        The mean square distance from the `centre` for each sample, or NaN where an axis has no particle.

    Raises
    ------
    ValueError
        If ``swarm`` has no axis left or has a site twice, if a count is negative, or if a value is infinite.

    Examples
    --------
    >>> import bees
    >>> variance(bees.simulate(bees.Model(k=2), [-1, 5], times=0)).item()
    9.0
    """
    if "positions" in _checks.instance("swarm", swarm, xr.Dataset):
        x = particles.positions(swarm)
        total = x.var("particle").sum("axis", skipna=False)
    else:
        lattice = particles.occupancies(swarm)
        parts = [_moments(lattice, axis)[1] for axis in lattice.axes]
        total = sum(parts[1:], parts[0])
    return _labelled(total, "variance", "variance about the centre of mass")


def density(swarm: xr.Dataset, sites: int | None = None, expected: Callable | None = None) -> xr.Dataset:
    """The density of a simulated swarm, averaged over bins and over runs.

    On the lattice it is ``counts / (N h^d)``, where d counts the axes that have a coordinate, even a scalar
    one. A sample that was not taken is left out. Each of the others is one of two kinds:

    - It is *cut* if its counts add up to less than its ``population`` (or else ``attrs["N"]``), and it lacks
      an axis, or a site within its L. Then N is the population, so that a window, a mask or a slice keeps the
      density of the whole swarm. A bin is left out if it lacks a site within L.
    - Otherwise N is the sum of its counts, and a NaN is an empty site.

    An L is ignored if a particle lies beyond it. Most fronts, and many swarms in a plane, lack sites within L
    as they come. So if you rescale or sum counts, do the same to the population, or take a mean instead.

    Off the lattice it is the histogram of the positions that are not NaN, with unit mass in each sample.

    Parameters
    ----------
    swarm : Dataset
        A result of a simulator.
    sites : int, optional
        The width of a bin in lattice sites; by default, an odd one that gives roughly 24 bins in all.
        An odd width centres a bin on the origin. Along two or three axes the bins are shells.
        Off the lattice it must be left out.
    expected : callable, optional
        A density to compare with, such as a `Profile`. It is averaged over the same bins.

    Returns
    -------
    Dataset
        ``u`` and its standard ``error``, from the scatter between runs, against x (the radius, along two or
        three axes); and ``expected``, if given.

    Raises
    ------
    ValueError
        For the reasons that `variance` gives; if a site is not a multiple of one spacing h; or if there is
        no particle, or no bin is left.

    Warns
    -----
    UserWarning
        If some sample is cut, while one falls short of its population with every site within L in place, as
        after a slice with ``drop=True``. Also for the NaN of which `mean_and_error` warns.

    Examples
    --------
    >>> import bees
    >>> swarm = bees.simulate(bees.Model(k=2), [-1, 0, 0, 1], times=0, h=0.5).isel(t=0)
    >>> binned = density(swarm)
    >>> binned.x.values.tolist(), binned.u.values.tolist()
    ([-0.5, 0.0, 0.5], [0.5, 1.0, 0.5])
    """
    if expected is not None and not callable(expected):
        raise TypeError(f"expected must be a function of x, such as a Profile, got {expected!r:.80}")
    if "positions" not in _checks.instance("swarm", swarm, xr.Dataset):
        return _density_on_lattice(particles.occupancies(swarm), sites, expected)
    if sites is not None:
        raise ValueError(f"sites = {sites} has no meaning off the lattice: leave sites out")
    return _density_off_lattice(particles.positions(swarm), expected)


def _over_runs(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean and its standard error, over the runs that are not NaN."""
    if "run" not in values.dims:
        if "run" in values.coords and values.run.dims:
            raise ValueError(
                f"run must be a dimension of its own, but lies along {values.run.dims}: unstack it"
            )
        values = values.expand_dims("run")
    mean, runs = values.mean("run"), values.count("run")
    squares = ((values - mean) ** 2).sum("run")
    error = (squares / (runs * (runs - 1.0)).where(runs > 1)) ** 0.5
    what = values.attrs.get("long_name", values.name or "the values")
    return _labelled(mean, mean.name, f"mean of {what}"), _labelled(
        error, mean.name, f"standard error of {what}"
    )


def _numbers(values: xr.DataArray) -> xr.DataArray:
    """The values, unless they are text, or one is what a file of integers makes of a NaN."""
    if values.dtype.kind in "SU":
        raise TypeError(f"values must be numeric, but {values.name or 'it'} holds text: drop it")
    if values.dtype in (np.int32, np.int64) and (values == np.iinfo(values.dtype).min).any():
        raise ValueError(
            f"values holds {values.min().item()}, which stands for a NaN that was saved as an integer. "
            "To save a join without NaN, make it with bees.join"
        )
    return values


def _moments(lattice: Occupancies, axis: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean and the variance of one coordinate of the particles, for each sample."""
    counts = lattice.counts.transpose(..., *lattice.axes)
    x = counts[axis].values.astype(float)
    others = tuple(place - len(lattice.axes) for place, other in enumerate(lattice.axes) if other != axis)
    samples = counts.isel(dict.fromkeys(lattice.axes, 0), drop=True)
    moments = np.empty((2, samples.size))

    stacked = counts.values[None]  # with an axis of samples, even if there is only one
    at_once = 1 + BLOCK * samples.size // max(counts.size, 1)
    for first in range(0, samples.size, at_once):
        rows = np.arange(first, min(first + at_once, samples.size))
        block = stacked[np.unravel_index(rows, (1, *samples.shape))]
        weights = block.sum(others, float, where=~np.isnan(block))
        total = weights.sum(axis=1, keepdims=True)
        weights /= np.where(total > 0, total, np.nan)
        mean = weights @ x
        moments[:, rows] = mean, np.vecdot(weights, (x - mean[:, None]) ** 2)
    mean, variance = (samples.copy(data=values.reshape(samples.shape)) for values in moments)
    return mean, variance


def _density_on_lattice(lattice: Occupancies, sites: int | None, expected: Callable | None) -> xr.Dataset:
    """Average the counts over bins of sites.

    The *place* of a site is its number along a single axis, and its radius in sites along more.
    """
    axes, sliced, site_numbers = lattice.axes, lattice.sliced, lattice.site_numbers()
    h = constant(lattice.swarm, "h")
    counts = lattice.counts.fillna(0).transpose(..., *axes)
    rows = counts.values.reshape(-1, math.prod(counts.shape[-len(axes) :]))  # one for each sample
    is_occupied = rows.any(axis=0)
    if not is_occupied.any():
        raise ValueError("swarm holds no particles, so it has no density: select more of it")
    occupied = _places(site_numbers)[is_occupied]
    low = occupied.min() if len(axes) == 1 else -occupied.max()
    high = occupied.max()
    if sites is None:
        sites = int(high - low) // BINS | 1  # made odd
    width = _checks.integer("sites", sites)

    def bin_of(places: Floats) -> Ints:
        return np.floor(places / width + 0.5).astype(np.int64)

    # A bin's volume counts all its sites, also the empty ones that lie outside the stored array.
    first = bin_of(occupied).min() if len(axes) == 1 else 0
    last = bin_of(occupied).max()
    numbers = np.arange(math.floor(low) - width, math.ceil(high) + width + 1)
    grid = _places([numbers] * len(axes))
    is_binned = (first <= bin_of(grid)) & (bin_of(grid) <= last)
    binned_places = grid[is_binned]
    volume = np.bincount(bin_of(binned_places) - first)

    def average(places: Floats, values: Floats) -> Floats:
        """The mean over all the sites of each bin, with 0 on those that are not among ``places``."""
        return np.bincount(bin_of(places) - first, values, volume.size) / volume

    # The distance from the origin to the line or plane of a slice. It is 0 if nothing was sliced.
    offset = math.hypot(*(float(counts[axis]) for axis in sliced))
    distance = np.hypot(h * binned_places, offset)

    u = np.array([average(occupied, row[is_occupied]) for row in rows]) / h ** (len(axes) + len(sliced))
    layout = counts.isel(dict.fromkeys(axes, 0), drop=True).drop_vars(sliced)
    layout = layout.expand_dims(x=h * average(binned_places, binned_places), axis=-1)
    per_run = layout.copy(data=u.reshape(layout.shape))
    per_run = per_run / _normaliser(lattice).drop_vars(sliced)
    expected_means = None
    if expected is not None:
        expected_means = average(
            binned_places, _evaluated(expected, distance if sliced else h * binned_places)
        )
    binned = _binned(per_run, len(axes), expected_means).assign_attrs(sites=width)
    if not lattice.is_cut.any():
        return binned

    is_unknown = _unknown_sites(lattice, h, numbers, offset)[is_binned]
    is_complete = average(binned_places, is_unknown) == 0
    if not is_complete.any():
        cure = "use sites=1, or take" if len(axes) == 1 else "take"
        raise ValueError(
            f"swarm lacks particles, and some sites of every bin: {cure} the density of the whole swarm "
            "and select from that"
        )
    return binned.isel(x=is_complete)


def _normaliser(lattice: Occupancies) -> xr.DataArray:
    """The N by which the counts of each sample are divided, or NaN if the sample is to be left out."""
    if not lattice.is_cut.any():
        return lattice.held.where(lattice.held > 0)
    is_unexplained = lattice.is_short & (lattice.held > 0) & lattice.has_sites_within(lattice.L)
    if is_unexplained.any() and not lattice.sliced:
        _checks.warn_again(
            "swarm has counts that add up to less than its population, with no site within L missing along "
            f"{lattice.axes}, so the unit of its density may not be the one meant. Rescale population and L "
            "along with counts and x, and slice without drop=True"
        )
    N = lattice.population.where(lattice.is_cut, lattice.held)
    return N.where(N > 0)


def _unknown_sites(lattice: Occupancies, h: float, numbers: Ints, offset: float) -> Any:
    """For each site of a grid, whether some sample has lost it and may have had particles on it.

    That is so if the site is NaN or outside the array, and within the reach of a sample that lacks
    particles. The grid has the site ``numbers`` along each axis, and lies ``offset`` from the origin.
    """
    axes = lattice.axes
    reach = lattice.reach.where(lattice.is_cut, -1)  # no distance is within -1, so whole samples drop out
    samples = [dim for dim in lattice.counts.dims if dim not in axes]
    # At each stored site, the largest reach among the samples that have NaN there.
    lost_reach = reach.where(lattice.counts.isnull(), -1).max(samples).transpose(*axes)
    lost_reach = lost_reach.assign_coords(dict(zip(axes, lattice.site_numbers(), strict=True)))
    on_grid = lost_reach.reindex(dict.fromkeys(axes, numbers), fill_value=float(reach.max()))
    return np.hypot(h * _places([numbers] * len(axes)), offset) <= on_grid.values.ravel()


def _places(numbers: list[Ints]) -> Floats:
    """For each site of a grid, its signed number along one axis, or its radius along more."""
    if len(numbers) == 1:
        return numbers[0].astype(float)
    squares = [along**2.0 for along in np.meshgrid(*numbers, indexing="ij", sparse=True)]
    return np.sqrt(sum(squares)).ravel()


def _density_off_lattice(x: xr.DataArray, expected: Callable | None) -> xr.Dataset:
    """A histogram of the positions on a line, or of the radii."""
    d = x.sizes["axis"]
    if not x.notnull().all("axis").any():
        raise ValueError("swarm holds no particles, so it has no density: select more of it")
    if d == 1:
        place = x.squeeze("axis", drop=True)
        edges = np.histogram_bin_edges([float(place.min()), float(place.max())], BINS + 1)
    else:
        place = (x**2).sum("axis", skipna=False) ** 0.5
        edges = np.histogram_bin_edges([0, float(place.max()) or 1], BINS // 2 + 1)
    r, weights = quadrature(edges)
    if d > 1:
        weights = weights * (SPHERE[d] * r ** (d - 1))
    volume = weights.sum(axis=1)
    u = xr.apply_ufunc(
        lambda values: np.histogram(values, edges)[0] / volume,
        place,
        input_core_dims=[["particle"]],
        output_core_dims=[["x"]],
        vectorize=True,
    ).assign_coords(x=r.mean(axis=1))
    expected_means = None
    if expected is not None:
        expected_means = np.sum(weights * _evaluated(expected, r), axis=1) / volume
    held = place.count("particle")
    return _binned(u / held.where(held > 0), d, expected_means)


def _evaluated(expected: Callable, x: Floats) -> Floats:
    values = _checks.returned("expected(x)", expected(x))
    if values.shape not in ((), x.shape) or np.isnan(values).any():
        raise ValueError(
            f"expected must return one number for each x, none NaN or masked, got {values!r:.80}"
        )
    return np.broadcast_to(values, x.shape)


def _binned(per_run: xr.DataArray, axes: int, expected: Floats | None) -> xr.Dataset:
    mean, error = _over_runs(per_run)
    binned = xr.Dataset(
        {
            "u": _labelled(mean, "u", "density"),
            "error": _labelled(error, "error", "standard error of the density"),
        }
    )
    binned.x.attrs["long_name"] = "position x" if axes == 1 else "radius"
    if expected is not None:
        binned["expected"] = "x", expected, {"long_name": "expected density"}
    return binned


def _labelled(values: xr.DataArray, name: Hashable, long_name: str) -> xr.DataArray:
    return xr.DataArray(values.data, values.coords, values.dims, name, {"long_name": long_name})
