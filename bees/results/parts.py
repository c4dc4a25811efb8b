"""One part of a join: which call made it, and whether it is whole.

A part is *whole* if no particles or nodes were cut from it. Its runs and times may have been selected.
"""

import numpy as np
import xarray as xr

from .. import _checks
from ..model import FORMAT
from . import particles
from .labels import SETTINGS, original_runs
from .variables import AXES

# A result's *kind* is the name of the variable that holds its state. For each kind: the call that makes it,
# and the variables that it must have.
CALLS = {"counts": "simulate", "positions": "simulate_off_lattice", "u": "solve"}
VARIABLES = {
    "counts": ["counts", "L", "births"],
    "positions": ["positions", "L", "births"],
    "u": ["u", "x", "L", "peak", "centre", "variance"],
}
OF_THE_START = ["start", "start_x", "population"]  # these have no axis of time
OF_A_RUN = ["original_run", "seed", "N", "method", "step", "bees_version", "outcome"]  # may differ by run


def kind_of(name: str, result: xr.Dataset) -> str:
    """The key of CALLS that the result has among its variables."""
    _checks.instance(name, result, xr.Dataset)
    if "time_left" in result.variables:
        raise ValueError(
            f"{name} is a result of collapse, whose clock runs to its own blow-up: "
            "ask one call of collapse for all the times"
        )
    for kind in CALLS:
        if kind in result:
            return kind
    raise ValueError(f"{name} must be a result of {', '.join(CALLS.values())}, got {list(result.data_vars)}")


def prepared(name: str, result: xr.Dataset, kind: str) -> xr.Dataset:
    """A whole result with its axes in the usual order, and without the encoding of its file."""
    outer = ["t"] if kind == "u" else ["run", "t"]
    attrs = {"counts": ["d", "h"], "positions": ["d", "N"], "u": ["d"]}[kind]
    lacking = [needed for needed in VARIABLES[kind] + outer if needed not in result.variables]
    lacking += [f"attrs[{needed!r}]" for needed in attrs if needed not in result.attrs]
    if lacking:
        raise ValueError(
            f"{name} must be a result of {CALLS[kind]}, but it has no {' and no '.join(lacking)}"
        )
    if result.attrs.get("bees_format", FORMAT) > FORMAT:
        raise ValueError(f"{name} has format {result.bees_format}, from a later bees: upgrade bees")

    part = result.compute().drop_encoding()
    part.attrs = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in part.attrs.items()
    }
    part.attrs.setdefault("start_time", 0.0)  # release 1.0 always began at 0
    for axis in outer:
        if axis not in part.dims:
            part = _with_axis(part, axis)
        if not part.sizes[axis]:
            raise ValueError(f"{name} is empty, with outcome {part.attrs.get('outcome')!r}: leave it out")

    d = part.attrs["d"]
    inner = {"counts": list(AXES[:d]), "positions": ["particle", "axis"][: min(d, 2)], "u": ["node"]}[kind]
    layouts = {kind: outer + inner, "L": outer, "start": outer[:-1] + inner, "population": ["run"]}
    for variable, dims in layouts.items():
        if variable in part and set(part[variable].dims) != set(dims):
            raise ValueError(
                f"{name} must have {variable} along {dims}, got it along {list(part[variable].dims)}: "
                "join results before you slice or mask them, and with bees.join alone"
            )
    part = part.transpose(*outer, *inner, ...).sortby("t")
    if (np.diff(part.t) == 0).any():
        raise ValueError(f"{name} has the same time twice: select each time once")
    if part.L.isnull().any():
        raise ValueError(f"{name} lacks some of its samples: select the runs and times that it has")
    checked_whole = {"counts": _whole_counts, "positions": _whole_positions, "u": _whole_densities}[kind]
    try:
        part = checked_whole(part)
    except ValueError as fault:
        raise ValueError(f"{name} cannot be joined: {fault}") from None
    if "births" in part and part.births.max() < 9e18:  # fits in int64
        part["births"] = part.births.astype(np.int64)
    return part


def _with_axis(part: xr.Dataset, axis: str) -> xr.Dataset:
    """A part of which one run or one time was selected, with that axis again.

    The selection has also made scalars of the coordinates that an earlier join put along the axis.
    """
    if axis == "run":
        selected = [key for key in OF_A_RUN if key in part.coords and "run" not in part[key].dims]
        timeless = []
    else:
        selected = [key for key in SETTINGS if key in part.coords and _was_along_time(part, key)]
        timeless = [key for key in OF_THE_START if key in part]
    expanded = (
        part.drop_vars(timeless).expand_dims(axis).assign({key: part[key].variable for key in timeless})
    )
    return expanded.assign_coords(
        {key: part[key].variable.set_dims((axis, *part[key].dims)) for key in selected}
    )


def _was_along_time(part: xr.Dataset, key: str) -> bool:
    """Whether a setting of one selected time cannot be that of its runs from their start."""
    if not part[key].dims or key not in OF_A_RUN:
        return True
    # No two runs start on one stream, so a seed that puts them there is that of a later leg.
    return key == "seed" and len(set(zip(part.seed.values, original_runs(part), strict=True))) < part.run.size


def _whole_counts(part: xr.Dataset) -> xr.Dataset:
    """The part with integer counts and a population, or an error if any particle is missing."""
    lattice = particles.occupancies(part)
    lattice.site_numbers()  # raises unless every site is on the lattice of attrs["h"]
    population = lattice.population.isel(t=0, drop=True)
    totals = [lattice.held, part.start.sum(lattice.axes)] if "start" in part else [lattice.held]
    if not all((total >= population).all() for total in totals):
        raise ValueError("some of its particles were cut off; join first, and select sites afterwards")
    if any((total > population).any() for total in totals):
        raise ValueError("its counts add up to more than its population; join first, and sum afterwards")
    if part.counts.dtype.kind == "f" and (part.counts % 1 > 0).any():
        raise ValueError("its counts are not whole numbers; join first, and average afterwards")
    part = part.assign(
        {name: part[name].fillna(0).astype(np.int64) for name in {"counts", "start"} & set(part)}
    )
    part["population"] = "run", population.values.astype(np.int64), {"long_name": "particles in the run"}
    if "N" in part.attrs and (population != part.attrs["N"]).any():
        raise ValueError(f"it has runs whose population is not its N = {part.attrs['N']}")
    return part


def _whole_positions(part: xr.Dataset) -> xr.Dataset:
    """The part with its particles in order, or an error if any particle or coordinate is missing."""
    x = particles.positions(part)
    N, d = part.attrs["N"], part.attrs["d"]
    if not np.array_equal(np.sort(x.particle), np.arange(N)) or x.sizes["axis"] != d or x.isnull().any():
        raise ValueError(f"it must hold all N = {N} particles, with all their coordinates, in every sample")
    return part.sortby(["particle", "axis"] if d > 1 else "particle")


def _whole_densities(part: xr.Dataset) -> xr.Dataset:
    """The part with x increasing, or an error if it has NaN or its nodes do not span the swarm."""
    inner_end = -part.L if part.attrs["d"] == 1 else 0 * part.L
    ends = [part.x.min("node"), part.x.max("node")]
    if part.u.isnull().any() or not np.allclose(ends, [inner_end, part.L], rtol=1e-9, atol=0):
        raise ValueError("some of its nodes were cut off or masked; join first, and select nodes afterwards")
    is_reversed = part.x[0, 0] > part.x[0, -1]
    return part.isel(node=slice(None, None, -1)) if is_reversed else part
