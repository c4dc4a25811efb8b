"""The parameters of a result, and its variables with one value for each sample."""

import numpy as np
import xarray as xr

from .. import _checks

AXES = ("x", "y", "z")


def require(name: str, result: xr.Dataset, call: str, *needs: str) -> None:
    """Refuse a Dataset that lacks any of these variables or attrs."""
    _checks.instance(name, result, xr.Dataset)
    if lacking := [need for need in needs if need not in result.variables and need not in result.attrs]:
        raise ValueError(f"{name} must be a result of {call}, but it lacks {', '.join(lacking)}")


def per_sample(values: xr.DataArray) -> xr.DataArray:
    """A variable such as L, without the axes of sites, particles or nodes along which a mask repeated it."""
    repeated = [dim for dim in values.dims if dim in (*AXES, "particle", "axis", "node")]
    return values.max(repeated) if repeated and values.size else values


def parameter(result: xr.Dataset, name: str, default: float = np.nan) -> xr.DataArray:
    """A parameter from a coordinate, such as `bees.join` makes of one that varies, or else from the attrs."""
    if name in result.variables:
        return per_sample(result[name])
    return xr.DataArray(result.attrs.get(name, default))


def constant(result: xr.Dataset, name: str, default: float = np.nan) -> float:
    """A `parameter` that must be the same for every sample."""
    values = np.unique(parameter(result, name, default))
    if values.size != 1:
        raise ValueError(f"swarm must have one value of {name}, got {values}: select one of them")
    return values.item()
