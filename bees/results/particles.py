"""The counts or the positions of a result, and what a NaN among the counts stands for.

xarray writes NaN wherever a join or a mask left a value open. So a NaN may be an empty site, a site that was
hidden, or a sample that was not taken. Three facts tell most of these apart:

- A sample was taken if any of its counts is not NaN, and was not taken if its L is NaN.
- If its counts add up to its population, then no particle is missing, and its NaN are empty sites.
- No particle is farther out than L, so the sites beyond L are empty too.

A Dataset that was built by hand may lack L and the population, and is then taken as it is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Ints
from .variables import AXES, constant, parameter, per_sample

ROUNDING = 1e-12  # relative, in a sum of counts that were averaged
L_ROUNDING = 1e-6  # relative, since L may have been kept in single precision
PER_SAMPLE = ("L", "births", "population", "centre", "variance")  # variables that have no sites


def has_particles(swarm: xr.Dataset) -> bool:
    return "counts" in swarm or "positions" in swarm


@dataclass(frozen=True)
class Occupancies:
    """The counts of a result on the lattice. The properties that follow `sliced` have a value per sample.

    Here is one sample with population 6 and L = 1, in three forms:

        x                  -2  -1   0   1   2    held   is_short   is_cut
        padded by a join  NaN   1   3   2 NaN      6      no         no
        a window                    3   2 NaN      5      yes        yes: it lacks x = -1
        halved            NaN  .5 1.5   1 NaN      3      yes        no: it has every site within L
    """

    swarm: xr.Dataset

    @property
    def counts(self) -> xr.DataArray:
        return self.swarm.counts

    @property
    def axes(self) -> list[str]:
        """The axes along which the counts lie."""
        return [axis for axis in AXES if axis in self.counts.dims]

    @property
    def sliced(self) -> list[str]:
        """The axes on which one site was selected. That leaves a scalar coordinate, and a sum leaves none."""
        return [axis for axis in AXES if axis in self.counts.coords and axis not in self.counts.dims]

    @cached_property
    def held(self) -> xr.DataArray:
        """The sum of the counts, or NaN if the sample was not taken."""
        return self.counts.sum(self.axes).fillna(0).where(_is_taken(self.counts, self.swarm))

    @cached_property
    def population(self) -> xr.DataArray:
        """The N that the result records, in ``population`` or else as a parameter; failing both, `held`."""
        recorded = self._recorded("population")
        recorded = recorded.where(recorded > 0)  # a join pads it for a part of release 1.0, which has none
        return recorded.fillna(parameter(self.swarm, "N")).fillna(self.held)

    @cached_property
    def L(self) -> xr.DataArray:
        """The recorded L, with room for its rounding, or infinity if there is none."""
        return (self._recorded("L") * (1 + L_ROUNDING)).fillna(np.inf)

    @cached_property
    def reach(self) -> xr.DataArray:
        """A distance from the origin beyond which the sample is empty: `L`, or else infinity."""
        has_particles_beyond = ((self.counts > 0) & (_distance(self.counts) > self.L)).any(self.axes)
        return self.L.where(~has_particles_beyond, np.inf)  # the L of a mean over runs, say, is no bound

    @cached_property
    def is_short(self) -> xr.DataArray:
        """Whether the counts add up to less than the population."""
        return self.held < self.population * (1 - ROUNDING)

    @cached_property
    def is_cut(self) -> xr.DataArray:
        """Whether particles are missing: the sample is short, and lacks a site or an axis that had them."""
        if self.sliced or len(self.axes) < constant(self.swarm, "d", 0) or not self.is_short.any():
            return self.is_short
        return self.is_short & ~self.has_sites_within(self.reach)

    def has_sites_within(self, radius: xr.DataArray) -> xr.DataArray:
        """Whether every site along the `axes`, up to this distance from the origin, has its count."""
        # A mask of the whole Dataset repeats L along the masked axis, whether it fills with NaN or with 0.
        is_masked = "L" in self.swarm and bool(set(self.axes) & set(self.swarm.L.dims))
        is_hidden = self.counts.isnull() & (_distance(self.counts) <= radius)
        has_sites = ~(is_hidden.any(self.axes) | is_masked)
        h = constant(self.swarm, "h")
        for numbers in self.site_numbers():
            # The smallest n for which site n or site -n is missing from the array.
            tried = np.arange(numbers.size + 1)
            nearest_absent = tried[~(np.isin(tried, numbers) & np.isin(-tried, numbers))][0]
            has_sites = has_sites & (radius < h * nearest_absent)
        return has_sites

    def is_known_empty(self) -> xr.DataArray:
        """For each sample and site, whether a NaN there can only be an empty site."""
        return self.held.notnull() & (~self.is_short | (_distance(self.counts) > self.reach))

    def site_numbers(self) -> list[Ints]:
        """The position of each site in units of h, along each axis."""
        if "h" not in self.swarm.variables and "h" not in self.swarm.attrs:
            raise ValueError("swarm must have attrs['h'], the lattice spacing, but it has none")
        h = _checks.positive("h", constant(self.swarm, "h"))
        along_axes = []
        for axis in self.axes:
            places = self.counts[axis].values / h
            numbers = np.rint(places)
            if (wrong := places[~np.isclose(places, numbers, rtol=ROUNDING, atol=1e-6)]).size:
                raise ValueError(
                    f"swarm has a site at {axis} = {h * wrong[0]:g}, off its lattice of h = {h:g}: "
                    "every site must be a multiple of the same h"
                )
            if np.unique(numbers).size < numbers.size:
                raise ValueError(f"swarm has the same site twice along {axis}, up to rounding")
            along_axes.append(numbers.astype(np.int64))
        return along_axes

    def _recorded(self, name: str) -> xr.DataArray:
        """A variable at each sample, or NaN if the result has none that goes with these counts."""
        samples = self.counts.isel(dict.fromkeys(self.axes, 0), drop=True)
        unknown = xr.full_like(samples, np.nan, float)
        if name not in self.swarm:
            return unknown
        values = per_sample(self.swarm[name])
        return unknown.fillna(values) if set(values.dims) <= set(samples.dims) else unknown


def occupancies(swarm: xr.Dataset) -> Occupancies:
    """The counts of a result of `bees.simulate`, if they can serve as the weights of their sites."""
    if "counts" not in _checks.instance("swarm", swarm, xr.Dataset):
        names = list(swarm.data_vars)
        raise ValueError(f"swarm must be a result of simulate, with counts, or have positions, got {names}")
    lattice = Occupancies(swarm)
    counts = lattice.counts
    if not lattice.axes:
        raise ValueError(f"swarm must keep an axis of sites, x, y or z, got counts along {counts.dims}")
    for axis in lattice.axes:
        if axis not in counts.coords or not counts.sizes[axis]:
            raise ValueError(f"swarm has no sites along {axis}, or no coordinate to say where they are")
        if np.unique(counts[axis]).size < counts.sizes[axis]:
            raise ValueError(f"swarm has the same site twice along {axis}: select each site once")
    values = counts.values
    if (wrong := values[(values < 0) | np.isinf(values)]).size:
        raise ValueError(f"swarm must have counts that are finite and not negative, got {wrong[0]}")
    return lattice


def with_empty_sites(values: xr.DataArray, swarm: xr.Dataset | None = None) -> xr.DataArray:
    """An array with 0 for each NaN that stands for an empty site. ``swarm`` is its Dataset, if it has one.

    The NaN that stay are those of a sample that was not taken, and of a site that has no value in any sample.
    """
    axes = [axis for axis in AXES if axis in values.coords]
    if not axes or values.name in PER_SAMPLE or not values.isnull().any():
        return values
    samples = [dim for dim in values.dims if dim not in axes]
    is_masked = values.isnull().all(samples)
    if swarm is not None and values.name == "counts":
        lattice = Occupancies(swarm)
        is_taken = lattice.held.notnull()
        is_masked = is_masked & ~(lattice.is_known_empty() | ~is_taken).all(samples)
    else:
        is_taken = _is_taken(values, swarm)
    return values.where(values.notnull() | ~is_taken | is_masked, 0)


def _is_taken(values: xr.DataArray, swarm: xr.Dataset | None) -> xr.DataArray:
    """Whether each sample of an array on sites was taken. It warns if the L of ``swarm`` cannot settle that.

    A sample without any value was not taken, or else is a run that never reached the selected sites.
    """
    axes = [axis for axis in AXES if axis in values.coords]
    along = [axis for axis in axes if axis in values.dims]
    is_taken = values.notnull().any(along)
    if is_taken.all() or (along and all(values[axis].min() <= 0 <= values[axis].max() for axis in axes)):
        return is_taken  # the sites of every result surround the origin, so every run reaches these

    # If no run has a value, the mean is NaN, which misleads no one.
    is_open = ~is_taken & is_taken.any([dim for dim in is_taken.dims if dim == "run"])
    if swarm is not None and "L" in swarm:
        L = per_sample(swarm.L)
        L = L.max([dim for dim in L.dims if dim not in is_taken.dims])  # for the start, which has no time
        is_empty = _distance(values).min() > L * (1 + L_ROUNDING)
        is_taken, is_open = is_taken | is_empty, is_open & L.notnull() & ~is_empty
    if is_open.any():
        reading = "left out" if along else "counted as 0"
        _checks.warn_again(
            f"a run has only NaN on the selected sites, which may be empty or not sampled, and is {reading}: "
            "select the sites last, or join results with bees.join"
        )
    return is_taken if along else is_taken | is_open


def _distance(values: xr.DataArray) -> xr.DataArray:
    """The distance of each site from the origin, also in a slice that does not pass through it."""
    squares = [values[axis] ** 2 for axis in AXES if axis in values.coords]
    return sum(squares, xr.DataArray(0.0)) ** 0.5


def positions(swarm: xr.Dataset) -> xr.DataArray:
    """The positions of a swarm off the lattice, along ``particle`` and ``axis`` even if there is only one."""
    x = swarm.positions
    if "particle" not in x.dims:
        if "particle" not in x.coords:
            raise ValueError(f"swarm must have positions along 'particle', got them along {x.dims}")
        x = x.expand_dims("particle")
    if "axis" not in x.dims:
        x = x.expand_dims("axis")
    if "axis" not in x.coords:
        x = x.assign_coords(axis=list(AXES[: x.sizes["axis"]]))
    if np.isinf(x).any():
        raise ValueError("swarm must have finite positions, got an infinite one")
    return x


def named_axes(swarm: xr.Dataset) -> list[str]:
    """The axes of space that a swarm of particles has kept. One whose name was dropped is called "?"."""
    if "positions" not in swarm:
        return Occupancies(swarm).axes
    if "axis" not in {*swarm.positions.dims, *swarm.coords} and constant(swarm, "d", 1) > 1:
        return ["?"]
    return positions(swarm).axis.values.tolist()
